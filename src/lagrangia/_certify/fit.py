"""The verdict on a point of a fit, from a true lower bound and nothing else.

The slopes p are moved into the domain of the losses' conjugates, balanced so that free'p = 0, and shortened until
z = -X'(scale p) is in the domain of the penalty's conjugate. The duality gap is then the sum of the Fenchel-Young gaps

    weight_i loss(u_i) + (weight_i loss)*(p_i) - p_i u_i   and   penalty(x) + penalty*(z) - z'x,

none of which is negative, and none of which changes with the units of a column or a constant added to the target.
A column without a penalty needs z = 0, which counts as met only within the rounding of its sum. Where that fails, or
there is no relative error (an optimum of zero), the gap stays large, and the point is left to the general judge.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from lagrangia._forms.fit import (
    HINGE,
    L1,
    LOGISTIC,
    LOWER,
    NORM,
    OF_LENGTH,
    RIDGE,
    SQUARED,
    SQUARED_HINGE,
    UPPER,
    Penalty,
    Samples,
)
from lagrangia._forms.multinomial import ClassDesign
from lagrangia._kernels.jit import kernel, shared
from lagrangia._types import Array

_EPSILON = 2.0**-53
_ROUNDING = 1e-13  # of the terms of a long sum
_ALIKE = 1 - 1e-6  # the squared cosine of a column whose mean is a thousand times its deviation


class FitVerdict(NamedTuple):
    x: Array
    intercept: Any
    slopes: Array
    pull: Array
    """-X'(scale slopes)."""
    share: Any
    """The dual point is this share of `slopes`, and z the same share of `pull`."""
    objective: Any
    gap: Any
    """Relative to the lower bound."""


def judge_fit(samples: Samples, penalty: Penalty, x: Array, intercept: float, slopes: Array) -> FitVerdict:
    """For an x within its bounds."""
    X, loss, weight, scale, shift, free, _ = samples
    u, slopes = scale * X.times(x) + (intercept * free - shift), feasible(samples, slopes)
    pull = X.transpose_times(-scale * slopes)
    share, value, gap = _penalty_side(samples, penalty, x, slopes, pull)
    if isinstance(X, ClassDesign):
        losses, loss_gap = X.loss.value(u), X.loss.gap(u, share * slopes)
    elif loss in OF_LENGTH:  # a constraint's violation is for the general judge
        losses = float(np.linalg.norm(u)) if loss == NORM else 0.0
        loss_gap = abs(losses - share * float(slopes.dot(u)))
        if loss != NORM:
            return FitVerdict(x, intercept, slopes, pull, share, value, math.inf)
    else:
        losses, loss_gap = _loss_gap(loss, weight, u, slopes, share)
    return FitVerdict(x, intercept, slopes, pull, share, value + losses, relative(gap + loss_gap, value + losses))


def judge_least_squares(samples: Samples, penalty: Penalty, x: Array) -> FitVerdict:
    """The same for the squared loss, where the best intercept and the slopes follow from x."""
    X, _, weight, scale, shift, free, _ = samples
    work, slopes = X.times(x), np.empty(len(weight))
    intercept, losses, loss_gap = _residuals(weight, scale, shift, free, work, slopes)
    pull = X.transpose_times(work)
    share, value, gap = _penalty_side(samples, penalty, x, slopes, pull)
    gap += (math.sqrt(loss_gap) + (1 - share) * math.sqrt(losses)) ** 2
    return FitVerdict(x, intercept, slopes, pull, share, value + losses, relative(gap, value + losses))


def judge_each_least_squares(samples: Samples, tables: Array, points: Array) -> FitVerdict:
    """The same for a separable penalty and a point at each weight of a path. Each field has a row for each."""
    X, _, weight, scale, shift, free, _ = samples
    work, slopes, sums = X.times_each(points), np.empty((len(points), len(weight))), np.empty((6, len(points)))
    _each_residuals(weight, scale, shift, free, work, slopes, sums)
    pulls = X.T.times_each(work)
    _each_separable_gap(tables, points, pulls, sums)
    return FitVerdict(points, sums[0], slopes, pulls, sums[3], sums[4], sums[5])


