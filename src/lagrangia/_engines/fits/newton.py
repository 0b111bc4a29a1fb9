"""Proximal Newton for the classification losses; for the hinge, inside the method of multipliers.

That is the semismooth Newton augmented Lagrangian method of Li, Sun and Toh, in which only the rows near the margin
have curvature.
"""

import math

import numpy as np

from lagrangia._certify.fit import penalty_gap, relative
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.iteration import AIM, Goal, Iteration, Start
from lagrangia._engines.fits.losses import search_line, summarize
from lagrangia._engines.fits.model import Model
from lagrangia._forms.fit import HINGE, L1, LOGISTIC, LOWER, MULTINOMIAL, RIDGE, UPPER, Samples
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.lines import dot
from lagrangia._types import Array

_STALE = 0.08  # the relative change of the curvature from which a Hessian is made anew
_LOOSEST, _TIGHTEST = 0.2, 0.02  # forcing terms
_FIRST_SHARPNESS, _GROWTH, _SHARPEST = 0.5, 2.0, 1e6  # in inverse margins; rounding grows with it
_LONGEST = 8.0  # Newton steps; far from the optimum, the losses flatten and those fall short
NOISE = 1e-14  # of the objective
_INNER_SHARE = 3.0  # the multipliers move once the subproblem's gap is below this multiple of the hinge's own
_HINGE_PATIENCE = 60  # its gap does not fall at every step
_DAMPING = 1e-5  # of a column's square, where neither the hinge nor the penalty need have curvature


