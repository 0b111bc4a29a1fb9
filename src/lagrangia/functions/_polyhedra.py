"""Polyhedra with a cheap projection, and the l-infinity norm, whose prox is one of them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.space import top
from lagrangia._types import Array
from lagrangia.functions._base import Set, Step, single
from lagrangia.functions._norms import Ball, Norm
from lagrangia.functions._partition import face_projector
from lagrangia.operators._base import Diagonal, Operator


def _level(depths: Array, total: float) -> float:
    """The level h at which the sum of max(h - depths, 0) is `total`. The least depth is 0.

    Measuring from the largest entry keeps a small total from drowning in large entries.
    """
    near = np.sort(depths[depths <= total])
    return float(np.min((np.cumsum(near) + total) / np.arange(1, len(near) + 1), initial=total))


def _onto_simplex(v: Array, total: float) -> Array:
    depths = v.max(initial=-np.inf) - v
    return np.maximum(_level(depths, total) - depths, 0.0)


class Simplex(Set):
    """x >= 0 with sum(x) = total."""

    def __init__(self, total: float = 1.0) -> None:
        self.total = _checks.number("total", total, above=0)

    def project(self, v: Array) -> Array:
        return _onto_simplex(v, self.total)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        support = np.sign(self.project(v))
        return face_projector(support, support)

    def conjugate_value(self, z: Array) -> float:
        return self.total * float(z.max())

    def diameter(self, size: int) -> float:
        return math.sqrt(2) * self.total


class L1Ball(Ball):
    """sum |x| <= radius."""

    def length(self, v: Array) -> float:
        return float(np.abs(v).sum())

    def project(self, v: Array) -> Array:
        return v if self.shrink(v) == 1 else np.sign(v) * _onto_simplex(np.abs(v), self.radius)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        if self.shrink(v) == 1:
            return Diagonal(float(self.radius > 0), len(v))
        signs = np.sign(self.project(v))
        return face_projector(np.abs(signs), signs)

    def conjugate_value(self, z: Array) -> float:
        return self.radius * top(z)

    def diameter(self, size: int) -> float:
        return 2 * self.radius


class LInf(Norm):
    """weight max |x|."""

    def value(self, x: Array) -> float:
        return self.weight * top(x)

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        cap = max(top(v) - _level(top(v) - np.abs(v), single(step) * self.weight), 0.0)
        return np.clip(v, -cap, cap)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return Diagonal(1.0, len(v)) - L1Ball(single(step) * self.weight).prox_jacobian(v)

    def dual_domain(self) -> Set:
        return L1Ball(self.weight)


class HalfSpace(Set):
    """normal'x <= offset."""

    def __init__(self, normal: Any, offset: float = 0.0) -> None:
        given = _checks.array("normal", normal).ravel()
        length = float(np.linalg.norm(given))
        if length == 0:
            raise InputError("normal must not be zero")
        self.normal, self.offset = given / length, _checks.number("offset", offset) / length
        self.size = len(given)

    def project(self, v: Array) -> Array:
        return v - max(float(self.normal @ v) - self.offset, 0.0) * self.normal

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return face_projector(np.ones(len(v)), self.normal * (self.normal @ v > self.offset))

    def shrink(self, v: Array) -> float:
        height = float(self.normal @ v)
        return 1.0 if height <= self.offset else self.offset / height if self.offset > 0 else 0.0

    def conjugate_value(self, z: Array) -> float:
        return self.offset * float(self.normal @ z)

    def dual_domain(self) -> Set:
        return _Ray(self.normal)


class _Ray(Set):
    """The nonnegative multiples of a unit vector."""

    def __init__(self, direction: Array) -> None:
        self.direction, self.size = direction, len(direction)

    def project(self, v: Array) -> Array:
        return max(float(self.direction @ v), 0.0) * self.direction

    def shrink(self, v: Array) -> float:
        return float(self.contains(v))
