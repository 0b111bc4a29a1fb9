"""Sums of Euclidean norms over groups of entries, alone and with a box."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices
from lagrangia.functions._base import Function, Set, Step, is_number
from lagrangia.functions._box import Box, unchecked_box
from lagrangia.functions._partition import DiagonalPlusRankOnes, Partition, Planes, clipping_jacobian, ratio
from lagrangia.operators._base import Operator
from lagrangia.operators._images import checked_axes

_WIDEST_RUN = 8  # longer runs of neighbours are summed faster by their labels


class GroupL2(Function):
    """The sum over groups of weight |x_group|.

    Give a label for each entry, or the axis (or axes) along which the norms are taken. The weight is one
    number or one per group, in the order of the sorted labels.
    """

    def __init__(self, labels: Any = None, weight: Any = 1.0, *, axis: int | tuple[int, ...] | None = None):
        if (labels is None) == (axis is None):
            raise InputError("GroupL2 needs either labels or an axis")
        self.weight, self.axis = _checks.weights("weight", weight), axis
        self.argument_shape: tuple[int, ...] = ()
        self._partition: Partition | None = None
        if labels is not None:
            self._adopt(Partition(_numbered(labels)))

    def _adopt(self, partition: Partition) -> None:
        if isinstance(self.weight, np.ndarray) and len(self.weight) != partition.count:
            raise InputError(f"weight has {len(self.weight)} entries, but there are {partition.count} groups")
        self._partition, self.size = partition, partition.size

    @property
    def partition(self) -> Partition:
        if self._partition is None:
            raise InputError("GroupL2 along an axis must learn its argument's shape first: call bind(shape)")
        return self._partition

    def bind(self, shape: tuple[int, ...]) -> Function:
        if self._partition is not None or self.axis is None:
            return super().bind(shape)
        axes = checked_axes("axis", self.axis, shape)
        rest = [1 if k in axes else length for k, length in enumerate(shape)]
        bound = copy.copy(self)
        bound.axis, bound.argument_shape = axes, shape
        count = math.prod(rest)
        leading = next((k for k in range(len(shape)) if k not in axes), len(shape))
        planes, width = (
            math.prod(shape[:leading]),
            shape[-1] if leading < len(shape) - 1 and len(shape) - 1 in axes else 1,
        )
        if planes * count * width == math.prod(shape) > 0 and width <= _WIDEST_RUN:
            bound._adopt(Planes(planes, count, width))
        else:
            bound._adopt(Partition(np.broadcast_to(np.arange(count, dtype=np.int32).reshape(rest), shape)))
        return bound

    def value(self, x: Array) -> float:
        lengths = self.partition.lengths(x)
        return float(np.multiply(lengths, self.weight, out=lengths).sum())

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return self.partition.clipped(v, self.partition.per_group(step) * self.weight, True)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return clipping_jacobian(self.partition, v, self.partition.per_group(step) * self.weight, True)

    def conjugate_value(self, z: Array) -> float:
        return 0.0

    def dual_domain(self) -> GroupBalls:
        return GroupBalls(self.partition, self.weight)

    def pooled(self, values: Array) -> Array:
        return self.partition.pooled(values)

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Function:
        if not is_number(shift, 0) or (np.ndim(stretch) and self._partition is None):
            return super().transformed(weight, stretch, shift)
        factor = self.partition.per_group(stretch) if np.ndim(stretch) else stretch
        scaled = copy.copy(self)
        scaled.weight = weight * np.abs(factor) * self.weight
        return scaled


def _numbered(labels: Any) -> np.ndarray:
    try:
        given = np.ravel(labels)
        if given.dtype.kind in "fc" and np.isnan(given).any():
            raise InputError(f"labels[{int(np.argmax(np.isnan(given)))}] is nan; every entry needs a group")
        return np.unique(given, return_inverse=True)[1]
    except InputError:
        raise
    except (TypeError, ValueError):
        raise InputError("labels must hold one number or string for each entry") from None


class GroupBalls(Set):
    """|x_group| <= radius in every group."""

    def __init__(self, partition: Partition, radius: Step) -> None:
        self.partition, self.radius, self.size = partition, radius, partition.size

    def project(self, v: Array) -> Array:
        return self.partition.clipped(v, self.radius)

    def shrink(self, v: Array) -> float:
        lengths = self.partition.lengths(v)
        if not isinstance(self.radius, np.ndarray):
            lengths = lengths.max(initial=0.0, keepdims=True)
        return float(
            np.divide(self.radius, lengths, out=np.ones(len(lengths)), where=lengths > self.radius).min(initial=1.0)
        )

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return clipping_jacobian(self.partition, v, self.radius, False)

    def conjugate_value(self, z: Array) -> float:
        return float(np.sum(self.radius * self.partition.lengths(z)))

    def diameter(self, size: int) -> float:
        return 2 * float(np.linalg.norm(np.full(self.partition.count, self.radius)))

    def pooled(self, values: Array) -> Array:
        return self.partition.pooled(values)


class BoxedGroupL2(Function):
    """A group norm on a box. Clipping the norm's prox would be wrong: the two interact within a group.

    The prox is clip(v / q) and the conjugate is attained at clip(z / q), for one number q per group.
    """

    def __init__(self, base: GroupL2, box: Box) -> None:
        self.base, self.box, self.partition = base, box, base.partition
        self.size = base.partition.size
        self.lower, self.upper = np.full(self.size, box.lower), np.full(self.size, box.upper)

    def _divisors(self, v: Array, thresholds: Step, pull: float) -> Array:
        groups, out = self.partition, np.full(self.partition.count, thresholds)
        _find_divisors(groups.order, groups.starts, groups.checked(v), self.lower, self.upper, pull, out)
        return out

    def value(self, x: Array) -> float:
        return self.base.value(x)

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        q = self._divisors(v, self.partition.per_group(step) * self.base.weight, 1.0)
        return self.box.project(self.partition.scaled(v, 1 / q))

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        groups = self.partition
        s = 1 / self._divisors(v, groups.per_group(step) * self.base.weight, 1.0)
        x = self.box.project(groups.scaled(v, s))
        free = (self.lower < x) & (x < self.upper)
        # Sherman and Morrison's inverse of (I - (1 - s) u u') / s on the free entries, with u = x / |x|.
        u = groups.scaled(x * free, ratio(1.0, groups.lengths(x)))
        coefficients = ratio(s * (1 - s), 1 - (1 - s) * groups.dots(u, u))
        return DiagonalPlusRankOnes(s[groups.labels] * free, u, coefficients, groups)

    def conjugate_value(self, z: Array) -> float:
        q = np.clip(self._divisors(z, self.base.weight, 0.0), 1e-150, 1e150)[self.partition.labels]
        absorbed = self.base.dual_domain().project(np.clip(z, q * self.lower, q * self.upper))
        return self.box.conjugate_value(z - absorbed)

    def domain(self) -> Set | None:
        return self.box.domain()

    def dual_domain(self) -> Set | None:
        below, above = np.isinf(self.lower), np.isinf(self.upper)
        if not (below.any() or above.any()):
            return None
        recession = unchecked_box(np.where(below, -np.inf, 0.0), np.where(above, np.inf, 0.0))
        return _OpenBalls(self.base.dual_domain(), recession)

    def pooled(self, values: Array) -> Array:
        return self.partition.pooled(values)

    def __repr__(self) -> str:
        return "GroupL2 + Box"


class _OpenBalls(Set):
    """The vectors whose part along a box's unbounded directions lies in the balls."""

    def __init__(self, balls: GroupBalls, recession: Box) -> None:
        self.balls, self.recession, self.size = balls, recession, balls.size

    def project(self, v: Array) -> Array:
        part = self.recession.project(v)
        return v - part + self.balls.project(part)

    def shrink(self, v: Array) -> float:
        return self.balls.shrink(self.recession.project(v))

    def pooled(self, values: Array) -> Array:
        return self.balls.pooled(values)


