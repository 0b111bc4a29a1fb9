"""Finding the structure that makes a subproblem easy: quadratic terms, and a diagonal K'K."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagrangia._forms.form import Coupling
from lagrangia._kernels.space import LOCAL, Space, top
from lagrangia._types import Array
from lagrangia.functions._base import Function, Step
from lagrangia.functions._box import Box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.functions._sums import SeparableSum, SmoothSum, Tilted
from lagrangia.operators._base import Diagonal, Operator
from lagrangia.operators._grid import grid

ROUNDING = 1e-12


class QuadraticParts(NamedTuple):
    """x'(diag(weight) + P) x / 2 + q'x, up to a constant."""

    weight: Step = 0.0
    P: Operator | None = None
    q: Step = 0.0

    def plus(self, other: "QuadraticParts") -> "QuadraticParts":
        P = self.P + other.P if self.P and other.P else self.P or other.P
        return QuadraticParts(self.weight + other.weight, P, self.q + other.q)

    def after(self, A: Operator) -> "QuadraticParts":
        """The same function of A x."""
        hessian = Diagonal(self.weight, A.shape[0])
        inner = hessian + self.P if self.P else hessian
        return QuadraticParts(0.0, A.T @ (inner @ A), A.adjoint(np.full(A.shape[0], self.q)))


def quadratic_of(function: Function | None, size: int) -> QuadraticParts | None:
    """The function's coefficients if it is quadratic; None stands for zero."""
    if function is None or (isinstance(function, Box) and function.is_everything):
        return QuadraticParts()
    if isinstance(function, DiagonalQuadratic):
        q = function.slope - function.weight * function.center
        return QuadraticParts(uniform(function.weight), None, q)
    if isinstance(function, Quadratic):
        return QuadraticParts(0.0, function.P, function.q)
    if isinstance(function, Tilted):
        function = SmoothSum([(function.base, None), (function.quadratic, None)])
    if isinstance(function, SmoothSum):
        total = QuadraticParts()
        for term, A in function.terms:
            if (parts := quadratic_of(term, A.shape[0] if A else size)) is None:
                return None
            total = total.plus(parts.after(A) if A else parts)
        return total
    return _side_by_side(function) if isinstance(function, SeparableSum) else None


def _side_by_side(function: SeparableSum) -> QuadraticParts | None:
    sizes = function.sizes
    pieces = [each for each in map(quadratic_of, function.parts, sizes) if each is not None]
    if len(pieces) < len(sizes):
        return None
    weight = np.concatenate([np.full(size, each.weight) for each, size in zip(pieces, sizes, strict=True)])
    q = np.concatenate([np.full(size, each.q) for each, size in zip(pieces, sizes, strict=True)])
    cells = [[each.P if i == j else None for i in range(len(sizes))] for j, each in enumerate(pieces)]
    P = grid(cells, sizes, sizes) if any(each.P for each in pieces) else None
    return QuadraticParts(uniform(weight), P, q)


def uniform(values: Step) -> Step:
    """One number in place of an array whose entries agree up to rounding."""
    if not isinstance(values, np.ndarray):
        return values
    largest = float(values.max(initial=0.0))
    return largest if np.all(largest - values <= ROUNDING * largest) else values


def probe(size: int) -> Array:
    """A fixed vector on which two different maps are all but certain to differ."""
    return np.random.default_rng(size).uniform(-1.0, 1.0, size)


def diagonal_of(apply: Callable[[Array], Array], size: int, space: Space = LOCAL) -> Step | None:
    """The entries of a positive semidefinite map if it is diagonal, from two products."""
    entries, v = apply(np.ones(size)), probe(size)
    excess = np.abs(apply(v) - entries * v) - ROUNDING * entries
    return uniform(entries) if space.largest(top(np.maximum(excess, 0.0)))[0] == 0 else None


def gram_diagonal(K: Coupling) -> Step | None:
    """The diagonal of K'K if that is all of it; one number for a multiple of the identity."""
    if isinstance(K.local, Diagonal) and not K.distributed:
        return uniform(K.local.entries**2)
    return diagonal_of(lambda x: K.adjoint(K.apply(x)), K.shape[1], K.context.primal)
