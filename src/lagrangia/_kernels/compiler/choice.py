"""Which compiler this Numba allows. Each is tried once on a small kernel that needs all that ours do."""

import functools
import importlib
import logging
from typing import Any

import numpy as np

from lagrangia._kernels.kinds import floats
from lagrangia._kernels.loader import can_link, link

_ADVICE = "`pip install 'numba>=0.62,<0.69'` installs one that is known to work"


class _Probe:
    options, takes = (False, False), None

    @staticmethod
    def py_func(x: Any) -> Any:
        out = np.empty(len(x))
        for i in range(len(x)):
            out[i] = 2.0 * x[i]
        return out[1:]


def _tried(name: str) -> Any:
    module = importlib.import_module(f"lagrangia._kernels.compiler.{name}")
    made = module.build(_Probe, (floats(1),), "probe")
    if not callable(made) and can_link(made):
        made = link(made, (floats(1),), print)
    if made(np.arange(3.0)).tolist() != [2.0, 4.0]:
        raise ArithmeticError("a wrong result")
    return module


@functools.cache
def compiler() -> Any:
    """A module with `build`, `callee_type` and `instruction_type`."""
    import numba

    try:
        return _tried("assembly")
    except Exception as error:
        fault = f"Numba {numba.__version__} lacks something that Lagrangia compiles with ({error!r:.200})"
    try:
        public = _tried("public")
    except Exception as error:
        raise ImportError(f"{fault}; {_ADVICE}") from error
    logging.getLogger("lagrangia").warning("lagrangia: %s, so Numba's own slower cache serves; %s", fault, _ADVICE)
    return public
