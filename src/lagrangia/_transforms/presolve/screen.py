"""A glance at a large program, to spare it a presolve that would find little."""

import numpy as np

from lagrangia._forms.program import Program
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array


def candidate_share(program: Program) -> float:
    """The share of the rows, or of the columns if larger, that a first sweep might remove.

    It takes one pass over the matrix and no copy of it, and so misses parallel rows and columns.
    """
    m, n = program.A.shape
    totals = np.zeros((m, 3))
    columns = _survey(program, totals)
    count, least, most = totals.T
    l, u = program.l, program.u
    rows = (count <= 1) | ((l <= least) & (most <= u)) | (least >= u) | (most <= l)
    return max(np.count_nonzero(rows) / m, columns / n)


@kernel
def _survey(program: Program, totals: Array) -> int:
    """Count candidate columns, and add up each row's unfixed entries and its least and greatest value."""
    P, q, A, l, u, lb, ub, _ = program
    indptr, indices, data, _ = A
    candidates = 0
    for j in range(len(q)):
        can_rise, can_fall, fixed = q[j] <= 0.0, q[j] >= 0.0, lb[j] == ub[j]
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            i, a = uint32(indices[k]), data[k]
            if can_rise or can_fall:
                can_rise &= u[i] == np.inf if a > 0.0 else l[i] == -np.inf
                can_fall &= l[i] == -np.inf if a > 0.0 else u[i] == np.inf
            totals[i, 0] += not fixed
            totals[i, 1] += min(a * lb[j], a * ub[j])
            totals[i, 2] += max(a * lb[j], a * ub[j])
        linear = P.indptr[j] == P.indptr[j + 1]
        candidates += fixed or (linear and (can_rise or can_fall or indptr[j + 1] - indptr[j] <= 1))
    return candidates
