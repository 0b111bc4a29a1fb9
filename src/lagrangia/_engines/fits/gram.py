"""The columns of the working set and their Gram matrix, of which each change computes only the new part."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_DENSE_FROM = 0.05  # the density from which the BLAS beats a sparse product


class WorkingSet:
    """With the span of the free columns, whose orthonormal basis is `basis`, projected out."""

    def __init__(self, A: Any, basis: Array) -> None:
        self.A, self.basis = A, basis
        self.densify = sp.issparse(A) and A.nnz > _DENSE_FROM * A.shape[0] * A.shape[1]
        self.chosen, self.matrix = np.zeros(0, np.intp), np.zeros((0, 0))
        self.rows: Any = np.zeros((0, A.shape[0])) if self.densify or not sp.issparse(A) else A[:, :0].T
        """The chosen columns, transposed."""
        self.along = np.zeros((0, basis.shape[1]))

    def change(self, kept: np.ndarray, added: np.ndarray) -> None:
        """Keep the columns at these places of the set, and append those with these numbers."""
        if len(kept) == len(self.chosen) and not len(added):
            return
        fresh = self.A.T[added]
        fresh = fresh.toarray() if self.densify else fresh
        along = fresh @ self.basis
        if sp.issparse(fresh):
            self.rows = sp.vstack([self.rows[kept], fresh], format="csr")
            self.along = np.vstack([self.along[kept], along])
            border = (fresh @ self.rows.T).toarray() - along @ self.along.T
        else:
            fresh = fresh - along @ self.basis.T if along.size else fresh
            old, self.rows = self.rows, np.empty((len(kept) + len(added), fresh.shape[1]))
            np.take(old, kept, axis=0, out=self.rows[: len(kept)], mode="clip")
            self.rows[len(kept) :] = fresh
            border = np.hstack([fresh @ self.rows[: len(kept)].T, fresh @ fresh.T])
        matrix = np.empty((border.shape[1], border.shape[1]))
        principal(self.matrix, kept, matrix)
        matrix[len(kept) :], matrix[:, len(kept) :] = border, border.T
        self.chosen, self.matrix = np.append(self.chosen[kept], added), matrix

    def projected(self, v: Array) -> Array:
        return v - self.basis @ (v @ self.basis) if self.basis.size else v


def solve_on(G: Array, places: np.ndarray, rhs: Array, ridge: Array | float = 0.0) -> Array | None:
    """With the rows and columns of G at these places, plus a diagonal; None if that is singular."""
    from scipy.linalg.lapack import dposv

    matrix = np.empty((len(places), len(places)))
    principal(G, places, matrix)
    np.fill_diagonal(matrix, matrix.diagonal() + ridge)
    _, values, failed = dposv(matrix.T, rhs, lower=True, overwrite_a=True)
    return None if failed else values


@kernel
def principal(matrix: Array, places: np.ndarray, out: Array) -> None:
    """Copy matrix[places][:, places] to the top left of `out`."""
    for i in range(len(places)):
        source, target = matrix[places[i]], out[i]
        for j in range(len(places)):
            target[j] = source[np.uint64(places[j])]
