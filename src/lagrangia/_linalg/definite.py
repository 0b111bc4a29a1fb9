"""The test that a symmetric matrix is positive definite.

A factorization with positive pivots proves it: by LAPACK for a small or dense matrix, by the sparse LDL'
otherwise. Where that would take too long or too much memory, Lanczos' method searches for a direction of
negative curvature instead. It never refuses a definite matrix, but may miss a slightly negative eigenvalue.
"""

from itertools import islice

import numpy as np

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.lanczos import lanczos
from lagrangia._linalg.ldl import Factorization, analyze
from lagrangia._types import Array, Indices

_SMALL = 64  # rows
_LARGEST_DENSE = 5000  # LAPACK cannot be interrupted
_AFFORDABLE = 1.0  # nominal seconds
_LANCZOS_STEPS = 400
_SECONDS_PER_ENTRY = 1e-9  # of a product


def is_positive_definite(matrix: Csc, shift: float = 0.0) -> bool:
    """Whether matrix + shift I is. `matrix` holds both triangles; diagonal entries may be missing."""
    n = matrix.rows
    if n <= _SMALL or (n <= _LARGEST_DENSE and 4 * matrix.nnz > n * n):
        return _has_cholesky_factor(matrix, shift)
    room = matrix.nnz + n
    indptr, indices, data = np.zeros(n + 1, np.int32), np.empty(room, np.int32), np.empty(room)
    _shifted_upper(matrix, float(shift), indptr, indices, data)
    upper = Csc(indptr, indices[: indptr[n]], data[: indptr[n]], n)
    analysis = analyze(upper, factorizations=1)
    search_cost = _LANCZOS_STEPS * _SECONDS_PER_ENTRY * matrix.nnz
    if analysis.cost > max(_AFFORDABLE, 2 * search_cost) or not analysis.fits():
        return not finds_negative_curvature(matrix, shift)
    return Factorization(analysis).factor(upper.data, np.ones(n)) == 0


def finds_negative_curvature(matrix: Csc, shift: float) -> bool:
    """Once the Krylov space holds such a direction, a pivot of the tridiagonal matrix is not positive."""
    beta, pivot = 0.0, 1.0
    for alpha, following in islice(lanczos(matrix.transpose_times, matrix.rows), _LANCZOS_STEPS):
        pivot = alpha + shift - beta * beta / pivot
        if not pivot > 0:
            return True
        if following <= 1e-12 * (abs(alpha) + beta):
            break
        beta = following
    return False


def _has_cholesky_factor(matrix: Csc, shift: float) -> bool:
    n = matrix.rows
    dense = np.zeros(n * n)
    dense[matrix.owners * n + matrix.indices] = matrix.data
    dense[:: n + 1] += shift
    try:
        return bool((np.linalg.cholesky(dense.reshape(n, n)).diagonal() > 0).all())
    except np.linalg.LinAlgError:
        return False


@kernel
def _shifted_upper(matrix: Csc, shift: float, indptr: Indices, indices: Indices, data: Array) -> None:
    count = 0
    for j in range(matrix.rows):
        diagonal = shift
        for k in range(uint32(matrix.indptr[j]), uint32(matrix.indptr[j + 1])):
            if matrix.indices[k] < j:
                indices[count], data[count] = matrix.indices[k], matrix.data[k]
                count += 1
            elif matrix.indices[k] == j:
                diagonal += matrix.data[k]
        indices[count], data[count] = j, diagonal
        count += 1
        indptr[j + 1] = count
