"""Positive definite matrices D + B diag(w) B', and the cheapest good way to invert each."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._kernels.csc import Csc
from lagrangia._linalg.dense import Solver, cholesky_solver
from lagrangia._types import Array
from lagrangia.operators._base import Explicit

_SMALL = 40_000  # entries of a matrix whose sparsity does not repay its overhead
_LARGEST_DENSE = 4000  # order of a Cholesky factor
_SMALL_DENSE = 400  # order up to which one is cheaper than a sparse analysis
_WORTH = 500  # a sparse factorization may take as many flops as this many PCG steps
_MOST_ANALYZED = 500_000  # entries; every Newton step analyzes afresh
_LARGEST_FACTOR = 2**30  # bytes
_BLAS_DENSITY = 0.06
_NUDGE = 1e-14  # keeps rounding from making a pivot negative; PCG makes up for it


class Gram:
    """D + B B', from terms (B_j, w_j) whose positive weights move into the columns."""

    def __init__(self, diagonal: Array, terms: Sequence[tuple[Explicit, Array]]) -> None:
        self.diagonal = diagonal
        lengths = np.sqrt(np.concatenate([np.zeros(0), *(w for _, w in terms)]))
        shape = len(diagonal), len(lengths)
        self.B: Any
        if shape[0] * shape[1] <= _SMALL + 5 * sum(B.size for B, _ in terms):
            self.B, first = np.empty(shape, order="F"), 0
            for B, w in terms:
                span = slice(first, first := first + len(w))
                np.multiply(B if isinstance(B, np.ndarray) else B.toarray(), lengths[span], out=self.B[:, span])
        else:
            self.B = sp.hstack([sp.csc_array(B) for B, _ in terms], format="csc")
            self.B.data = self.B.data * np.repeat(lengths, np.diff(self.B.indptr))
        self.Bt = self.B.T

    def apply(self, d: Array) -> Array:
        return self.diagonal * d + self.B @ (self.Bt @ d)

    def inverse(self) -> Solver:
        """Exact up to rounding where that is affordable; otherwise the Jacobi preconditioner."""
        (rows, columns), found = self.B.shape, None
        order = min(rows, columns)
        if order == 0:
            return lambda e: e / self.diagonal
        sparse = sp.issparse(self.B)
        if sparse and order > _SMALL_DENSE and order**2 > 50 * self.B.nnz:
            found = self._by_sparse_factors() if self.B.nnz <= _MOST_ANALYZED else None
        elif order <= _LARGEST_DENSE:
            found = self._by_columns() if columns < rows else cholesky_solver(_outer(self.B), self.diagonal, _NUDGE)
        if found is not None:
            return found
        jacobi = self.diagonal + (self.B * self.B) @ np.ones(columns)
        return lambda e: e / jacobi

    def _by_columns(self) -> Solver | None:
        """Woodbury's identity."""
        D = self.diagonal
        if sp.issparse(self.B):
            matrix = _outer(self.Bt @ sp.diags_array(D**-0.5))
        else:
            matrix = _outer(self.Bt) / D[0] if D.min() == D.max() else _outer(self.Bt * D**-0.5)
        small = cholesky_solver(matrix, 1.0, _NUDGE)
        return small and (lambda e: (e - self.B @ small(self.Bt @ (e / D))) / D)

    def _by_sparse_factors(self) -> Solver | None:
        """From [-I B'; B D], which stays sparse beside dense columns."""
        from lagrangia._linalg.ldl import Factorization, analyze

        B = self.B
        rows, columns = B.shape
        blocks = [[-sp.eye_array(columns), B.T], [None, sp.diags_array(self.diagonal)]]
        upper = Csc.from_scipy(sp.block_array(blocks, format="csc").sorted_indices())
        analysis = analyze(upper, 1)
        if analysis.flops > 4 * _WORTH * (B.nnz + 5 * rows) * 5 or analysis.bytes > _LARGEST_FACTOR:
            return None
        factors = Factorization(analysis)
        factors.factor(upper.data, np.repeat([-1.0, 1.0], [columns, rows]), 0.0, float(self.diagonal.max()))
        return lambda e: factors.solve(np.concatenate([np.zeros(columns), e]))[columns:]


def _outer(B: Any) -> Array:
    """B B' as a dense matrix."""
    if sp.issparse(B) and _BLAS_DENSITY * B.shape[0] * B.shape[1] < B.nnz:
        B = B.toarray()
    return (B @ B.T).toarray() if sp.issparse(B) else B @ B.T
