"""The decorator that turns a function of plain arrays into a cached, compiled kernel."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import is_jitted

from lagrangia._kernels.cache import KernelCache

F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def _announce_compilation() -> None:
    """Once per process. As a logged warning it reaches standard error unless the application says otherwise."""
    logging.getLogger("lagrangia").warning("lagrangia: compiling kernels; later runs load them from disk")


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, reassociate: bool = False, inner: bool = False, borrows: bool = False) -> Callable[[F], F]: ...
def kernel(function: Any = None, /, *, reassociate: bool = False, inner: bool = False, borrows: bool = False) -> Any:
    """Compile on first use, release the GIL, and keep the machine code on disk.

    `reassociate` lets sums be reordered so that they vectorize; infinities and NaN keep their meaning.
    `inner` marks a kernel that only other kernels call: it gets no Python entry and compiles faster.
    `borrows` marks one that allocates and returns no array, and so need not count references.
    """

    def compiled(plain: F) -> F:
        dispatcher = numba.njit(
            plain,
            nogil=True,
            error_model="numpy",
            fastmath={"contract", "reassoc", "nsz"} if reassociate else {"contract"},
            no_cfunc_wrapper=True,
            no_cpython_wrapper=inner,
            _nrt=not borrows,
        )
        if not inner and is_jitted(dispatcher):
            vars(dispatcher)["_cache"] = KernelCache(dispatcher, lambda missing: _announce_compilation())
        return cast(F, dispatcher)

    return compiled if function is None else compiled(function)
