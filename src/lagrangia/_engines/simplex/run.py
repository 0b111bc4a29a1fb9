"""The simplex method as a run: a short try before the interior point, or the finish of a point where that stalled."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._engines.base import LongStepRun
from lagrangia._engines.simplex.solver import LONGEST_SLICE, TOLERANCES, Pivoting
from lagrangia._engines.simplex.state import STEPS
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm

# Shares of the rival's time, for a trial:
_SLICE = 0.005  # its prospects are judged after each of these, from the third on
_MOST_SPENT, _MOST_AHEAD = 0.25, 0.35
_STEPS_PER_EXCESS = 3  # a step that brings one variable within its bounds pushes others out


@dataclass
class State:
    x: np.ndarray
    y: np.ndarray
    steps: int = 0


class SimplexRun(LongStepRun):
    """From `start`, for at most `budget` seconds. All times are nominal: worked out from counts.

    The first step is the whole solve, and each later one tightens the tolerances.
    """

    name, engine = "apd-implicit", "simplex"  # passed back as a method, the name gives the interior point
    state: State
    crossing = True

    def __init__(self, form: ProgramForm, start: Point, budget: float) -> None:
        self.form, self.program, self.budget = form, form.program, 1e9 * budget
        self.state, self.point = State(start.x.copy(), start.y.copy()), start
        self.pivoting = Pivoting(self.program, start, int(min(_SLICE * self.budget, LONGEST_SLICE)))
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
        pivoting = self.pivoting
        yield from (False for _ in pivoting.begin(crossing=self.crossing))
        for tolerance in TOLERANCES:
            for _ in pivoting.optimize(tolerance):
                if self._is_hopeless():
                    break
                yield False
            if pivoting.optimal:
                self.point = pivoting.vertex(tolerance)
            self.state.steps += 1
            self.stalled = not pivoting.optimal or tolerance == TOLERANCES[-1]
            self.notes = [pivoting.summary]
            yield True

    def _is_hopeless(self) -> bool:
        return self.pivoting.spent > self.budget

    def points(self) -> list[Point]:
        return [self.point]

    def rays(self) -> list[Point]:
        return self.pivoting.rays()

    def restore(self, snapshot: dict[str, Any]) -> None:
        """By taking the same steps again."""
        self.state, self.point = State(snapshot["x"], snapshot["y"]), Point(snapshot["x"], snapshot["y"])
        self.pivoting, self.stalled = Pivoting(self.program, self.point, self.pivoting.slice), False
        self.work = self._work()
        while self.state.steps < snapshot["steps"] and not self.stalled:
            next(self.work)


class SimplexTrial(SimplexRun):
    """The dual simplex method from the slack basis. It stalls once it looks slower than a method that takes `rival`."""

    crossing = False

    def __init__(self, form: ProgramForm, rival: float) -> None:
        _, q, _, _, _, lb, ub, _ = form.program
        cheapest, dearest = np.where(q < 0, ub, lb), np.where(q < 0, lb, ub)
        unbounded = np.isinf(cheapest)
        x = np.where(unbounded, np.where(np.isinf(dearest), 0.0, dearest), cheapest)
        super().__init__(form, Point(x, np.zeros(form.m)), rival)
        self.unpriced = int(np.count_nonzero(q[unbounded]))  # each will take a primal step or so
        self.marks: list[tuple[int, int]] = []

    def _is_hopeless(self) -> bool:
        """At the latest pace. What has taken many steps tends to take as many again."""
        simplex, spent, marks = self.pivoting.simplex, self.pivoting.spent, self.marks
        if marks and spent < marks[-1][0] + _SLICE * self.budget:
            return False
        steps = int(simplex.counts[STEPS])
        marks.append((spent, steps))
        if len(marks) < 3:
            return spent > _MOST_SPENT * self.budget
        pace = (spent - marks[-3][0]) / max(steps - marks[-3][1], 1)
        ahead = steps + _STEPS_PER_EXCESS * np.count_nonzero(simplex.merit) + self.pivoting.is_dual * self.unpriced
        return bool(spent > _MOST_SPENT * self.budget or pace * ahead > _MOST_AHEAD * self.budget)
