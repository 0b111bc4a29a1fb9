"""The graph of a symmetric sparsity pattern."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel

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


@kernel
def graph_of(upper: Csc) -> Graph:
    """The graph of the matrix with this upper triangle, which must hold the whole diagonal."""
    indptr, indices, _, n = upper
    if len(indices) > _MOST_ENTRIES:
        raise MemoryError("the matrix has too many entries to be factorized")
    whole = len(indptr) == n + 1
    for j in range(len(indptr) - 1):
        whole = whole and indptr[j] < indptr[j + 1] and indices[indptr[j + 1] - 1] == j
    if not whole:
        raise ValueError("expected the upper triangle of a square matrix, with every diagonal entry")
    edges = 2 * (len(indices) - n)
    start, neighbours, source = np.zeros(n + 2, uint32), np.empty(edges, uint32), np.empty(edges, uint32)
    for j in range(n):
        first, last = indptr[j], indptr[j + 1] - 1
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
    return Graph(start[:-1], neighbours, source)


@kernel
def sorted_by(keys: Unsigned, items: Unsigned) -> Unsigned:
    """`items` in the order of `keys[item]`, which are small; equal ones keep their order."""
    top = 0
    for item in items:
        top = int64(keys[item]) if keys[item] > top else top
    place, result = np.zeros(top + 2, uint32), np.empty(len(items), uint32)
    for item in items:
        place[keys[item] + 1] += 1
    for key in range(top):
        place[key + 1] += place[key]
    for item in items:
        result[place[keys[item]]] = item
        place[keys[item]] += 1
    return result
