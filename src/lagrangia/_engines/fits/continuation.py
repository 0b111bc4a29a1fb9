"""Losses of the residual's length, as a series of least-squares fits along the regularization path.

Each step minimizes  |u + t multipliers|^2 / 2 + t penalty(x),  whose dual point is  multipliers + u / t.

For a norm or a ball, the multipliers are zero, and t solves one scalar equation, which is linear in t^2 and |u|^2 while
the support holds. For u = 0, each dual point is the next step's multipliers, as in the inexact augmented Lagrangian
method.
"""

import math

import numpy as np

from lagrangia._certify.fit import penalty_gap, relative
from lagrangia._engines.fits.faces import Accuracy
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.iteration import AIM, Goal, Iteration, Start
from lagrangia._engines.fits.model import Model, scores_of, strongest
from lagrangia._forms.fit import BALL, EQUALITY, L1, NORM, RIDGE, Penalty, Samples
from lagrangia._types import Array

_DESCENT, _ASCENT = 0.25, 10.0  # of t per step; following the path keeps the support, and so the working set, small
_FAST = 0.15  # of the residual of an equality, per step
_ON_THE_WAY, _NEARLY_THERE = 0.03, 1e-3  # relative gaps for the fits before the last
_LEAST_WARM, _LEAST = 1e-4, 1e-13  # of the t at which x leaves zero; below the second, the constraint cannot be met
_SHORT, _VANISHED = 0.05, 1e-11  # of the target's length: a residual that may vanish on the support, and one that has


