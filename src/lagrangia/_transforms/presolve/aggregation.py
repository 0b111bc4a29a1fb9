"""Substituting columns whose bounds cannot bind, each by one of its equations.

Such a column needs no multiplier of its own, so its equation gives its value, and its cost gives the equation's
multiplier. A row that changes is written anew at the end of the storage; the old one stays, for the way back.
"""

from typing import Any, NamedTuple

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.presolve.state import ROUNDING, Records, Reduction, State, add_cost, move_sides
from lagrangia._types import Array, Indices

_TALLEST = 4  # entries of a column that is substituted; with more, the matrix would grow
_LONGEST = (3, 6, 16, 64)  # entries of an equation, in each pass: short ones go first
_MOST_READ = 1000  # entries of all the rows of a column
_PIVOT = 0.05  # of the largest entry in its row and in its column
_STORAGE = 6  # copies of the matrix, which also bounds the work

# `rows` and `entries` are the column as it was. `below` and `above` are the places there of the rows that imply its
# bounds, and `place` is that of the equation, which lies in storage from `start` on.
_ENTRIES = [("entries", np.float64, _TALLEST), ("rows", np.int32, _TALLEST), ("count", np.int32)]
_COLUMN = np.dtype(_ENTRIES, align=True)
_STEP = np.dtype(
    [
        ("cost", np.float64),
        ("side", np.float64),
        *_ENTRIES,
        *((name, np.int32) for name in ("column", "place", "below", "above", "start", "end")),
    ],
    align=True,
)
# Sums over the finite terms of a row's least and greatest value, and how many terms are infinite.
_ROW = np.dtype(
    [
        ("sums", np.float64, 2),
        ("size", np.float64),
        ("unbounded", np.int32, 2),
        ("start", np.int32),
        ("end", np.int32),
    ],
    align=True,
)


class Aggregation(NamedTuple):
    steps: Records
    indices: Indices
    data: Array


def aggregate(P: Csc, At: Csc, state: State) -> tuple[Aggregation, Indices, Indices] | None:
    """The steps, which must be the last on this matrix, and where each row now starts and ends in their storage."""
    n, m = At.shape
    room = min(_STORAGE * At.nnz + 2 * _MOST_READ, (1 << 31) - 1)
    steps, lines = np.empty(m, _STEP), np.empty(m + 1, _ROW)
    indices, data = np.empty(room, np.int32), np.empty(room)
    count = _substitute(P, At, state, Aggregation(steps, indices, data), lines, np.zeros(n, _COLUMN), np.zeros(n))
    if count == 0:
        return None
    return Aggregation(steps[:count], indices, data), lines["start"][:m].copy(), lines["end"][:m].copy()


@kernel(inner=True, borrows=True)
def _measure(line: Any, row: Any, columns: Records, log: Aggregation, skipped: int) -> None:
    least = most = size = largest = 0.0
    below = above = 0
    for k in range(uint32(line.start), uint32(line.end)):
        column, a = columns[uint32(log.indices[k])], log.data[k]
        largest = max(largest, abs(a) * column.unit)
        if log.indices[k] != skipped:
            low, high = min(a * column.lb, a * column.ub), max(a * column.lb, a * column.ub)
            below, above = below + (low == -np.inf), above + (high == np.inf)
            low, high = low if low > -np.inf else 0.0, high if high < np.inf else 0.0
            least, most, size = least + low, most + high, size + abs(low) + abs(high)
    line.sums[0], line.sums[1], line.unbounded[0], line.unbounded[1] = least, most, below, above
    line.size, row.largest = size, largest


@kernel(inner=True, borrows=True)
def _implying(entries: Any, j: int, upper: int, state: State, log: Aggregation, lines: Records) -> int:
    """The place in column j of a row that implies one of its bounds; -1 if that is infinite, -2 if no row does."""
    column, trial = state.columns[j], lines[len(lines) - 1]
    bound, other = (column.ub, column.lb) if upper else (column.lb, column.ub)
    if abs(bound) == np.inf:
        return -1
    for place in range(entries.count):
        a, row, line = entries.entries[place], state.rows[entries.rows[place]], lines[entries.rows[place]]
        end = int64((a > 0.0) != upper)  # of the other terms' range, at which they leave the most room
        side, sign = (row.l, 1.0) if end else (row.u, -1.0)
        if abs(side) == np.inf or line.unbounded[end] > (abs(other) == np.inf):
            continue
        rest = line.sums[end] - (a * other if abs(other) < np.inf else 0.0)
        if sign * (side - rest - a * bound) >= -ROUNDING * line.size and abs(a) * column.unit >= _PIVOT * row.largest:
            trial.start, trial.end = line.start, line.end  # once more, without what the column's own term has rounded
            _measure(trial, row, state.columns, log, j)
            if sign * (side - trial.sums[end] - a * bound) >= -1e-3 * ROUNDING * (abs(side) + abs(a * bound)):
                return place
    return -2


@kernel(inner=True, borrows=True)
def _set_entry(entries: Any, i: int, value: float) -> None:
    """A column that has once been too long stays out of the table."""
    place = 0
    if entries.count <= _TALLEST:
        while place < entries.count and entries.rows[place] != i:
            place += 1
        if value == 0.0:
            entries.count -= 1
            entries.rows[place], entries.entries[place] = entries.rows[entries.count], entries.entries[entries.count]
        else:
            entries.count += place == entries.count
            if place < _TALLEST:
                entries.rows[place], entries.entries[place] = i, value


