"""The decorators that turn functions of plain arrays into compiled code.

Numba is only the compiler here: it is imported when a kernel is not on disk. `docs/kernels.md` describes the way.
"""

import functools
import importlib
import inspect
import logging
import os
import sys
import sysconfig
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

import numpy as np

from lagrangia._kernels import cache, clock
from lagrangia._kernels.digest import digest
from lagrangia._kernels.kinds import Kind, declared, kind_of
from lagrangia._kernels.loader import link
from lagrangia._kernels.plain import is_interpreting, twin_of
from lagrangia._kernels.processors import host

F = TypeVar("F", bound=Callable[..., Any])

_FORMAT = 1  # raise this with any change to what the compiler makes of a kernel
_loading = threading.RLock()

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


def _announce_compilation(module: str) -> None:
    """Once for each part. As a logged warning it reaches standard error unless the application says otherwise."""
    module = module.removeprefix("lagrangia.")
    part = next((part for home, part in _PARTS.items() if module.startswith(home)), None if _announced else "kernels")
    if part is not None and part not in _announced:
        advice = "" if _announced else "; later runs load from disk, and `lagrangia compile` builds everything ahead"
        _announced.add(part)
        logging.getLogger("lagrangia").warning("lagrangia: compiling %s%s", part, advice)


def _compiler() -> Any:
    return importlib.import_module("lagrangia._kernels.compiler.choice").compiler()


@functools.cache
def _setting() -> str:
    """What machine code depends on, besides the kernel and the processor."""
    python = sys.implementation.cache_tag, sysconfig.get_platform(), object.__basicsize__
    return digest(_FORMAT, python, np.__version__.partition(".")[0], os.environ.get("NUMBA_BOUNDSCHECK", "0"))


class Instruction:
    """What Numba calls an intrinsic: a function that gives a signature and a way to emit LLVM instructions."""

    def __init__(self, typed: Callable[..., Any], twin: Callable[..., Any] | None = None) -> None:
        self.py_func, self.twin = typed, twin

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only kernels can call {self.py_func.__name__}")

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return _compiler().instruction_type(self.py_func)


def instruction(typed: Callable[..., Any]) -> Any:
    return Instruction(typed)


def instruction_like(twin: Callable[..., Any]) -> Callable[[Callable[..., Any]], Any]:
    """An instruction, with what it does in plain Python."""
    return lambda typed: Instruction(typed, twin)


class Kernel(functools.partial[Any]):
    """A partial without arguments, which is the quickest callable whose function can be exchanged.

    That function is the entry loaded last. It hands arguments of other kinds to the one before, and so on to `_load`.
    """

    py_func: Any
    options: tuple[bool, bool]
    takes: tuple[Kind, ...] | None
    entries: dict[tuple[Kind, ...], Callable[..., Any]]

    def __new__(cls, function: Any, *, reassociate: bool, borrows: bool, takes: tuple[Any, ...] | None) -> "Kernel":
        self = super().__new__(cls, function)
        functools.update_wrapper(self, function)
        self.py_func, self.options, self.entries = function, (reassociate, borrows), {}
        self.takes = takes and tuple(map(declared, takes))
        return self

    def __reduce__(self) -> Any:
        return self.py_func.__qualname__

    def __repr__(self) -> str:
        return f"{self.py_func.__module__}.{self.py_func.__qualname__}"

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return _compiler().callee_type(self)

    def forward_to(self, function: Callable[..., Any]) -> None:
        cast(Any, self).__setstate__((function, (), None, vars(self)))

    def kinds_of(self, arguments: tuple[Any, ...]) -> tuple[Kind, ...]:
        notes = map(self.py_func.__annotations__.get, self.py_func.__code__.co_varnames)
        return self.takes or tuple(map(kind_of, arguments, notes))

    def name_for(self, kinds: tuple[Kind, ...]) -> str:
        return f"{self.py_func.__name__}-{digest(_setting(), host(), self, kinds)}"

    def load_and_call(self, *arguments: Any, **named: Any) -> Any:
        function = self.py_func
        if named or len(arguments) != function.__code__.co_argcount:
            bound = inspect.signature(function).bind(*arguments, **named)
            bound.apply_defaults()
            return self(*bound.args)
        if is_interpreting(function.__module__):
            return twin_of(self)(*arguments)
        kinds = self.kinds_of(arguments)
        with _loading:
            if kinds not in self.entries:
                with clock.standing_still():
                    self.entries[kinds] = self._entry(kinds)
        return self.entries[kinds](*arguments)

    def _entry(self, kinds: tuple[Kind, ...]) -> Callable[..., Any]:
        if (code := cache.read(name := self.name_for(kinds))) is None:
            with cache.turn_to_compile(name):
                if (code := cache.read(name)) is None:
                    _announce_compilation(self.py_func.__module__)
                    logging.getLogger("lagrangia.kernels").debug("%s(%s)", self, ", ".join(map(str, kinds)))
                    if callable(code := _compiler().build(self, kinds, name)):
                        self.forward_to(code)  # one of Numba's own dispatchers
                        return code
                    cache.write(code)
        self.forward_to(link(code, kinds, self._refuse if self.takes else self.func))
        return self.func

    def _refuse(self, *arguments: Any, **named: Any) -> Any:
        raise TypeError(f"{self} takes other kinds of argument")


def is_stored(compiled: Any, *arguments: Any) -> bool:
    """Whether calling a kernel with such arguments would need no compilation."""
    return cache.read(compiled.name_for(compiled.kinds_of(arguments))) is not None


@overload
def kernel(function: F, /) -> F: ...
@overload
def kernel(*, reassociate: bool = False, inner: bool = False, borrows: bool = False) -> Callable[[F], F]: ...
@overload
def kernel(*, reassociate: bool = False, borrows: bool = False, takes: tuple[Any, ...]) -> Callable[[F], Any]: ...
def kernel(
    function: Any = None,
    /,
    *,
    reassociate: bool = False,
    inner: bool = False,
    borrows: bool = False,
    takes: tuple[Any, ...] | None = None,
) -> Any:
    """Compile on first use, release the GIL, and keep the machine code on disk.

    `reassociate` lets sums be reordered so that they vectorize; infinities and NaN keep their meaning.
    `inner` tells the reader that only other kernels call it.
    `borrows` marks one that allocates and returns no array, and so need not count references.
    `takes` fixes the kinds of argument that Python passes: any others raise TypeError, and compile nothing.
    """

    def compiled(plain: F) -> F:
        made = Kernel(plain, reassociate=reassociate, borrows=borrows, takes=takes)
        made.forward_to(made.load_and_call)
        return cast(F, made)

    return compiled if function is None else compiled(function)


def shared(function: F) -> F:
    """A small function that kernels call compiled, and that Python calls as it is."""
    return cast(F, Kernel(function, reassociate=False, borrows=False, takes=None))
