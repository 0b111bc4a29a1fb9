"""The crossover, step by step.

1. Each variable goes to a bound, or else its reduced cost goes to zero, whichever is the smaller change.
2. The first basis takes as many of the latter as are independent, and slacks for the rest.
3. Pushes make the pair basic (Megiddo, "On finding primal- and dual-optimal bases").
4. The basis gives its exact pair, and simplex steps remove whatever the first point's errors have left.
"""

import contextlib
from collections.abc import Callable, Iterator

from lagrangia._engines.simplex.solver import LONGEST_SLICE, TOLERANCES, Pivoting
from lagrangia._forms.context import Context
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program


def find_vertex(
    program: Program,
    interior: Point,
    context: Context,
    accept: Callable[[Point], bool] = lambda point: True,
    notes: list[str] | None = None,
) -> Point | None:
    """An optimal basic pair of an LP, from a nearly optimal pair. None if time or memory runs out, or none is accepted.

    If the feasible set holds a whole line it has no vertex; the free variables that stay nonbasic are then zero.
    """

    def completes(work: Iterator[None]) -> bool:
        with contextlib.suppress(MemoryError):  # the interior optimum is worth more than the error
            return not context.expired() and not any(context.expired() for _ in work)
        return False

    pivoting = Pivoting(program, interior, LONGEST_SLICE)
    if not completes(pivoting.begin(crossing=True)):
        return None
    for tolerance in TOLERANCES:
        if not (completes(pivoting.optimize(tolerance)) and pivoting.optimal):
            break
        if accept(point := pivoting.vertex(tolerance)):
            if notes is not None:
                notes.append(f"crossover: {pivoting.summary}")
            return point
    return None
