"""Limits of rows that are what a subtraction left of a zero, such as 0.3 - 0.1 - 0.2.

Taken literally, they make an exhausted capacity infeasible by rounding. So those that exclude zero are set to it.
"""

import numpy as np

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

LARGEST_NOISE = 1e-11
"""In itself, and for a row also as a share of its smallest coefficient, so that no change of units makes noise."""

_OF_LARGEST = 1e-13  # of the largest limit: data that is small throughout is not noise


def rounded_limits(
    A: Csc, l: Array, u: Array, lb: Array, ub: Array, linear_rows: int, least_size: float = 0.0
) -> tuple[Array, Array]:
    """l and u without noise. The largest limit counts as at least `least_size`."""
    if not has_small_limit(l, u, linear_rows, LARGEST_NOISE):
        return l, u
    l, u = l.copy(), u.copy()
    _round(A.indices, A.data, l, u, np.concatenate([l, u, lb, ub]), linear_rows, least_size, np.empty(len(l)))
    return l, u


@kernel(borrows=True)
def has_small_limit(l: Array, u: Array, linear_rows: int, size: float) -> bool:
    """Whether a limit excludes zero by `size` or less."""
    found = False
    for i in range(linear_rows):
        found |= 0 < l[i] <= size or 0 < -u[i] <= size
    return found


@kernel(borrows=True)
def _round(
    rows: Indices, entries: Array, l: Array, u: Array, limits: Array, linear_rows: int, size: float, noise: Array
) -> None:
    for limit in limits:
        if abs(limit) < np.inf:
            size = max(size, abs(limit))
    for i in range(len(noise)):
        noise[i] = min(LARGEST_NOISE, _OF_LARGEST * size)
    for k in range(len(entries)):
        if entries[k] != 0:
            row = uint32(rows[k])
            noise[row] = min(noise[row], LARGEST_NOISE * abs(entries[k]))
    for i in range(linear_rows):
        if 0 < l[i] <= noise[i] or 0 < -u[i] <= noise[i]:
            l[i], u[i] = (0.0, 0.0) if l[i] == u[i] else (min(l[i], 0.0), max(u[i], 0.0))
