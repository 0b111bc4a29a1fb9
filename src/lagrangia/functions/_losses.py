"""Losses of classification, robust regression and photon counting. Weights are one number or one per entry."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Step, common_size
from lagrangia.functions._box import unchecked_box
from lagrangia.operators._base import Diagonal, Operator


class _Loss(Function):
    separable = True

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = _checks.weights("weight", weight)
        self.size = common_size(self.weight)

    def subgradient(self, x: Array) -> Array:
        return self.gradient(x)

    def _total(self, losses: Array) -> float:
        """The weighted sum, in which a weight of zero also silences an infinite loss."""
        return float(np.sum(self.weight * np.where(np.greater(self.weight, 0), losses, 0.0)))

    def _unweighted(self, z: Array) -> Array:
        return z / np.where(np.greater(self.weight, 0), self.weight, np.inf)


class Hinge(_Loss):
    """The sum of weight max(0, 1 - x) over the margins x."""

    def value(self, x: Array) -> float:
        return self._total(np.maximum(1 - x, 0.0))

    def subgradient(self, x: Array) -> Array:
        return np.where(x < 1, -self.weight, 0.0)

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return np.maximum(v, np.minimum(v + step * self.weight, 1.0))

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return Diagonal((v >= 1) | (v + step * self.weight < 1))

    def conjugate_value(self, z: Array) -> float:
        return float(z.sum())

    def dual_domain(self) -> Set:
        return unchecked_box(-self.weight, 0.0 * self.weight)


class SquaredHinge(_Loss):
    """The sum of weight max(0, 1 - x)^2 over the margins x."""

    def __init__(self, weight: Any = 1.0) -> None:
        super().__init__(weight)
        self.lipschitz = 2 * float(np.max(self.weight, initial=0.0))

    def value(self, x: Array) -> float:
        return self._total(np.maximum(1 - x, 0.0) ** 2)

    def gradient(self, x: Array) -> Array:
        return 2 * self.weight * np.minimum(x - 1, 0.0)

    def curvature(self) -> Step:
        return 2 * self.weight

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return np.maximum(v, 1 + (v - 1) / (1 + 2 * step * self.weight))

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return Diagonal(np.where(v < 1, 1 / (1 + 2 * step * self.weight), 1.0))

    def conjugate_value(self, z: Array) -> float:
        return float(z.sum() + z @ self._unweighted(z) / 4)

    def dual_domain(self) -> Set:
        return unchecked_box(np.where(np.greater(self.weight, 0), -np.inf, 0.0), 0.0 * self.weight)


class Huber(_Loss):
    """The sum of weight x^2 / 2 where |x| <= delta, and of weight delta (|x| - delta / 2) elsewhere."""

    def __init__(self, delta: float = 1.0, weight: Any = 1.0) -> None:
        super().__init__(weight)
        self.delta = _checks.number("delta", delta, above=0)
        self.lipschitz = float(np.max(self.weight, initial=0.0))

    def value(self, x: Array) -> float:
        clipped = np.clip(x, -self.delta, self.delta)
        return self._total(clipped * (x - clipped / 2))

    def gradient(self, x: Array) -> Array:
        return self.weight * np.clip(x, -self.delta, self.delta)

    def curvature(self) -> Step:
        return self.weight

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        t = step * self.weight
        return np.clip(v / (1 + t), v - t * self.delta, v + t * self.delta)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        t = step * self.weight
        return Diagonal(np.where(np.abs(v) <= (1 + t) * self.delta, 1 / (1 + t), 1.0))

    def conjugate_value(self, z: Array) -> float:
        return float(z @ self._unweighted(z)) / 2

    def dual_domain(self) -> Set:
        return unchecked_box(-self.delta * self.weight, self.delta * self.weight)


def _sigmoid(x: Array) -> Array:
    small = np.exp(-np.abs(x))
    return np.where(x >= 0, 1.0, small) / (1 + small)


class Logistic(_Loss):
    """The sum of weight log(1 + exp(-x)) over the margins x."""

    def __init__(self, weight: Any = 1.0) -> None:
        super().__init__(weight)
        self.lipschitz = float(np.max(self.weight, initial=0.0)) / 4

    def value(self, x: Array) -> float:
        return self._total(np.logaddexp(0.0, -x))

    def gradient(self, x: Array) -> Array:
        return -self.weight * _sigmoid(-x)

    def curvature(self) -> Step:
        return self.weight / 4

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        out = np.full(len(v), step * self.weight, np.float64)
        _logistic_prox(np.ascontiguousarray(v, np.float64), out)
        return out

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        x = self.prox(v, step)
        return Diagonal(1 / (1 + step * self.weight * _sigmoid(x) * _sigmoid(-x)))

    def conjugate_value(self, z: Array) -> float:
        p = np.clip(-self._unweighted(z), 0.0, 1.0)
        return self._total(p * np.log(np.where(p > 0, p, 1.0)) + (1 - p) * np.log1p(np.where(p < 1, -p, 0.0)))

    def dual_domain(self) -> Set:
        return unchecked_box(-self.weight, 0.0 * self.weight)


@kernel
def _logistic_prox(v: Array, out: Array) -> None:
    """Replace each step t in `out` by the root of x - v - t / (1 + exp(x)).

    Mirrored so that the root is positive, the function is concave, and Newton's method climbs to it.
    """
    for i in range(len(v)):
        t = out[i]
        mirrored = v[i] + t / 2 < 0
        center = -v[i] - t if mirrored else v[i]
        x = max(center, 0.0)
        if t > 3:  # from below, Newton would gain only one unit a step
            level = math.log(t)
            x = max(x, level - math.log(max(level - center, 1.0)) - 0.3)
        for _ in range(750):
            small = math.exp(-x)
            p = small / (1 + small)
            change = (center - x + t * p) / (1 + t * p * (1 - p))
            x += change
            if not abs(change) > 1e-8 * min(abs(x), 1.0):
                break
        out[i] = -x if mirrored else x


class Poisson(_Loss):
    """The sum of weight (x - counts + counts log(counts / x)) over the means x >= 0.

    This is the negative log-likelihood, plus the constant that makes its least value zero.
    """

    def __init__(self, counts: Any, weight: Any = 1.0) -> None:
        super().__init__(weight)
        self.counts = _checks.weights("counts", counts)
        self.size = common_size(self.counts, self.weight)

    def _times_counts(self, values: Array) -> Array:
        return self.counts * np.where(np.greater(self.counts, 0), values, 0.0)

    def value(self, x: Array) -> float:
        with np.errstate(divide="ignore", invalid="ignore"):
            logarithms = np.log(self.counts / np.abs(np.maximum(x, 0.0)))
        return self._total(x - self.counts + self._times_counts(logarithms))

    def subgradient(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            inverse = np.where(np.greater(self.weight, 0), 1 / np.abs(x), 0.0)
        return self.weight * (1 - self._times_counts(inverse))

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        # The roots of x^2 - (v - t) x - t counts; the larger in size is found without cancellation.
        t = step * self.weight
        half, product = (v - t) / 2, t * self.counts
        far = np.abs(half) + np.sqrt(half * half + product)
        return np.where(half >= 0, far, product / np.maximum(far, 1e-300))

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        squares = self.prox(v, step) ** 2
        return Diagonal(squares / np.maximum(squares + step * self.weight * self.counts, 1e-300))

    def conjugate_value(self, z: Array) -> float:
        with np.errstate(divide="ignore"):
            return self._total(self._times_counts(-np.log1p(-np.minimum(self._unweighted(z), 1.0))))

    def domain(self) -> Set:
        return unchecked_box(0.0, np.inf)

    def dual_domain(self) -> Set:
        return unchecked_box(self.weight - np.inf, self.weight)