@kernel(borrows=True)
def _substitute(P: Csc, At: Csc, state: State, log: Aggregation, lines: Records, table: Records, work: Array) -> int:
    """Returns the number of steps. `table` has the short columns; it and `work` start as zeros."""
    rows, columns, _, ledger, tally = state
    steps, indices, data = log
    free = taken = 0
    for i in range(len(rows)):
        lines[i].start = free
        if rows[i].alive and (rows[i].l > -np.inf or rows[i].u < np.inf):
            for k in range(uint32(At.indptr[i]), uint32(At.indptr[i + 1])):
                j = uint32(At.indices[k])
                if columns[j].alive:
                    indices[uint32(free)], data[uint32(free)] = j, At.data[k]
                    _set_entry(table[j], i, At.data[k])
                    free += 1
        lines[i].end = free
        _measure(lines[i], rows[i], columns, log, int64(-1))

    for longest in _LONGEST:
        for j in range(len(columns)):
            entries, column = table[j], columns[j]
            if not (0 < entries.count <= _TALLEST and column.alive and P.indptr[j] == P.indptr[j + 1]):
                continue
            place, length, read, largest = -1, longest + 1, 0, 0.0
            for t in range(entries.count):
                largest = max(largest, abs(entries.entries[t]) * rows[entries.rows[t]].unit)
            for t in range(entries.count):
                row, line, size = rows[entries.rows[t]], lines[entries.rows[t]], abs(entries.entries[t])
                read += line.end - line.start
                sound = size * column.unit >= _PIVOT * row.largest and size * row.unit >= _PIVOT * largest
                if row.l == row.u and line.end - line.start < length and sound:
                    place, length = t, int64(line.end - line.start)
            if place < 0 or (length - 2) * (entries.count - 2) > 2 or read > _MOST_READ:
                continue
            if free + read + _TALLEST * length > len(data):
                break
            below = _implying(entries, j, int64(0), state, log, lines)
            above = _implying(entries, j, int64(1), state, log, lines) if below > -2 else -2
            if above == -2:
                continue

            i, pivot, step = int64(entries.rows[place]), entries.entries[place], steps[taken]
            equation, terms = rows[i], range(uint32(lines[i].start), uint32(lines[i].end))
            step.column, step.place, step.below, step.above, step.count = j, place, below, above, entries.count
            step.cost, step.side, step.start, step.end = column.cost, equation.u, lines[i].start, lines[i].end
            for t in range(entries.count):
                step.rows[t], step.entries[t] = entries.rows[t], entries.entries[t]
            taken += 1
            equation.alive = column.alive = False
            ledger[0].constant += step.cost * step.side / pivot
            for k in terms:
                _set_entry(table[indices[k]], i, 0.0)
                add_cost(
                    columns[indices[k]], -step.cost * data[k] / pivot, column.cost_cancelled * abs(data[k] / pivot)
                )
            for t in range(step.count):
                if t == place:
                    continue
                r, factor, begin = int64(step.rows[t]), step.entries[t] / pivot, free
                for k in terms:
                    work[indices[k]] = -factor * data[k]
                for k in range(uint32(lines[r].start), uint32(lines[r].end)):
                    other, value = uint32(indices[k]), data[k]
                    if work[other] != 0.0:
                        value += work[other]
                        value, work[other] = value if abs(value) > ROUNDING * abs(data[k]) else 0.0, 0.0
                        _set_entry(table[other], r, value)
                    indices[uint32(free)], data[uint32(free)] = other, value
                    free += value != 0.0
                for k in terms:
                    if work[indices[k]] != 0.0:
                        indices[free], data[free], work[indices[k]] = indices[k], work[indices[k]], 0.0
                        _set_entry(table[indices[k]], r, data[free])
                        free += 1
                lines[r].start, lines[r].end = begin, free
                move_sides(rows[r], factor * step.side, factor * step.side, abs(factor) * equation.cancelled)
                _measure(lines[r], rows[r], columns, log, int64(-1))
    tally[Reduction.IMPLIED_FREE_COLUMN.value] += taken
    return taken


@kernel(borrows=True)
def restore_values(log: Aggregation, unit: float, x: Array) -> None:
    """Fill in x, which is zero in the substituted columns. With `unit` = 0, for a ray."""
    for position in range(len(log.steps) - 1, -1, -1):
        step = log.steps[position]
        rest = unit * step.side
        for k in range(uint32(step.start), uint32(step.end)):
            rest -= log.data[k] * x[uint32(log.indices[k])]
        x[step.column] = rest / step.entries[step.place]


@kernel(borrows=True)
def restore_multipliers(log: Aggregation, unit: float, y: Array) -> None:
    """The same for y."""
    for position in range(len(log.steps) - 1, -1, -1):
        step = log.steps[position]
        rest = -unit * step.cost
        for t in range(step.count):
            rest -= step.entries[t] * y[step.rows[t]]
        y[step.rows[step.place]] = rest / step.entries[step.place]


@kernel(borrows=True)
def pass_on_multipliers(log: Aggregation, y: Array) -> None:
    """Hand the multiplier of each substituted column's bound to the row that implies the bound."""
    for position in range(len(log.steps)):
        step = log.steps[position]
        z = -step.cost
        for t in range(step.count):
            z -= step.entries[t] * y[step.rows[t]]
        place = step.above if z > 0.0 else step.below
        if place >= 0:
            y[step.rows[place]] += z / step.entries[place]
