"""Sparse LDL' without pivoting, for symmetric quasi-definite and positive definite matrices."""

from typing import NamedTuple

import numpy as np
from numpy import int64, uint32

from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.elimination_tree import Tree, tree_of
from lagrangia._linalg.graph import Graph, Unsigned, graph_of
from lagrangia._linalg.memory import available_memory
from lagrangia._linalg.minimum_degree import greedy_order
from lagrangia._types import Array

__all__ = ["Analysis", "Factorization", "Factors", "analyze", "available_memory", "substitute"]


class Analysis(NamedTuple):
    upper: Csc
    graph: Graph
    tree: Tree
    fill: int
    flops: float
    bytes: int
    cost: float
    solve_cost: float


def analyze(upper: Csc, factorizations: int = 20) -> Analysis:
    graph = graph_of(upper)
    tree = tree_of(graph, greedy_order(graph, False))
    n, fill, flops = upper.rows, tree.fill, tree.flops
    cost = 1e-8 * n + 3e-9 * fill + 3e-10 * flops
    return Analysis(upper, graph, tree, fill, flops, 20 * fill + 50 * n, cost, 5e-9 * n + 1.5e-9 * fill)


class Factors(NamedTuple):
    order: Unsigned
    start: Unsigned
    rows: Unsigned
    entries: Array
    pivots: Array
    work: Array


class Factorization:
    def __init__(self, analysis: Analysis) -> None:
        self.analysis = analysis
        upper, graph, tree = analysis[:3]
        n, fill = upper.rows, tree.fill
        self.factors = Factors(
            tree.order,
            np.zeros(n + 1, uint32),
            np.empty(fill, uint32),
            np.empty(fill + n),
            np.empty(n),
            np.zeros(n),
        )
        self._rows = (
            np.zeros(n + 1, uint32),
            np.empty(fill, uint32),
            np.empty(fill, uint32),
            np.empty(len(upper.indices), uint32),
        )
        _pattern(
            upper.indptr,
            upper.indices,
            graph,
            tree.parent,
            tree.counts,
            self.factors,
            *self._rows,
            np.empty((3, n), uint32),
        )

    def factor(
        self,
        values: Array,
        signs: Array,
        floor: float = 0.0,
        replacement: float = 1.0,
        relative_floor: float = 0.0,
    ) -> int:
        return _factor(self.factors, *self._rows, values, signs, floor, replacement, relative_floor)

    def solve(self, rhs: Array, out: Array) -> None:
        substitute(self.factors, rhs, out)


@kernel
def _pattern(
    indptr, indices, graph, parent, counts, factors, row_start, row_columns, row_places, target, work
):
    order, start, rows = factors.order, factors.start, factors.rows
    position, mark, cursor = work[0], work[1], work[2]
    n = len(order)
    for k in range(n):
        position[order[k]] = k
        cursor[k] = start[k]
        start[k + 1] = start[k] + counts[k]
    t = 0
    for k in range(n):
        mark[k] = k
        for q in range(graph.start[order[k]], graph.start[order[k] + 1]):
            j = position[graph.neighbours[q]]
            while j < k and mark[j] != k:
                mark[j] = k
                rows[cursor[j]] = k
                row_columns[t], row_places[t] = j, cursor[j]
                t += 1
                cursor[j] += 1
                j = parent[j]
        row_start[k + 1] = t
    for c in range(n):
        for q in range(indptr[c], indptr[c + 1]):
            i, j = max(position[c], position[indices[q]]), min(position[c], position[indices[q]])
            low, high = int64(start[j]), int64(start[j + 1])
            while high - low > 1:
                half = (low + high) >> 1
                if rows[half] <= i:
                    low = half
                else:
                    high = half
            target[q] = len(rows) + j if i == j else low


@kernel
def _factor(factors, row_start, row_columns, row_places, target, values, signs, floor, replacement, relative):
    order, start, rows, entries, pivots, work = factors
    for p in range(len(entries)):
        entries[p] = 0.0
    for q in range(len(target)):
        entries[target[q]] = values[q]
    mended = 0
    for k in range(len(order)):
        work[k] = diagonal = entries[len(rows) + k]
        for p in range(start[k], start[k + 1]):
            work[rows[p]] = entries[p]
        for t in range(row_start[k], row_start[k + 1]):
            j = row_columns[t]
            scale = entries[row_places[t]] * pivots[j]
            for p in range(row_places[t], start[j + 1]):
                work[rows[p]] -= entries[p] * scale
        pivot, sign = work[k], signs[order[k]]
        if not pivot * sign > floor + relative * abs(diagonal):
            pivot = sign * replacement
            mended += 1
        pivots[k] = pivot
        inverse = 1.0 / pivot
        for p in range(start[k], start[k + 1]):
            entries[p] = work[rows[p]] * inverse
    return mended


@kernel
def substitute(factors: Factors, rhs: Array, out: Array) -> None:
    order, start, rows, entries, pivots, x = factors
    n = len(order)
    for k in range(n):
        x[k] = rhs[order[k]]
    for k in range(n):
        value = x[k]
        for p in range(start[k], start[k + 1]):
            x[rows[p]] -= entries[p] * value
    for k in range(n - 1, -1, -1):
        value = x[k] / pivots[k]
        for p in range(start[k], start[k + 1]):
            value -= entries[p] * x[rows[p]]
        x[k] = out[order[k]] = value