class Newton(Iteration):
    engine = "proximal-newton"

    def __init__(self, samples: Samples, goal: Goal, start: Start) -> None:
        super().__init__(samples, goal)
        X, loss, weight, scale, shift, free, _ = samples
        self.x, self.intercept, size = start.x, start.intercept, len(weight)
        self.u = scale * X.times(start.x) + (start.intercept * free - shift)
        self.slopes, self.curvature, self.work, self.multipliers = np.zeros((4, size))
        self.model: Model | None = None
        self.objective = 0.0
        self.sharpness, self.damping = _FIRST_SHARPNESS, None
        if loss == HINGE:
            self.engine, self.patience = "semismooth-newton", _HINGE_PATIENCE
            if start.slopes is not None:
                self.multipliers = np.clip(-start.slopes / np.where(weight > 0, weight, 1.0), 0.0, 1.0)
            if not self.penalty.table[RIDGE].all():
                self.damping = _DAMPING * X.squares(weight * scale**2)
        self._refresh()
        self.highest = self.objective

    def aim(self, goal: Goal) -> None:
        super().aim(goal)
        self.decrease = math.inf
        self.sharpness, self.is_measured, self.may_reuse = _FIRST_SHARPNESS * _GROWTH**2, False, True

    def _search(self, du: Array, linear: float, quadratic: float, longest: float) -> tuple[float, float]:
        _, loss, weight, *_ = self.samples
        return search_line(
            loss, weight, self.multipliers, self.sharpness, self.u, du,
            linear, quadratic, longest, NOISE * self.objective, self.slopes, self.curvature,
        )  # fmt: skip

    def _refresh(self) -> None:
        self._search(np.zeros(len(self.u)), 0.0, 0.0, 1.0)
        self._measure()

    def _measure(self) -> None:
        X, loss, weight, scale, _, free, _ = self.samples
        sums = summarize(loss, weight, scale, free, self.u, self.slopes, self.curvature, self.work)
        losses, self.hinge_gap, self.imbalance, self.stiffness = sums
        self.pull = X.transpose_times(self.work)
        share, value, gap = self._penalty_gap(self.pull)
        gap += losses * (1 - share) ** (1 if loss == HINGE else 2)
        gap += self.imbalance**2 / self.stiffness if self.stiffness else losses * (self.imbalance != 0)
        self.objective, self.inner_gap, self.is_measured = losses + value, gap, True
        self.gap = relative(gap + self.hinge_gap, self.objective)

    def _penalty_gap(self, pull: Array) -> tuple[float, float, float]:
        """For columns without a penalty, the last step's decrease stands in."""
        if (found := penalty_gap(self.penalty, self.x, pull))[0] or self.samples.loss == HINGE:
            return found
        share, value, gap = penalty_gap(self.penalty, self.x, np.where(self.penalty.unpenalized, 0.0, pull))
        return share, value, gap + self.decrease

    def balanced_slopes(self) -> Array:
        if not self.stiffness:
            return self.slopes
        return self.slopes - self.imbalance / self.stiffness * self.samples.free * self.curvature

    def step(self) -> Iteration:
        X, loss, weight, scale, _, free, has_intercept = self.samples
        if not self.is_measured:
            self._refresh()
        if loss == HINGE and self.inner_gap <= _INNER_SHARE * self.hinge_gap:
            self.multipliers = -self.slopes / np.where(weight > 0, weight, 1.0)
            self.sharpness = min(_GROWTH * self.sharpness, _SHARPEST)
            self._refresh()
        model = self._current_model()
        forcing = min(_LOOSEST, max(_TIGHTEST, math.sqrt(self.gap), self._sufficient()))
        new = model.minimum(self.penalty, self.x, self.pull, self._accuracy(forcing))
        dx, dc = new - self.x, 0.0
        du = scale * X.times(dx)
        if has_intercept:
            slope = self.imbalance + dot(self.curvature * free, du)
            dc = -slope / self.stiffness if self.stiffness else -float(np.sign(slope) / np.abs(free).max())
            du += dc * free
        t, slope = self._search(du, *self._penalty_along(new))
        self.x, self.intercept = new if t == 1 else self.x + t * dx, self.intercept + t * dc
        before, self.decrease = self.gap, max(abs(slope), NOISE * self.objective)
        self._measure()
        self.may_reuse = t >= 1 and self.tol < self.gap < 0.3 * before
        self._review(0.0 if loss == HINGE else -slope * t)
        self.stalled |= model.has_failed
        return self

    def _sufficient(self) -> float:
        """The forcing term that just reaches the tolerance, where the gap is the square of the gradient."""
        return math.sqrt(AIM * self.tol / self.gap) if self.penalty.is_smooth and self.gap > self.tol else 0.0

    def _current_model(self) -> Model:
        model, allowed = self.model, _STALE if self.samples.loss in (LOGISTIC, MULTINOMIAL) and self.may_reuse else 0.0
        if model is None or _drift(model.hessian.curvature, self.curvature) > allowed * model.is_formed:
            self.model = model = self._new_model()
        return model

    def _new_model(self) -> Model:
        hessian = Hessian(self.samples, self.curvature.copy(), self.damping)
        return (self.model or Model(self.samples, hessian)).with_hessian(hessian)

    def _penalty_along(self, new: Array) -> tuple[float, float, float]:
        """The coefficients of t and t^2 / 2 in a bound on the penalty, which is exact at both ends of the step.

        The third number is the t up to which that bound holds.
        """
        table, groups = self.penalty.table, self.penalty.groups
        linear, quadratic, kinks, longest = _along(table, self.x, new)
        if groups is not None:
            both = groups.lengths(new) + groups.lengths(self.x)
            change = groups.dots(new - self.x, new + self.x) / np.where(both > 0, both, 1.0)
            kinks = float(table[L1, groups.leaders].dot(change))
        return linear + kinks, quadratic, longest if groups is None else 1.0


@kernel(reassociate=True)
def _drift(old: Array, new: Array) -> float:
    change = size = 0.0
    for i in range(len(old)):
        change, size = change + abs(new[i] - old[i]), size + new[i]
    return change / size if change else 0.0


@kernel
def _along(table: Array, x: Array, new: Array) -> tuple[float, float, float, float]:
    linear = quadratic = kinks = 0.0
    longest = _LONGEST
    for j in range(len(x)):
        linear += table[RIDGE, j] * x[j] * (new[j] - x[j])
        quadratic += table[RIDGE, j] * (new[j] - x[j]) ** 2
        kinks += table[L1, j] * (abs(new[j]) - abs(x[j]))
        step = new[j] - x[j]
        if step != 0.0:
            is_shrinking = table[L1, j] > 0 and x[j] * step < 0
            longest = min(
                longest,
                (table[UPPER if step > 0 else LOWER, j] - x[j]) / step,
                -x[j] / step if is_shrinking else np.inf,
            )
    return linear, quadratic, kinks, max(0.99 * longest, 1.0)