@shared
def relative(gap: float, objective: float) -> float:
    """No objective is negative, so zero is optimal. A bound of zero or less leaves an error of 1 or more."""
    if objective == 0:
        return 0.0
    return gap / max(objective - gap, min(gap, objective)) if math.isfinite(gap + objective) else math.inf


def _penalty_side(
    samples: Samples, penalty: Penalty, x: Array, slopes: Array, pull: Array
) -> tuple[float, float, float]:
    """`penalty_gap`, where a pull on a column without a penalty counts as none if it is only rounding."""
    if (found := penalty_gap(penalty, x, pull))[0]:
        return found
    X, _, weight, scale, _, free, has_intercept = samples
    sizes = np.sqrt(len(slopes) * X.squares((scale * slopes) ** 2))  # no less than the sums of the terms' sizes
    is_rounding = penalty.unpenalized & (np.abs(pull) <= _ROUNDING * sizes) & np.isfinite(sizes)
    if has_intercept and is_rounding.any():  # a column that all but repeats the intercept's could hide a real pull
        along = X.transpose_times(weight * scale * free) ** 2 / weight.dot(free * free)
        is_rounding &= along <= _ALIKE * X.squares(weight * scale**2)
    share, value, gap = penalty_gap(penalty, x, np.where(is_rounding, 0.0, pull))
    return share, value, gap + float(np.abs(x * pull)[is_rounding].sum())


def penalty_gap(penalty: Penalty, x: Array, pull: Array) -> tuple[float, float, float]:
    """The largest share of `pull` at which the conjugate is finite, the penalty, and the Fenchel-Young gap there."""
    if (groups := penalty.groups) is None:
        return _separable_gap(penalty.table, x, pull)
    lengths, pulls = groups.lengths(x), groups.lengths(pull)
    share, value, gap = _separable_gap(penalty.table.take(groups.leaders, axis=1), lengths, pulls)
    return share, value, gap + share * float(np.abs(lengths * pulls - groups.dots(x, pull)).sum())


@kernel
def _separable_gap(table: Array, x: Array, pull: Array) -> tuple[float, float, float]:
    share, value, gap = 1.0, 0.0, 0.0
    for j in range(len(x)):
        z = pull[j]
        gap += 0 * z  # a NaN would pass every comparison below
        if share * abs(z) > table[L1, j] and table[RIDGE, j] == 0.0:  # noqa: SIM102
            if abs(table[UPPER if z > 0 else LOWER, j]) == np.inf:
                share = table[L1, j] / abs(z)
    for j in range(len(x)):
        l1, ridge, z = table[L1, j], table[RIDGE, j], share * pull[j]
        if x[j] == 0.0 and abs(z) <= l1:
            continue
        best, own = 0.0, l1 * abs(x[j]) + 0.5 * ridge * x[j] * x[j]
        if abs(z) > l1:
            best = math.copysign(abs(z) - l1, z) / ridge
        best = min(max(best, table[LOWER, j]), table[UPPER, j])
        if ridge == 0.0 and abs(best) == np.inf:  # z is beyond l1 only by the rounding of the share
            best = min(max(0.0, table[LOWER, j]), table[UPPER, j])
        value += own
        gap += abs((best - x[j]) * (z - 0.5 * ridge * (best + x[j])) - l1 * (abs(best) - abs(x[j])))
    return share, value, gap


