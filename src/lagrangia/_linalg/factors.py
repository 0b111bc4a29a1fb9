"""The storage of L and D, and the plan for computing them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.blocks import Blocks
from lagrangia._linalg.elimination_tree import Tree
from lagrangia._linalg.graph import Graph, Unsigned
from lagrangia._linalg.memory import available_memory
from lagrangia._types import Array

_SURELY_FITS = 32 << 20  # bytes; asking the system takes longer than a small factorization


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
        return self.bytes <= _SURELY_FITS or (self.blocks.indices < 1 << 32 and self.bytes <= available_memory())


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
    plan: Plan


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
    offset, work = np.empty(len(first), int64), np.empty((6, n + 1), uint32)
    for k in range(n):
        order[k] = tree.order[sequence[k]]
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
    plan = Plan(loads, targets, sources, updates, donors, places)
    return Factors(order, start, rows, first, offset, np.empty(offset[-1]), np.empty(n), np.empty(2 * n), plan)
