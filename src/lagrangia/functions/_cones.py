"""Convex cones: what they share, and the second-order and semidefinite cones."""

from __future__ import annotations

import copy
import math
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Step
from lagrangia.functions._partition import DiagonalPlusRankOnes, Partition, ratio
from lagrangia.operators._base import Operator, SymmetricMap


class Cone(Set):
    """A closed convex cone. Its conjugate is the indicator of the polar cone."""

    def conjugate_value(self, z: Array) -> float:
        return 0.0

    def dual_domain(self) -> Set:
        return Polar(self)

    def shrink(self, v: Array) -> float:
        return float(self.contains(v))


class Polar(Cone):
    """The vectors that make no acute angle with any in the cone."""

    def __init__(self, cone: Cone) -> None:
        self.cone, self.size = cone, cone.size

    def project(self, v: Array) -> Array:
        return v - self.cone.project(v)

    def dual_domain(self) -> Set:
        return self.cone

    def pooled(self, values: Array) -> Array:
        return self.cone.pooled(values)


class SecondOrderCone(Cone):
    """x[0] >= |x[1:]|. With `sizes`, consecutive cones of these sizes; on a matrix, one cone for each row."""

    def __init__(self, sizes: Any = None) -> None:
        self._partition = None
        if sizes is not None:
            lengths = _checks.vector("sizes", np.ravel(sizes))
            if (lengths < 1).any() or (lengths % 1).any():
                raise InputError("sizes must be whole numbers, each at least 1")
            self._partition = Partition(np.repeat(np.arange(len(lengths)), lengths.astype(int)))
            self.size = self._partition.size

    def bind(self, shape: tuple[int, ...]) -> Function:
        if self._partition is not None:
            return super().bind(shape)
        return SecondOrderCone(np.full(math.prod(shape[:-1]), shape[-1] if shape else 1))

    def _parts(self, v: Array) -> tuple[Partition, Array, Array, Array]:
        """The cones, their first entries, v with those set to zero, and the lengths of what remains."""
        cones, tails = self._partition or Partition.whole(len(v)), v.astype(float)
        tails[cones.leaders] = 0.0
        return cones, v[cones.leaders], tails, cones.lengths(tails)

    def project(self, v: Array) -> Array:
        cones, heads, tails, lengths = self._parts(v)
        inside, rim = heads >= lengths, np.maximum((heads + lengths) / 2, 0.0)
        out = cones.scaled(tails, np.where(inside, 1.0, ratio(rim, lengths)))
        out[cones.leaders] = np.where(inside, heads, rim)
        return out

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        cones, heads, tails, lengths = self._parts(v)
        between = np.abs(heads) < lengths
        sideways = np.where(between, (1 + ratio(heads, lengths)) / 2, heads > 0)
        # The eigenvalue is 1 along the cone's edge, 0 along its normal, and `sideways` elsewhere.
        edge = cones.scaled(tails, ratio(1.0, lengths))
        normal = edge.copy()
        edge[cones.leaders], normal[cones.leaders] = 1.0, -1.0
        along = DiagonalPlusRankOnes(sideways[cones.labels], edge, between * (1 - sideways) / 2, cones)
        return along + DiagonalPlusRankOnes(np.zeros(len(v)), normal, between * -sideways / 2, cones)

    def pooled(self, values: Array) -> Array:
        return (self._partition or Partition.whole(len(values))).pooled(values)


class SemidefiniteCone(Cone):
    """Symmetric matrices with no negative eigenvalue; leading axes of the argument hold many such matrices.

    With `triangle`, a matrix is a vector: its lower triangle column by column, off-diagonals times sqrt(2).
    """

    def __init__(self, *, triangle: bool = False) -> None:
        self.triangle, self.side = bool(triangle), 0

    def bind(self, shape: tuple[int, ...]) -> SemidefiniteCone:
        if self.size is not None:
            super().bind(shape)
            return self
        last = shape[-1] if shape else 1
        side = math.isqrt(2 * last) if self.triangle else last if len(shape) > 1 else math.isqrt(last)
        if self.triangle:
            fits = side * (side + 1) == 2 * last
        else:
            fits = shape[-2] == last if len(shape) > 1 else side * side == last
        if not fits or side == 0:
            kind = "the triangle of a square matrix" if self.triangle else "a square matrix"
            raise InputError(f"{self!r} acts on {kind}, but its argument has shape {shape}")
        bound = copy.copy(self)
        bound.side, bound.size = side, math.prod(shape)
        return bound

    @cached_property
    def _packing(self) -> tuple[np.ndarray, np.ndarray, Array]:
        i, j = np.triu_indices(self.side)
        return i, j, np.where(i == j, 1.0, math.sqrt(2))

    def _unpacked(self, v: Array) -> Array:
        if not self.triangle:
            square = v.reshape(-1, self.side, self.side)
            return (square + square.mT) / 2
        i, j, scale = self._packing
        entries = v.reshape(-1, len(scale)) / scale
        matrices = np.empty((len(entries), self.side, self.side))
        matrices[:, i, j] = matrices[:, j, i] = entries
        return matrices

    def _packed(self, matrices: Array) -> Array:
        if not self.triangle:
            return ((matrices + matrices.mT) / 2).ravel()
        i, j, scale = self._packing
        return (matrices[:, i, j] * scale).ravel()

    def project(self, v: Array) -> Array:
        if not self.side:
            return self.bind(v.shape).project(v)
        if not np.isfinite(v).all():
            return np.full(len(v), np.nan)
        values, vectors = np.linalg.eigh(self._unpacked(v))
        used = (values > 0).any(axis=0)
        roots = vectors[:, :, used] * np.sqrt(np.maximum(values[:, None, used], 0.0))
        return self._packed(roots @ roots.mT)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        if not self.side:
            return self.bind(v.shape).prox_jacobian(v)
        values, Q = np.linalg.eigh(self._unpacked(v))
        positive, sizes = np.maximum(values, 0.0)[:, None], np.abs(values)[:, None]
        damping = ratio(positive + positive.mT, sizes + sizes.mT)
        return SymmetricMap(lambda d: self._packed(Q @ (damping * (Q.mT @ self._unpacked(d) @ Q)) @ Q.mT), len(v))

    def pooled(self, values: Array) -> Array:
        if not self.side:
            return super().pooled(values)
        length = len(self._packing[2]) if self.triangle else self.side**2
        return np.repeat(values.reshape(-1, length).mean(axis=1), length)
