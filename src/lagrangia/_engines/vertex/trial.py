"""A short try of the simplex method, for programs whose bases are far sparser than their Newton systems."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._engines.base import LongStepRun
from lagrangia._engines.vertex.solver import TOLERANCES, Pivoting
from lagrangia._engines.vertex.state import STEPS, simplex_at
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._linalg.units import natural_scales

# Shares of the rival's time:
_SLICE = 0.005  # the prospects are judged after each of these, from the third on
_MOST_SPENT, _MOST_AHEAD = 0.25, 0.35
_STEPS_PER_EXCESS = 3  # a step that brings one variable within its bounds pushes others out
_LONGEST_SLICE = 30_000_000  # nominal nanoseconds
_SPREAD = 1e3  # of the costs' first perturbation, in tolerances


@dataclass
class State:
    steps: int = 0


class SimplexTrial(LongStepRun):
    """The dual simplex method from the slack basis. It stalls as soon as it looks slower than its rival.

    The first step is the whole solve, and each later one tightens the tolerances. All times are worked out from counts.
    """

    name, engine = "apd-implicit", "simplex"  # passed back as a method, the name gives the interior point
    state: State

    def __init__(self, form: ProgramForm, rival: float) -> None:
        self.form, self.rival, self.state = form, 1e9 * rival, State()
        program = form.program
        cheapest = np.where(program.q < 0, program.ub, program.lb)
        unbounded = np.isinf(cheapest)
        self.unpriced = int(np.count_nonzero(program.q[unbounded]))  # each will take a primal step or so
        other = np.where(program.q < 0, program.lb, program.ub)
        x = np.where(unbounded, np.where(np.isinf(other), 0.0, other), cheapest)
        self.point = Point(x, np.zeros(form.m))
        simplex, _ = simplex_at(program, *self.point, *natural_scales(program.A))
        self.pivoting = Pivoting(simplex, int(min(_SLICE * self.rival, _LONGEST_SLICE)))
        self.work = self._work()

    @property
    def worth_checking(self) -> bool:
        return True

    def advance(self, steps: int) -> int:
        while steps and not self.stalled and not self.form.context.expired():
            if next(self.work):
                return 1
        return 0

    def _work(self) -> Iterator[bool]:
        """Yields after each slice, whether that ends a step."""
        pivoting, slacks = self.pivoting, np.arange(self.form.n, self.form.n + self.form.m, dtype=np.uint32)
        yield from (False for _ in pivoting.begin(slacks, pushing=False))
        for tolerance in TOLERANCES:
            marks = [(pivoting.spent, int(pivoting.simplex.counts[STEPS]))]
            for _ in pivoting.optimize(tolerance, _SPREAD if tolerance == TOLERANCES[0] else 1.0):
                if pivoting.spent >= marks[-1][0] + _SLICE * self.rival:
                    marks.append((pivoting.spent, int(pivoting.simplex.counts[STEPS])))
                    if len(marks) > 3 and self._is_hopeless(*marks[-4]):
                        break
                yield False
            if pivoting.optimal:
                self.point = pivoting.vertex(self.form.program, tolerance)
            self.state.steps += 1
            self.stalled = not pivoting.optimal or tolerance == TOLERANCES[-1]
            self.notes = [f"{pivoting.simplex.counts[STEPS]:,} simplex steps"]
            yield True

    def _is_hopeless(self, spent_then: int, steps_then: int) -> bool:
        """At the latest pace. What has taken many steps tends to take as many again."""
        simplex, spent = self.pivoting.simplex, self.pivoting.spent
        steps = int(simplex.counts[STEPS])
        ahead = steps + _STEPS_PER_EXCESS * np.count_nonzero(simplex.merit) + self.pivoting.is_dual * self.unpriced
        pace = (spent - spent_then) / max(steps - steps_then, 1)
        return bool(spent > _MOST_SPENT * self.rival or pace * ahead > _MOST_AHEAD * self.rival)

    def points(self) -> list[Point]:
        return [self.point]

    def rays(self) -> list[Point]:
        return []

    def restore(self, snapshot: dict[str, Any]) -> None:
        """By taking the same steps again, which is brief."""
        while self.state.steps < snapshot["steps"] and not self.stalled:
            next(self.work)
