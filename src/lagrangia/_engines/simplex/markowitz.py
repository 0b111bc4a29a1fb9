"""Gaussian elimination on what the singletons leave of a basis.

It follows Markowitz' rule with threshold pivoting, searched as in Suhl and Suhl, "Computing sparse LU factorizations
for large-scale linear programming bases".
"""

import numpy as np

from lagrangia._kernels.arena import Arena, array
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

_THRESHOLD = 0.1  # a pivot is at least this share of the largest entry in its column
_SEARCHED = 3  # rows and columns, once a pivot is in sight
_CANCELLED = 1e-13  # a difference this much smaller than its terms is rounding

FINISHED, PAUSED, CRAMPED = range(3)


class Elimination(Arena):
    """A *line* is a chosen column, or a row, numbered after all the columns.

    Line v has the entries start[v]:start[v] + length[v] of `partner` and `value`. Only columns keep their values up
    to date. Once a line has had its pivot, it holds its part of L or U, and `rank` has the pivot's number.
    """

    most_lines: int
    most_entries: int
    columns: int
    lines: int
    heads: int  # where those of the rings end
    singletons: int  # the first pivots, which change no value
    found: int  # all pivots so far
    used: int  # of the entries
    spent: int  # nominal nanoseconds
    least: float  # of a pivot
    chosen: Indices = array(np.int32, "most_lines")  # the variable of each column
    start: Indices = array(np.int32, "most_lines")
    length: Indices = array(np.int32, "most_lines")
    room: Indices = array(np.int32, "most_lines")
    rank: Indices = array(np.int32, "most_lines")  # -1 before the pivot
    pivots: Array = array(float, "most_lines")
    # Rings of the columns, and of the rows, of equal length. Their heads follow the lines.
    after: Indices = array(np.int32, "most_lines", 3)
    before: Indices = array(np.int32, "most_lines", 3)
    largest: Array = array(float, "most_lines")  # in a column, or -1 if unknown; a row's entry in the pivot's column
    seen: Indices = array(np.int32, "most_lines")
    partner: Indices = array(np.int32, "most_entries")
    value: Array = array(float, "most_entries")


@kernel(borrows=True)
def file_under(e: Elimination, v: int, head: int) -> None:
    """Move a line into the ring of `head`, or into none if that is the line itself."""
    after, before = e.after, e.before
    after[before[v]], before[after[v]] = after[v], before[v]
    after[v] = v
    following = after[head]
    after[v], before[v] = following, head
    after[head] = before[following] = v


@kernel(borrows=True)
def _search(e: Elimination) -> tuple[int, int]:
    """The next pivot's row and column. Without a row the column is dependent; without either, none is left."""
    start, length, partner, value, largest = e.start, e.length, e.partner, e.value, e.largest
    columns, lines = e.columns, e.lines
    row, column, best, searched = -1, -1, np.inf, 0
    for head in range(lines + 2, e.heads):
        count, v = (head - lines) >> 1, int64(e.after[head])
        while v != head:
            for p in range(start[v], start[v] + (count if v >= columns else 1)):
                c = int64(partner[p]) if v >= columns else v
                if v >= columns and (count - 1) * (length[c] - 1) >= best:
                    continue
                e.spent += 5 + length[c]
                if largest[c] < 0.0:
                    top = 0.0
                    for q in range(start[c], start[c] + length[c]):
                        top = max(top, abs(value[q]))
                    largest[c] = top
                if largest[c] < e.least:
                    return -1, c
                for q in range(start[c], start[c] + length[c]):
                    if (v < columns or partner[q] == v) and abs(value[q]) >= _THRESHOLD * largest[c]:
                        fill = (length[partner[q]] - 1.0) * (length[c] - 1.0) - 0.25 * min(abs(value[q]), 1.0)
                        if fill < best:
                            row, column, best = int64(partner[q]), c, fill
            searched += column >= 0
            if column >= 0 and (searched >= _SEARCHED or best <= (count - 1) * (count - 1)):
                return row, column
            searched_line, v = v, int64(e.after[v])
            if column < 0:  # a row without a large entry is left to the search by columns, until it changes
                file_under(e, searched_line, searched_line)
    return row, column


@kernel(borrows=True)
def _make_room(e: Elimination, own: int, other: int) -> bool:
    """Move each line that meets `own` to the end of the storage, unless it has room for the entries of `other`."""
    start, length = e.start, e.length
    for p in range(start[own], start[own] + length[own]):
        v = e.partner[p]
        needed = length[v] + length[other] - 2
        if needed > e.room[v] and v != other:
            if e.used + 2 * needed > e.most_entries:
                return False
            for q in range(length[v]):
                e.partner[e.used + q], e.value[e.used + q] = e.partner[start[v] + q], e.value[start[v] + q]
            start[v], e.room[v] = e.used, 2 * needed
            e.used += 2 * needed
    return True


@kernel(borrows=True)
def eliminate(e: Elimination, budget: float) -> int:
    """Go on until no pivot is left, the budget is spent, or the storage needs to be larger."""
    start, length, partner, value, largest, seen = e.start, e.length, e.partner, e.value, e.largest, e.seen
    lines, limit = e.lines, e.spent + budget
    while e.found < lines - e.columns:
        if e.spent > limit:
            return PAUSED
        row, column = _search(e)
        if column < 0:
            break
        if row >= 0 and not (_make_room(e, row, column) and _make_room(e, column, row)):
            return CRAMPED

        # The column leaves its rows, which note its entries.
        top, bottom, pivot = start[column], start[column] + length[column], 0.0
        for p in range(top, bottom):
            i = partner[p]
            q = int64(start[i])
            while partner[q] != column:
                q += 1
            length[i] -= 1
            partner[q], seen[i] = partner[start[i] + length[i]], -1
            if i == row:
                pivot = value[p]
            elif row >= 0:
                largest[i] = value[p]
        file_under(e, column, column)

        if row >= 0:
            e.rank[row] = e.rank[column] = e.found
            e.pivots[e.found] = pivot
            e.found += 1
            for p in range(start[row], start[row] + length[row]):
                c = int64(partner[p])
                q = int64(start[c])
                while partner[q] != row:
                    q += 1
                length[c] -= 1
                value[p], end = value[q], int64(start[c] + length[c])
                partner[q], value[q], largest[c] = partner[end], value[end], -1.0
                e.spent += 30 + 2 * length[c] + length[column]
                if value[p] != 0.0:
                    factor = value[p] / pivot
                    for k in range(start[c], end):
                        entry = value[k] - factor * largest[partner[k]]
                        value[k], seen[partner[k]] = entry if abs(entry) > _CANCELLED * abs(value[k]) else 0.0, c
                    for k in range(top, bottom):
                        i = partner[k]
                        if seen[i] != c and largest[i] != 0.0:
                            partner[end], value[end], partner[start[i] + length[i]] = i, -factor * value[k], c
                            end += 1
                            length[i] += 1
                    length[c] = end - start[c]
                file_under(e, c, lines + 2 * length[c])
        for p in range(top, bottom):
            r = int64(partner[p])
            largest[r] = 0.0
            file_under(e, r, r if r == row else lines + 2 * length[r] + 1)
    return FINISHED
