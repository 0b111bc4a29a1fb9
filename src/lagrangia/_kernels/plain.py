"""Kernels as plain Python: the same code, not compiled. That answers a tiny problem long before a compiler would."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from types import FunctionType
from typing import Any

import numba
from numba.extending import intrinsic, is_jitted

_interpreted: ContextVar[tuple[str, ...]] = ContextVar("interpreted", default=())
_twins: dict[int, Callable[..., Any]] = {}


def instruction(twin: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """Makes an intrinsic. `twin` says what it does, in plain Python."""

    def made(typed: Callable[..., Any]) -> Any:
        if numba.config.DISABLE_JIT:
            return twin
        _twins[id(compiled := intrinsic(typed))] = twin
        return compiled

    return made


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
    function = value.py_func if is_jitted(value) else value
    if isinstance(function, FunctionType) and function.__module__.startswith("lagrangia."):
        return _rebound(function)
    return _twins.get(id(value), value)


@functools.cache
def _rebound(function: FunctionType) -> FunctionType:
    return FunctionType(function.__code__, _Twins(function.__globals__), None, function.__defaults__)


class _Twins(dict[str, Any]):
    """A module's names, each replaced by its twin on first use."""

    def __init__(self, names: dict[str, Any]) -> None:
        super().__init__(__builtins__=names["__builtins__"], __name__=names["__name__"])
        self.names = names

    def __missing__(self, name: str) -> Any:
        self[name] = twin_of(self.names[name])
        return self[name]