@kernel
def _find_divisors(
    order: Indices, starts: Indices, v: Array, lower: Array, upper: Array, pull: float, out: Array
) -> None:
    """Replace each threshold t in `out` by the q >= pull with (1 - pull / q) |clip(v, q lower, q upper)| = t.

    The left side rises with q. Newton's method runs inside a bracket; q is infinite if t is never reached.
    """
    for group in range(len(out)):
        t, whole, farthest, nearest = out[group], 0.0, 0.0, 0.0
        for k in range(starts[group], starts[group + 1]):
            i = order[k]
            bound = upper[i] if v[i] > 0 else lower[i]
            whole += v[i] * v[i]
            farthest += np.inf if lower[i] > 0 or upper[i] < 0 else v[i] * v[i] if bound != 0 else 0.0
            nearest += v[i] * v[i] if abs(bound) == np.inf else 0.0
        if t == 0 or farthest <= t * t or (pull == 0 and nearest >= t * t):
            out[group] = np.inf if t > 0 and farthest <= t * t else pull
            continue
        low, high = pull, np.inf
        q = 1 / (1 - t / math.sqrt(whole)) if pull > 0 and whole > t * t else 2.0
        for _ in range(300):
            free, held = 0.0, 0.0
            for k in range(starts[group], starts[group + 1]):
                i = order[k]
                clipped = min(max(v[i], q * lower[i]), q * upper[i])
                free += clipped * clipped if clipped == v[i] else 0.0
                held += 0.0 if clipped == v[i] else clipped * clipped
            length = math.sqrt(free + held)
            excess = (1 - pull / q) * length - t
            low, high = (low, q) if excess > 0 else (q, high)
            change = excess * q / (pull * length / q + (1 - pull / q) * held / length)
            if excess == 0 or abs(change) <= 1e-15 * q or high - low <= 1e-15 * q:
                break
            q -= change
            if not low < q < high:
                q = 16 * low if high == np.inf else high / 16 if low == 0 else math.sqrt(low * high)
        out[group] = q
