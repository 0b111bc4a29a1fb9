"""A greedy fill-reducing ordering on the quotient graph."""

import math

import numpy as np
from numpy import int64, uint32
from numpy.typing import NDArray

from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Graph, Unsigned


def greedy_order(graph: Graph, by_fill: bool = True) -> Unsigned:
    n, edges = graph.nodes, len(graph.neighbours)
    lists = np.empty(2 * edges + edges // 2 + 2 * n, uint32)
    lists[:edges] = graph.neighbours
    order = np.empty(n, uint32)
    table, signed = np.empty((12, n + 1), uint32), np.empty((3, n + 1), int64)
    _eliminate(graph.start, lists, table, signed, order, max(16, int(10 * math.sqrt(n))), by_fill)
    return order


@kernel
def _eliminate(
    offsets: Unsigned,
    lists: Unsigned,
    table: Unsigned,
    signed: NDArray[np.int64],
    order: Unsigned,
    dense: int,
    by_fill: bool,
) -> None:
    n = len(order)
    start, middle, end, degree = table[0], table[1], table[2], table[3]
    head, after, before, score = table[4], table[5], table[6], table[7]
    twin, pivots, hashed, chain = table[8], table[9], table[10], table[11]
    weight, outside, seen = signed[0], signed[1], signed[2]
    left = n
    for i in range(n + 1):
        head[i] = hashed[i] = n
    for i in range(n):
        start[i] = middle[i] = offsets[i]
        end[i] = offsets[i + 1]
        twin[i], weight[i], outside[i], seen[i] = i, 1, 1, 0
        if offsets[i + 1] > offsets[i] + dense:
            weight[i] = 0
            left -= 1
            order[left] = i
    for i in range(n):
        if weight[i]:
            d = 0
            for k in range(start[i], end[i]):
                d += weight[lists[k]]
            degree[i] = score[i] = d
            after[i], before[i] = head[d], n
            before[head[d]] = i
            head[d] = i
    free, placed, steps, lowest, stamp, visit = int64(offsets[n]), 0, 0, 0, 2, 0
    mask = 1
    while 2 * mask <= n:
        mask *= 2
    mask -= 1
    while left > 0:
        while head[lowest] == n:
            lowest += 1
        p = head[lowest]
        head[lowest] = after[p]
        before[after[p]] = n
        left -= weight[p]
        weight[p] = 0
        if free + left > len(lists):
            free = int64(offsets[n])
            for s in range(steps):
                e = pivots[s]
                if outside[e]:
                    first = free
                    for k in range(start[e], end[e]):
                        lists[free] = lists[k]
                        free += 1
                    start[e], end[e] = first, free
        pivots[steps] = p
        steps += 1
        first, size = free, 0
        for q in range(int64(start[p]), middle[p] + 1):
            if q < middle[p]:
                e = lists[q]
                if outside[e] == 0:
                    continue
                a, b = start[e], end[e]
                outside[e] = 0
            else:
                a, b = middle[p], end[p]
            for k in range(a, b):
                i = lists[k]
                w = weight[i]
                if w > 0:
                    size += w
                    weight[i] = -w
                    lists[uint32(free)] = i
                    free += 1
                    before[after[i]] = before[i]
                    if before[i] == n:
                        head[score[i]] = after[i]
                    else:
                        after[before[i]] = after[i]
        for q in range(uint32(first), uint32(free)):
            i = lists[q]
            w = weight[i]
            for k in range(start[i], middle[i]):
                e = lists[k]
                o = outside[e]
                if o >= stamp:
                    outside[e] = o + w
                elif o:
                    outside[e] = stamp + degree[e] + w
        for q in range(uint32(first), uint32(free)):
            i = lists[q]
            kept, d, key = int64(start[i]), 0, 0
            for k in range(start[i], middle[i]):
                e = lists[k]
                o = outside[e] - stamp
                if o > 0:
                    d += o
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
            if d == 0:
                size += weight[i]
                left += weight[i]
                weight[i] = 0
                twin[i], twin[p] = twin[p], twin[i]
                continue
            lists[kept] = lists[split]
            lists[split] = p
            middle[i], end[i] = split + 1, kept + 1
            degree[i] = min(int64(degree[i]), d)
            key &= mask
            score[i], chain[i] = key, hashed[key]
            hashed[key] = i
        for q in range(uint32(first), uint32(free)):
            if weight[lists[q]] == 0:
                continue
            key = int64(score[lists[q]])
            i = hashed[key]
            hashed[key] = n
            while i != n and chain[i] != n:
                visit += 1
                for k in range(start[i], end[i]):
                    seen[lists[k]] = visit
                previous, j = i, chain[i]
                while j != n:
                    same = end[j] + start[i] == end[i] + start[j]
                    if same:
                        for k in range(start[j], end[j]):
                            if seen[lists[k]] != visit:
                                same = False
                                break
                    if same:
                        weight[i] += weight[j]
                        weight[j] = 0
                        twin[i], twin[j] = twin[j], twin[i]
                        chain[previous] = chain[j]
                    else:
                        previous = j
                    j = chain[j]
                i = chain[i]
        last, free = free, first
        for q in range(uint32(first), uint32(last)):
            i = lists[q]
            w = -weight[i]
            if w > 0:
                weight[i] = w
                d = min(degree[i] + size, left) - w
                degree[i] = d
                if by_fill:
                    c = size - w
                    d = int(math.sqrt((d * d - c * c) / w))
                score[i], after[i], before[i] = d, head[d], n
                before[head[d]] = i
                head[d] = i
                lowest = min(lowest, d)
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
