"""The l1 and Euclidean norms, and the Euclidean ball."""

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Step, common_size, is_number, single
from lagrangia.functions._box import unchecked_box
from lagrangia.functions._partition import Partition, clipping_jacobian
from lagrangia.operators._base import Diagonal, Operator, precision_of


class L1(Function):
    """The sum of weight |x|; the weight is one number or one per entry."""

    separable = True

    def __init__(self, weight: Any = 1.0) -> None:
        self.weight = _checks.weights("weight", weight)
        self.size = common_size(self.weight)

    def value(self, x: Array) -> float:
        sizes = np.abs(x)
        return float(self.weight @ sizes if isinstance(self.weight, np.ndarray) else self.weight * sizes.sum())

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        threshold = step * self.weight
        if isinstance(threshold, np.ndarray):
            return v - np.minimum(np.maximum(v, -threshold), threshold)
        out: Array = np.empty(len(v), precision_of(v))
        _soft_threshold(np.ascontiguousarray(v, out.dtype), float(threshold), out)
        return out

    def subgradient(self, x: Array) -> Array:
        return self.weight * np.sign(x)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return Diagonal(np.abs(v) >= step * self.weight)

    def conjugate_value(self, z: Array) -> float:
        return 0.0

    def dual_domain(self) -> Set:
        return unchecked_box(-self.weight, self.weight)

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Function:
        if not is_number(shift, 0):
            return super().transformed(weight, stretch, shift)
        return L1(weight * np.abs(stretch) * self.weight)


@kernel
def _soft_threshold(v: Array, threshold: float, out: Array) -> None:
    for i in range(len(v)):
        out[i] = v[i] - min(max(v[i], -threshold), threshold)


class Norm(Function):
    """A multiple of a norm. Its conjugate is the indicator of its dual domain."""

    def __init__(self, weight: float = 1.0) -> None:
        self.weight = _checks.number("weight", weight, at_least=0)

    def conjugate_value(self, z: Array) -> float:
        return 0.0


class Ball(Set):
    """The points whose `length` is at most the radius."""

    def __init__(self, radius: float = 1.0) -> None:
        self.radius = _checks.number("radius", radius, at_least=0)

    def length(self, v: Array) -> float:
        return float(np.linalg.norm(v))

    def shrink(self, v: Array) -> float:
        length = self.length(v)
        return 1.0 if length <= self.radius else self.radius / length


class L2(Norm):
    """weight |x|, the Euclidean norm (of a matrix: the Frobenius norm)."""

    def value(self, x: Array) -> float:
        return self.weight * float(np.linalg.norm(x))

    def subgradient(self, x: Array) -> Array:
        return x * (self.weight / (float(np.linalg.norm(x)) or 1.0))

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        length = float(np.linalg.norm(v))
        return v * np.maximum(1 - step * self.weight / length, 0.0) if length > 0 else v

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return clipping_jacobian(Partition.whole(len(v)), v, single(step) * self.weight, True)

    def dual_domain(self) -> Set:
        return L2Ball(self.weight)


class L2Ball(Ball):
    """|x| <= radius."""

    def project(self, v: Array) -> Array:
        return v * self.shrink(v)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return clipping_jacobian(Partition.whole(len(v)), v, self.radius, False)

    def conjugate_value(self, z: Array) -> float:
        return self.radius * float(np.linalg.norm(z))

    def diameter(self, size: int) -> float:
        return 2 * self.radius
