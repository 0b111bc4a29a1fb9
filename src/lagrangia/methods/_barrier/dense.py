"""The Newton system of a program with dense data, by LAPACK."""

from __future__ import annotations

import numpy as np

from lagrangia._kernels.csc import Csc
from lagrangia._types import Array, Mask
from lagrangia.methods._barrier.system import NewtonSystem

_SECONDS_PER_FLOP, _SECONDS_PER_ENTRY = 3e-11, 4e-10


class DenseSystem(NewtonSystem):
    """Two Cholesky factors: of H = P + diag(h) + F' inv(D) F, and of D + E inv(H) E'.

    F holds the `folded` rows and E the others. If P is diagonal and no row is folded, H stays a vector.
    """

    def __init__(self, P: Csc, A: Csc, coupled: bool, is_equality: Mask) -> None:
        m, n = A.shape
        self.n, self.has_matrix = n, coupled or m - int(is_equality.sum()) > n
        self.folded = ~is_equality if self.has_matrix else np.zeros(m, bool)
        folded = int(self.folded.sum())
        kept = m - folded
        flops = kept * kept * (n + kept / 3) + self.has_matrix * n * n * (n / 3 + m)
        entries = m * n + kept * kept + self.has_matrix * n * n
        self.cost = _SECONDS_PER_FLOP * flops + _SECONDS_PER_ENTRY * 3 * entries + 5e-5
        self.solve_cost, self.bytes = _SECONDS_PER_ENTRY * 2 * entries + 3e-5, 8 * 4 * entries
        self.description = f"dense Cholesky factors of order {n * self.has_matrix:,} and {kept:,}"
        self.load(P, A)

    def load(self, P: Csc, A: Csc) -> None:
        self._sparse: tuple[Csc, Csc] | None = P, A

    def _unpack(self) -> None:
        if self._sparse is not None:
            P, A = (matrix.to_scipy() for matrix in self._sparse)
            self.P, self.A = P.toarray() if self.has_matrix else P.diagonal(), A.toarray()
            self.F, self.E = (self.A[self.folded], self.A[~self.folded]) if self.has_matrix else (self.A[:0], self.A)
            self._sparse = None

    def factor(self, diagonal: Array) -> int:
        from scipy.linalg import solve_triangular

        self._unpack()
        h, d, lost = diagonal[: self.n], diagonal[self.n :], 0
        self.weights = 1 / d[self.folded]
        if self.has_matrix:
            weighted = self.F * np.sqrt(self.weights)[:, None]
            self.first, lost = _cholesky(self.P + weighted.T @ weighted, h)
            half = solve_triangular(self.first, self.E.T, lower=True, check_finite=False).T
        else:
            self.first = self.P + h
            half = self.E / np.sqrt(self.first)
        self.second, more = _cholesky(half @ half.T, d[~self.folded])
        return lost + more

    def solve(self, rhs: Array, out: Array) -> None:
        def by_first(v: Array) -> Array:
            return _substituted(self.first, v) if self.has_matrix else v / self.first

        columns, rows, y = rhs[: self.n], rhs[self.n :], out[self.n :]
        pulled = columns + (self.weights * rows[self.folded]) @ self.F
        kept = _substituted(self.second, self.E @ by_first(pulled) - rows[~self.folded]) if len(self.E) else rows[:0]
        out[: self.n] = x = by_first(pulled - kept @ self.E)
        y[~self.folded], y[self.folded] = kept, self.weights * (self.F @ x - rows[self.folded])

    def multiply(self, w: Array, out: Array) -> float:
        self._unpack()
        x = w[: self.n]
        Px = self.P @ x if self.has_matrix else self.P * x
        out[: self.n], out[self.n :] = Px + w[self.n :] @ self.A, self.A @ x
        return float(x @ Px)


def _cholesky(matrix: Array, diagonal: Array) -> tuple[Array, int]:
    """Of matrix + diag(diagonal), with the diagonal raised as often as rounding makes that necessary."""
    from scipy.linalg.lapack import dpotrf

    wanted = matrix.diagonal() + diagonal
    for tries, excess in enumerate((0.0, 1e-14, 1e-12, 1e-9, 1e-5)):
        np.fill_diagonal(matrix, wanted * (1 + excess))
        factor, failed = dpotrf(matrix.T, lower=True, clean=False) if len(matrix) else (matrix, 0)
        if not failed:
            return factor, tries
    return np.full_like(matrix, np.nan), len(matrix)


def _substituted(factor: Array, v: Array) -> Array:
    from scipy.linalg.blas import dtrsv

    return dtrsv(factor, dtrsv(factor, v, lower=True), lower=True, trans=True)
