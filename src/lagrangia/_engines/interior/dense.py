"""The Newton system of a program with dense data, by LAPACK."""

from __future__ import annotations

import numpy as np

from lagrangia._engines.interior.system import NewtonSystem
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array, Mask

_SECONDS_PER_FLOP, _SECONDS_PER_ENTRY = 3e-11, 4e-10


class DenseSystem(NewtonSystem):
    """Two Cholesky factors: of H = P + diag(h) + F' inv(D) F, and of D + E inv(H) E'.

    F holds the `folded` rows and E the others. If P is diagonal and no row is folded, H stays a vector.
    Columns that are `lone`, such as slacks, have one entry at most and only add to D.
    """

    def __init__(self, P: Csc, A: Csc, coupled: bool, lone: Mask, is_equality: Mask) -> None:
        self.core, self.lone = np.flatnonzero(~lone), np.flatnonzero(lone)
        m, n, self.held = A.rows, len(self.core), np.zeros(len(lone), bool)
        soft = ~is_equality
        soft[A.to_scipy()[:, self.lone].indices] = True
        self.has_matrix = coupled or int(soft.sum()) > n
        self.folded = soft & self.has_matrix
        kept = m - int(self.folded.sum())
        flops = kept * kept * (n + kept / 3) + self.has_matrix * n * n * (n / 3 + m)
        entries = m * n + kept * kept + self.has_matrix * n * n
        self.cost = _SECONDS_PER_FLOP * flops + _SECONDS_PER_ENTRY * 3 * entries + 5e-5
        self.solve_cost, self.bytes = _SECONDS_PER_ENTRY * 2 * entries + 3e-5, 8 * 4 * entries
        self.description = f"dense Cholesky factors of order {n * self.has_matrix:,} and {kept:,}"
        self.load(P, A)

    def load(self, P: Csc, A: Csc) -> None:
        self._sparse: tuple[Csc, Csc] | None = P, A

    def _unpack(self) -> None:
        if self._sparse is None:
            return
        P, A = (each.to_scipy() for each in self._sparse)
        self.curvature = P.diagonal()
        self.P = P[:, self.core][self.core].toarray() if self.has_matrix and P.nnz else None
        core, self.L, self._sparse = A[:, self.core].toarray(), A[:, self.lone], None
        self.Lt, self.squares = self.L.T, self.L.power(2)
        self.F, self.E = (core[self.folded], core[~self.folded]) if self.has_matrix else (core[:0], core)

    def factor(self, diagonal: Array) -> int:
        from scipy.linalg import solve_triangular

        self._unpack()
        h, d, lost = *np.split(diagonal, [len(self.curvature)]), 0
        self.inverse = 1 / (h + self.curvature)[self.lone]
        d = d + self.squares @ self.inverse
        self.weights = 1 / d[self.folded]
        if self.has_matrix:
            weighted = self.F * np.sqrt(self.weights)[:, None]
            gram = weighted.T @ weighted
            self.first, lost = _cholesky(gram if self.P is None else gram + self.P, h[self.core])
            half = solve_triangular(self.first, self.E.T, lower=True, check_finite=False).T
        else:
            self.first = (self.curvature + h)[self.core]
            half = self.E / np.sqrt(self.first)
        self.second, more = _cholesky(half @ half.T, d[~self.folded])
        return lost + more

    def solve(self, rhs: Array, out: Array) -> None:
        def by_first(v: Array) -> Array:
            return _substituted(self.first, v) if self.has_matrix else v / self.first

        n = len(self.curvature)
        rows, y = rhs[n:] - self.L @ (self.inverse * rhs[self.lone]), out[n:]
        pulled = rhs[self.core] + (self.weights * rows[self.folded]) @ self.F
        kept = _substituted(self.second, self.E @ by_first(pulled) - rows[~self.folded]) if len(self.E) else rows[:0]
        out[self.core] = x = by_first(pulled - kept @ self.E)
        y[~self.folded], y[self.folded] = kept, self.weights * (self.F @ x - rows[self.folded])
        out[self.lone] = self.inverse * (rhs[self.lone] - self.Lt @ y)

    def multiply(self, w: Array, out: Array) -> float:
        self._unpack()
        n = len(self.curvature)
        x, y, image = w[self.core], w[n:], out[n:]
        out[:n] = self.curvature * w[:n]
        if self.P is not None:
            out[self.core] = self.P @ x
        energy = float(w[:n] @ out[:n])
        out[self.core] += y[self.folded] @ self.F + y[~self.folded] @ self.E
        out[self.lone] += self.Lt @ y
        image[self.folded], image[~self.folded] = self.F @ x, self.E @ x
        image += self.L @ w[self.lone]
        return energy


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
