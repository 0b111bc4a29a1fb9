"""The decorator that turns a function of plain arrays into a cached, compiled kernel."""

import functools
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numba
from numba.extending import is_jitted

from lagrangia._kernels.cache import KernelCache
from lagrangia._kernels.plain import is_interpreting, twin_of

F = TypeVar("F", bound=Callable[..., Any])


_ON_NO_MATCH = "_compile_for_args"  # private to Numba; tests/api/test_first_answer.py covers it
_PARTS = {
    "_certify": "the checks",
    "_engines.active_set": "the active-set engine",
    "_engines.fits": "the engine for fits",
    "_engines.interior": "the interior-point engine",
    "_engines.simplex": "the simplex steps",
    "_io": "the file readers",
    "_transforms.presolve": "presolve",
    "methods": "the first-order methods",
}
_announced: set[str] = set()


def _announce_compilation(missing: Any) -> None:
    """Once for each part. As a logged warning it reaches standard error unless the application says otherwise."""
    module = missing.py_func.__module__.removeprefix("lagrangia.")
    part = next((part for home, part in _PARTS.items() if module.startswith(home)), None if _announced else "kernels")
    if part is not None and part not in _announced:
        advice = "" if _announced else "; later runs load from disk, and `lagrangia compile` builds everything ahead"
        _announced.add(part)
        logging.getLogger("lagrangia").warning("lagrangia: compiling %s%s", part, advice)


def is_stored(compiled: Any, *arguments: Any) -> bool:
    """Whether calling a kernel with such arguments would need no compilation."""
    return not is_jitted(compiled) or vars(compiled)["_cache"].holds(tuple(map(numba.typeof, arguments)))


def _compile_or_interpret(dispatcher: Any, *arguments: Any, **named: Any) -> Any:
    """What Numba calls for a function to run, when it has none loaded for these arguments."""
    if is_interpreting(dispatcher.py_func.__module__):
        return twin_of(dispatcher)
    return getattr(type(dispatcher), _ON_NO_MATCH)(dispatcher, *arguments, **named)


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
        if is_jitted(dispatcher):
            vars(dispatcher)["_cache"] = KernelCache(dispatcher, _announce_compilation)
            vars(dispatcher)[_ON_NO_MATCH] = functools.partial(_compile_or_interpret, dispatcher)
        return cast(F, dispatcher)

    return compiled if function is None else compiled(function)
