"""The storage of L and D, and the plan for computing them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.blocks import Blocks, elimination_sequence
from lagrangia._linalg.elimination_tree import Tree
from lagrangia._linalg.graph import Graph, Unsigned
from lagrangia._types import Array, Indices


class Factors(NamedTuple):
    """L D L' = K[order][:, order]. The blocks of L are its single columns, then its panels.

    Under block b, L has entries in rows[start[b]:start[b + 1]]. A single column keeps its values in the
    same range of `entries`. Panel s holds the columns first[s]:first[s + 1] one after the other from
    entries[offset[s]] on, each with the rows of the diagonal block and then the rows under it.
    """

    order: Unsigned
    start: Unsigned
    rows: Unsigned
    first: Unsigned
    offset: NDArray[np.int64]
    entries: Array
    pivots: Array
    work: Array  # two vectors


class Plan(NamedTuple):
    """What goes into each block of L.

    Column k starts as values[sources[q]] in the rows targets[q], for q in loads[k]:loads[k + 1], with the
    diagonal first. Block b is then updated, for t in updates[b]:updates[b + 1], by the earlier block
    donors[t], whose rows reach b at rows[places[t]].
    """

    loads: Unsigned
    targets: Unsigned
    sources: Unsigned
    updates: Unsigned
    donors: Unsigned
    places: Unsigned


def allocate(upper: Csc, graph: Graph, tree: Tree, blocks: Blocks) -> tuple[Factors, Plan]:
    """Work out the pattern of L, and set aside room for its values."""
    n, nnz, first, indices = upper.rows, len(upper.indices), blocks.first, blocks.indices
    count = int(first[0]) + blocks.panels
    sequence = elimination_sequence(tree, blocks)
    order, start, rows = tree.order[sequence], np.empty(count + 1, uint32), np.empty(indices, uint32)
    offset, work = np.empty(len(first), int64), np.empty((6, n + 1), uint32)
    plan = Plan(*[np.empty(size, uint32) for size in (n + 1, nnz, nnz, count + 1, indices, indices)])
    _lay_out(
        upper.indptr,
        graph,
        tree.parent,
        blocks.below,
        sequence,
        (order, start, rows, first),
        offset,
        plan,
        work,
    )
    values = np.empty(offset[-1]), np.empty(n), np.empty(2 * n)
    return Factors(order, start, rows, first, offset, *values), plan


@kernel
def _lay_out(
    indptr: Indices,
    graph: Graph,
    parent: Unsigned,
    below: Unsigned,
    sequence: Unsigned,
    pattern: tuple[Unsigned, Unsigned, Unsigned, Unsigned],
    offset: NDArray[np.int64],
    plan: Plan,
    work: Unsigned,
) -> None:
    """Fill `plan`, `offset`, and the factors' `start` and `rows`."""
    adjacent, neighbours, source = graph
    order, start, rows, first = pattern
    loads, targets, sources, updates, donors, places = plan
    n, singles, count = len(order), int64(first[0]), len(start) - 1
    position, block, above = work[0], work[1], work[2]  # of a node; of a column; the parent of a block
    mark, cursor, edge = work[3], work[4], work[5]  # a block's latest row, next free place and first column
    for b in range(count + 1):
        edge[b] = b if b < singles else first[b - singles]
    for b in range(count):
        for k in range(edge[b], edge[b + 1]):
            position[order[k]], block[k], mark[sequence[k]] = k, b, b
    total = 0
    for b in range(count):
        last = sequence[edge[b + 1] - 1]
        above[b] = mark[parent[last]]
        start[b] = cursor[b] = total
        total += below[last]

    # Row k of L lies in the blocks on the paths from its entries in the matrix up to its own block.
    load, update = 0, 0
    for b in range(count):
        updates[b] = update
        for k in range(edge[b], edge[b + 1]):
            node = order[k]
            mark[b], loads[k], targets[load], sources[load] = k, load, k, indptr[node + 1] - 1
            load += 1
            for q in range(adjacent[node], adjacent[node + 1]):
                i = position[neighbours[q]]
                if i > k:
                    targets[load], sources[load] = i, source[q]
                    load += 1
                    continue
                donor = block[i]
                while mark[donor] != k:
                    place = cursor[donor]
                    if place == start[donor] or mark[donor] < edge[b]:
                        donors[update], places[update] = donor, place
                        update += 1
                    mark[donor], rows[place], cursor[donor] = k, k, place + 1
                    donor = above[donor]
    loads[n], updates[count] = load, update

    # Panels of siblings may have fewer rows than their bound: close the gaps.
    total = int64(start[singles]) if singles < count else total
    offset[0] = total
    for b in range(singles, count):
        mark[b] = start[b] - total
        begin = total
        for p in range(start[b], cursor[b]):
            rows[total] = rows[p]
            total += 1
        start[b] = begin
        width = int64(edge[b + 1] - edge[b])
        offset[b - singles + 1] = offset[b - singles] + width * (width + total - begin)
        for t in range(updates[b], updates[b + 1]):
            if donors[t] >= singles:
                places[t] -= mark[donors[t]]
    start[count] = total
