"""Copy what is left of a matrix."""

import numpy as np

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._types import Indices


def submatrix(M: Csc, rows: Indices, columns: Indices, ends: Indices | None = None) -> Csc:
    """With `ends`, column j of M stops at ends[j], and not where the next one starts."""
    if M.nnz == 0:
        return Csc.zeros(len(rows), len(columns))
    place, ends = np.full(M.rows, -1, np.int32), M.indptr[1:] if ends is None else ends
    place[rows] = np.arange(len(rows), dtype=np.int32)
    room = int((ends[columns] - M.indptr[columns]).sum())
    indptr, indices, data = np.zeros(len(columns) + 1, np.int32), np.empty(room, np.int32), np.empty(room)
    _gather(M, ends, columns, place, Csc(indptr, indices, data, len(rows)))
    return Csc(indptr, indices[: indptr[-1]], data[: indptr[-1]], len(rows))


@kernel
def _gather(M: Csc, ends: Indices, columns: Indices, place: Indices, out: Csc) -> None:
    """Send row i to row `place[i]`, unless that is negative."""
    (indptr, indices, data, _), (out_indptr, out_indices, out_data, _) = M, out
    end = 0
    for position, j in enumerate(columns):
        for k in range(uint32(indptr[j]), uint32(ends[j])):
            i = place[uint32(indices[k])]
            if i >= 0:
                out_indices[uint32(end)], out_data[uint32(end)] = i, data[k]
                end += 1
        out_indptr[position + 1] = end
