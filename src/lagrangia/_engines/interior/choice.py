"""Which form the Newton system of a program takes."""

import numpy as np

from lagrangia._engines.interior.dense import DenseSystem
from lagrangia._engines.interior.system import NewtonSystem, SparseSystem, diagonal_of
from lagrangia._forms.program import Program

_LEAST_DENSE = 20_000  # entries; below this, calls to LAPACK cost more than they save
_LEAST_FILL = 1e5


def newton_system(program: Program, *, eliminate: bool = True) -> NewtonSystem:
    """The cheapest form that we can find for these patterns.

    Without `eliminate` it is the whole saddle-point system, which is slower but loses fewer digits.
    """
    P, A = program.P, program.A
    m, n = A.shape
    (curvature, coupled), lengths = diagonal_of(P), A.indptr[1:] - A.indptr[:-1]
    if eliminate and A.nnz + P.nnz >= _LEAST_DENSE:
        is_coupled, lone = bool(coupled.any()), (lengths <= 1) & (coupled == 0)
        core = n - int(lone.sum())
        entries = int(lengths[~lone].sum() + coupled.sum())
        if 5 * entries > core * (m + is_coupled * core) and entries >= _LEAST_DENSE and (m > 40 or is_coupled):
            return DenseSystem(P, A, is_coupled, lone, program.l == program.u)
    # A long column would fill the normal equations, unless they are small anyway.
    long = m if m * m <= 4 * A.nnz else max(30.0, 4.0 * A.nnz / max(n, 1))
    kept = (lengths > long) | (coupled > 0) | (not eliminate)
    if m > 2 * np.count_nonzero(lengths > 1):  # tall: the ordering does better by eliminating the rows
        fill = np.square(lengths[~kept], dtype=float).sum()
        if fill > max(_LEAST_FILL, 4 * np.square(np.bincount(A.indices), dtype=float).sum()):
            kept |= lengths > 1
    return SparseSystem(P, A, A.transposed(), np.flatnonzero(kept), curvature)
