"""Sums of functions: over separate pieces of a vector, and of the same vector where that stays cheap."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.sharing import cached_property
from lagrangia._kernels.threads import parallel_map
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Step, added, common_size
from lagrangia.functions._box import EVERYTHING, Box, unchecked_box
from lagrangia.functions._boxed import Boxed, intersection
from lagrangia.functions._groups import BoxedGroupL2, GroupL2
from lagrangia.functions._matrix_norms import Nuclear
from lagrangia.functions._norms import L1
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.operators._base import Diagonal, Operator, precision_of
from lagrangia.operators._grid import Grid, spans

_THREADED_SIZE = 10_000  # entries beside those of the largest part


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

    def _joined(self, each: Callable[[Function, slice], Step], dtype: type = np.float64) -> Array:
        out: Array = np.empty(sum(self.sizes), dtype)
        for part, span in self.pieces:
            out[span] = each(part, span)
        return out

    @cached_property
    def _is_even_and_large(self) -> bool:
        """Whether the proxes repay threads. One of a matrix's singular values costs far more than its entries."""
        costs = [
            size * (30 if isinstance(part, Nuclear) else 1) for part, size in zip(self.parts, self.sizes, strict=True)
        ]
        return sum(costs) - max(costs, default=0) > max(_THREADED_SIZE, sum(costs) / 4)

    def value(self, x: Array) -> float:
        return sum(part.value(x[span]) for part, span in self.pieces)

    def conjugate_value(self, z: Array) -> float:
        return sum(part.conjugate_value(z[span]) for part, span in self.pieces)

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        if not self._is_even_and_large:
            return self._joined(lambda part, span: part.prox(v[span], piece(step, span)), precision_of(v))
        return np.concatenate(parallel_map(lambda own: own[0].prox(v[own[1]], piece(step, own[1])), self.pieces))

    def gradient(self, x: Array) -> Array:
        return self._joined(lambda part, span: part.gradient(x[span]), precision_of(x))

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
        return method != "subgradient" and all(part.offers(method) for part in self.parts)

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
        return unchecked_box(joined("lower"), joined("upper"))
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

    def bind(self, shape: tuple[int, ...]) -> Function:
        return SmoothSum([(h.bind(shape) if A is None else h, A) for h, A in self.terms])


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
        curved = np.greater(quadratic.weight, 0)
        reach = 1 / np.where(curved, quadratic.weight, 1.0)
        # The conjugate of a sum is the least sum of conjugates over the ways to split z. Without curvature the
        # quadratic takes just its slope; with it, the split follows from the maximizer x.
        x = self.base.prox(quadratic.center + (z - quadratic.slope) * reach, reach)
        if quadratic.strong_convexity > 0:
            return float(z @ x) - self.value(x)
        share = quadratic.gradient(x)
        return self.base.conjugate_value(z - share) + quadratic.conjugate_value(share)

    def domain(self) -> Set | None:
        return self.base.domain()

    def dual_domain(self) -> Set | None:
        inner = self.base.dual_domain() if self.quadratic.strong_convexity == 0 else None
        if isinstance(inner, Box) and self.quadratic.lipschitz > 0:
            curved = np.greater(self.quadratic.weight, 0)
            inner = unchecked_box(np.where(curved, -np.inf, inner.lower), np.where(curved, np.inf, inner.upper))
        return None if inner is None else inner.transformed(shift=self.quadratic.slope)

    def offers(self, method: str) -> bool:
        if method == "conjugate_value" and self.quadratic.lipschitz > 0:
            return self.quadratic.strong_convexity > 0 or (self.separable and self.base.offers(method))
        return method not in ("gradient", "subgradient") and self.base.offers(method)

    def bind(self, shape: tuple[int, ...]) -> Function:
        self.quadratic.bind(shape)
        base = self.base.bind(shape)
        return self if base is self.base else Tilted(base, self.quadratic)

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Function:
        quadratic = self.quadratic.transformed(weight, stretch, shift)
        return Tilted(self.base.transformed(weight, stretch, shift), quadratic)

    def __repr__(self) -> str:
        return f"{self.base!r} + a quadratic"

    def pooled(self, values: Array) -> Array:
        return self.base.pooled(values)


class ElasticNet(Tilted):
    """The sum of l1 |x| + l2 x^2 / 2; each weight is one number or one per entry."""

    def __init__(self, l1: Any = 1.0, l2: Any = 1.0) -> None:
        weights = _checks.weights("l1", l1), _checks.weights("l2", l2)
        common_size(*weights)
        super().__init__(L1(weights[0]), DiagonalQuadratic(weights[1]))


def combined(g: Function, other: Function) -> Function | None:
    """g + other as one function with an exact, cheap prox, if there is such a one."""
    if g is EVERYTHING or other is EVERYTHING:
        only = other if g is EVERYTHING else g
        return only if only.offers("prox") else None
    if not (g.offers("prox") and other.offers("prox")):
        return None
    return _absorbed(g, other) or _absorbed(other, g)


def _absorbed(g: Function, other: Function) -> Function | None:
    if isinstance(other, DiagonalQuadratic):
        weight = other.weight
        even = np.ndim(weight) == 0 or np.allclose(g.pooled(np.asarray(weight)), weight, rtol=1e-12, atol=0)
        return Tilted(g, other) if even else None
    if isinstance(g, Tilted):
        inner = combined(g.base, other)
        return inner and _absorbed(inner, g.quadratic)
    if isinstance(g, L1) and isinstance(other, L1):
        return L1(g.weight + other.weight)
    if isinstance(g, Boxed | BoxedGroupL2):
        if isinstance(other, Box):
            box = intersection(g.box, other)
            return box and combined(g.base, box)
        inner = combined(g.base, other)
        return inner and combined(inner, g.box)
    return _on_box(g, other) if isinstance(other, Box) and not isinstance(g, DiagonalQuadratic) else None


def _on_box(g: Function, box: Box) -> Function | None:
    if isinstance(g, Box):
        return intersection(g, box)
    if isinstance(g, GroupL2):
        return BoxedGroupL2(g, box) if g.size is not None else None
    if not g.separable or not isinstance(domain := g.domain() or EVERYTHING, Box):
        return None
    both = intersection(domain, box)
    return both and Boxed(g, both)


@added.register(Function)
def _added(first: Function, second: Function) -> Function:
    """first + second, for users."""
    if None not in (first.size, second.size) and first.size != second.size:
        raise InputError(f"{first!r} takes {first.size} entries and {second!r} takes {second.size}")
    if isinstance(first, DiagonalQuadratic) and isinstance(second, DiagonalQuadratic):
        size = first.size or second.size
        if size or first.center == second.center:
            return first.plus(second, size or 1)
    if first.offers("gradient") and second.offers("gradient"):
        return SmoothSum([(first, None), (second, None)])
    both = combined(first, second)
    if both is None:
        raise InputError(f"{first!r} + {second!r} has no cheap prox; add their terms instead: f(x) + g(x)")
    return both
