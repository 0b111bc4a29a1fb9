"""Sparse Gaussian elimination on a choice of columns, which may be dependent, too few or too many.

Singletons go first and change no value. The rest follows Markowitz' rule with threshold pivoting, searched as in Suhl
and Suhl, "Computing sparse LU factorizations for large-scale linear programming bases".
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Unsigned
from lagrangia._types import Array

Integers = NDArray[np.int64]

_THRESHOLD = 0.1  # a pivot is at least this share of the largest entry in its column
_SEARCHED = 3  # rows and columns, once a pivot is in sight
_CANCELLED = 1e-13  # a difference this much smaller than its terms is rounding

PIVOTS, FREE, WORK = range(3)  # positions in `counts`
FINISHED, PAUSED, CRAMPED = range(3)


class Elimination(NamedTuple):
    """A *line* is a chosen column, or a row, numbered after all the columns.

    Line v has the entries start[v]:start[v] + length[v] of `partner` and `value`. Only columns keep their values up
    to date. Once a line has had its pivot, it holds its part of L or U, and `rank` has the pivot's number.
    """

    chosen: Unsigned
    start: Integers
    length: Integers
    room: Integers
    rank: Integers  # -1 before the pivot
    partner: Unsigned
    value: Array
    pivots: Array
    after: Integers  # rings of the columns, and of the rows, of equal length; their heads follow the lines
    before: Integers
    largest: Array  # in a column, or -1 if it is not known; for a row, its entry in the pivot's column
    seen: Integers
    counts: Integers


@kernel
def remove_singletons(A: Csc, chosen: Unsigned, least: float) -> Elimination:
    """Begin the elimination. No pivot will be smaller than `least`, and here none is below its square root."""
    indptr, indices, data, m = A
    columns, lines, entries = len(chosen), len(chosen) + m, 0
    start, length, room = np.empty(lines, int64), np.zeros(lines, int64), np.zeros(lines, int64)
    for c in range(columns):
        room[c] = indptr[chosen[c] + 1] - indptr[chosen[c]]
        for k in range(uint32(indptr[chosen[c]]), uint32(indptr[chosen[c] + 1])):
            room[uint32(columns + indices[k])] += 1
    rank, queue, queued = np.empty(lines, int64), np.empty(lines, int64), 0
    for v in range(lines):
        start[v], rank[v], queue[queued] = entries, -1, v
        entries += room[v]
        queued += room[v] == 1
    partner, value, pivots = np.empty(4 * entries + 64, uint32), np.empty(4 * entries + 64), np.empty(m)
    for c in range(columns):
        for k in range(uint32(indptr[chosen[c]]), uint32(indptr[chosen[c] + 1])):
            row = uint32(columns + indices[k])
            here, there = uint32(start[c] + length[c]), uint32(start[row] + length[row])
            partner[here], value[here], partner[there], value[there] = row, data[k], c, data[k]
            length[c] += 1
            length[row] += 1

    done = taken = 0
    while taken < queued:
        v = queue[taken]
        taken += 1
        if rank[v] >= 0 or length[v] == 0:
            continue
        p = start[v]
        while rank[partner[p]] >= 0:
            p += 1
        if abs(value[p]) >= math.sqrt(least):
            other = partner[p]
            rank[v], rank[other], pivots[done] = done, done, value[p]
            done += 1
            for q in range(uint32(start[other]), uint32(start[other] + room[other])):
                length[partner[q]] -= 1
                if length[partner[q]] == 1 and rank[partner[q]] < 0:
                    queue[queued] = partner[q]
                    queued += 1

    longest = max(columns, m) + 1
    after, before = np.empty(lines + 2 * longest, int64), np.empty(lines + 2 * longest, int64)
    largest, counts = np.zeros(lines), np.zeros(3, int64)
    for head in range(lines, len(after)):
        after[head] = before[head] = head
    for v in range(lines):
        if rank[v] >= 0:
            length[v] = room[v]
            continue
        kept = start[v]
        for q in range(uint32(start[v]), uint32(start[v] + room[v])):
            partner[kept], value[kept] = partner[q], value[q]
            kept += rank[partner[q]] < 0
        after[v] = before[v] = v
        largest[v] = -1.0 if v < columns else 0.0
        _file(after, before, v, lines + 2 * length[v] + (v >= columns))
    counts[PIVOTS], counts[FREE], counts[WORK] = done, entries, 10 * (entries + lines)
    seen = np.zeros(lines, int64)
    return Elimination(chosen, start, length, room, rank, partner, value, pivots, after, before, largest, seen, counts)


@kernel(inner=True, borrows=True)
def _file(after: Integers, before: Integers, v: int, head: int) -> None:
    """Move a line into the ring of `head`, or into none if that is the line itself."""
    after[uint32(before[v])], before[uint32(after[v])] = after[v], before[v]
    after[v] = v
    following = after[uint32(head)]
    after[v], before[v] = following, head
    after[uint32(head)] = before[uint32(following)] = v


@kernel(inner=True, borrows=True)
def _search(state: Elimination, least: float) -> tuple[int, int]:
    """The next pivot's row and column. Without a row the column is dependent; without either, none is left."""
    chosen, start, length, _, _, partner, value, _, after, before, largest, _, counts = state
    columns, lines = len(chosen), len(start)
    row, column, best, searched = -1, -1, np.inf, 0
    for head in range(lines + 2, len(after)):
        count, v = (head - lines) >> 1, after[head]
        while v != head:
            first = start[v]
            for p in range(first, first + (count if v >= columns else 1)):
                c = int64(partner[p]) if v >= columns else v
                if v >= columns and (count - 1) * (length[c] - 1) >= best:
                    continue
                entries = range(uint32(start[c]), uint32(start[c] + length[c]))
                counts[WORK] += length[c]
                if largest[c] < 0.0:
                    for q in entries:
                        largest[c] = max(largest[c], abs(value[q]))
                if largest[c] < least:
                    return -1, c
                for q in entries:
                    if (v < columns or partner[q] == v) and abs(value[q]) >= _THRESHOLD * largest[c]:
                        fill = (length[partner[q]] - 1) * (length[c] - 1) - 0.25 * min(abs(value[q]), 1.0)
                        if fill < best:
                            row, column, best = int64(partner[q]), c, fill
            searched += column >= 0
            if column >= 0 and (searched >= _SEARCHED or best <= (count - 1) * (count - 1)):
                return row, column
            searched_line, v = v, after[v]
            if column < 0:  # a row without a large entry is left to the search by columns, until it changes
                _file(after, before, searched_line, searched_line)
    return row, column


