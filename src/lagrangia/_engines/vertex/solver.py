"""Steering the pushes and the simplex steps: refactorizing, taking turns, and looking at the clock."""

from collections.abc import Callable, Iterator

import numpy as np

from lagrangia._engines.vertex import elimination
from lagrangia._engines.vertex.basis import SPENT, UPDATES, Basis, basis_of
from lagrangia._engines.vertex.dual import dual_steps
from lagrangia._engines.vertex.pushes import push
from lagrangia._engines.vertex.state import CURSOR, STEPS, Simplex, adopt, recompute, solution
from lagrangia._engines.vertex.tableau import DONE, STALE, begin_steps, price_all
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program
from lagrangia._linalg.graph import Unsigned

TOLERANCES = (1e-9, 1e-12, 1e-15)  # in typical units; the next is for when the judge refuses a vertex
_NOISE = 1e-3  # in tolerances; a basic value that near a bound is on it
_SPREAD = 100.0  # of the perturbation against cycling, in tolerances; it halves with each round
_ROUNDS = 24  # of dual or primal simplex steps
_FIRST_PIVOT, _LEAST_PIVOT = 1e-4, 1e-11  # the first basis can choose its columns; later ones cannot
_STEPS_PER_VARIABLE = 20


class Pivoting:
    """Its generators yield about once in every `slice` of work, and may be dropped there."""

    basis: Basis

    def __init__(self, simplex: Simplex, slice: int) -> None:
        self.simplex, self.slice, self.optimal, self.is_dual = simplex, slice, False, False
        self._spent_before = self._spent_now = 0

    @property
    def spent(self) -> int:
        """Nominal nanoseconds."""
        return self._spent_before + self._spent_now

    def begin(self, candidates: Unsigned, *, pushing: bool) -> Iterator[None]:
        yield from self._factorize(candidates, _FIRST_PIVOT)
        adopt(self.simplex, self.basis)
        self.simplex.counts[CURSOR] = 0 if pushing else 2 * len(self.simplex.cost)

    def optimize(self, tolerance: float, spread: float = _SPREAD) -> Iterator[None]:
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
            begin_steps(simplex, self.is_dual, tolerance * (_SPREAD / 2**done if done else spread))
            price_all(simplex, self.is_dual, tolerance)
            if self.is_dual:
                yield from self._run(lambda until: dual_steps(simplex, self.basis, tolerance, until), True, tolerance)
            else:
                yield from self._run(lambda until: push(simplex, self.basis, True, tolerance, until), False, tolerance)

    def vertex(self, program: Program, tolerance: float) -> Point:
        x, y = solution(self.simplex, _NOISE * tolerance)
        return Point(np.minimum(np.maximum(x, program.lb), program.ub), y)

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
