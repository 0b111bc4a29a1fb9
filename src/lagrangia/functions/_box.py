"""Boxes, which include points, orthants and the whole space."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._types import Array
from lagrangia.functions._base import Set, Step, common_size
from lagrangia.operators._base import Diagonal, Operator


class Box(Set):
    """lower <= x <= upper. Each bound is a number, an array or None."""

    separable = True
    lower: Step
    upper: Step

    def __init__(self, lower: Any = None, upper: Any = None) -> None:
        shaped = [bound for bound in (lower, upper) if np.ndim(bound)]
        flat = (np.ravel(bound) if np.ndim(bound) else bound for bound in (lower, upper))
        self.size = int(np.size(shaped[0])) if shaped else None
        low, high = _checks.bounds(("lower", "upper"), next(flat), next(flat), 1 if self.size is None else self.size)
        self.lower, self.upper = (low, high) if shaped else (float(low[0]), float(high[0]))

    @property
    def is_point(self) -> bool:
        return bool(np.all(self.lower == self.upper))

    @property
    def is_everything(self) -> bool:
        return bool(np.all(np.isinf(self.lower)) and np.all(np.isinf(self.upper)))

    def project(self, v: Array) -> Array:
        return v if self is EVERYTHING else _clipped(v, self.lower, self.upper)

    def conjugate_value(self, z: Array) -> float:
        if self.size is None and math.isfinite(self.lower + self.upper):
            return float((self.upper - self.lower) * np.abs(z).sum() + (self.upper + self.lower) * z.sum()) / 2
        touched = np.where(z > 0, self.upper, self.lower)
        return float(np.where(np.isinf(touched), 0.0, touched) @ z)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return Diagonal((self.lower < v) & (v < self.upper))

    def domain(self) -> Set | None:
        return None if self is EVERYTHING else self

    def dual_domain(self) -> Set | None:
        open_below, open_above = np.isinf(self.lower), np.isinf(self.upper)
        if not (open_below.any() or open_above.any()):
            return None
        return unchecked_box(np.where(open_below, 0.0, -np.inf), np.where(open_above, 0.0, np.inf))

    def shrink(self, v: Array) -> float:
        if np.any(self.lower > 0) or np.any(self.upper < 0):
            return 0.0
        inside = self.project(v)
        outside = inside != v
        return float(np.min(inside[outside] / v[outside], initial=1.0))

    def diameter(self, size: int) -> float:
        widths = np.subtract(self.upper, self.lower)
        return float(np.linalg.norm(widths)) if widths.ndim else float(widths) * math.sqrt(size)

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Box:
        if self is EVERYTHING:
            return self
        common_size(self.lower, self.upper, stretch, shift)
        ends = (self.lower + shift) / stretch, (self.upper + shift) / stretch
        return unchecked_box(np.minimum(*ends), np.maximum(*ends))


def unchecked_box(lower: Step, upper: Step) -> Box:
    """From bounds that are checked already; they are neither copied nor rounded to infinity."""
    box = object.__new__(Box)
    box.lower, box.upper = (bound if np.ndim(bound) else float(bound) for bound in (lower, upper))
    box.size = common_size(box.lower, box.upper)
    return box


def _clipped(v: Array, lower: Step, upper: Step) -> Array:
    out = np.maximum(v, lower)
    return np.minimum(out, upper, out=out)


EVERYTHING = Box()
"""The zero function: what a block without a prox part has for g."""


def point(location: Step) -> Box:
    return unchecked_box(location, location)