@kernel(inner=True, borrows=True)
def _make_room(state: Elimination, v: int, more: int) -> bool:
    """Move the line to the end of the storage if it cannot grow by `more` where it is."""
    start, length, room, counts = state.start, state.length, state.room, state.counts
    if length[v] + more > room[v]:
        wanted = (3 * (length[v] + more)) // 2
        if counts[FREE] + wanted > len(state.value):
            return False
        for q in range(length[v]):
            old, new = uint32(start[v] + q), uint32(counts[FREE] + q)
            state.partner[new], state.value[new] = state.partner[old], state.value[old]
        start[v], room[v] = counts[FREE], wanted
        counts[FREE] += wanted
    return True


@kernel(borrows=True)
def eliminate(state: Elimination, least: float, budget: int) -> int:
    """Go on until no pivot is left, `budget` entries have been visited, or the storage needs to be larger."""
    _, start, length, _, rank, partner, value, pivots, after, before, largest, seen, counts = state
    lines, limit = len(start), counts[WORK] + budget
    while counts[PIVOTS] < len(pivots):
        if counts[WORK] > limit:
            return PAUSED
        row, column = _search(state, least)
        if column < 0:
            break
        if row >= 0:
            for own, other in ((row, column), (column, row)):
                for p in range(start[own], start[own] + length[own]):
                    if partner[p] != other and not _make_room(state, int64(partner[p]), length[other] - 2):
                        return CRAMPED

        # The column leaves its rows, which note its entries.
        below, pivot = range(uint32(start[column]), uint32(start[column] + length[column])), 0.0
        for p in below:
            i = partner[p]
            q = uint32(start[i])
            while partner[q] != column:
                q = uint32(q + 1)
            length[i] -= 1
            partner[q] = partner[uint32(start[i] + length[i])]
            if i == row:
                pivot = value[p]
            elif row >= 0:
                largest[i] = value[p]
        _file(after, before, column, column)

        if row >= 0:
            rank[row] = rank[column] = counts[PIVOTS]
            pivots[counts[PIVOTS]] = pivot
            counts[PIVOTS] += 1
            for p in range(uint32(start[row]), uint32(start[row] + length[row])):
                c = int64(partner[p])
                q = uint32(start[c])
                while partner[q] != row:
                    q = uint32(q + 1)
                length[c] -= 1
                value[p], end = value[q], start[c] + length[c]
                partner[q], value[q], largest[c] = partner[end], value[end], -1.0
                counts[WORK] += 20 + 2 * length[c] + length[column]
                if value[p] != 0.0:
                    factor, visit = value[p] / pivot, counts[WORK]
                    for k in range(uint32(start[c]), uint32(end)):
                        entry = value[k] - factor * largest[partner[k]]
                        value[k], seen[partner[k]] = entry if abs(entry) > _CANCELLED * abs(value[k]) else 0.0, visit
                    for k in below:
                        i = partner[k]
                        if seen[i] != visit and largest[i] != 0.0:
                            partner[end], value[end], partner[uint32(start[i] + length[i])] = i, -factor * value[k], c
                            end += 1
                            length[i] += 1
                    length[c] = end - start[c]
                _file(after, before, c, lines + 2 * length[c])
        for p in below:
            i = int64(partner[p])
            largest[i] = 0.0
            _file(after, before, i, i if i == row else lines + 2 * length[i] + 1)
    return FINISHED


def with_more_storage(state: Elimination) -> Elimination:
    used, size = state.counts[FREE], 2 * len(state.value)
    if size >= 1 << 32:
        raise MemoryError("the factors of the basis have too many entries")
    partner, value = np.empty(size, np.uint32), np.empty(size)
    partner[:used], value[:used] = state.partner[:used], state.value[:used]
    return state._replace(partner=partner, value=value)
