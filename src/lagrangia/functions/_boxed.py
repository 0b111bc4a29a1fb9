"""A separable function on a box."""

from __future__ import annotations

import numpy as np

from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Step, common_size
from lagrangia.functions._box import Box, unchecked_box
from lagrangia.operators._base import Operator


def intersection(first: Box, second: Box) -> Box | None:
    """None if it is empty."""
    common_size(first.lower, first.upper, second.lower, second.upper)
    both = unchecked_box(np.maximum(first.lower, second.lower), np.minimum(first.upper, second.upper))
    return both if np.all(both.lower <= both.upper) else None


class Boxed(Function):
    """base + the indicator of a box that lies in the base's domain. In one dimension, proxes just clip."""

    separable = True

    def __init__(self, base: Function, box: Box) -> None:
        self.base, self.box = base, box
        self.size, self.strong_convexity = base.size or box.size, base.strong_convexity

    def value(self, x: Array) -> float:
        return self.base.value(x)

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return self.box.project(self.base.prox(v, step))

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return self.box.prox_jacobian(self.base.prox(v, step)) @ self.base.prox_jacobian(v, step)

    def _slope(self, bound: Step, size: int) -> Array:
        ends = np.full(size, bound)
        unbounded = np.isinf(ends)
        inside = np.where(unbounded, self.box.project(np.zeros(size)), ends)
        return np.where(unbounded, ends, self.base.subgradient(inside))

    def conjugate_value(self, z: Array) -> float:
        # The base takes as much of z as its slopes within the box allow; the bounds take the rest.
        absorbed = np.clip(z, self._slope(self.box.lower, len(z)), self._slope(self.box.upper, len(z)))
        return self.base.conjugate_value(absorbed) + self.box.conjugate_value(z - absorbed)

    def domain(self) -> Set | None:
        return self.box.domain()

    def dual_domain(self) -> Set | None:
        slopes, cone = self.base.dual_domain(), self.box.dual_domain()
        if not isinstance(slopes, Box) or not isinstance(cone, Box):
            return None
        return unchecked_box(slopes.lower + cone.lower, slopes.upper + cone.upper)

    def offers(self, method: str) -> bool:
        if method == "conjugate_value":
            known = isinstance(self.base.dual_domain(), Box | None) and self.base.offers("subgradient")
            return known and self.base.offers(method)
        return "gradient" not in method and self.base.offers(method)

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Function:
        return Boxed(self.base.transformed(weight, stretch, shift), self.box.transformed(1.0, stretch, shift))

    def __repr__(self) -> str:
        return f"{self.base!r} + Box"
