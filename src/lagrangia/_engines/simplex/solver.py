"""Steering the pushes and the simplex steps: refactorizing, taking turns, and looking at the clock."""

from collections.abc import Callable, Iterator

import numpy as np

from lagrangia._engines.simplex import elimination
from lagrangia._engines.simplex.basis import SPENT, UPDATES, Basis, basis_of
from lagrangia._engines.simplex.dual import dual_steps
from lagrangia._engines.simplex.pushes import push
from lagrangia._engines.simplex.state import CURSOR, PUSHES, STEPS, adopt, recompute, simplex_at, solution
from lagrangia._engines.simplex.tableau import DONE, STALE, begin_steps, price_all
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program
from lagrangia._linalg.graph import Unsigned
from lagrangia._linalg.units import natural_scales

TOLERANCES = (1e-9, 1e-12, 1e-15)  # in typical units; the next is for when the judge refuses a vertex
_NOISE = 1e-3  # in tolerances; a basic value that near a bound is on it
LONGEST_SLICE = 30_000_000  # nominal nanoseconds between two looks at the clock
_CANDIDATES = 3  # for each row; more would make the first elimination dense
_SPREAD, _COLD_SPREAD = 100.0, 1e3  # of the perturbation against cycling, in tolerances; it halves with each round
_ROUNDS = 24  # of dual or primal simplex steps
_FIRST_PIVOT, _LEAST_PIVOT = 1e-4, 1e-11  # the first basis can choose its columns; later ones cannot
_STEPS_PER_VARIABLE = 20


class Pivoting:
    """Its generators yield about once in every `slice` of work, in nominal nanoseconds, and may be dropped there."""

    basis: Basis

    def __init__(self, program: Program, start: Point, slice: int) -> None:
        self.program, self.slice, self.optimal, self.is_dual = program, slice, False, False
        self.simplex, self._inside = simplex_at(program, *start, *natural_scales(program.A))
        self._spent_before, self._spent_now, self._spread = 0, 0, _SPREAD

    @property
    def spent(self) -> int:
        return self._spent_before + self._spent_now

    @property
    def summary(self) -> str:
        return f"{self.simplex.counts[PUSHES]:,} pushes and {self.simplex.counts[STEPS]:,} simplex steps"

    def begin(self, *, crossing: bool) -> Iterator[None]:
        """With a basis that suits the start, for a crossover, or else with the slacks."""
        simplex, (m, n), chosen = self.simplex, self.program.A.shape, self._inside
        if not crossing:
            chosen, self._spread = np.arange(n, n + m, dtype=np.uint32), _COLD_SPREAD
        elif len(chosen) > _CANDIDATES * m:
            value, low, high = (part[chosen] for part in simplex.primal[:3])
            chosen = chosen[np.argsort(np.maximum(low - value, value - high), kind="stable")[: _CANDIDATES * m]]
        yield from self._factorize(chosen, _FIRST_PIVOT)
        adopt(simplex, self.basis)
        simplex.counts[CURSOR] = 0 if crossing else 2 * (m + n)

    def optimize(self, tolerance: float) -> Iterator[None]:
        """Sets `optimal` if it ends at an optimal basis."""
        simplex, self.optimal = self.simplex, False
        for done in range(_ROUNDS):
            yield from self._run(lambda until: push(simplex, self.basis, False, tolerance, until), None, tolerance)
            primal, dual, residual = recompute(simplex, self.basis, True, True)
            if residual > tolerance and self.basis.counts[UPDATES]:
                yield from self._factorize(self.basis.variables, _LEAST_PIVOT)
                if adopt(simplex, self.basis):
                    continue
                primal, dual, _ = recompute(simplex, self.basis, True, True)
            self.optimal, self.is_dual = primal <= tolerance and dual <= tolerance, primal > tolerance
            if self.optimal or not np.isfinite(primal + dual) or self._cycling():
                return
            begin_steps(simplex, self.is_dual, tolerance * self._spread / 2**done)
            self._spread = _SPREAD
            price_all(simplex, self.is_dual, tolerance)
            if self.is_dual:
                yield from self._run(lambda until: dual_steps(simplex, self.basis, tolerance, until), True, tolerance)
            else:
                yield from self._run(lambda until: push(simplex, self.basis, True, tolerance, until), False, tolerance)

    def vertex(self, tolerance: float) -> Point:
        x, y = solution(self.simplex, _NOISE * tolerance)
        return Point(np.minimum(np.maximum(x, self.program.lb), self.program.ub), y)

    def rays(self) -> list[Point]:
        """The clearest signs of unboundedness and of infeasibility that the steps have met."""
        ray, unit, n = self.simplex.ray, self.simplex.unit, len(self.program.q)
        return [Point(ray[:n] * unit[:n], ray[n:-2] / unit[n:-1])] if ray[-2:].any() else []

    def _cycling(self) -> bool:
        return bool(self.simplex.counts[STEPS] > _STEPS_PER_VARIABLE * (len(self.simplex.cost) + 100))

    def _run(self, steps: Callable[[int], int], dual: bool | None, tolerance: float) -> Iterator[None]:
        """`dual` is None for pushes."""
        simplex = self.simplex
        while True:
            outcome = steps(self._spent_now + self.slice)
            self._spent_now = int(self.basis.counts[SPENT])
            if outcome == DONE or self._cycling():
                return
            yield
            if outcome == STALE:
                yield from self._factorize(self.basis.variables, _LEAST_PIVOT)
                if adopt(simplex, self.basis):  # it was singular, and the variables that left have to be pushed
                    simplex.counts[STEPS] += simplex.A.rows // 10 + 1
                    if dual is not None:
                        return
                elif dual is not None:
                    recompute(simplex, self.basis, dual, not dual)
                    price_all(simplex, dual, tolerance)

    def _factorize(self, chosen: Unsigned, least: float) -> Iterator[None]:
        A = self.simplex.A
        state = elimination.remove_singletons(A, chosen, least)
        while (outcome := elimination.eliminate(state, least, self.slice)) != elimination.FINISHED:
            if outcome == elimination.CRAMPED:
                state = elimination.with_more_storage(state)
            yield
        self.basis = basis_of(state, A.columns - A.rows)
        self._spent_before += self._spent_now + 3 * int(state.counts[elimination.WORK]) + 4 * A.nnz
        self._spent_now = 0
