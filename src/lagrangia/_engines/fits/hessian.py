"""The Hessian of the losses with respect to x, when the intercept follows x at its best."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from lagrangia._forms.fit import Samples
from lagrangia._linalg.lines import dot
from lagrangia._types import Array

# A column whose centred square is below this share of its mean's is constant but for rounding. Sparse columns are
# centred after the products, dense ones before.
_CONSTANT_SPARSE, _CONSTANT_DENSE = 1e-13, 1e-26
_OF_CONSTANT = 1e-8  # the share that it gets instead, so that no step divides noise by noise
_OF_DIAGONAL = 0.05  # in the preconditioner; all of it would scatter the many eigenvalues that are just the ridge


class Hessian:
    """B'B + diag(damping), where B = (I - axis axis') diag(factors) X, and `axis` is the intercept's column."""

    def __init__(self, samples: Samples, curvature: Array, damping: Array | None = None) -> None:
        self.X, self.curvature, self.damping = samples.X, curvature, damping
        roots = np.sqrt(curvature)
        self.factors, self.axis = roots * samples.scale, roots * samples.free
        length = math.sqrt(dot(self.axis, self.axis)) if samples.has_intercept else 0.0
        self.is_centred = length > 0
        if self.is_centred:
            self.axis /= length
        self.along = self.factors * self.axis
        self.means = self.X.transpose_times(self.along) if length else np.zeros(self.X.shape[1])

    @cached_property
    def share(self) -> float:
        """Of the rows that have any curvature."""
        return np.count_nonzero(self.factors) / len(self.factors)

    @cached_property
    def weights(self) -> Array:
        return self.factors * self.factors

    @cached_property
    def diagonal(self) -> Array:
        squares = self.X.squares(self.weights)
        centred = np.maximum(squares - self.means**2, _CONSTANT_SPARSE * squares)
        return centred if self.damping is None else centred + self.damping

    def centred(self, v: Array) -> Array:
        return v - dot(self.axis, v) * self.axis if self.is_centred else v

    def times(self, v: Array) -> Array:
        out = self.X.normal_times(self.weights, dot(self.means, v) * self.along if self.is_centred else self.along, v)
        return out if self.damping is None else out + self.damping * v

    def preconditioner(self, ridge: Array) -> Callable[[Array], Array]:
        diagonal = _OF_DIAGONAL * self.diagonal + ridge
        inverse = 1 / np.where(diagonal > 0, diagonal, np.inf)
        return lambda v: inverse * v

    def rows(self, chosen: np.ndarray, first: int) -> Array:
        """Of the part on the chosen columns, the rows from `first` on."""
        out = self.X.gram(chosen, first, self.factors, self.axis, self.means)
        diagonal = out.ravel()[first :: len(chosen) + 1]
        if self.is_centred:
            squares = self.means[chosen[first:]] ** 2
            constant = diagonal <= (_CONSTANT_SPARSE if self.X.dense is None else _CONSTANT_DENSE) * squares
            diagonal[constant] = _OF_CONSTANT * squares[constant]
        if self.damping is not None:
            diagonal += self.damping[chosen[first:]]
        return out
