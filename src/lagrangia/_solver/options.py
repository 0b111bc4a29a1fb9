"""The options of one solve."""

import contextlib
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._forms.context import Context
from lagrangia._kernels.clock import Deadline
from lagrangia._kernels.space import LOCAL, Space
from lagrangia._solver.result import Iterate

_FROM_QPSOLVERS = "G", "h", "b"
_FOR_QPSOLVERS = (
    "; for G x <= h and A x = b, as qpsolvers has them, write solve_qp(P, q, A=G, u=h) or solve_qp(P, q, A=A, l=b, "
    "u=b), or stack the two, with l = -inf on the rows of G"
)


class UnknownOption(InputError, TypeError):
    """Also what Python raises for an unknown keyword."""


@dataclass
class Options:
    """Those of `solve`, checked on creation."""

    method: Any = "auto"
    tol: float = 1e-6
    time_limit: float | None = None
    max_iter: int | None = None
    warm_start: Any = None
    callback: Callable[[Iterate], Any] | None = None
    verbose: bool = False
    check_every: int | None = None
    checkpoint: str | os.PathLike[str] | None = None
    checkpoint_every: float = 60.0
    vertex: bool = False
    dtype: Any = np.float64
    threads: int | None = None

    def __post_init__(self) -> None:
        if type(self.tol) is not float or not 0 < self.tol < math.inf:
            self.tol = _checks.number("tol", self.tol, above=0)
        limit = self.time_limit
        if limit is not None and (type(limit) not in (float, int) or not limit >= 0) and limit != math.inf:
            self.time_limit = _checks.number("time_limit", limit, at_least=0)
        if self.max_iter is not None and (type(self.max_iter) is not int or self.max_iter < 0):
            self.max_iter = _checks.count("max_iter", self.max_iter)
        if self.threads is not None:
            self.threads = _checks.count("threads", self.threads, at_least=1)
        if self.dtype is not np.float64:
            self.dtype = _precision(self.dtype)
        # Whether one compiled call may do the whole solve.
        self.is_plain = (
            self.callback is self.check_every is self.checkpoint is None
            and self.verbose is self.vertex is False
            and type(self.method) is str
            and self.method == "auto"
        )
        if not self.is_plain:
            self._check_the_rest()

    def _check_the_rest(self) -> None:
        if self.check_every is not None:
            self.check_every = _checks.count("check_every", self.check_every, at_least=1)
        _checks.choice("vertex", self.vertex, True, False)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")
        if self.checkpoint is not None:
            if not isinstance(self.checkpoint, str | os.PathLike):
                raise InputError(f"checkpoint must be a path, not {self.checkpoint!r}")
            self.checkpoint_every = _checks.number("checkpoint_every", self.checkpoint_every, at_least=0)

    def context(self, started: float, primal: Space = LOCAL, dual: Space = LOCAL) -> Context:
        deadline = Deadline(math.inf if self.time_limit is None else started + self.time_limit)
        return Context(primal, dual, self.tol, deadline, dtype=self.dtype, threads=self.threads)


def _precision(dtype: Any) -> type:
    with contextlib.suppress(TypeError, ValueError):
        if (kind := np.dtype(dtype).type) in (np.float32, np.float64):
            return kind
    raise InputError(f"dtype must be numpy.float32 or numpy.float64, also for complex variables, not {dtype!r}")


DEFAULTS = Options()


def options_of(given: Mapping[str, Any]) -> Options:
    """From the keyword arguments that an entry point passes on."""
    try:
        return Options(**given) if given else DEFAULTS
    except TypeError:
        names = list(Options.__dataclass_fields__)
        if not (unknown := [name for name in given if name not in names]):
            raise
    hint = _FOR_QPSOLVERS if set(unknown) & set(_FROM_QPSOLVERS) else f"; the options are {', '.join(names)}"
    raise UnknownOption(f"unknown argument {unknown[0]!r}{hint}")
