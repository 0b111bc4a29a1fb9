"""The Newton system as one dense definite matrix, factorized by LAPACK."""

from collections.abc import Callable

import numpy as np

from lagrangia._engines.interior.semidefinite import schur
from lagrangia._engines.interior.semidefinite.native import (
    GEMM,
    LOWER,
    PLAIN,
    POTRF,
    RIGHT,
    SYRK,
    TRANSPOSED,
    TRSM,
    TRSV,
    Routines,
    fortran,
)
from lagrangia._engines.interior.semidefinite.slacks import Slacks
from lagrangia._engines.interior.semidefinite.standard import Standard, Triplets
from lagrangia._engines.interior.semidefinite.system import PROXIMAL, SECONDS_PER_CALL, System
from lagrangia._kernels.casts import uint32, uint64
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_PANEL = 256
_DENSE_SHARE = 0.15  # of the Schur complement's entries, from which on its factor fills in anyway
_SMALL = 250  # unknowns, whose dense factor costs less than finding a sparse one


def suits_dense(problem: Standard, matrices: schur.Matrices) -> bool:
    """Whether eliminating the orthant leaves a definite system that is not worth storing sparsely."""
    signs, size = problem.signs, len(problem.c)
    if problem.slacks > problem.orthant:
        return False
    if not (signs < 0).all() and ((signs[problem.orthant :] < 0).any() or (problem.block_signs < 0).any()):
        return False
    size -= problem.orthant * bool((signs > 0).any())
    return size <= _SMALL or float(np.square(np.diff(matrices.first)).sum()) >= _DENSE_SHARE * size * size


class DenseSystem(System):
    """Either all unknowns are multipliers, or those are of the orthant and get eliminated."""

    def __init__(self, problem: Standard, matrices: schur.Matrices) -> None:
        super().__init__(problem, matrices)
        K, self.of_variables = problem.K, bool((problem.signs > 0).any())
        self.first = first = problem.orthant if self.of_variables else 0
        self.size = size = len(problem.c) - first
        P, A = K.where((K.rows >= first) & (K.rows <= K.columns)), K.where(K.columns < first)
        self.P = Triplets(P.rows - first, P.columns - first, P.values)
        self.rows = A._replace(rows=A.rows - first).compressed(size, first)
        sparse = 1e-9 * float(np.square(np.diff(self.rows.indptr), dtype=float).sum()) / 2
        dense = schur.FLOP * first * size * (size + 100) + 1e-5
        self.rows_are_dense = dense < sparse
        self.seconds = self.spent[-1] + min(sparse, dense) + schur.FLOP * size * size * (size / 3 + 50)
        self.bytes = 8.0 * size * (size + 2 * first * self.rows_are_dense)
        self.description = f"dense, of side {size:,}"

    def allocate(self) -> None:
        self.workspace = schur.Workspace.of(self.problem.layout, self.matrices)
        self.M, self.slots = np.zeros((self.size, self.size)), self.matrices.unknown - self.first
        self.pieces = self._pieces(0, len(self.slots))
        if self.rows_are_dense:
            self.dense_rows = self.rows.to_scipy().T.toarray(order="C")

    def factor(self, U: Array, V: Array, slacks: Slacks, shift: float, pause: Callable[[], None]) -> bool:
        M, size, H = self.M, self.size, slacks.ratios
        self.H = H
        _clear_triangle(M)
        for piece in self.pieces:
            schur.accumulate(
                self.blas, self.problem.layout, self.matrices, U, V, self.workspace, self.slots, M, 0, *piece
            )
            pause()
        if len(self.P.rows):
            M[self.P.rows, self.P.columns] += self.P.values
        if not self.of_variables:
            M.ravel()[: len(H) * (size + 1) : size + 1] += H
        elif self.rows_are_dense:
            step = max(_PANEL, int(SECONDS_PER_CALL / schur.FLOP / size**2))
            for top in range(0, len(H), step):
                _add_gram(self.blas, self.dense_rows[top : top + step] / np.sqrt(H[top : top + step, None]), M)
                pause()
        elif len(H):
            _add_rows(self.rows, H, M)
        # An unknown that appears nowhere gets a small pivot, and with it a long step if it has a cost.
        np.fill_diagonal(M, np.where(M.diagonal() != 0, M.diagonal() * (1 + shift), PROXIMAL))
        step = size if schur.FLOP * size**3 / 3 < 4 * SECONDS_PER_CALL else _PANEL
        for top in range(0, size, max(step, 1)):
            if not _factor_panel(self.blas, M, top, min(step, size - top)):
                return False
            pause()
        return True

    def solve(self, rhs: Array) -> Array:
        return _solve_dense(self.blas, self.M, self.rows, self.H, rhs, 1.0 if self.of_variables else -1.0)


@kernel
def _clear_triangle(M: Array) -> None:
    for i in range(len(M)):
        for j in range(uint64(i), uint64(len(M))):
            M[i, j] = 0.0


@kernel
def _add_rows(rows: Csc, H: Array, M: Array) -> None:
    indptr, indices, data, _ = rows
    for k in range(len(H)):
        for a in range(indptr[k], indptr[k + 1]):
            i, factor = uint32(indices[a]), data[a] / H[k]
            for b in range(uint32(a), uint32(indptr[k + 1])):
                M[i, uint32(indices[b])] += factor * data[b]


@kernel
def _add_gram(blas: Routines, A: Array, M: Array) -> None:
    fortran(blas[SYRK], (LOWER, PLAIN, len(M), len(A), 1.0, A, len(M), 1.0, M, len(M)))


@kernel
def _factor_panel(blas: Routines, M: Array, top: int, height: int) -> bool:
    """Some rows of the Cholesky factor, from those above them."""
    n, flat = len(M), M.ravel()
    corner, rest = flat[top * (n + 1) :], n - top - height
    if top:
        fortran(
            blas[GEMM], (PLAIN, TRANSPOSED, n - top, height, top, -1.0, flat[top:], n, flat[top:], n, 1.0, corner, n)
        )
    if fortran(blas[POTRF], (LOWER, height, corner, n, 0)) != 0:
        return False
    if rest:
        fortran(blas[TRSM], (RIGHT, LOWER, TRANSPOSED, PLAIN, rest, height, 1.0, corner, n, corner[height:], n))
    return True


@kernel
def _solve_dense(blas: Routines, M: Array, rows: Csc, H: Array, rhs: Array, sign: float) -> Array:
    indptr, indices, data, n = rows
    first, out = len(indptr) - 1, np.empty(len(rhs))
    x = out[first:]
    for j in range(n):
        x[j] = sign * rhs[first + j]
    for k in range(first):
        for a in range(indptr[k], indptr[k + 1]):
            x[indices[a]] += data[a] * rhs[k] / H[k]
    if n:
        fortran(blas[TRSV], (LOWER, PLAIN, PLAIN, n, M, n, x, 1))
        fortran(blas[TRSV], (LOWER, TRANSPOSED, PLAIN, n, M, n, x, 1))
    for k in range(first):
        total = -rhs[k]
        for a in range(indptr[k], indptr[k + 1]):
            total += data[a] * x[indices[a]]
        out[k] = total / H[k]
    return out
