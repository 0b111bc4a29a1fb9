"""The storage of L and D, and the plan for computing them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.blocks import WIDEST, Blocks, padded
from lagrangia._linalg.elimination_tree import Tree
from lagrangia._linalg.graph import Graph, Unsigned
from lagrangia._linalg.memory import has_room
from lagrangia._types import Array

Integers = NDArray[np.int64]

STRIP = 16  # slabs of a donor that are multiplied at a time, so that they stay in the cache


class Analysis(NamedTuple):
    """What a factorization of one pattern will take. Any number of them may share it."""

    upper: Csc
    graph: Graph
    tree: Tree
    blocks: Blocks

    @property
    def fill(self) -> int:
        """The entries of L below the diagonal."""
        return self.tree.fill

    @property
    def flops(self) -> float:
        return self.tree.flops

    @property
    def bytes(self) -> int:
        """About the most that a `Factorization` allocates."""
        blocks, upper = self.blocks, self.upper
        return 8 * (blocks.entries + 2 * blocks.largest + len(upper.indices)) + 12 * blocks.indices + 96 * upper.rows

    @property
    def cost(self) -> float:
        """Nominal seconds for one factorization: a formula in counts, the same on every machine."""
        return self.blocks.cost

    @property
    def solve_cost(self) -> float:
        """Nominal seconds for one solve."""
        return self.blocks.solve_cost

    def fits(self) -> bool:
        """Whether there is memory for a `Factorization` now."""
        return self.blocks.indices < 1 << 32 and has_room(self.bytes)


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


class Scratch(NamedTuple):
    """What one thread needs to compute panels; see `supernodal`."""

    local: Unsigned  # for each row of L, its number in the panel under way
    relative: Integers  # the same for each row of the donor
    homes: Integers  # and where that row starts in the front
    table: Integers
    front: Array
    packed: Array  # rows of L D
    product: Array
    corner: Array


class Factors(NamedTuple):
    """L D L' = K[order][:, order]. The blocks of L are its single columns, then its panels.

    Under block b, L has entries in rows[start[b]:start[b + 1]]. A single column keeps its values in the
    same range of `entries`. Panel s has the columns first[s]:first[s + 1], with the rows of the diagonal
    block and then the rows under it. From entries[offset[s]] on it is stored in *slabs* of four rows, each
    slab column by column. The slabs on the diagonal hold zeros on and above it, as do the rows that fill the last.
    """

    order: Unsigned
    start: Unsigned
    rows: Unsigned
    first: Unsigned
    offset: Integers
    entries: Array
    pivots: Array
    work: Array
    plan: Plan
    scratch: Scratch
    done: Integers  # a flag for each panel, then a counter for the threads


@kernel
def scratch_for(start: Unsigned, first: Unsigned) -> Scratch:
    tallest = room = widest = 0
    for s in range(len(first) - 1):
        width = int64(first[s + 1]) - first[s]
        height, stride = padded(width + start[first[0] + s + 1] - start[first[0] + s]), padded(width)
        tallest, room, widest = max(tallest, height), max(room, (height + 1) * stride), max(widest, stride)
    return Scratch(
        np.empty(first[-1], uint32),
        np.empty(tallest, int64),
        np.empty(tallest, int64),
        np.empty((4, 4 * STRIP + WIDEST), int64),
        np.empty(room),
        np.empty(widest * widest),
        np.zeros(4 * STRIP * widest),
        np.empty(16),
    )


@kernel
def allocate(analysis: Analysis) -> Factors:
    """Work out the pattern of L, and set aside room for its values."""
    upper, (adjacent, neighbours, source), tree, blocks = analysis
    indptr, parent, sequence, first, below = upper.indptr, tree.parent, blocks.sequence, blocks.first, blocks.below
    n, nnz, singles, indices = upper.rows, len(upper.indices), int64(first[0]), blocks.indices
    count = singles + len(first) - 1
    order, start, rows = np.empty(n, uint32), np.empty(count + 1, uint32), np.empty(indices, uint32)
    loads, targets, sources = np.empty(n + 1, uint32), np.empty(nnz, uint32), np.empty(nnz, uint32)
    updates, donors, places = np.empty(count + 1, uint32), np.empty(indices, uint32), np.empty(indices, uint32)
    offset, work = np.empty(len(first), int64), np.empty((7, n + 1), uint32)
    for k in range(n):
        order[k] = tree.order[sequence[k]]
    position, block, above = work[0], work[1], work[2]  # of a node; of a column; the parent of a block
    mark, cursor, edge = work[3], work[4], work[5]  # a block's latest row, next free place and first column
    vacancy = work[6]  # the next free place in a block's list of donors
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
                    update += place == start[donor] or mark[donor] < edge[b]
                    mark[donor], rows[place], cursor[donor] = k, k, place + 1
                    donor = above[donor]
        vacancy[b] = updates[b]
    loads[n], updates[count] = load, update

    # List each block's donors in their order. Panels of siblings may have fewer rows than their bound: close the gaps.
    total = 0
    for b in range(count):
        begin, latest = total, count
        for p in range(start[b], cursor[b]):
            rows[total] = rows[p]
            if block[rows[p]] != latest:
                latest = int64(block[rows[p]])
                donors[vacancy[latest]], places[vacancy[latest]] = b, total
                vacancy[latest] += 1
            total += 1
        start[b] = begin
    start[count] = total
    offset[0] = padded(int64(start[singles]))
    for b in range(singles, count):
        width = int64(edge[b + 1] - edge[b])
        offset[b - singles + 1] = offset[b - singles] + width * padded(width + start[b + 1] - start[b])
    plan = Plan(loads, targets, sources, updates, donors, places)
    entries, pivots, vectors = np.empty(offset[-1]), np.empty(n), np.empty(2 * n + 4 + 4 * min(n, WIDEST))
    scratch, done = scratch_for(start, first), np.empty(len(first), int64)
    return Factors(order, start, rows, first, offset, entries, pivots, vectors, plan, scratch, done)
