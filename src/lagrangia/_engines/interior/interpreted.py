"""The loop in Python, for a system whose factorization needs threads and pauses."""

import functools
from collections.abc import Callable
from types import FunctionType

from lagrangia._engines.interior import loop
from lagrangia._engines.interior.system import NewtonSystem
from lagrangia._engines.interior.workspace import Workspace


@functools.cache
def interpreted() -> Callable[[Workspace, NewtonSystem, int], tuple[int, bool, bool]]:
    """`loop.advance` from a copy of its module, in which the linear algebra is that of a `NewtonSystem`.

    The kernels that it calls in other modules, which do all the vector work, stay compiled.
    """
    scope = dict(vars(loop))
    for name, value in vars(loop).items():
        plain = getattr(value, "py_func", value)
        if isinstance(plain, FunctionType) and plain.__module__ == loop.__name__:
            scope[name] = FunctionType(plain.__code__, scope)
    scope["factor"] = lambda system, diagonal: system.factor(diagonal)
    scope["solve"] = lambda system, rhs, out: system.solve(rhs, out)
    scope["multiply"] = lambda system, w, out: system.multiply(w, out)
    return scope["advance"]
