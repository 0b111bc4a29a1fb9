"""A vector's entries cut into groups, and the Jacobians that groupwise proxes have."""

from __future__ import annotations

import math
from functools import reduce

import numpy as np
import scipy.sparse as sp

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.sharing import cached_property
from lagrangia._kernels.threads import parallel_map, ranges
from lagrangia._types import Array, Indices
from lagrangia.functions._base import Step
from lagrangia.operators._base import Explicit, Operator, Symmetric, for_kernel, precision_of

_MOST_ENTRIES = 10**7  # a Jacobian with more stays matrix-free
_RUN, _LEAST_PIECE = 512, 20_000  # groups that stay in the fastest cache, and that repay a thread
_MEASURE, _CLIP, _CUT_OFF = range(3)


class Partition:
    """`labels` gives each entry's group, from 0 to count - 1; no group is empty."""

    def __init__(self, labels: np.ndarray) -> None:
        self.labels: Indices = np.ascontiguousarray(labels, np.int32).ravel()
        self.size, self.count = len(self.labels), int(self.labels.max(initial=-1)) + 1

    @staticmethod
    def whole(size: int) -> Partition:
        return Partition(np.zeros(size, np.int32))

    @cached_property
    def sizes(self) -> np.ndarray:
        return np.bincount(self.labels, minlength=self.count)

    @cached_property
    def order(self) -> Indices:
        """The entries, group after group."""
        return np.argsort(self.labels, kind="stable").astype(np.int32)

    @cached_property
    def starts(self) -> Indices:
        """Where each group begins in `order`, and the end."""
        return np.concatenate([[0], np.cumsum(self.sizes)]).astype(np.int32)

    @cached_property
    def leaders(self) -> Indices:
        """The first entry of each group."""
        return self.order[self.starts[:-1]]

    def checked(self, v: Array) -> Array:
        return for_kernel(v, self.size)

    def dots(self, u: Array, v: Array) -> Array:
        out = np.zeros(self.count)
        _add_products(self.labels, self.checked(u), self.checked(v), out)
        return out

    def lengths(self, v: Array) -> Array:
        return np.sqrt(self.dots(v, v))

    def scaled(self, v: Array, factors: Array) -> Array:
        """Each group of v times its factor."""
        out = np.empty(self.size)
        _scale_groups(self.labels, self.checked(v), factors, out)
        return out

    def clipped(self, v: Array, radius: Step, complement: bool = False) -> Array:
        """Each group cut back to its radius; with `complement`, what is cut off."""
        lengths = self.lengths(v)
        kept = np.divide(radius, lengths, out=np.ones(len(lengths)), where=lengths > radius)
        return self.scaled(v, ratio(np.maximum(lengths - radius, 0.0), lengths) if complement else kept)

    def per_group(self, step: Step) -> Step:
        return step[self.leaders] if isinstance(step, np.ndarray) else step

    def pooled(self, values: Array) -> Array:
        return (np.bincount(self.labels, values, self.count) / self.sizes)[self.labels]


class Planes(Partition):
    """Group i is the i-th run of `width` neighbours in each of some consecutive planes. It needs no labels.

    The planes of an image's gradient are its directions, and the neighbours its colours or complex parts.
    """

    def __init__(self, planes: int, count: int, width: int = 1) -> None:
        self.planes, self.count, self.width, self.size = planes, count, width, planes * count * width

    @cached_property
    def labels(self) -> Indices:  # type: ignore[override]
        return np.tile(np.repeat(np.arange(self.count, dtype=np.int32), self.width), self.planes)

    def _stacked(self, v: Array) -> Array:
        return self.checked(v).reshape(self.planes, self.count, self.width)

    def dots(self, u: Array, v: Array) -> Array:
        sums = np.einsum("ij,ij->j", *(self.checked(each).reshape(self.planes, -1) for each in (u, v)))
        return reduce(np.add, (sums[k :: self.width] for k in range(self.width)))

    def _in_pieces(self, v: Array, radius: float, task: int, out: Array) -> Array:
        planes = for_kernel(v, self.size, single=out.dtype == np.float32).reshape(self.planes, -1)
        spans = ranges(self.count, _LEAST_PIECE, _RUN)
        parallel_map(lambda span: _measure_planes(planes, self.width, radius, task, out, *span), spans)
        return out.ravel()

    def lengths(self, v: Array) -> Array:
        return self._in_pieces(v, 0.0, _MEASURE, np.empty((1, self.count)))

    def clipped(self, v: Array, radius: Step, complement: bool = False) -> Array:
        if isinstance(radius, np.ndarray):
            return super().clipped(v, radius, complement)
        out: Array = np.empty((self.planes, self.count * self.width), precision_of(v))
        return self._in_pieces(v, float(radius), _CUT_OFF if complement else _CLIP, out)

    def scaled(self, v: Array, factors: Array) -> Array:
        spread = factors if self.width == 1 else np.repeat(factors, self.width)
        return (self.checked(v).reshape(self.planes, -1) * spread).ravel()

    def clip_in_place(self, v: Array, radius: float) -> None:
        """For a contiguous vector in double precision."""
        self._in_pieces(v, radius, _CLIP, v.reshape(self.planes, -1))

    def per_group(self, step: Step) -> Step:
        return step[: self.count * self.width : self.width] if isinstance(step, np.ndarray) else step

    def pooled(self, values: Array) -> Array:
        return np.tile(np.repeat(self._stacked(values).mean(axis=(0, 2)), self.width), self.planes)


