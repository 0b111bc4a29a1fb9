"""The graph of a symmetric sparsity pattern."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._types import Indices

# Indices read from an unsigned array spare Numba's test for negative ones, at every use.
Unsigned = NDArray[np.uint32]

_MOST_ENTRIES = 1 << 29  # the ordering indexes five times as many in 32 bits


class Graph(NamedTuple):
    """Node i is joined to neighbours[start[i]:start[i + 1]], which never include i."""

    start: Unsigned
    neighbours: Unsigned
    source: Unsigned  # for each of those, its place among the entries of the upper triangle

    @property
    def nodes(self) -> int:
        return len(self.start) - 1


def graph_of(upper: Csc) -> Graph:
    """The graph of the matrix with this upper triangle, which must hold the whole diagonal."""
    n = upper.rows
    if len(upper.indices) > _MOST_ENTRIES:
        raise MemoryError(f"a matrix with {len(upper.indices):,} entries is too large to factorize")
    edges = 2 * max(len(upper.indices) - n, 0)
    start, neighbours, source = np.zeros(n + 2, uint32), np.empty(edges, uint32), np.empty(edges, uint32)
    if upper.columns != n or not _join(upper.indptr, upper.indices, start, neighbours, source):
        raise ValueError("expected the upper triangle of a square matrix, with every diagonal entry")
    return Graph(start[:-1], neighbours, source)


@kernel
def _join(indptr: Indices, indices: Indices, start: Unsigned, neighbours: Unsigned, source: Unsigned) -> bool:
    n = len(indptr) - 1
    for j in range(n):
        first, last = indptr[j], indptr[j + 1] - 1
        if last < first or indices[last] != j:
            return False
        start[j + 2] += last - first
        for k in range(uint32(first), uint32(last)):
            start[uint32(indices[k]) + 2] += 1
    for j in range(n):
        start[j + 2] += start[j + 1]
    for j in range(n):
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1] - 1)):
            i = uint32(indices[k])
            here, there = start[j + 1], start[i + 1]
            neighbours[here], source[here], start[j + 1] = i, k, here + 1
            neighbours[there], source[there], start[i + 1] = j, k, there + 1
    return True
