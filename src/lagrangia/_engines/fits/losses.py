"""The classification losses along a line. The hinge is smoothed by its augmented Lagrangian,

max over q in [0, 1] of  q (1 - u) - (q - multiplier)^2 / (2 sharpness).
"""

import math

import numpy as np

from lagrangia._forms.fit import HINGE, LOGISTIC, MULTINOMIAL
from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_MOST_TRIALS = 40
_FLAT = 0.05  # of the first slope: where a line search may end
_CURVED = 0.2  # of the curvature that a parabola with its minimum there would have
_LOG2_E, _LOG_2 = 1 / math.log(2), (0.693145751953125, 1.4286068203094173e-06)  # the first part has few bits


@kernel(borrows=True)
def _exponentials(u: Array, du: Array, t: float, out: Array) -> None:
    """out = exp(-|u + t du|), or zero below 1e-300. Unlike the library's, this one vectorizes."""
    for i in range(len(u)):
        x = abs(u[i] + t * du[i])
        x = -x if x < 690.0 else -690.0
        k = np.int32(x * _LOG2_E - 0.5)
        r = x - k * _LOG_2[0] - k * _LOG_2[1]
        series = 1 + r * (1 / 10) * (1 + r * (1 / 11) * (1 + r * (1 / 12)))
        series = 1 + r * (1 / 7) * (1 + r * (1 / 8) * (1 + r * (1 / 9) * series))
        series = 1 + r * (1 / 4) * (1 + r * (1 / 5) * (1 + r * (1 / 6) * series))
        series = 1 + r * (1 + r * (1 / 2) * (1 + r * (1 / 3) * series))
        out[i] = series * np.int64((np.int64(k) + 1023 if x > -690.0 else 0) << 52).view(np.float64)


@kernel(borrows=True)
def _of_classes(
    weight: Array, labels: Array, u: Array, du: Array, t: float, slopes: Array, p: Array
) -> tuple[float, float]:
    """`_derivatives` for the multinomial loss, with labels for multipliers, and probabilities for curvature."""
    m, size = uint64(len(weight)), uint64(len(u))
    for i in range(m):
        top = -np.inf
        for k in range(i, size, m):
            top = max(top, u[k] + t * du[k])
        for k in range(i, size, m):
            slopes[k] = top - (u[k] + t * du[k])
    _exponentials(slopes, du, 0.0, p)
    first = second = 0.0
    for i in range(m):
        own, total = i + m * uint64(labels[i]), 0.0
        for k in range(i, size, m):
            total += p[k]
        inverse, others, mean, square = 1 / total, 0.0, 0.0, 0.0
        for k in range(i, size, m):
            p[k] *= inverse
            slopes[k], change = weight[i] * p[k], du[k] - du[own]
            others, mean, square = others + (p[k] if k != own else 0.0), mean + p[k] * change, square + p[k] * change**2
        slopes[own] = -weight[i] * others
        first, second = first + weight[i] * mean, second + weight[i] * (square - mean * mean)
    return first, second


@kernel(borrows=True, reassociate=True)
def _derivatives(
    loss: int,
    weight: Array,
    multipliers: Array,
    sharpness: float,
    u: Array,
    du: Array,
    t: float,
    slopes: Array,
    curvature: Array,
) -> tuple[float, float]:
    """Fill in the losses' derivatives at u + t du, and return the first two of their sum with respect to t."""
    if loss == MULTINOMIAL:
        return _of_classes(weight, multipliers, u, du, t, slopes, curvature)
    if loss == LOGISTIC:
        _exponentials(u, du, t, curvature)
        for i in range(len(u)):
            large = 1 / (1 + curvature[i])
            small = curvature[i] * large
            slopes[i] = -weight[i] * (small if u[i] + t * du[i] > 0 else large)
            curvature[i] = weight[i] * small * large
    elif loss == HINGE:
        for i in range(len(u)):
            q = multipliers[i] + sharpness * (1 - u[i] - t * du[i])
            slopes[i] = -weight[i] * (0.0 if q < 0 else 1.0 if q > 1 else q)
            curvature[i] = weight[i] * (sharpness if (q > 0) & (q <= 1) else 0.0)
    else:
        for i in range(len(u)):
            short = 1 - u[i] - t * du[i]
            curvature[i] = weight[i] * (2.0 if short > 0 else 0.0)
            slopes[i] = -curvature[i] * short
    first = second = 0.0
    for i in range(len(u)):
        first += slopes[i] * du[i]
        second += curvature[i] * du[i] * du[i]
    return first, second


@kernel(reassociate=True)
def search_line(
    loss: int,
    weight: Array,
    multipliers: Array,
    sharpness: float,
    u: Array,
    du: Array,
    linear: float,
    quadratic: float,
    longest: float,
    noise: float,
    slopes: Array,
    curvature: Array,
) -> tuple[float, float]:
    """Move u to about the minimum of the losses at u + t du, plus linear t + quadratic t^2 / 2, up to `longest`.

    `slopes` comes in as it is at u, and goes out with `curvature` as it is there. A change below `noise`
    counts as none. Returns t and the slope at t = 0.
    """
    initial = linear
    for i in range(len(u)):
        initial += slopes[i] * du[i]
    t, low, high = 1.0, 0.0, np.inf
    trial = 0
    while True:
        first, second = _derivatives(loss, weight, multipliers, sharpness, u, du, t, slopes, curvature)
        first, second = first + linear + quadratic * t, second + quadratic
        # Past the minimum, a small slope says that it is near only where there is curvature too.
        is_near = abs(first) <= -_FLAT * initial and (first <= 0 or t * second > -_CURVED * initial)
        if is_near or t * first <= noise >= abs(initial) or (first < 0 and t == longest) or trial == _MOST_TRIALS:
            break
        low, high = (t, high) if first < 0 else (low, t)
        if trial == _MOST_TRIALS - 1 or not initial < 0:
            t, trial = low, _MOST_TRIALS
        else:
            t = min(t - first / second, longest)
            if not low < t < high:
                t = (low + high) / 2 if low else high / 8
            trial += 1
    for i in range(len(u)):
        u[i] += t * du[i]
    return t, initial


@kernel(reassociate=True)
def summarize(
    loss: int, weight: Array, scale: Array, free: Array, u: Array, slopes: Array, curvature: Array, out: Array
) -> tuple[float, float, float, float]:
    """Put -scale slopes in `out`, as they will be after the intercept's own Newton step.

    Returns the loss (the logistic one to a percent), the hinge's Fenchel-Young gap, and the intercept's slope and
    curvature.
    """
    total = gap = imbalance = stiffness = 0.0
    for i in range(len(u)):
        imbalance += free[i] * slopes[i]
        stiffness += free[i] * free[i] * curvature[i]
    if loss == LOGISTIC:
        for i in range(len(u)):
            small = -slopes[i] if u[i] > 0 else weight[i] + slopes[i]
            total += weight[i] * (0.0 if u[i] > 0 else -u[i]) + small * (1 + 0.75 * small / (weight[i] + 1e-300))
    else:
        for i in range(len(u)):
            short = 1 - u[i] if u[i] < 1 else 0.0
            total += weight[i] * short * (1.0 if loss == HINGE else short)
            gap += weight[i] * short + slopes[i] * (1 - u[i])
    step = imbalance / stiffness if stiffness else 0.0
    for i in range(len(u)):
        out[i] = scale[i] * (step * free[i] * curvature[i] - slopes[i])
    return total, gap if loss == HINGE else 0.0, imbalance, stiffness
