"""A vector's entries cut into groups, and the Jacobians that groupwise proxes have."""

from __future__ import annotations

import numpy as np
import scipy.sparse as sp

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array, Indices
from lagrangia.functions._base import Step
from lagrangia.operators._base import Explicit, Operator, Symmetric, for_kernel

_MOST_ENTRIES = 10**7  # a Jacobian with more stays matrix-free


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

    def per_group(self, step: Step) -> Step:
        return step[self.leaders] if isinstance(step, np.ndarray) else step

    def pooled(self, values: Array) -> Array:
        return (np.bincount(self.labels, values, self.count) / self.sizes)[self.labels]


class Planes(Partition):
    """Entry i of each of several consecutive planes is in group i, as in an image's gradient. It needs no labels."""

    def __init__(self, planes: int, count: int) -> None:
        self.planes, self.count, self.size = planes, count, planes * count

    @cached_property
    def labels(self) -> Indices:  # type: ignore[override]
        return np.tile(np.arange(self.count, dtype=np.int32), self.planes)

    def _stacked(self, v: Array) -> Array:
        return self.checked(v).reshape(self.planes, self.count)

    def dots(self, u: Array, v: Array) -> Array:
        return np.einsum("ij,ij->j", self._stacked(u), self._stacked(v))

    def scaled(self, v: Array, factors: Array) -> Array:
        return (self._stacked(v) * factors).ravel()

    def per_group(self, step: Step) -> Step:
        return step[: self.count] if isinstance(step, np.ndarray) else step

    def pooled(self, values: Array) -> Array:
        return np.tile(self._stacked(values).mean(axis=0), self.planes)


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