def ratio(top: Step, bottom: Array) -> Array:
    """top / bottom, and 0 where the bottom is 0."""
    return top / np.where(bottom != 0, bottom, np.inf)


class DiagonalPlusRankOnes(Symmetric):
    """diag(diagonal) plus, for each group, its coefficient times u u', where u is its part of `vectors`."""

    def __init__(self, diagonal: Array, vectors: Array, coefficients: Array, partition: Partition) -> None:
        self.diagonal, self.vectors, self.coefficients = diagonal, vectors, coefficients
        self.partition, self.shape = partition, (partition.size, partition.size)

    def apply(self, x: Array) -> Array:
        along = self.coefficients * self.partition.dots(self.vectors, x)
        return self.diagonal * x + self.partition.scaled(self.vectors, along)

    @property
    def cost(self) -> float:
        return 4.0 * self.shape[0]

    def explicit(self) -> Explicit | None:
        labels = self.partition.labels
        used = np.flatnonzero(self.vectors * self.coefficients[labels])
        if np.sum(np.bincount(labels[used]) ** 2) > _MOST_ENTRIES:
            return None
        U = sp.csc_array((self.vectors[used], (used, labels[used])), (self.shape[0], self.partition.count))
        return sp.csc_array(sp.diags_array(self.diagonal) + U @ sp.diags_array(self.coefficients) @ U.T)


def face_projector(diagonal: Array, normal: Array) -> Operator:
    """The projector on the entries where `diagonal` is 1, and there orthogonal to `normal`."""
    coefficient = ratio(-1.0, np.array([normal @ normal]))
    return DiagonalPlusRankOnes(diagonal, normal, coefficient, Partition.whole(len(normal)))


def clipping_jacobian(partition: Partition, v: Array, radius: Step, complement: bool) -> Operator:
    """The Jacobian of cutting each group back to its radius; with `complement`, I minus that."""
    lengths = partition.lengths(v)
    outside = lengths >= radius
    kept = np.where(outside, ratio(radius, lengths), 1.0)
    directions = partition.scaled(v, ratio(1.0, lengths))
    diagonal, coefficients = (1 - kept, kept * outside) if complement else (kept, -kept * outside)
    return DiagonalPlusRankOnes(diagonal[partition.labels], directions, coefficients, partition)


@kernel
def _add_products(labels: Indices, u: Array, v: Array, out: Array) -> None:
    for i in range(len(labels)):
        out[uint32(labels[i])] += u[i] * v[i]


@kernel
def _scale_groups(labels: Indices, v: Array, factors: Array, out: Array) -> None:
    for i in range(len(labels)):
        out[i] = v[i] * factors[uint32(labels[i])]


@kernel
def _measure_planes(v: Array, width: int, radius: float, task: int, out: Array, first: int, last: int) -> None:
    """The lengths of some groups, or what `clipped` makes of them, in loops that vectorize."""
    room = np.empty(_RUN * width, v.dtype)
    for start in range(first, last, _RUN):
        count = min(_RUN, last - start)
        shares = room[: count * width]
        for i in range(len(shares)):
            shares[i] = 0.0
        for plane in range(len(v)):
            own = v[plane, start * width :]
            for i in range(len(shares)):
                shares[i] += own[i] * own[i]
        for i in range(count if width > 1 else 0):
            total = 0.0
            for j in range(width):
                total += shares[i * width + j]
            shares[i] = total
        lengths = out[0, start:] if task == _MEASURE else shares
        for i in range(count):
            lengths[i] = math.sqrt(shares[i])
        if task == _MEASURE:
            continue
        for i in range(count):
            kept = radius / shares[i] if shares[i] > radius else 1.0
            shares[i] = kept if task == _CLIP else 1 - kept
        for i in range(count - 1 if width > 1 else -1, -1, -1):
            share = shares[i]
            for j in range(width):
                shares[i * width + j] = share
        for plane in range(len(v)):
            own, target = v[plane, start * width :], out[plane, start * width :]
            for i in range(len(shares)):
                target[i] = own[i] * shares[i]
