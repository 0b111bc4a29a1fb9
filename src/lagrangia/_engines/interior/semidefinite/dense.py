"""One square matrix of side n, stored by rows at the front of a flat array. Small ones skip the BLAS.

A Cholesky factor R, with X = R'R, takes the upper triangle, which is Fortran's lower one.
"""

import numpy as np

from lagrangia._engines.interior.semidefinite.native import (
    GEMM,
    LOWER,
    PLAIN,
    POTRF,
    POTRI,
    STERF,
    SYMV,
    TRANSPOSED,
    TRSV,
    Routines,
    fortran,
)
from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

TILE = 16  # rows of a matrix that is read by columns, which then stay in the cache
_LOOPED_PRODUCT, _LOOPED_FACTOR = 100, 14  # multiplications, and side, up to which a call costs more than it saves
_LANCZOS_STEPS = 60


@kernel(inner=True, borrows=True)
def add_multiple(n: int, factor: float, x: Array, source: int, y: Array, target: int) -> None:
    for i in range(n):
        y[uint64(target + i)] += factor * x[uint64(source + i)]


@kernel(inner=True, borrows=True, reassociate=True)
def dot(n: int, x: Array, first: int, y: Array, second: int) -> float:
    total = 0.0
    for i in range(n):
        total += x[uint64(first + i)] * y[uint64(second + i)]
    return total


@kernel(inner=True, borrows=True)
def clear(x: Array, begin: int, end: int) -> None:
    for i in range(begin, end):
        x[uint64(i)] = 0.0


@kernel(inner=True, borrows=True)
def product(blas: Routines, n: int, depth: int, A: Array, B: Array, keep: float, out: Array) -> None:
    """out = keep out + A'B, where A and B have `depth` rows and `keep` is 0 or 1."""
    if n * n * depth > _LOOPED_PRODUCT:
        fortran(blas[GEMM], (PLAIN, TRANSPOSED, n, n, depth, 1.0, B, n, A, n, keep, out, n))
        return
    for r in range(n):
        for s in range(n):
            total, k = out[uint64(r * n + s)] if keep else 0.0, 0
            while k < depth * n:
                total += A[uint64(k + r)] * B[uint64(k + s)]
                k += n
            out[uint64(r * n + s)] = total


@kernel(inner=True, borrows=True)
def cholesky(blas: Routines, n: int, X: Array) -> bool:
    """Factorize in place; False unless the matrix is positive definite."""
    if n > _LOOPED_FACTOR:
        return fortran(blas[POTRF], (LOWER, n, X, n, 0)) == 0 and X[n * n - 1] > 0
    for i in range(n):
        inverse = 0.0
        for j in range(i, n):
            total, k = X[uint64(i * n + j)], 0
            while k < i * n:
                total -= X[uint64(k + i)] * X[uint64(k + j)]
                k += n
            if j == i:
                if not total > 0:
                    return False
                inverse = 1 / np.sqrt(total)
            X[uint64(i * n + j)] = total * inverse
    return True


@kernel(inner=True, borrows=True)
def invert(blas: Routines, n: int, R: Array, out: Array) -> None:
    """Both triangles of the inverse of R'R."""
    if n <= _LOOPED_FACTOR:
        for i in range(n - 1, -1, -1):
            inverse = 1 / R[uint64(i * n + i)]
            for j in range(n - 1, i - 1, -1):
                total, k = inverse if i == j else 0.0, i + 1
                while k < n:
                    total -= R[uint64(i * n + k)] * out[uint64(j * n + k)]
                    k += 1
                out[uint64(i * n + j)] = out[uint64(j * n + i)] = total * inverse
        return
    for i in range(n * n):
        out[i] = R[i]
    fortran(blas[POTRI], (LOWER, n, out, n, 0))
    for top in range(0, n, TILE):
        for j in range(top, n):
            for i in range(top, min(top + TILE, j)):
                out[uint64(j * n + i)] = out[uint64(i * n + j)]


@kernel(inner=True, borrows=True)
def step_by_bisection(blas: Routines, n: int, X: Array, D: Array, cap: float, accuracy: float, work: Array) -> float:
    """The longest step up to `cap` that keeps X + step D definite. Most blocks pass the first test."""
    low, high, step = 0.0, cap, cap
    while high - low > accuracy * high and high > 1e-12:
        for i in range(n * n):
            work[i] = X[i] + step * D[i]
        if cholesky(blas, n, work):
            low = step
        else:
            high = step
        step = (low + high) / 2
    return low


@kernel(inner=True)
def step_by_lanczos(blas: Routines, n: int, R: Array, D: Array, cap: float, accuracy: float) -> float:
    """The same from the least eigenvalue of inv(R') D inv(R). It may be too long, which a factorization reveals."""
    most = min(n, _LANCZOS_STEPS)
    vectors, tridiagonal = np.zeros((3, n)), np.empty((4, most))
    previous, v, w = vectors[0], vectors[1], vectors[2]
    seed = 1
    for i in range(n):
        seed = seed * 48271 % 2147483647
        v[i] = seed / 2147483647 - 0.5
    length, least, change, solved = np.sqrt(dot(n, v, 0, v, 0)), np.inf, np.inf, np.empty(n)
    for k in range(most):
        for i in range(n):
            solved[i] = v[i] = v[i] / length
        fortran(blas[TRSV], (LOWER, TRANSPOSED, PLAIN, n, R, n, solved, 1))
        fortran(blas[SYMV], (LOWER, n, 1.0, D, n, solved, 1, 0.0, w, 1))
        fortran(blas[TRSV], (LOWER, PLAIN, PLAIN, n, R, n, w, 1))
        diagonal = dot(n, v, 0, w, 0)
        for i in range(n):
            previous[i], v[i] = v[i], w[i] - diagonal * v[i] - length * previous[i]
        length = np.sqrt(dot(n, v, 0, v, 0))
        if not length < np.inf:
            return 0.0
        tridiagonal[0, k], tridiagonal[1, k] = diagonal, length
        exhausted = k + 1 == most or length < 1e-9 * (abs(diagonal) + 1 / cap)
        if exhausted or k % 2 == 1:
            for i in range(k + 1):
                tridiagonal[2, i], tridiagonal[3, i] = tridiagonal[0, i], tridiagonal[1, i]
            fortran(blas[STERF], (k + 1, tridiagonal[2], tridiagonal[3], 0))
            change, least = 0.0 if exhausted else least - tridiagonal[2, 0], tridiagonal[2, 0]
            if exhausted or (k >= 5 and change <= accuracy * max(-least, 1 / cap, least + 1 / cap)):
                break
    return 1 / max(change - least, 1 / cap)
