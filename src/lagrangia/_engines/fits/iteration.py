"""What the fits engine's iterations share, and the one for least squares."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagrangia._certify.fit import FitVerdict, feasible, judge_each_least_squares, judge_fit, judge_least_squares
from lagrangia._engines.fits.faces import Accuracy
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.model import Model
from lagrangia._forms.fit import BALL, EQUALITY, Penalty, Samples
from lagrangia._types import Array

AIM = 0.2  # of the tolerance, for the inner solvers
_NOTHING = 1e-15  # of the objective: a decrease that is rounding
_EXACT_FIT = 1e-15  # of the first objective: with less, there is no relative error to speak of
_MUCH_WORSE = 2.0  # than before: rounding has ruined the model
_MOST_STEPS = 300
_ENTRIES_AT_ONCE = 10**7  # of a Gram matrix, times the weights between two looks at Ctrl-C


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

    def ahead(self, tables: Array) -> FitVerdict | None:
        """The optima, row by row, for as many of a path's next l1 penalties as it can solve in one go."""
        return None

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

    def ahead(self, tables: Array) -> FitVerdict | None:
        gram = self.model.gram
        if gram is None or len(gram.chosen) < len(self.x) or not len(tables):
            return None
        points = gram.minima(tables, self.x, self.last.pull, self._accuracy(0.0))
        verdicts = judge_each_least_squares(self.samples, tables, points)
        if not (count := int(np.append(verdicts.gap <= self.tol, False).argmin())):
            return None
        self.penalty = self.penalty._replace(table=tables[count - 1], is_smooth=False, groups=None)
        self._adopt(FitVerdict(*(field[count - 1].copy() for field in verdicts)))
        return FitVerdict(*(field[:count] for field in verdicts))

    def verdict(self) -> FitVerdict:
        if self.gap == math.inf:  # the last one was for another penalty
            self._measure(self.x)
        return self.last


def optima_along(samples: Samples, tables: Array, is_bounded: bool, tol: float) -> Array:
    """Of least squares on the Gram matrix of all columns, for these l1 penalties up to the first that is hard."""
    size, penalty = samples.X.shape[1], Penalty(tables[0], is_bounded, False)
    iteration, points = (
        LeastSquares(samples, Goal(penalty, tol, lambda: False), Start(np.zeros(size))),
        np.zeros((0, size)),
    )
    iteration.model.whole()
    while found := iteration.ahead(tables[len(points) :][: 1 + _ENTRIES_AT_ONCE // size**2]):
        points = np.vstack([points, found.x])
    return points
