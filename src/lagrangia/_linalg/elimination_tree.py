"""The elimination tree of an ordering, and the size of each column of the factor.

The tree comes from Liu's algorithm and the counts from that of Gilbert, Ng and Peyton. Both take time
almost linear in the entries of the matrix, however large the factor is.
"""

from typing import NamedTuple

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Graph, Unsigned


class Tree(NamedTuple):
    """Columns are numbered in postorder. Column k of L is node order[k] of the graph."""

    order: Unsigned
    parent: Unsigned  # the number of columns, at a root
    counts: Unsigned  # entries below the diagonal
    levels: Unsigned  # the longest way down to a leaf
    fill: int
    flops: float


@kernel
def tree_of(graph: Graph, order: Unsigned) -> Tree:
    """The tree for eliminating in `order`, or rather in its postorder, which gives the same fill."""
    start, neighbours, _ = graph
    n = len(order)
    postorder, parent = np.empty(n, uint32), np.empty(n, uint32)
    counts, levels, work = np.zeros(n, uint32), np.zeros(n, uint32), np.empty((5, n + 1), uint32)
    position, ancestor, above, size, slot = work[0], work[1], work[2], work[3], work[4]
    for k in range(n):
        position[order[k]] = k
        ancestor[k] = above[k] = n
        size[k] = 1
    for k in range(n):
        for q in range(start[order[k]], start[order[k] + 1]):
            j = position[neighbours[q]]
            while j < k:
                higher = ancestor[j]
                ancestor[j] = k
                if higher == n:
                    above[j] = k
                    size[k] += size[j]
                j = higher

    # From the roots down, each subtree takes the last free places below its parent.
    slot[n] = ancestor[n] = n
    for k in range(n - 1, -1, -1):
        place = slot[above[k]] - 1
        slot[above[k]] -= size[k]
        slot[k] = ancestor[k] = position[order[k]] = place
        postorder[place], parent[place] = order[k], ancestor[above[k]]

    # Row i of L is a subtree. Add one at each of its nodes that the matrix names, take one away where
    # the paths from two successive ones meet, and one above i: sums over subtrees then count rows.
    # The differences may wrap around; their sums do not.
    latest = above
    for k in range(n):
        ancestor[k], latest[k] = k, n
    fill, flops = 0, 0.0
    for k in range(n):
        count = int64(counts[k])
        for q in range(start[postorder[k]], start[postorder[k] + 1]):
            i = position[neighbours[q]]
            if i > k:
                j = latest[i]
                latest[i] = k
                if j == n:
                    j = i
                while ancestor[j] != j:
                    ancestor[j] = ancestor[ancestor[j]]
                    j = ancestor[j]
                if j != k:
                    count += 1
                    counts[j] -= 1
        counts[k] = count
        count = int64(counts[k])
        fill += count
        flops += count * (count + 2.0)
        if parent[k] < n:
            ancestor[k] = parent[k]
            counts[parent[k]] += count
            if levels[parent[k]] <= levels[k]:
                levels[parent[k]] = levels[k] + 1
    return Tree(postorder, parent, counts, levels, fill, flops)
