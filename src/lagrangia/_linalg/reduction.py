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
    pairs = _pick(graph.start, graph.neighbours, most, kind)
    if min(pairs, int(np.count_nonzero(kind == _CORE)) ** 2) > _MOST_EDGES:
        kind[kind == _LIGHT], pairs = _CORE, 0
    core, light, dense = (np.flatnonzero(kind == k).astype(uint32) for k in (_CORE, _LIGHT, _DENSE))
    bound = min(len(graph.neighbours) + pairs, len(core) ** 2)
    start, neighbours = np.zeros(len(core) + 1, uint32), np.empty(bound + 1, uint32)
    label = np.full(n, len(core), uint32)
    label[core] = np.arange(len(core))
    mark = np.full(len(core) + 1, n, uint32)
    _connect(graph.start, graph.neighbours, kind, core, label, mark, start, neighbours)
    return Reduction(light, core, sorted_by(degree, dense), Graph(start, neighbours[: start[-1]], start[:0]))


@kernel
def _pick(start: Unsigned, neighbours: Unsigned, most: int, kind: Unsigned) -> int:
    """Mark the light nodes, no two of which can be neighbours. Returns a bound on the edges they add."""
    pairs = 0
    for i in range(len(kind)):
        degree = int64(start[i + 1]) - start[i]
        light, core = degree <= most, 0
        if light:
            for q in range(start[i], start[i + 1]):
                j = neighbours[q]
                light &= degree + start[j] < start[j + 1]
                core += kind[j] == _CORE
        if light:
            kind[i] = _LIGHT
            pairs += core * core
    return pairs


@kernel
def _connect(
    start: Unsigned,
    neighbours: Unsigned,
    kind: Unsigned,
    core: Unsigned,
    label: Unsigned,
    mark: Unsigned,
    new_start: Unsigned,
    new_neighbours: Unsigned,
) -> None:
    total = 0
    for c in range(len(core)):
        mark[c] = mark[len(core)] = c  # the second is the label of all that is not core
        for q in range(start[core[c]], start[core[c] + 1]):
            j = neighbours[q]
            first, last = (start[j], start[j + 1]) if kind[j] == _LIGHT else (uint32(q), uint32(q + 1))
            for k in range(first, last):
                other = label[neighbours[k]]
                new_neighbours[uint32(total)] = other
                total += mark[other] != c
                mark[other] = c
        new_start[c + 1] = total
