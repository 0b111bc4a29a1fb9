"""The crossover, step by step.

1. Each variable goes to a bound, or else its reduced cost goes to zero, whichever is the smaller change.
2. The first basis takes as many of the latter as are independent, and slacks for the rest.
3. Pushes make the pair basic (Megiddo, "On finding primal- and dual-optimal bases").
4. The basis gives its exact pair, and simplex steps remove whatever the first point's errors have left.
"""

from collections.abc import Callable

import numpy as np

from lagrangia._engines.vertex import elimination, pivoting
from lagrangia._engines.vertex.basis import Basis, basis_of
from lagrangia._engines.vertex.pivoting import DUAL_SIMPLEX, PRIMAL_SIMPLEX, PUSH, begin_steps, take_steps
from lagrangia._engines.vertex.state import PUSHES, STEPS, adopt, recompute, simplex_at, solution
from lagrangia._forms.context import Context
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program
from lagrangia._linalg.graph import Unsigned
from lagrangia._linalg.units import natural_scales
from lagrangia._types import Array

_TOLERANCES = (1e-9, 1e-12, 1e-15)  # in typical units; the next is tried if `accept` refuses the vertex
_NOISE = 1e-3  # in tolerances; a basic value that near a bound is on it
_SPREAD = 100.0  # of the perturbation against cycling, in tolerances; it halves with each round
_ROUNDS = 24  # of dual or primal simplex steps, for each tolerance
_FIRST_PIVOT, _LEAST_PIVOT = 1e-4, 1e-11  # the first basis can choose its columns; later ones cannot
_CANDIDATES = 3  # for each row; more would make the first elimination dense
_BUDGET = 5_000_000  # entries visited between two looks at the clock
_STEPS_PER_VARIABLE = 20


class _GaveUp(Exception):
    pass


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
    try:
        crossover = _Crossover(program, interior, context)
        for tolerance in _TOLERANCES:
            x, y = crossover.optimize(tolerance)
            if accept(point := Point(np.minimum(np.maximum(x, program.lb), program.ub), y)):
                if notes is not None:
                    counts = crossover.simplex.counts
                    notes.append(f"crossover: {counts[PUSHES]:,} pushes and {counts[STEPS]:,} simplex steps")
                return point
    except (_GaveUp, MemoryError):
        pass
    return None


class _Crossover:
    def __init__(self, program: Program, interior: Point, context: Context) -> None:
        self.context, (self.m, self.n) = context, program.A.shape
        self.simplex, inside = simplex_at(program, *interior, *natural_scales(program.A))
        if len(inside) > _CANDIDATES * self.m:
            value, low, high = (part[inside] for part in self.simplex.primal[:3])
            inside = inside[np.argsort(np.maximum(low - value, value - high), kind="stable")[: _CANDIDATES * self.m]]
        self.basis = self._factorized(inside, _FIRST_PIVOT)
        adopt(self.simplex, self.basis)

    def optimize(self, tolerance: float) -> tuple[Array, Array]:
        simplex = self.simplex
        for done in range(_ROUNDS):
            self._run(PUSH, tolerance)
            primal, dual = recompute(simplex, self.basis, True, True)
            if primal <= tolerance and dual <= tolerance:
                return solution(simplex, _NOISE * tolerance)
            if not np.isfinite(primal + dual):
                break
            kind = DUAL_SIMPLEX if primal > tolerance else PRIMAL_SIMPLEX
            begin_steps(simplex, kind, _SPREAD * tolerance / 2**done)
            self._run(kind, tolerance)
        raise _GaveUp

    def _run(self, kind: int, tolerance: float) -> None:
        simplex = self.simplex
        while (outcome := take_steps(simplex, self.basis, kind, tolerance, _BUDGET)) != pivoting.DONE:
            if self.context.expired() or simplex.counts[STEPS] > _STEPS_PER_VARIABLE * (self.m + self.n + 100):
                raise _GaveUp
            if outcome == pivoting.STALE:
                self.basis = self._factorized(self.basis.variables, _LEAST_PIVOT)
                if adopt(simplex, self.basis):  # it was singular, and the variables that left have to be pushed
                    simplex.counts[STEPS] += self.m // 10 + 1
                    if kind != PUSH:
                        return
                elif kind != PUSH:
                    recompute(simplex, self.basis, kind == DUAL_SIMPLEX, kind == PRIMAL_SIMPLEX)

    def _factorized(self, chosen: Unsigned, least: float) -> Basis:
        state = elimination.remove_singletons(self.simplex.A, chosen, least)
        while not self.context.expired():
            outcome = elimination.eliminate(state, least, 20 * _BUDGET)
            if outcome == elimination.FINISHED:
                return basis_of(state, self.n)
            if outcome == elimination.CRAMPED:
                state = elimination.with_more_storage(state)
        raise _GaveUp
