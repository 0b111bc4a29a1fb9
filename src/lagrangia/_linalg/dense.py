"""Solves with dense positive semidefinite matrices, by LAPACK."""

from collections.abc import Callable

import numpy as np

from lagrangia._types import Array

Solver = Callable[[Array], Array]


def cholesky_solver(matrix: Array, diagonal: Array | float, nudge: float = 0.0) -> Solver | None:
    """For matrix + diag(diagonal), with its own diagonal raised by the share `nudge`. Overwrites the matrix."""
    from scipy.linalg.blas import dtrsv
    from scipy.linalg.lapack import dpotrf

    np.fill_diagonal(matrix, matrix.diagonal() * (1 + nudge) + diagonal)
    L, failed = dpotrf(matrix.T, lower=True, overwrite_a=True, clean=False)
    return None if failed else lambda rhs: dtrsv(L, dtrsv(L, rhs, lower=True), lower=True, trans=1, overwrite_x=True)


class Spectrum:
    """Solves (scale G + shift I) x = rhs for any scale and shift, so that nothing is ever refactored."""

    def __init__(self, G: Array) -> None:
        values, self.vectors = np.linalg.eigh(G)
        self.values = np.maximum(values, 0.0)

    def solver(self, scale: Array | float, shift: Array | float) -> Solver:
        values = scale * self.values + shift
        return lambda rhs: self.vectors @ ((rhs @ self.vectors) / values)
