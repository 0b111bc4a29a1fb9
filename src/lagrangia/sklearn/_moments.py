"""The errors of a cross-validation on tall data, from the second moments of its folds.

A least-squares fit depends on the samples only through the moments of [X y], and a Cholesky factor of those is a table
with the same fits and only as many rows as columns. So each sample is read once, however many folds and weights there
are. Moments keep half the digits of the samples, which is plenty unless the penalty all but vanishes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpstrf

from lagrangia._linalg.design import Design
from lagrangia._types import Array

_MOST_COLUMNS, _MOST_PRODUCTS = 2000, 300  # the second is what a path may spend on a Gram matrix
_MOST_PARTS = 20
_OF_MEAN = 1e-4  # of a column's mean square: the least scale for pivoting, lest a constant's rounding count as variance


class Moments(NamedTuple):
    """Of the columns of [X y]."""

    weight: float
    centre: Array
    """The means, or zero without an intercept."""
    scatter: Array
    """The weighted sums of products about the centre."""

    def factor(self) -> Array:
        """A matrix R with R'R = scatter."""
        scales = np.sqrt(np.abs(self.scatter.diagonal()) + _OF_MEAN * self.weight * self.centre**2)
        scales[scales == 0] = 1.0
        triangle, pivots, rank, _ = dpstrf(self.scatter / scales / scales[:, None])
        R = np.zeros((max(rank, 1), len(scales)))
        R[:rank, pivots - 1] = np.triu(triangle[:rank])
        return R * scales

    def errors(self, coefficients: Array, centre: Array) -> Array:
        """The mean squared error of each row of coefficients, whose fit passes through this other centre."""
        rows = np.column_stack([coefficients, np.full(len(coefficients), -1.0)])
        spreads = np.maximum((rows @ self.scatter * rows).sum(axis=1), 0.0)
        return spreads / self.weight + (rows @ (self.centre - centre)) ** 2


def has_cheap_moments(X: Design) -> bool:
    (m, n), (product, gram) = X.shape, X.costs()
    return 2 * n <= m and n <= _MOST_COLUMNS and gram < _MOST_PRODUCTS * product


def moments_of(X: Design, y: Array, weights: Array, has_intercept: bool) -> Moments:
    n, total, roots = X.shape[1], float(weights.sum()), np.sqrt(weights)
    centre = np.append(X.transpose_times(weights), weights @ y) / total if has_intercept else np.zeros(n + 1)
    scatter, deviations = np.empty((n + 1, n + 1)), weights * (y - centre[n])
    scatter[:n, :n] = X.gram(X.all_columns, 0, roots, roots / total**0.5, centre[:n] * total**0.5)
    scatter[n, :n] = scatter[:n, n] = X.transpose_times(deviations) - centre[:n] * deviations.sum()
    scatter[n, n] = deviations @ (y - centre[n])
    return Moments(total, centre, scatter)


def pooled(parts: Sequence[Moments]) -> Moments:
    """Of the union of disjoint sets of samples. Nothing is subtracted, so no digits cancel."""
    weights, centres = np.array([part.weight for part in parts]), np.array([part.centre for part in parts])
    centre = weights @ centres / weights.sum()
    between = (centres - centre).T * weights @ (centres - centre)
    return Moments(float(weights.sum()), centre, sum((part.scatter for part in parts), between))


def are_parts(folds: Sequence[tuple[np.ndarray, np.ndarray]], count: int) -> bool:
    """Whether the test sets are few and hold each sample once, and each training set is all the others."""

    def cover(*sets: np.ndarray) -> bool:
        return bool((np.bincount(np.concatenate(sets), minlength=count) == 1).all())

    return len(folds) <= _MOST_PARTS and cover(*(test for _, test in folds)) and all(cover(*fold) for fold in folds)
