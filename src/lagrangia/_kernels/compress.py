"""From a dense matrix to compressed columns, reading the memory in its own order."""

import numpy as np

from lagrangia._kernels.casts import uint64
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

_BLOCK = 16  # entries that one vector test can skip


def compressed(dense: Array) -> Csc:
    """The entries that are not zero, NaN included, of a writable float64 matrix."""
    by_rows = not dense.flags.f_contiguous
    lines = np.ascontiguousarray(dense if by_rows else dense.T)
    indptr = np.zeros(len(lines) + 1, np.int32)
    entries = _count(lines, indptr)
    indices, data = np.empty(entries + 1, np.int32), np.empty(entries + 1)
    _fill(lines, indptr, indices, data)
    own = Csc(indptr, indices[:entries], data[:entries], lines.shape[1])
    return own.transposed() if by_rows else own


@kernel(borrows=True)
def _count(lines: Array, indptr: Indices) -> int:
    total = 0
    for j in range(len(lines)):
        for i in range(lines.shape[1]):
            total += lines[j, uint64(i)] != 0
        indptr[j + 1] = total
    return total


@kernel(borrows=True)
def _fill(lines: Array, indptr: Indices, indices: Indices, data: Array) -> None:
    """`indices` and `data` have one entry to spare."""
    length = lines.shape[1]
    for j in range(len(lines)):
        place, first = uint64(indptr[j]), 0
        while place < uint64(indptr[j + 1]):
            last, present = min(first + _BLOCK, length), first + _BLOCK > length
            if not present:
                for i in range(_BLOCK):
                    present |= lines[j, uint64(first + i)] != 0
            if present:
                for i in range(first, last):
                    indices[place], data[place] = i, lines[j, uint64(i)]
                    place += uint64(lines[j, uint64(i)] != 0)
            first = last
