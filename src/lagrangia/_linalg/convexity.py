"""The test that a quadratic's matrix is symmetric and positive semidefinite."""

import numpy as np

from lagrangia._errors import InputError
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.definite import is_positive_definite
from lagrangia._types import Array, Indices

ASYMMETRY = 1e-7
"""Mirrored entries may differ by this much of sqrt(P_ii P_jj), which covers single precision."""

INDEFINITENESS = 4e-6
"""With its diagonal scaled to one, P may have eigenvalues down to minus this share of its norm: six digits of data."""

_NOISE = 1e-14  # of the largest entry: a row of such entries is what cancellation leaves of a row of zeros


def convex_part(name: str, P: Csc) -> Csc:
    """P itself, or its symmetric part if it is unsymmetric by rounding; an error if it is not convex."""
    if P.rows != P.columns:
        raise InputError(f"{name} must be square, but its shape is {P.shape}")
    if P.nnz == 0:
        return P
    diagonal, sums = np.zeros(P.rows), np.zeros(P.rows)
    asymmetry, i, j = _survey(P, P.indptr.copy(), diagonal, sums)
    if asymmetry > 0:
        entries = P.to_scipy()
        if asymmetry > ASYMMETRY:
            raise InputError(
                f"{name} is not symmetric: {name}[{i}, {j}] = {entries[i, j]:g} but {name}[{j}, {i}] = "
                f"{entries[j, i]:g}. Pass ({name} + {name}.T) / 2; or, if {name} holds one triangle, "
                f"{name} + {name}.T with the diagonal halved"
            )
        return convex_part(name, Csc.from_scipy((entries + entries.T) / 2))
    if (sums > diagonal * (1 + 1e-12)).any():  # a dominant diagonal settles it at once
        _check_pivots(name, P, diagonal, sums)
    return P


def _check_pivots(name: str, P: Csc, diagonal: Array, sums: Array) -> None:
    largest = float(np.abs(P.data).max())
    # Without a positive diagonal entry a row has to vanish, in any units.
    is_noise = (sums > 0) & (sums + np.abs(diagonal) <= _NOISE * P.rows * largest)
    if len(faulty := np.flatnonzero((diagonal <= 0) & (sums > diagonal) & ~is_noise)):
        j = faulty[np.argmin(diagonal[faulty])]
        fault = f"{diagonal[j]:g} is negative" if diagonal[j] else "0, but its row has other entries"
        raise InputError(f"{name} is not convex: {name}[{j}, {j}] = {fault}")
    # Scaling keeps one huge entry from hiding a concave direction among small ones.
    scale = 1 / np.sqrt(np.where(diagonal > 0, diagonal, largest))
    unit = P.scaled(scale, scale)
    v = np.random.default_rng(0).standard_normal(P.rows)
    for _ in range(4):
        v = unit.times(v / np.linalg.norm(v))
    if not is_positive_definite(unit, shift=INDEFINITENESS * max(1.0, float(np.linalg.norm(v)))):
        raise InputError(f"{name} is not convex: it has a negative eigenvalue, so the problem cannot be solved")


@kernel
def _survey(P: Csc, cursor: Indices, diagonal: Array, sums: Array) -> tuple[float, int, int]:
    """Fill the diagonal and the off-diagonal absolute sums; return the worst asymmetry and its place."""
    indptr, indices, data, n = P
    for j in range(n):
        for k in range(indptr[j], indptr[j + 1]):
            if indices[k] == j:
                diagonal[j] = data[k]
            else:
                sums[j] += abs(data[k])
    worst, worst_row, worst_column = 0.0, 0, 0
    for j in range(n):
        for k in range(indptr[j], indptr[j + 1]):
            i = indices[k]
            mirror = cursor[i]
            while mirror < indptr[i + 1] and indices[mirror] < j:
                mirror += 1
            cursor[i] = mirror
            other = data[mirror] if mirror < indptr[i + 1] and indices[mirror] == j else 0.0
            if other != data[k]:
                size = max(np.sqrt(abs(diagonal[i] * diagonal[j])), abs(other), abs(data[k]))
                if abs(other - data[k]) > worst * size:
                    worst, worst_row, worst_column = abs(other - data[k]) / size, i, j
    return worst, worst_row, worst_column
