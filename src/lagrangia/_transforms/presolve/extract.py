"""Copy what is left of a matrix."""

import numpy as np

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.presolve.state import ROUNDING
from lagrangia._types import Array, Indices


def positions(kept: Indices, size: int) -> Indices:
    """Where each index is found in `kept`, or -1."""
    place = np.full(size, -1, np.int32)
    place[kept] = np.arange(len(kept), dtype=np.int32)
    return place


def submatrix(M: Csc, rows: Indices, columns: Indices) -> Csc:
    if M.nnz == 0:
        return Csc.zeros(len(rows), len(columns))
    return _gathered(M, columns, positions(rows, M.rows), np.ones(M.rows), len(rows))


def combined(At: Csc, rows: Indices, columns: Indices, host: Indices, factor: Array) -> Csc:
    """The submatrix of A once `factor[j]` times each column j has been added to column `host[j]`."""
    return _gathered(At, rows, positions(columns, At.rows)[host], factor, len(columns)).transposed()


def rewritten(storage: Csc, ends: Indices, rows: Indices, columns: Indices) -> Csc:
    """The submatrix of the matrix whose row i is column i of `storage`, up to `ends[i]`."""
    place = positions(columns, storage.rows)
    return _gathered(storage, rows, place, np.ones(storage.rows), len(columns), ends).transposed()


def _gathered(M: Csc, columns: Indices, place: Indices, factor: Array, rows: int, ends: Indices | None = None) -> Csc:
    ends = M.indptr[1:] if ends is None else ends
    room = int((ends[columns] - M.indptr[columns]).sum())
    indptr, indices, data = np.zeros(len(columns) + 1, np.int32), np.empty(room, np.int32), np.empty(room)
    _gather(M, ends, columns, place, factor, np.full(rows, -1, np.int32), Csc(indptr, indices, data, rows))
    return Csc(indptr, indices[: indptr[-1]], data[: indptr[-1]], rows)


@kernel
def _gather(M: Csc, ends: Indices, columns: Indices, place: Indices, factor: Array, seen: Indices, out: Csc) -> None:
    """Send row i, times `factor[i]`, to row `place[i]`. Entries that meet add up, and may cancel."""
    indptr, indices, data, _ = M
    out_indptr, out_indices, out_data, _ = out
    end = 0
    for position in range(len(columns)):
        j, start, met = columns[position], end, False
        for k in range(uint32(indptr[j]), uint32(ends[j])):
            i = place[uint32(indices[k])]
            if i < 0:
                continue
            value, earlier = data[k] * factor[uint32(indices[k])], seen[uint32(i)]
            if earlier >= start:
                total = out_data[earlier] + value
                out_data[earlier] = total if abs(total) > ROUNDING * abs(value) else 0.0
                met = True
            else:
                out_indices[uint32(end)], out_data[uint32(end)], seen[uint32(i)] = i, value, end
                end += 1
        if met:
            stop, end = end, start
            for p in range(start, stop):
                seen[out_indices[p]] = -1
                if out_data[p] != 0.0:
                    out_indices[end], out_data[end] = out_indices[p], out_data[p]
                    end += 1
        out_indptr[position + 1] = end
