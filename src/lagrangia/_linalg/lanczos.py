"""Lanczos' method for a symmetric map, from a seeded start.

SciPy's `eigsh` would take more products, hold twenty vectors where this holds three, and cannot sum over MPI ranks.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lagrangia._kernels.space import LOCAL, Space
from lagrangia._types import Array

_MOST_STEPS = 120
_SETTLED = 1e-3  # growth of the estimate over three steps
_MARGIN = 1.02  # Lanczos approaches from below, and step sizes need a bound from above


def lanczos(apply: Callable[[Array], Array], size: int, space: Space = LOCAL) -> Iterator[tuple[float, float]]:
    """Each step's entries of the tridiagonal matrix, on its diagonal and below. Stop where the latter vanishes."""
    w, v = np.random.default_rng(size).standard_normal(size), np.zeros(size)
    beta = space.norm(w)
    while beta:
        previous, v = v, w / beta
        w = apply(v) - beta * previous
        alpha = space.dot(w, v)
        w -= alpha * v
        beta = space.norm(w)
        yield alpha, beta


def largest_eigenvalue(apply: Callable[[Array], Array], size: int, space: Space = LOCAL) -> float:
    """Of a positive semidefinite map: an estimate from above, within about two percent."""
    tridiagonal, estimate = np.zeros((_MOST_STEPS + 1, _MOST_STEPS + 1)), 0.0
    for k, (alpha, beta) in zip(range(_MOST_STEPS), lanczos(apply, size, space), strict=False):
        if not math.isfinite(beta):
            return math.inf
        tridiagonal[k, k], tridiagonal[k + 1, k] = alpha, beta
        exhausted = beta <= 1e-10 * max(abs(alpha), estimate)
        if exhausted or k % 3 == 2:
            earlier, estimate = estimate, float(np.linalg.eigvalsh(tridiagonal[: k + 1, : k + 1])[-1])
            if exhausted:
                return max(estimate, 0.0) * (1 + 1e-9)
            if k > 6 and estimate - earlier <= _SETTLED * estimate:
                break
    return estimate * _MARGIN
