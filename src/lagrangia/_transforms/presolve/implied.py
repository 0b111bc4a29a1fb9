"""Rows that cannot bind within the bounds that other rows imply.

The implied bounds themselves are not kept: they would add multipliers and make the program degenerate.
"""

import numpy as np

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.presolve.state import PIVOT, Reduction, State
from lagrangia._types import Array, Indices, Mask

MARGIN = 1e-6  # relative room that a dropped row keeps, so that a nearly feasible point satisfies it too


def drop_implied_rows(At: Csc, state: State) -> int:
    """Returns how many rows were dropped."""
    rows, columns = state.rows, state.columns
    if not (rows["alive"] & (rows["l"] < rows["u"])).any():
        return 0
    m, n = len(rows), len(columns)
    lb, ub, sources = columns["lb"].copy(), columns["ub"].copy(), np.full(2 * n, m, np.int32)
    _imply_bounds(At, state, lb, ub, sources)
    needed = np.zeros(m + 1, np.bool_)
    needed[sources] = True
    return _free_idle_rows(At, state, lb, ub, needed)


@kernel
def _imply_bounds(At: Csc, state: State, lb: Array, ub: Array, sources: Indices) -> None:
    """Narrow lb and ub by each row in turn. `sources[2 j]` and `sources[2 j + 1]` name the rows that did."""
    indptr, indices, data, _ = At
    rows, columns = state.rows, state.columns
    for i in range(len(rows)):
        row = rows[i]
        first, last = uint32(indptr[i]), uint32(indptr[i + 1])
        for side in range(2):
            sign, room = (1.0, row.u) if side else (-1.0, -row.l)
            if room == np.inf or not row.alive:
                continue
            size, unbounded = abs(room) + row.cancelled, 0
            for k in range(first, last):
                column = columns[uint32(indices[k])]
                if column.alive:
                    a = sign * data[k]
                    least = min(a * column.lb, a * column.ub)
                    if least > -np.inf:
                        room -= least
                        size += abs(least)
                    else:
                        unbounded += 1
            if unbounded > 1:
                continue
            room += MARGIN * size
            for k in range(first, last):
                j, a = uint32(indices[k]), sign * data[k]
                end = columns[j].lb if a > 0.0 else columns[j].ub
                is_small = abs(a) * columns[j].unit < PIVOT * row.largest
                if not columns[j].alive or is_small or (unbounded and abs(end) < np.inf):
                    continue
                bound = room / a + (0.0 if unbounded else end)
                if a > 0.0 and bound < ub[j]:
                    ub[j], sources[2 * j + 1] = bound, i
                elif a < 0.0 and bound > lb[j]:
                    lb[j], sources[2 * j] = bound, i


@kernel
def _free_idle_rows(At: Csc, state: State, lb: Array, ub: Array, needed: Mask) -> int:
    indptr, indices, data, _ = At
    rows, columns = state.rows, state.columns
    changed = 0
    for i in range(len(rows)):
        row = rows[i]
        if needed[i] or row.l == row.u or not row.alive:
            continue
        least = most = 0.0
        for k in range(uint32(indptr[i]), uint32(indptr[i + 1])):
            j = uint32(indices[k])
            if columns[j].alive:
                low, high = data[k] * lb[j], data[k] * ub[j]
                least += low if data[k] > 0.0 else high
                most += high if data[k] > 0.0 else low
        if (row.l == -np.inf or least > row.l) and (row.u == np.inf or most < row.u):
            row.alive = False
            changed += 1
            for k in range(uint32(indptr[i]), uint32(indptr[i + 1])):
                columns[uint32(indices[k])].dirty = True
    state.tally[Reduction.IMPLIED_ROW.value] += changed
    return changed
