"""Kernels as plain Python: the same code, not compiled. That answers a tiny problem long before a compiler would."""

import contextlib
import functools
from collections.abc import Iterator
from contextvars import ContextVar
from types import FunctionType
from typing import Any

_interpreted: ContextVar[tuple[str, ...]] = ContextVar("interpreted", default=())


@contextlib.contextmanager
def interpreting(packages: tuple[str, ...]) -> Iterator[None]:
    """Within this, and in this thread, the kernels of these packages run as they are unless they are loaded."""
    token = _interpreted.set(packages)
    try:
        yield
    finally:
        _interpreted.reset(token)


def is_interpreting(module: str = "") -> bool:
    """The kernels of this module, or any."""
    return module.startswith(_interpreted.get()) if module else bool(_interpreted.get())


def twin_of(value: Any) -> Any:
    """A kernel's function, with twins for all the kernels and intrinsics that it calls. Anything else as it is."""
    function = getattr(value, "twin", None) or getattr(value, "py_func", value)
    if isinstance(function, FunctionType) and function.__module__.startswith("lagrangia."):
        return _rebound(function)
    return function


@functools.cache
def _rebound(function: FunctionType) -> FunctionType:
    return FunctionType(
        function.__code__, _Twins(function.__globals__), None, function.__defaults__, function.__closure__
    )


class _Twins(dict[str, Any]):
    """A module's names, each replaced by its twin on first use."""

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__(__builtins__=names["__builtins__"], __name__=names["__name__"])
        self.names = names

    def __missing__(self, name: str) -> Any:
        self[name] = twin_of(self.names[name])
        return self[name]
