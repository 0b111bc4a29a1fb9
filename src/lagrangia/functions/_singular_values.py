"""Singular values and their thresholding, through the small Gram matrix wherever that is accurate."""

import numpy as np

from lagrangia._types import Array

_RESOLVED = 1e-5
"""Squaring leaves singular values above this share of the Frobenius norm with six digits or more."""

_SUBSET_FROM = 100  # columns; from here on it pays to compute only the eigenvectors that are needed


def _tall(matrix: Array) -> Array:
    return matrix if matrix.shape[0] >= matrix.shape[1] else matrix.T


def spectral_norm(matrix: Array) -> float:
    tall = _tall(matrix)
    gram = tall.T @ tall
    return float(np.sqrt(np.linalg.eigvalsh(gram).max(initial=0.0) if np.isfinite(gram).all() else np.inf))


def nuclear_norm(matrix: Array) -> float:
    tall, total, floor = _tall(matrix), 0.0, 0.0
    while tall.size:
        gram = tall.T @ tall
        size = float(np.sqrt(np.trace(gram)))
        if not floor < size < np.inf:
            return total + size
        squares, vectors = np.linalg.eigh(gram)
        resolved = squares > min(10 * _RESOLVED * size, 0.5 * size / len(squares)) ** 2
        total += float(np.sqrt(squares[resolved]).sum())
        # What squaring has drowned is measured again, without the large values beside it.
        tall, floor = tall @ vectors[:, ~resolved], 1e-13 * total
    return total


def leading_directions(tall: Array, threshold: float, gram: Array | None = None) -> tuple[Array, Array]:
    """The singular values above the threshold, and their right singular vectors as columns."""
    gram = tall.T @ tall if gram is None else gram
    squared_size = float(np.trace(gram))
    if not np.isfinite(squared_size):
        return np.full(1, np.nan), np.full((len(gram), 1), np.nan)
    if squared_size <= threshold**2:
        return np.zeros(0), np.zeros((len(gram), 0))
    if threshold**2 < _RESOLVED**2 * squared_size:
        _, values, rows = np.linalg.svd(np.linalg.qr(tall, mode="r"))
        return values[values > threshold], rows[values > threshold].T
    if len(gram) >= _SUBSET_FROM:
        from scipy.linalg import eigh

        squares, vectors = eigh(gram, subset_by_value=(threshold**2, np.inf), check_finite=False)
    else:
        squares, vectors = np.linalg.eigh(gram)
    above = squares > threshold**2
    return np.sqrt(squares[above]), vectors[:, above]


def thresholded(matrix: Array, threshold: float) -> Array:
    """The matrix with each singular value s replaced by max(s - threshold, 0)."""
    tall = _tall(matrix)
    values, vectors = leading_directions(tall, threshold)
    weighted = vectors * (1 - threshold / values)
    if 2 * len(values) > len(vectors):
        both = weighted @ vectors.T
        return matrix @ both if tall is matrix else both @ matrix
    return (matrix @ weighted) @ vectors.T if tall is matrix else vectors @ (weighted.T @ matrix)
