"""Sums of functions: over separate pieces of a vector, and of the same vector where that stays cheap."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Step
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.operators._base import Diagonal, Operator
from lagrangia.operators._grid import Grid, spans


def piece(values: Step, span: slice) -> Step:
    return values[span] if isinstance(values, np.ndarray) else values


class SeparableSum(Function):
    """f_1(x_1) + f_2(x_2) + ..., where x is cut into consecutive pieces of the given sizes."""

    def __init__(self, parts: Sequence[Function], sizes: Sequence[int]) -> None:
        if len(parts) != len(sizes):
            raise InputError(f"there are {len(parts)} parts but {len(sizes)} sizes")
        self.sizes = [_checks.count("sizes", size) for size in sizes]
        self.parts = [p if p.size == size else p.bind((size,)) for p, size in zip(parts, self.sizes, strict=True)]
        self.pieces = list(zip(self.parts, spans(self.sizes), strict=True))
        self.size, self.separable = sum(self.sizes), all(part.separable for part in parts)
        self.strong_convexity = min((part.strong_convexity for part in parts), default=0.0)

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return max((part.lipschitz for part in self.parts), default=0.0)

    def _joined(self, each: Callable[[Function, slice], Step]) -> Array:
        out = np.empty(sum(self.sizes))
        for part, span in self.pieces:
            out[span] = each(part, span)
        return out

    def value(self, x: Array) -> float:
        return sum(part.value(x[span]) for part, span in self.pieces)

    def conjugate_value(self, z: Array) -> float:
        return sum(part.conjugate_value(z[span]) for part, span in self.pieces)

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return self._joined(lambda part, span: part.prox(v[span], piece(step, span)))

    def gradient(self, x: Array) -> Array:
        return self._joined(lambda part, span: part.gradient(x[span]))

    def curvature(self) -> Step:
        return self._joined(lambda part, span: part.curvature())

    def pooled(self, values: Array) -> Array:
        return self._joined(lambda part, span: part.pooled(values[span]))

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        blocks = [part.prox_jacobian(v[span], piece(step, span)) for part, span in self.pieces]
        diagonals = [np.full(block.shape[0], block.entries) for block in blocks if isinstance(block, Diagonal)]
        if len(diagonals) == len(blocks):
            return Diagonal(np.concatenate([np.zeros(0), *diagonals]))
        cells = [[block if i == j else None for i in range(len(blocks))] for j, block in enumerate(blocks)]
        return Grid(cells, self.sizes, self.sizes)

    def domain(self) -> Set | None:
        return self._product([part.domain() for part in self.parts])

    def dual_domain(self) -> Set | None:
        return self._product([part.dual_domain() for part in self.parts])

    def _product(self, sets: Sequence[Set | None]) -> Set | None:
        if all(each is None for each in sets):
            return None
        return separable_sum([each or EVERYTHING for each in sets], self.sizes).domain()

    def offers(self, method: str) -> bool:
        return all(part.offers(method) for part in self.parts)

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Function:
        parts = [part.transformed(weight, piece(stretch, span), piece(shift, span)) for part, span in self.pieces]
        return separable_sum(parts, self.sizes)


class ProductSet(SeparableSum, Set):  # type: ignore[misc]
    """The Cartesian product of sets."""

    def __init__(self, parts: Sequence[Set], sizes: Sequence[int]) -> None:
        super().__init__(parts, sizes)
        self.sets = list(zip(parts, spans(self.sizes), strict=True))

    def project(self, v: Array) -> Array:
        return self.prox(v)

    def shrink(self, v: Array) -> float:
        return min(part.shrink(v[span]) for part, span in self.sets)

    def diameter(self, size: int) -> float:
        return math.hypot(*(part.diameter(span.stop - span.start) for part, span in self.sets))

    def domain(self) -> Set | None:
        return self


def separable_sum(parts: Sequence[Function], sizes: Sequence[int]) -> Function:
    """The simplest function that equals `SeparableSum(parts, sizes)`."""
    if len(parts) == 1:
        return parts[0]
    if all(part is EVERYTHING for part in parts):
        return EVERYTHING

    def joined(field: str) -> Array:
        return np.concatenate([np.full(size, getattr(p, field)) for p, size in zip(parts, sizes, strict=True)])

    if all(isinstance(part, Box) for part in parts):
        return Box._of(joined("lower"), joined("upper"))
    quadratics = [part for part in parts if isinstance(part, DiagonalQuadratic)]
    if len(quadratics) == len(parts):
        constant = sum(part.constant for part in quadratics)
        return DiagonalQuadratic(joined("weight"), joined("center"), joined("slope"), constant)
    sets = [part for part in parts if isinstance(part, Set)]
    return ProductSet(sets, sizes) if len(sets) == len(parts) else SeparableSum(parts, sizes)


class SmoothSum(Function):
    """The sum of smooth functions h(A x); an operator of None is the identity."""

    def __init__(self, terms: Sequence[tuple[Function, Operator | None]]) -> None:
        self.terms = terms

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return sum(h.lipschitz * (1.0 if A is None else A.norm**2) for h, A in self.terms)

    @cached_property
    def strong_convexity(self) -> float:  # type: ignore[override]
        return sum(h.strong_convexity for h, A in self.terms if A is None)

    def value(self, x: Array) -> float:
        return sum(h.value(x if A is None else A.apply(x)) for h, A in self.terms)

    def gradient(self, x: Array) -> Array:
        parts = [h.gradient(x) if A is None else A.adjoint(h.gradient(A.apply(x))) for h, A in self.terms]
        return sum(parts[1:], parts[0])

    def offers(self, method: str) -> bool:
        return method == "gradient"


class Tilted(Function):
    """base + quadratic. The quadratic's weight is equal among the entries that the base couples."""

    def __init__(self, base: Function, quadratic: DiagonalQuadratic) -> None:
        self.base, self.quadratic = base, quadratic
        self.size, self.separable = base.size or quadratic.size, base.separable
        self.strong_convexity = base.strong_convexity + quadratic.strong_convexity

    def value(self, x: Array) -> float:
        return self.base.value(x) + self.quadratic.value(x)

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return self.base.prox(self.quadratic.prox(v, step), step / (1 + step * self.quadratic.weight))

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        damping = 1 / (1 + step * self.quadratic.weight)
        return Diagonal(damping, len(v)) @ self.base.prox_jacobian(self.quadratic.prox(v, step), step * damping)

    def conjugate_value(self, z: Array) -> float:
        quadratic = self.quadratic
        if quadratic.lipschitz == 0:
            return self.base.conjugate_value(z - quadratic.slope) - quadratic.constant
        x = self.base.prox(quadratic.center + (z - quadratic.slope) / quadratic.weight, 1 / quadratic.weight)
        return float(z @ x) - self.value(x)

    def domain(self) -> Set | None:
        return self.base.domain()

    def dual_domain(self) -> Set | None:
        inner = self.base.dual_domain() if self.quadratic.lipschitz == 0 else None
        return None if inner is None else inner.transformed(shift=self.quadratic.slope)

    def offers(self, method: str) -> bool:
        if method == "conjugate_value" and self.quadratic.lipschitz > 0:
            return self.quadratic.strong_convexity > 0
        return method != "gradient" and self.base.offers(method)

    def pooled(self, values: Array) -> Array:
        return self.base.pooled(values)


def combined(g: Function, other: Function) -> Function | None:
    """g + other as one function with a prox in closed form, if there is such a one."""
    if g is EVERYTHING:
        return other if other.offers("prox") else None
    if isinstance(other, DiagonalQuadratic):
        weight = other.weight
        even = np.ndim(weight) == 0 or np.allclose(g.pooled(np.asarray(weight)), weight, rtol=1e-12, atol=0)
        return Tilted(g, other) if even else None
    if isinstance(g, Box) and isinstance(other, Box):
        both = Box._of(np.maximum(g.lower, other.lower), np.minimum(g.upper, other.upper))
        return both if np.all(both.lower <= both.upper) else None
    return None
