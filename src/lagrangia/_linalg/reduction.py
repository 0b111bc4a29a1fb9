"""Shrinking a graph before it is ordered, by settling its lightest and its heaviest nodes at once."""

from typing import NamedTuple

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Graph, Unsigned, sorted_by
from lagrangia._linalg.minimum_degree import dense_degree
from lagrangia._types import Mask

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


def reduction_of(graph: Graph, light: Mask | None = None) -> Reduction:
    """By default a light node has fewer neighbours than any of them has, and at most about twice the median.

    In a KKT matrix these are the short columns of A, and the core is the graph of the normal equations.
    """
    n, degree = graph.nodes, np.diff(graph.start)
    kind = np.where(degree > dense_degree(n), uint32(_DENSE), uint32(_CORE))
    if light is None:
        most = min(2 * int(np.partition(degree, n // 2)[n // 2]) + 1, dense_degree(n))
        _pick(graph.start, graph.neighbours, most, kind)
    else:
        kind[light] = _LIGHT
    first, core, dense, reduced = _reduce(graph, kind)
    if reduced.nodes != len(core):
        kind[kind == _LIGHT] = _CORE
        first, core, dense, reduced = _reduce(graph, kind)
    return Reduction(first, core, sorted_by(degree, dense), reduced)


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
def _reduce(graph: Graph, kind: Unsigned) -> tuple[Unsigned, Unsigned, Unsigned, Graph]:
    """Each connected group of light nodes joins all core nodes on its border. If that is too much, all are empty."""
    start, neighbours, _ = graph
    n = len(kind)
    label, mark = np.empty(n, uint32), np.empty(n, uint32)  # a node's number in the core, or its group's
    light, core, dense = np.empty(n, uint32), np.empty(n, uint32), np.empty(n, uint32)
    border, border_start = np.empty(len(neighbours), uint32), np.zeros(n + 1, uint32)
    cores = denses = 0
    for i in range(n):
        label[i] = mark[i] = n
        if kind[i] == _CORE:
            label[i], core[cores] = cores, i
            cores += 1
        elif kind[i] == _DENSE:
            dense[denses] = i
            denses += 1

    lights = visited = groups = total = pairs = 0
    for seed in range(n):
        if kind[seed] == _LIGHT and label[seed] == n:
            label[seed], light[lights] = groups, seed
            lights += 1
            while visited < lights:
                for q in range(start[light[visited]], start[light[visited] + 1]):
                    j = neighbours[q]
                    if kind[j] == _CORE and mark[j] != groups:
                        mark[j], border[total] = groups, label[j]
                        total += 1
                    elif kind[j] == _LIGHT and label[j] == n:
                        label[j], light[lights] = groups, j
                        lights += 1
                visited += 1
            pairs += (total - border_start[groups]) * (total - border_start[groups])
            groups += 1
            border_start[groups] = total
    pairs = pairs if pairs < cores * cores else cores * cores
    if pairs > _MOST_EDGES:
        return light[:0], core[:0], dense[:0], graph

    new_start = np.zeros(cores + 1, uint32)
    new_neighbours = np.empty(len(neighbours) + pairs + 1, uint32)
    for c in range(cores):
        mark[c] = n
    total = 0
    for c in range(cores):
        mark[c] = c
        for q in range(start[core[c]], start[core[c] + 1]):
            j = label[neighbours[q]]
            if kind[neighbours[q]] == _CORE:
                new_neighbours[uint32(total)] = j
                total += mark[j] != c
                mark[j] = c
            elif kind[neighbours[q]] == _LIGHT:
                for k in range(border_start[j], border_start[j + 1]):
                    new_neighbours[uint32(total)] = other = border[k]
                    total += mark[other] != c
                    mark[other] = c
        new_start[c + 1] = total
    return light[:lights], core[:cores], dense[:denses], Graph(new_start, new_neighbours[:total], start[:0])
