"""From a choice of columns, which may be dependent, too few or too many, to the factors of a basis.

Slacks and singletons go first and change no value. `markowitz` has the rest.
"""

import math

from lagrangia._engines.simplex.factors import LOWER, LOWER_ROWS, UPPER, UPPER_ROWS, Factors, mark
from lagrangia._engines.simplex.markowitz import Elimination, file_under
from lagrangia._engines.simplex.state import BASIC, Simplex, rest_at
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel


@kernel(borrows=True)
def choose_basic(s: Simplex, e: Elimination) -> int:
    """Choose the variables that are marked basic. The slacks among them take their rows at once.

    Returns the entries of the other columns.
    """
    columns = entries = 0
    for j in range(s.n):
        e.chosen[columns], is_basic = j, s.state[j] == BASIC
        columns += is_basic
        entries += is_basic * (s.column_start[j + 1] - s.column_start[j])
    found = 0
    for i in range(s.m):
        is_basic = s.state[s.n + i] == BASIC
        e.rank[columns + i], e.pivots[found], e.length[columns + i] = found if is_basic else -1, -1.0, 0
        found += is_basic
    e.columns, e.lines, e.found = columns, columns + s.m, found
    return entries


@kernel(borrows=True)
def remove_singletons(s: Simplex, e: Elimination) -> None:
    """Begin the elimination. The singletons of columns go first, so that L gets as little as may be."""
    start, length, room, rank, partner, value, queue = e.start, e.length, e.room, e.rank, e.partner, e.value, e.seen
    columns, lines, used = e.columns, e.lines, 0
    for c in range(columns):
        start[c], rank[c] = used, -1
        for p in range(s.column_start[e.chosen[c]], s.column_start[e.chosen[c] + 1]):
            row = columns + s.column_rows[p]
            partner[used], value[used] = row, s.column_entries[p]
            used += rank[row] < 0
            length[row] += rank[row] < 0
        length[c] = room[c] = used - start[c]
    for row in range(columns, lines):
        start[row], room[row] = used, 0
        used += length[row]
    for c in range(columns):
        for p in range(start[c], start[c] + room[c]):
            row = partner[p]
            partner[start[row] + room[row]], value[start[row] + room[row]] = c, value[p]
            room[row] += 1

    found, least = e.found, math.sqrt(e.least)
    for side in range(2):
        queued = taken = 0
        for v in range(columns if side else 0, lines if side else columns):
            queue[queued] = v
            queued += (length[v] == 1) & (rank[v] < 0)
        while taken < queued:
            own = queue[taken]
            taken += 1
            if length[own] == 0:
                continue
            p = int64(start[own])
            while rank[partner[p]] >= 0:
                p += 1
            if abs(value[p]) >= least:
                other = partner[p]
                rank[own], rank[other], e.pivots[found] = found, found, value[p]
                found += 1
                for q in range(start[other], start[other] + room[other]):
                    length[partner[q]] -= 1
                    queue[queued] = partner[q]
                    queued += (length[partner[q]] == 1) & (rank[partner[q]] < 0)
    e.found, e.singletons, e.used, e.spent = found, found, used, 8 * used + 10 * lines + s.n

    e.heads = lines + 2 * (max(columns, s.m - found) + 1) if found < s.m else 0
    for head in range(lines, e.heads):
        e.after[head] = e.before[head] = head
    for v in range(lines if found < s.m else 0):
        if rank[v] < 0:
            kept = int64(start[v])
            for q in range(start[v], start[v] + room[v]):
                partner[kept], value[kept] = partner[q], value[q]
                kept += rank[partner[q]] < 0
            e.after[v] = e.before[v] = v
            e.largest[v] = -1.0 if v < columns else 0.0
            file_under(e, v, lines + 2 * length[v] + (v >= columns))


@kernel(borrows=True)
def _enter(f: Factors, filling: int, i: int, k: int, entry: float) -> None:
    """Count an entry in the row and the column of these pivots, or store it in both."""
    column = (UPPER if i < k else LOWER) * f.most_pivots + k
    row = (UPPER_ROWS if i < k else LOWER_ROWS) * f.most_pivots + i
    here, there = f.span[2 * column + 1], f.span[2 * row + 1]
    f.span[2 * column + 1], f.span[2 * row + 1] = here + 1, there + 1
    if filling:
        f.targets[here], f.entries[here] = i, entry * f.inverse[k]
        f.targets[there], f.entries[there] = k, entry * f.inverse[min(i, k)]


@kernel(borrows=True)
def store_factors(s: Simplex, e: Elimination, f: Factors) -> int:
    """Those of a finished elimination. A row without a pivot gets its slack, and a column without one is nonbasic.

    Returns how many variables that has moved into or out of the basis.
    """
    m, columns, rank, span, done, changes = s.m, e.columns, e.rank, f.span, e.found, 0
    for i in range(m):
        if rank[columns + i] < 0:
            rank[columns + i], e.pivots[done], s.state[s.n + i], s.weight[s.n + i] = done, -1.0, BASIC, 1.0
            done, changes = done + 1, changes + 1
        f.places[i] = k = rank[columns + i]
        f.rows[k], f.variables[k], f.inverse[k], f.is_row[k] = i, s.n + i, 1.0 / e.pivots[k], 1.0
    for k in range(m, max(f.m, f.pivots)):
        f.is_row[k] = f.inverse[k] = 0.0
    for c in range(columns):
        j = int64(e.chosen[c])
        if rank[c] >= 0:
            f.variables[rank[c]] = j
        else:
            rest_at(s, j, min(max(s.x[j], s.low[j]), s.high[j]))
            changes += 1
    for k in range(m):
        s.pivot[f.variables[k]] = k
    for word in range(4 * f.most_pivots >> 6):
        f.occupied[word] = 0
    for triangle in range(4):
        for line in range(triangle * f.most_pivots, triangle * f.most_pivots + m):
            span[2 * line + 1] = 0

    used = 0
    for filling in range(2):
        for c in range(columns):
            k = rank[c]
            # The elimination has left the rows and the columns of the singletons as they are in A.
            for p in range(s.column_start[e.chosen[c]], s.column_start[e.chosen[c] + 1] if k >= 0 else 0):
                i = f.places[s.column_rows[p]]
                if min(i, k) < e.singletons and i != k:
                    _enter(f, filling, int64(i), int64(k), s.column_entries[p])
        for v in range(e.lines if e.found > e.singletons else 0):
            k = rank[v]
            for p in range(e.start[v], e.start[v] + e.length[v] if e.singletons <= k < e.found else 0):
                other = rank[e.partner[p]]
                if other > k and e.value[p] != 0.0:
                    _enter(
                        f, filling, int64(other if v < columns else k), int64(k if v < columns else other), e.value[p]
                    )
        for triangle in range(0 if filling else 4):
            for line in range(triangle * f.most_pivots, triangle * f.most_pivots + m):
                length = span[2 * line + 1]
                if length:
                    mark(f.occupied, line)
                span[2 * line] = span[2 * line + 1] = used
                f.room[line] = used = used + length
    cost = e.spent + 4 * used + 15 * m
    f.m, f.pivots, f.used, f.spent = m, m, used, f.spent + cost
    f.credit = cost + 2 * s.column_start[s.n + m] + 8 * (s.n + m) + 8000  # with the values that follow it
    return changes
