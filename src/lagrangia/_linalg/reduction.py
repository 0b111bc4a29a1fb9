"""Shrinking a graph before it is ordered, by settling its lightest and its heaviest nodes at once."""

from typing import NamedTuple

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Graph, Unsigned, sorted_by
from lagrangia._linalg.minimum_degree import dense_degree

_CORE, _LIGHT, _DENSE = 0, 1, 2
_MOST_EDGES = 1 << 26  # that eliminating the light nodes may add


class Reduction(NamedTuple):
    """`graph` joins the core nodes as they are joined once the light ones have been eliminated."""

    light: Unsigned
    core: Unsigned
    dense: Unsigned
    graph: Graph

    def expand(self, core_order: Unsigned) -> Unsigned:
        return np.concatenate((self.light, self.core[core_order], self.dense))


def reduction_of(graph: Graph) -> Reduction:
    """A light node has fewer neighbours than any of them has, and at most about twice the median.

    In a KKT matrix these are the short columns of A, and the core is the graph of the normal equations.
    """
    n, degree = graph.nodes, np.diff(graph.start)
    kind = np.where(degree > dense_degree(n), uint32(_DENSE), uint32(_CORE))
    most = min(2 * int(np.partition(degree, n // 2)[n // 2]) + 1, dense_degree(n))
    _pick(graph.start, graph.neighbours, most, kind)
    added = int(min(np.square(degree[kind == _LIGHT], dtype=float).sum(), np.count_nonzero(kind == _CORE) ** 2))
    if added > _MOST_EDGES:
        kind[kind == _LIGHT], added = _CORE, 0
    light, core, dense = (np.flatnonzero(kind == each).astype(uint32) for each in (_LIGHT, _CORE, _DENSE))
    return Reduction(light, core, sorted_by(degree, dense), _core_graph(graph, kind, core, added))


@kernel
def _pick(start: Unsigned, neighbours: Unsigned, most: int, kind: Unsigned) -> None:
    """Mark the light nodes, no two of which can be neighbours."""
    for i in range(len(kind)):
        degree = int64(start[i + 1]) - start[i]
        light = degree <= most
        if light:
            for q in range(start[i], start[i + 1]):
                light &= degree + start[neighbours[q]] < start[neighbours[q] + 1]
        if light:
            kind[i] = _LIGHT


@kernel
def _core_graph(graph: Graph, kind: Unsigned, core: Unsigned, added: int) -> Graph:
    """Each light node joins all its neighbours to each other, by at most `added` edges in all."""
    start, neighbours, _ = graph
    outside = len(core)  # the label of all other nodes
    label, mark = np.full(len(kind), outside, uint32), np.full(outside + 1, outside, uint32)
    new_start, new_neighbours = np.zeros(outside + 1, uint32), np.empty(len(neighbours) + added + 1, uint32)
    for c in range(len(core)):
        label[core[c]] = c
    total = 0
    for c in range(len(core)):
        mark[c] = mark[outside] = c
        for q in range(start[core[c]], start[core[c] + 1]):
            j = neighbours[q]
            begin, end = (start[j], start[j + 1]) if kind[j] == _LIGHT else (uint32(q), uint32(q + 1))
            for k in range(begin, end):
                new_neighbours[uint32(total)] = other = label[neighbours[k]]
                total += mark[other] != c
                mark[other] = c
        new_start[c + 1] = total
    return Graph(new_start, new_neighbours[:total], start[:0])
