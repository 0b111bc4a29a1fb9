"""Numba as its manual has it: types, dispatchers, and its own cache, which serves when our compiler cannot."""

import functools
import importlib
from collections.abc import Callable
from typing import Any

import numba
from numba import types
from numba.core.options import DefaultOptions
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from lagrangia._kernels.kinds import REAL, ArenaKind, ArrayKind, Kind, TupleKind


def numba_type(kind: Kind) -> Any:
    if isinstance(kind, ArrayKind):
        is_any, entry = kind.layout == "any", numba.from_dtype(kind.dtype)
        return types.Array(entry, kind.axes, "A" if is_any else kind.layout, readonly=is_any)
    if isinstance(kind, ArenaKind):
        return importlib.import_module("lagrangia._kernels.compiler.arenas").arena_type(kind.cls)
    if isinstance(kind, TupleKind):
        return types.BaseTuple.from_types([numba_type(member) for member in kind.members], kind.cls)
    return getattr(types, "float64" if kind == REAL else kind) if isinstance(kind, str) else numba.typeof(kind)


def options_of(kernel: Any) -> dict[str, Any]:
    reassociate, borrows = kernel.options
    options = {"error_model": "numpy", "fastmath": {"contract", "reassoc", "nsz"} if reassociate else {"contract"}}
    return options | ({"_nrt": not borrows} if hasattr(DefaultOptions, "_nrt") else {})


def instruction_type(typed: Callable[..., Any]) -> Any:
    made = intrinsic(typed)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(made)


@functools.cache
def _dispatcher(kernel: Any, only: tuple[Any, ...] | None = None) -> Any:
    try:
        return numba.njit(only, nogil=True, cache=True, **options_of(kernel))(kernel.py_func)
    except (RuntimeError, AttributeError):  # no folder can be written to, or the cache itself lacks a part
        return numba.njit(only, nogil=True, **options_of(kernel))(kernel.py_func)


def callee_type(kernel: Any) -> Any:
    return numba.typeof(_dispatcher(kernel))


def build(kernel: Any, kinds: tuple[Kind, ...], name: str) -> Any:
    arguments = tuple(map(numba_type, kinds))
    if kernel.takes:
        return _dispatcher(kernel, arguments)
    _dispatcher(kernel).compile(arguments)
    return _dispatcher(kernel)
