"""What the fits engine's iterations share, and the one for least squares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import takewhile
from typing import NamedTuple

import numpy as np

from lagrangia._certify.fit import FitVerdict, feasible, judge_each_least_squares, judge_fit, judge_least_squares
from lagrangia._engines.fits.faces import Accuracy
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.model import Model
from lagrangia._forms.fit import BALL, EQUALITY, LOWER, UPPER, Penalty, Samples
from lagrangia._types import Array

AIM = 0.2  # of the tolerance, for the inner solvers
_NOTHING = 1e-15  # of the objective: a decrease that is rounding
_EXACT_FIT = 1e-15  # of the first objective: with less, there is no relative error to speak of
_MUCH_WORSE = 2.0  # than before: rounding has ruined the model
_MOST_STEPS = 300


class Goal(NamedTuple):
    penalty: Penalty
    tol: float
    expired: Callable[[], bool]


class Start(NamedTuple):
    x: Array
    intercept: float = 0.0
    slopes: Array | None = None


class Iteration(ABC):
    """It keeps what it has learned about the samples when `aim` gives it the next penalty of a path."""

    engine: str
    x: Array
    intercept: float
    slopes: Array
    """The dual point: each loss's derivative with respect to its u."""
    objective: float
    gap: float
    """Its own estimate of the relative duality gap."""
    patience = 3
    """Steps in a row that may achieve nothing."""

    def __init__(self, samples: Samples, goal: Goal) -> None:
        self.samples = samples
        self.aim(goal)

    def aim(self, goal: Goal) -> None:
        self.penalty, self.tol, self.expired = goal
        self.gap = self.least_gap = math.inf
        self.steps, self.idle_steps, self.highest, self.stalled = 0, 0, 0.0, False

    def suits(self, penalty: Penalty) -> bool:
        """Whether it can go on with this penalty, which must have the same groups and allow the present x."""
        old, new = self.penalty.groups, penalty.groups
        if old is not new and not (old and new and np.array_equal(old.labels, new.labels)):
            return False
        return not penalty.is_bounded or bool((penalty.nearest(self.x) == self.x).all())

    @abstractmethod
    def step(self) -> "Iteration":
        """Take a step, and return the iteration that is to take the next."""

    def ahead(self, penalties: list[Penalty]) -> list[FitVerdict]:
        """The optima for as many of a path's next penalties as it can solve in one go."""
        return []

    def balanced_slopes(self) -> Array:
        """The slopes, as nearly orthogonal to the intercept's column as the iteration can tell."""
        return self.slopes

    def dual_point(self) -> Array:
        """Those made feasible, for another judge."""
        return feasible(self.samples, self.balanced_slopes())

    def ray(self) -> Array | None:
        """Slopes that may prove a constraint infeasible."""
        return None

    def verdict(self) -> FitVerdict:
        return judge_fit(self.samples, self.penalty, self.x, self.intercept, self.balanced_slopes())

    def _accuracy(self, forcing: float) -> Accuracy:
        return Accuracy(AIM * self.tol, self.objective, forcing, self.expired)

    def _review(self, decrease: float) -> None:
        """Stall when neither the objective nor the gap falls any more."""
        is_idle = not (decrease > _NOTHING * self.objective or self.gap < 0.9 * self.least_gap)
        self.steps, self.idle_steps = self.steps + 1, (self.idle_steps + 1) * is_idle
        self.least_gap, self.highest = min(self.gap, self.least_gap), max(self.objective, self.highest)
        self.stalled = self.idle_steps >= self.patience or self.steps >= _MOST_STEPS
        self.stalled |= not self.objective > _EXACT_FIT * self.highest and self.samples.loss not in (BALL, EQUALITY)


class LeastSquares(Iteration):
    """The model is exact, and the products that judge one point choose the working set for the next."""

    engine = "working-set"

    def __init__(self, samples: Samples, goal: Goal, start: Start) -> None:
        super().__init__(samples, goal)
        self.model = Model(samples, Hessian(samples, samples.weight))
        self._measure(start.x)
        self.highest = self.objective

    def _measure(self, x: Array) -> None:
        self._adopt(judge_least_squares(self.samples, self.penalty, x))

    def _adopt(self, verdict: FitVerdict) -> None:
        self.last = verdict
        self.x, self.intercept, self.slopes, _, _, self.objective, self.gap = verdict

    def step(self) -> Iteration:
        before, last = self.objective if self.steps or self.gap < math.inf else math.inf, self.last
        accuracy = self._accuracy(1e-3 if self.penalty.is_smooth else 0.0)
        self._measure(self.model.minimum(self.penalty, self.x, self.last.pull, accuracy))
        if is_worse := not self.objective <= _MUCH_WORSE * before:
            self._measure(last.x)
        self._review(before - self.objective)
        self.stalled |= is_worse or self.model.has_failed
        return self

    def ahead(self, penalties: list[Penalty]) -> list[FitVerdict]:
        gram, x = self.model.gram, self.x
        count = len(list(takewhile(lambda each: not each.is_smooth and each.groups is None, penalties)))
        if gram is None or len(gram.chosen) < len(x) or count < 2:
            return []
        tables = np.array([penalty.table for penalty in penalties[:count]])
        points = gram.minima(tables, x, self.last.pull, self._accuracy(0.0))
        if any(penalty.is_bounded for penalty in penalties):
            points = points.clip(tables[:, LOWER], tables[:, UPPER])
        verdicts = judge_each_least_squares(self.samples, tables, points)
        if verdicts := list(takewhile(lambda verdict: verdict.gap <= self.tol, verdicts)):
            self.penalty = penalties[len(verdicts) - 1]
            self._adopt(verdicts[-1])
        return verdicts

    def verdict(self) -> FitVerdict:
        if self.gap == math.inf:  # the last one was for another penalty
            self._measure(self.x)
        return self.last
