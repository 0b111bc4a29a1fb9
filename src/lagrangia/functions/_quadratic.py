"""Linear and quadratic functions."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.sharing import cached_property
from lagrangia._kernels.space import sum_in_pieces
from lagrangia._linalg.convexity import convex_part
from lagrangia._linalg.lanczos import largest_eigenvalue
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Step, common_size, is_number
from lagrangia.functions._box import unchecked_box
from lagrangia.functions._resolvent import Resolvent
from lagrangia.operators._base import Diagonal, Operator, SymmetricMap
from lagrangia.operators._matrices import Dense, Sparse, as_operator, is_matrix_free

_SINGULAR = 1e-9  # of the largest eigenvalue: a smaller one is too weak for any method to use


class DiagonalQuadratic(Function):
    """The sum of weight (x - center)^2 / 2 + slope x over the entries, plus a constant."""

    separable = True

    def __init__(self, weight: Step = 0.0, center: Step = 0.0, slope: Step = 0.0, constant: float = 0.0) -> None:
        self.weight, self.center, self.slope, self.constant = weight, center, slope, constant
        self.size = common_size(weight, center, slope)
        if isinstance(weight, np.ndarray):
            self.lipschitz = float(weight.max(initial=0.0))
            self.strong_convexity = float(weight.min(initial=self.lipschitz))
        else:
            self.lipschitz = self.strong_convexity = float(weight)

    def value(self, x: Array) -> float:
        return sum_in_pieces(_diagonal_value, x, self.weight, self.center, self.slope) + self.constant

    def gradient(self, x: Array) -> Array:
        curved = self.weight * (x if is_number(self.center, 0) else x - self.center)
        return curved if is_number(self.slope, 0) else curved + self.slope

    subgradient = gradient

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        pull = self.weight * self.center - self.slope
        return (v if is_number(pull, 0) else v + step * pull) / (1 + step * self.weight)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return Diagonal(1 / (1 + step * self.weight), len(v))

    def conjugate_value(self, z: Array) -> float:
        return sum_in_pieces(_diagonal_conjugate, z, self.weight, self.center, self.slope) - self.constant

    def dual_domain(self) -> Set | None:
        if self.strong_convexity > 0:
            return None
        reach = np.where(np.greater(self.weight, 0), np.inf, 0.0)
        return unchecked_box(self.slope - reach, self.slope + reach)

    def curvature(self) -> Step:
        return self.weight

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> DiagonalQuadratic:
        return DiagonalQuadratic(
            weight * self.weight * stretch**2,
            (self.center + shift) / stretch,
            weight * self.slope * stretch,
            weight * (self.constant - float(np.sum(self.slope * shift))),
        )

    def plus(self, other: DiagonalQuadratic, size: int) -> DiagonalQuadratic:
        weight = self.weight + other.weight
        share = other.weight / np.where(np.greater(weight, 0), weight, 1.0)
        apart = other.center - self.center
        spread = float(np.sum(np.broadcast_to(self.weight * share * apart**2, size))) / 2
        center = self.center + share * apart
        return DiagonalQuadratic(weight, center, self.slope + other.slope, self.constant + other.constant + spread)


def _diagonal_value(x: Array, weight: Step, center: Step, slope: Step) -> float:
    offset = x if is_number(center, 0) else x - center
    return float((weight * offset) @ offset) / 2 + (0.0 if is_number(slope, 0) else float(np.sum(slope * x)))


def _diagonal_conjugate(z: Array, weight: Step, center: Step, slope: Step) -> float:
    pull, inverse = z - slope, 1 / np.where(np.greater(weight, 0), weight, np.inf)
    return float(pull @ (center + inverse * pull / 2))


class SquaredL2(DiagonalQuadratic):
    """The sum of weight x^2 / 2; the weight is one number or one per entry."""

    def __init__(self, weight: Any = 1.0) -> None:
        super().__init__(weight=_checks.weights("weight", weight))


class Linear(DiagonalQuadratic):
    """q'x."""

    def __init__(self, q: Any) -> None:
        super().__init__(slope=_checks.vector("q", np.ravel(q)))


class Quadratic(Function):
    """x'Px / 2 + q'x + constant. P is positive semidefinite: dense, sparse or (unchecked) matrix-free."""

    def __init__(self, P: Any, q: Any = 0.0, constant: float = 0.0) -> None:
        if is_matrix_free(P):
            self.P = as_operator(P, "P")
            if self.P.shape[0] != self.P.shape[1]:
                raise InputError(f"P must be square, but its shape is {self.P.shape}")
        else:
            entries = convex_part("P", _checks.sparse_matrix("P", P))
            dense = not sp.issparse(P) and 3 * entries.nnz > entries.rows**2
            self.P = Dense(entries.to_scipy().toarray()) if dense else Sparse(entries)
        self.size = self.P.shape[0]
        self.q, self.constant = _checks.vector("q", q, self.size), _checks.number("constant", constant)

    @cached_property
    def lipschitz(self) -> float:  # type: ignore[override]
        return self.P.norm

    @cached_property
    def least_eigenvalue(self) -> float:
        """Of P, from below and within about two percent; 0 if P is singular or nearly so."""
        shift = _SINGULAR * self.lipschitz
        if not shift:
            return 0.0
        largest = largest_eigenvalue(lambda v: self._resolvent.solve(v, 1 / shift), len(self.q))
        return 1 / largest - shift if 0 < largest < 1 / (2 * shift) else 0.0

    def value(self, x: Array) -> float:
        return float(x @ (self.P.apply(x) / 2 + self.q)) + self.constant

    def gradient(self, x: Array) -> Array:
        return self.P.apply(x) + self.q

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return self._resolvent.solve(v / step - self.q, step)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return SymmetricMap(lambda d: self._resolvent.solve(d / step, step), len(v))

    def curvature(self) -> Step:
        """The least multiple of P's diagonal that bounds P."""
        entries = self.P.explicit()
        if entries is None:
            return self.lipschitz
        diagonal = np.maximum(entries.diagonal(), 0.0)
        scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, np.inf))
        return diagonal * largest_eigenvalue(lambda v: scale * self.P.apply(scale * v), len(scale))

    @cached_property
    def _resolvent(self) -> Resolvent:
        return Resolvent(self.P)

    def offers(self, method: str) -> bool:
        return method == "gradient" or super().offers(method)  # without the cost of a norm estimate

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Function:
        if weight == 1 and is_number(stretch, 1) and is_number(shift, 0):
            return self
        origin = -np.full(len(self.q), shift)
        P = self.P.scaled(weight * stretch, stretch)
        return Quadratic(P, weight * stretch * self.gradient(origin), weight * self.value(origin))


def unchecked_quadratic(P: Operator, q: Array, constant: float) -> Quadratic:
    """From data that is checked already."""
    made = object.__new__(Quadratic)
    made.P, made.q, made.constant, made.size = P, q, constant, len(q)
    return made
