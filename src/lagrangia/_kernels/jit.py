"""The decorator that turns a function of plain arrays into a cached, compiled kernel."""

import contextlib
import functools
import logging
import os
import sys
from collections.abc import Callable
from types import ModuleType
from typing import Any, TypeVar, cast, overload

import numba
from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher

F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def _sources_of(module: str) -> frozenset[str]:
    """A module and, transitively, those of ours from which it imports kernels or tuple types."""
    found, waiting = {module}, [module]
    while waiting:
        for value in list(vars(sys.modules[waiting.pop()]).values()):
            if isinstance(value, Dispatcher) or (isinstance(value, type) and issubclass(value, tuple)):
                home = value.__module__
            else:
                home = value.__name__ if isinstance(value, ModuleType) else ""
            if home.startswith("lagrangia.") and home not in found:
                found.add(home)
                waiting.append(home)
    return frozenset(found)


class _Cache(FunctionCache):
    """Numba's cache notices edits to a kernel's own file only; this one follows its imports too."""

    def _index_key(self, sig: Any, codegen: Any) -> tuple[Any, ...]:
        files = sorted(str(sys.modules[name].__file__) for name in _sources_of(self._py_func.__module__))
        return (*super()._index_key(sig, codegen), tuple(os.stat(file).st_mtime for file in files))

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        loaded = super().load_overload(sig, target_context)
        if loaded is None:
            _announce_compilation()
        return loaded


@functools.cache
def _announce_compilation() -> None:
    """Once per process. As a logged warning it reaches standard error unless the application says otherwise."""
    logging.getLogger("lagrangia").warning("lagrangia: compiling kernels; later runs load them from disk")


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, reassociate: bool = False, inner: bool = False) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, reassociate: bool = False, inner: bool = False) -> Any:
    """Compile on first use, release the GIL, and keep the machine code on disk.

    `reassociate` lets sums be reordered so that they vectorize; infinities and NaN keep their meaning.
    `inner` marks a kernel that only other kernels call: it gets no Python entry and compiles faster.
    """

    def compiled(plain: F) -> F:
        dispatcher = numba.njit(
            plain,
            nogil=True,
            error_model="numpy",
            fastmath={"contract", "reassoc", "nsz"} if reassociate else {"contract"},
            no_cfunc_wrapper=True,
            no_cpython_wrapper=inner,
        )
        if not inner and isinstance(dispatcher, Dispatcher):
            with contextlib.suppress(RuntimeError):  # no folder is writable: compile in each process
                vars(dispatcher)["_cache"] = _Cache(plain)
        return cast(F, dispatcher)

    return compiled if function is None else compiled(function)