class Continuation(Iteration):
    engine = "working-set"
    patience = 5

    def __init__(self, samples: Samples, goal: Goal, start: Start) -> None:
        super().__init__(samples, goal)
        self.model = Model(samples, Hessian(samples, samples.weight))
        self.target = self.model.hessian.centred(samples.shift)
        self.target_length = float(np.linalg.norm(self.target)) or 1.0
        self.iterate = start.x
        """The last fit's minimum. `x` is this, or a point on its support at which the residual vanishes."""
        self.u, self.multipliers = self._residual(start.x), np.zeros(len(self.target))
        self.pull_of_u, self.pull_of_multipliers = self._pull(self.u), np.zeros(len(start.x))
        self.t = self.first_t = self._strongest(self.pull_of_u) or 1.0
        if start.x.any():
            self.first_t = self._strongest(self._pull(-self.target)) or 1.0
            self.t = max(self.t, _LEAST_WARM * self.first_t)
        self._measure(self.pull_of_u / self.t)

    def aim(self, goal: Goal) -> None:
        super().aim(goal)
        self.earlier = math.nan, math.nan
        """The last t and |u| before the present ones."""

    def suits(self, penalty: Penalty) -> bool:
        return penalty.is_sparse and super().suits(penalty)

    def ray(self) -> Array | None:
        return self.u if self.stalled and self.samples.loss != NORM else None

    def _residual(self, x: Array) -> Array:
        """With the best intercept."""
        return self.model.hessian.centred(self.samples.scale * self.samples.X.times(x) - self.target)

    def _pull(self, slopes: Array) -> Array:
        return self.samples.X.transpose_times(-self.samples.scale * slopes)

    def _strongest(self, pull: Array) -> float:
        return strongest(scores_of(self.penalty, np.zeros(len(pull)), pull))

    def step(self) -> Iteration:
        is_equality, wanted, t = self.samples.loss == EQUALITY, self._wanted_t(), self.t
        excess = self._strongest(self.pull) - 1
        if excess <= 1:  # or else the working set must first catch up
            t = min(max(wanted, _DESCENT * t), _ASCENT * t)
        gap = _ON_THE_WAY if abs(t - wanted) > 0.1 * t else _NEARLY_THERE if excess > 0.1 else AIM * self.tol
        if is_equality and self.steps:
            gap = min(gap, max(AIM * self.tol, self.length / self.target_length))
            self.multipliers, self.pull_of_multipliers = self.slopes, self.pull
        if is_moving := abs(t - self.t) > 0.1 * t:
            self.least_gap = math.inf
        if t != self.t or is_equality:
            self.earlier, self.t = (self.t, self.length), t
        table = self.penalty.table.copy()
        table[[L1, RIDGE]] *= t
        pull, accuracy = (
            self.pull_of_u + t * self.pull_of_multipliers,
            Accuracy(gap, t * self.objective, 0.0, self.expired),
        )
        self.iterate = self.model.minimum(self.penalty._replace(table=table), self.iterate, pull, accuracy)
        self.u = self._residual(self.iterate)
        pull = self._pull(self.multipliers + self.u / t)
        self.pull_of_u = t * (pull - self.pull_of_multipliers)
        self._measure(pull)
        self._review(math.inf if is_moving else 0.0)
        # As many columns as rows make the Gram matrix all but singular: that is work for the interior point.
        is_full = int(np.count_nonzero(self.iterate)) >= max(0.98 * len(self.u), 100) and self.penalty.groups is None
        self.stalled |= self.model.has_failed or t < _LEAST * self.first_t or (is_full and self.samples.loss != BALL)
        return self

    def _wanted_t(self) -> float:
        loss, t, squared = self.samples.loss, self.t, self.length**2
        if self.x is not self.iterate:
            return t
        if loss == EQUALITY:  # a smaller t makes the multipliers converge faster, and each fit harder
            is_converging = self.length < max(_FAST * self.earlier[1], AIM * self.tol * self.target_length)
            return t if self.model.failures or is_converging else 0.0
        slope = (squared - self.earlier[1] ** 2) / (t**2 - self.earlier[0] ** 2 or math.nan)
        slope = slope if 0 < slope <= squared / t**2 else 0.0 if loss == NORM else squared / t**2
        base = max(squared - slope * t**2, 0.0)
        if loss == NORM:
            return math.sqrt(base / (1 - slope)) if slope < 1 else self.length
        return math.sqrt(max(1 - base, 0.0) / slope) if slope else t

    def _measure(self, pull: Array) -> None:
        """The gap leaves out the pull on columns without a penalty, and counts a constraint's violation."""
        _, loss, _, _, shift, free, has_intercept = self.samples
        self.slopes, self.pull, self.length = self.multipliers + self.u / self.t, pull, float(np.linalg.norm(self.u))
        self.x, u = self._interpolant() or (self.iterate, self.u)
        offset = self.model.hessian.axis.dot(shift) - self.model.hessian.means.dot(self.x)
        self.intercept = float(offset / np.linalg.norm(free)) if has_intercept else 0.0
        length, size = float(np.linalg.norm(u)), float(np.linalg.norm(self.slopes))
        cut = 1 / max(size, 1.0) if loss == NORM else 1.0
        share, value, gap = penalty_gap(self.penalty, self.x, np.where(self.penalty.unpenalized, 0.0, cut * pull))
        conjugates = length if loss == NORM else share * size if loss == BALL else 0.0
        self.objective = value + length * (loss == NORM)
        self.gap = relative(gap + abs(conjugates - share * cut * float(self.slopes.dot(u))), self.objective)
        self.gap = max(self.gap, length / self.target_length if loss == EQUALITY else (length - 1) * (loss == BALL))
        if not self.objective and self.gap <= self.tol:
            self.slopes = np.zeros(len(u))

    def _interpolant(self) -> tuple[Array, Array] | None:
        """Least squares on the support, with the signs held. If that leaves no residual, the slopes can certify it."""
        x, loss, penalty = self.iterate, self.samples.loss, self.penalty
        may_vanish = loss == EQUALITY or (loss == NORM and self.length < self.t and not penalty.table[RIDGE].any())
        if not may_vanish or self.length > _SHORT * self.target_length or not 0 < np.count_nonzero(x) < len(self.u):
            return None
        reach = np.where(x != 0, np.inf, 0.0)
        low, high = (-reach, reach) if penalty.groups else (np.where(x < 0, -np.inf, 0.0), np.where(x > 0, np.inf, 0.0))
        face = Penalty.of(len(x), 0.0, 0.0, (penalty.nearest(low), penalty.nearest(high)))
        x = self.model.minimum(face, x, self.pull_of_u, Accuracy(0.0, self.target_length**2, 0.0, self.expired))
        if (gram := self.model.gram) is not None:  # what is left of an entry that should vanish is rounding
            sizes = np.abs(x[gram.chosen]) * np.sqrt(gram.matrix.diagonal())
            x[gram.chosen[sizes < 0.1 * _VANISHED * self.target_length]] = 0.0
        u = self._residual(x := penalty.nearest(x))
        return (x, u) if np.linalg.norm(u) <= _VANISHED * self.target_length else None
