"""The decorators that turn functions of plain arrays into compiled code.

Numba is only the compiler here: it is imported when a kernel is not on disk. `docs/kernels.md` describes the way.
"""

import functools
import importlib
import inspect
import logging
import sys
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast, overload

from lagrangia._kernels import cache, clock
from lagrangia._kernels.kinds import Kind, declared, kind_of
from lagrangia._kernels.loader import MachineCode, link

F = TypeVar("F", bound=Callable[..., Any])

LOADED: list[MachineCode] = []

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


def _caller() -> str:
    frame: Any = sys._getframe()
    while frame.f_back and frame.f_globals is globals():
        frame = frame.f_back
    return str(frame.f_globals.get("__name__"))


def _compiler() -> Any:
    return importlib.import_module("lagrangia._kernels.compiler.choice").compiler()


class Instruction:
    """What Numba calls an intrinsic: a function that gives a signature and a way to emit LLVM instructions."""

    def __init__(self, typed: Callable[..., Any]) -> None:
        self.py_func = typed

    def __call__(self, *arguments: Any) -> Any:
        raise TypeError(f"only kernels can call {self.py_func.__name__}")

    @functools.cached_property
    def _numba_type_(self) -> Any:
        return _compiler().instruction_type(self.py_func)


def instruction(typed: Callable[..., Any]) -> Any:
    return Instruction(typed)


class Kernel(functools.partial[Any]):
    """A partial without arguments, which is the quickest callable whose function can be exchanged.

    That function is the entry loaded last. It hands arguments of other kinds to the one before, and at last to
    `load_and_call`.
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

    def load_and_call(self, *arguments: Any, **named: Any) -> Any:
        if named or len(arguments) != self.py_func.__code__.co_argcount:
            bound = inspect.signature(self.py_func).bind(*arguments, **named)
            bound.apply_defaults()
            return self(*bound.args)
        return self.entry_for(*arguments)(*arguments)

    def entry_for(self, *arguments: Any) -> Callable[..., Any]:
        notes = map(self.py_func.__annotations__.get, self.py_func.__code__.co_varnames)
        kinds = self.takes or tuple(map(kind_of, arguments, notes))
        with _loading:
            if kinds not in self.entries:
                with clock.standing_still():
                    self.entries[kinds] = self._entry(kinds, _caller())
        return self.entries[kinds]

    def _entry(self, kinds: tuple[Kind, ...], caller: str) -> Callable[..., Any]:
        if (code := cache.read(name := cache.name_for(self, kinds))) is None:
            with cache.turn_to_compile(name):
                if (code := cache.read(name)) is None:
                    _announce_compilation(self.py_func.__module__)
                    origin = f"{self}({', '.join(map(str, kinds))}), called from {caller}"
                    logging.getLogger("lagrangia.kernels").debug("compiling %s", origin)
                    if callable(code := _compiler().build(self, kinds, name)):
                        self.forward_to(code)  # one of Numba's own dispatchers
                        return code
                    cache.keep(code := code._replace(origin=origin))
        LOADED.append(code)
        self.forward_to(link(code, kinds, self._refuse if self.takes else self.func))
        return self.func

    def _refuse(self, *arguments: Any, **named: Any) -> Any:
        raise TypeError(f"{self} takes other kinds of argument")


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


def prepare(compiled: Any, *arguments: Any) -> None:
    """Compile or load a kernel for such arguments, without running it."""
    compiled.entry_for(*arguments)


def shared(function: F) -> F:
    """A small function that kernels call compiled, and that Python calls as it is."""
    return cast(F, Kernel(function, reassociate=False, borrows=False, takes=None))
