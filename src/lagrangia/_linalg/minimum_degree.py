"""A greedy ordering: always eliminate the node that seems to cause the least fill.

The graph of the partly eliminated matrix is kept implicitly. An eliminated node becomes an *element*,
which stands for a clique and lists its members. A node that remains lists the elements it belongs to,
then its other neighbours. Nodes with the same list are twins and are treated as one, of greater weight.

Degrees are the upper bounds of Amestoy, Davis and Duff ("An approximate minimum degree ordering
algorithm"). The score is in the spirit of Rothberg and Eisenstat's approximate mean fill: a node of
degree d and weight w, with c of its neighbours in the newest element, scores (d^2 - 0.8 c^2) / sqrt(w).
One that is in no element yet scores (0.8 d)^2, so that elimination starts in many places. The constants
are ours; on the larger public LPs and QPs they save about a sixth of the flops of minimum degree.
"""

import math

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Graph, Unsigned, sorted_by


@kernel
def dense_degree(nodes: int) -> int:
    """A node with more neighbours than this would be visited at most steps, only to end up last."""
    return 16 if nodes < 3 else int(10 * math.sqrt(nodes))


@kernel
def greedy_order(graph: Graph) -> Unsigned:
    """The nodes in the order of elimination. Dense ones are left out of the search and come last.

    The phases share a dozen arrays and run once per pivot, so they stay in one kernel. In every linked
    list, n marks the end.
    """
    offsets, neighbours, _ = graph
    n, edges = len(offsets) - 1, len(neighbours)
    dense = dense_degree(n)
    # Live elements never take more room than the graph did; the surplus makes compaction rare.
    lists = np.empty(2 * edges + edges // 2 + 2 * n, uint32)
    for k in range(edges):
        lists[k] = neighbours[k]
    order, table, signed = np.empty(n, uint32), np.empty((12, n + 1), uint32), np.empty((3, n + 1), int64)
    start, middle, end = table[0], table[1], table[2]  # in `lists`: elements, then nodes from the middle on
    degree = table[3]  # of a node; for an element, the weight of its members
    head, after, before, score = table[4], table[5], table[6], table[7]  # nodes by the root of their score
    hashed, chain = table[8], table[9]  # a list of nodes for each hash, which meanwhile replaces the score
    twin, pivots = table[10], table[11]  # rings of nodes that are eliminated together; the elements so far
    weight = signed[0]  # negated within the new element; 0 once a node is gone
    outside = signed[1]  # stamp + the weight of an element outside the new one; 0 once it is absorbed
    seen = signed[2]

    left = n
    for i in range(n + 1):
        head[i] = hashed[i] = n
    for i in range(n):
        start[i] = middle[i] = offsets[i]
        end[i], twin[i], weight[i], outside[i], seen[i] = offsets[i + 1], i, 1, 1, 0
        if end[i] > start[i] + dense:
            weight[i] = 0
            left -= 1
            order[left], degree[i] = i, end[i] - start[i]
    for i in range(n):
        if weight[i]:
            d = 0
            for k in range(start[i], end[i]):
                d += weight[lists[k]]
            root = 4 * d // 5
            degree[i], score[i], after[i], before[i] = d, root, head[root], n
            before[head[root]] = i
            head[root] = i

    free, placed, steps, lowest, stamp, visit, mask = int64(offsets[n]), 0, 0, 0, 2, 0, 0
    while 2 * mask < n:
        mask = 2 * mask + 1
    while left > 0:
        while head[lowest] == n:
            lowest += 1
        p = head[lowest]
        head[lowest], before[after[p]] = after[p], n
        left -= weight[p]
        weight[p] = 0

        if free + left > len(lists):  # make room by dropping the absorbed elements
            free = int64(offsets[n])
            for s in range(steps):
                e, first = pivots[s], free
                if outside[e]:
                    for k in range(start[e], end[e]):
                        lists[free] = lists[k]
                        free += 1
                    start[e], end[e] = first, free
        pivots[steps] = p
        steps += 1

        # The new element absorbs those of p, and takes in p's other neighbours.
        first, size = free, 0
        for q in range(int64(start[p]), middle[p] + 1):
            a, b = middle[p], end[p]
            if q < middle[p]:
                e = lists[q]
                a, b, outside[e] = start[e], end[e], 0
            for k in range(a, b):
                i = lists[k]
                if weight[i] > 0:
                    size += weight[i]
                    weight[i] = -weight[i]
                    lists[uint32(free)] = i
                    free += 1
                    before[after[i]] = before[i]
                    if before[i] == n:
                        head[score[i]] = after[i]
                    else:
                        after[before[i]] = after[i]
        members = range(uint32(first), uint32(free))

        # How much of each element that it touches lies outside it?
        for q in members:
            i = lists[q]
            w = weight[i]
            for k in range(start[i], middle[i]):
                e = lists[k]
                if outside[e] >= stamp:
                    outside[e] += w
                elif outside[e]:
                    outside[e] = stamp + degree[e] + w

        # Prune each member's list, and sum its neighbours outside the new element.
        for q in members:
            i = lists[q]
            kept, d, key = int64(start[i]), 0, 0
            for k in range(start[i], middle[i]):
                e = lists[k]
                if outside[e] > stamp:
                    d += outside[e] - stamp
                    key += e
                    lists[uint32(kept)] = e
                    kept += 1
                else:
                    outside[e] = 0
            split = kept
            for k in range(middle[i], end[i]):
                j = lists[k]
                if weight[j] > 0:
                    d += weight[j]
                    key += j
                    lists[uint32(kept)] = j
                    kept += 1
            if d == 0:  # it can follow p at no cost
                size += weight[i]
                left += weight[i]
                weight[i], twin[i], twin[p] = 0, twin[p], twin[i]
            else:  # the list lost p or one of p's elements, so there is room for the new one
                lists[kept] = lists[split]
                lists[split], middle[i], end[i] = p, split + 1, kept + 1
                degree[i] = d if d < degree[i] else int64(degree[i])
                key &= mask
                score[i], chain[i] = key, hashed[key]
                hashed[key] = i

        # Merge twins, which have the same hash.
        for q in members:
            i = hashed[score[lists[q]]]
            hashed[score[lists[q]]] = n
            while i != n and chain[i] != n:
                visit += 1
                for k in range(start[i], end[i]):
                    seen[lists[k]] = visit
                previous, j = i, chain[i]
                while j != n:
                    same = end[j] + start[i] == end[i] + start[j]
                    if same:
                        for k in range(start[j], end[j]):
                            same &= seen[lists[k]] == visit
                    if same:
                        weight[i] += weight[j]
                        weight[j], twin[i], twin[j], chain[previous] = 0, twin[j], twin[i], chain[j]
                    else:
                        previous = j
                    j = chain[j]
                i = chain[i]

        # Score the members that remain.
        free = first
        for q in members:
            i = lists[q]
            w = -weight[i]
            if w > 0:
                d, c = (degree[i] + size if degree[i] + size < left else left) - w, size - w
                root = int64(math.sqrt((d * d - 0.8 * c * c) / math.sqrt(w)))
                weight[i], degree[i], score[i], after[i], before[i] = w, d, root, head[root], n
                before[head[root]] = i
                head[root] = i
                lowest = root if root < lowest else lowest
                lists[uint32(free)] = i
                free += 1
        start[p], end[p], degree[p] = first, free, size
        stamp += n + 1

        i = p
        while True:
            order[placed] = i
            placed += 1
            i = twin[i]
            if i == p:
                break
    if placed < n - 1:
        for i in sorted_by(degree, order[placed:]):
            order[placed] = i
            placed += 1
    return order
