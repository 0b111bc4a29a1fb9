"""The crossover, step by step.

1. Each variable goes to a bound, or else its reduced cost goes to zero, whichever is the smaller change.
2. The first basis takes as many of the latter as are independent, and slacks for the rest.
3. Pushes make the pair basic (Megiddo, "On finding primal- and dual-optimal bases").
4. The basis gives its exact pair, and simplex steps remove whatever the first point's errors have left.
"""

from collections.abc import Callable, Iterator

import numpy as np

from lagrangia._engines.vertex.solver import TOLERANCES, Pivoting
from lagrangia._engines.vertex.state import PUSHES, STEPS, simplex_at
from lagrangia._forms.context import Context
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program
from lagrangia._linalg.units import natural_scales

_CANDIDATES = 3  # for each row; more would make the first elimination dense
_SLICE = 30_000_000  # nominal nanoseconds between two looks at the clock


def find_vertex(
    program: Program,
    interior: Point,
    context: Context,
    accept: Callable[[Point], bool] = lambda point: True,
    notes: list[str] | None = None,
) -> Point | None:
    """An optimal basic pair of an LP, from a nearly optimal pair. None if time runs out or none is accepted.

    If the feasible set holds a whole line it has no vertex; the free variables that stay nonbasic are then zero.
    """

    def completes(work: Iterator[None]) -> bool:
        return not context.expired() and not any(context.expired() for _ in work)

    simplex, inside = simplex_at(program, *interior, *natural_scales(program.A))
    if len(inside) > (most := _CANDIDATES * program.A.rows):
        value, low, high = (part[inside] for part in simplex.primal[:3])
        inside = inside[np.argsort(np.maximum(low - value, value - high), kind="stable")[:most]]
    pivoting = Pivoting(simplex, _SLICE)
    if not completes(pivoting.begin(inside, pushing=True)):
        return None
    for tolerance in TOLERANCES:
        if not (completes(pivoting.optimize(tolerance)) and pivoting.optimal):
            break
        if accept(point := pivoting.vertex(program, tolerance)):
            if notes is not None:
                notes.append(f"crossover: {simplex.counts[PUSHES]:,} pushes, {simplex.counts[STEPS]:,} simplex steps")
            return point
    return None