@kernel(reassociate=True)
def _residuals(
    weight: Array, scale: Array, shift: Array, free: Array, work: Array, slopes: Array
) -> tuple[float, float, float]:
    """From X x in `work`, fill `slopes` and leave -scale slopes there. Returns the intercept, the loss and its gap.

    The target is centred first, or a large constant in it would cost the residuals their digits. The gap is what
    the rounding of the intercept adds to the loss.
    """
    along = length = mean = imbalance = losses = 0.0
    for i in range(len(work)):
        mean += weight[i] * free[i] * shift[i]
        length += weight[i] * free[i] * free[i]
    mean = mean / length if length else 0.0
    for i in range(len(work)):
        slopes[i] = shift[i] - mean * free[i]
    for i in range(len(work)):
        work[i] = scale[i] * work[i] - slopes[i]
        along += weight[i] * free[i] * work[i]
    correction = -along / length if length else 0.0
    for i in range(len(work)):
        work[i] += correction * free[i]
        imbalance += weight[i] * free[i] * work[i]
        losses += weight[i] * work[i] * work[i]
    rest = imbalance / length if length else 0.0
    for i in range(len(work)):
        slopes[i] = weight[i] * (work[i] - rest * free[i])
        work[i] = -scale[i] * slopes[i]
    rounding = abs(rest) + _EPSILON * abs(mean + correction)
    return mean + correction, losses / 2, length * rounding**2 / 2


@kernel
def _each_residuals(
    weight: Array, scale: Array, shift: Array, free: Array, work: Array, slopes: Array, sums: Array
) -> None:
    for k in range(len(work)):
        sums[0, k], sums[1, k], sums[2, k] = _residuals(weight, scale, shift, free, work[k], slopes[k])


@kernel
def _each_separable_gap(tables: Array, points: Array, pulls: Array, sums: Array) -> None:
    for k in range(len(points)):
        share, value, gap = _separable_gap(tables[k], points[k], pulls[k])
        gap += (math.sqrt(sums[2, k]) + (1 - share) * math.sqrt(sums[1, k])) ** 2
        sums[3, k], sums[4, k], sums[5, k] = share, value + sums[1, k], relative(gap, value + sums[1, k])


def feasible(samples: Samples, slopes: Array) -> Array:
    """A copy in the domain of the losses' conjugates, and orthogonal to the intercept's column."""
    X, loss, weight, _, _, free, _ = samples
    if isinstance(X, ClassDesign):
        return X.loss.feasible(slopes, X.has_intercepts)
    _make_feasible(loss, weight, free, slopes := slopes.copy())
    return slopes / max(float(np.linalg.norm(slopes)), 1.0) if loss == NORM else slopes


@kernel(reassociate=True)
def _make_feasible(loss: int, weight: Array, free: Array, slopes: Array) -> None:
    """Clip the slopes, and shorten those on the heavier side of free'p = 0."""
    above = below = 0.0
    for i in range(len(slopes)):
        p = slopes[i] if weight[i] else 0.0
        p = min(p, 0.0) if LOGISTIC <= loss <= SQUARED_HINGE else p
        slopes[i] = p = max(p, -weight[i]) if loss == LOGISTIC or loss == HINGE else p  # noqa: SIM109
        above += max(free[i] * p, 0.0)
        below -= min(free[i] * p, 0.0)
    if above != below:
        heavier, share = above - below, min(above, below) / max(above, below)
        for i in range(len(slopes)):
            slopes[i] *= share if free[i] * slopes[i] * heavier > 0 else 1.0


@kernel
def _loss_gap(loss: int, weight: Array, u: Array, slopes: Array, share: float) -> tuple[float, float]:
    """The sum of the losses, and of their Fenchel-Young gaps at this share of the slopes."""
    total = gap = 0.0
    for i in range(len(u)):
        if weight[i] == 0.0:
            continue
        q, short = -share * slopes[i] / weight[i], 1 - u[i]
        if loss == SQUARED:
            value, own = u[i] ** 2 / 2, (u[i] + q) ** 2 / 2
        elif loss == LOGISTIC:
            value = max(-u[i], 0.0) + math.log1p(math.exp(-abs(u[i])))
            own = value + q * u[i] + (q * math.log(q) + (1 - q) * math.log1p(-q) if 0 < q < 1 else 0.0)
        elif loss == HINGE:
            value = max(short, 0.0)
            own = value - q * short
        else:
            value = max(short, 0.0) ** 2
            own = (short - q / 2) ** 2 if short > 0 else q * (q / 4 - short)
        total += weight[i] * value
        gap += weight[i] * abs(own)
    return total, gap
