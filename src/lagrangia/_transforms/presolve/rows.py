"""Reductions that follow from the least and the greatest value that a row can take within the bounds."""

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.presolve.state import (
    BOUND,
    FORCE,
    RELAX,
    ROUNDING,
    UNUSED,
    Reduction,
    State,
    log,
    note_conflict,
    tighten,
)


@kernel
def sweep_rows(At: Csc, state: State) -> int:
    """Drop empty, redundant, forcing and singleton rows and idle sides. Returns how many rows changed."""
    indptr, indices, data, _ = At
    rows, columns, steps, ledger, tally = state
    book = ledger[0]
    changed = 0
    for i in range(len(rows)):
        row = rows[i]
        if not (row.dirty and row.alive):
            continue
        first, last = uint32(indptr[i]), uint32(indptr[i + 1])
        count, entry = 0, int64(0)
        least = most = largest = 0.0
        least_size = most_size = cancelled = 0.0
        for k in range(first, last):
            column = columns[uint32(indices[k])]
            if column.alive:
                a = data[k]
                low, high = a * column.lb, a * column.ub
                low, high = min(low, high), max(low, high)
                least += low
                most += high
                least_size += abs(low)
                most_size += abs(high)
                cancelled = max(cancelled, abs(a) * column.cancelled)
                largest = max(largest, abs(a) * column.unit)
                count += 1
                entry = int64(k)
        row.count, row.largest, row.dirty = count, largest, False
        cancelled = max(cancelled, row.cancelled) + book.floor / row.unit
        least_size += cancelled
        most_size += cancelled

        # Relative excesses. An infinite activity gives NaN, which fails every comparison.
        over, under = (least - row.u) / least_size, (row.l - most) / most_size
        lower_idle = row.l == -np.inf or (row.l - least) / least_size <= ROUNDING
        upper_idle = row.u == np.inf or (most - row.u) / most_size <= ROUNDING
        force = 0.0
        if over > ROUNDING or under > ROUNDING:
            excess, weight = (over, 1.0) if over > ROUNDING else (under, -1.0)
            note_conflict(book, min(excess, 1.0), i, weight, i, 0.0)
        elif lower_idle and upper_idle:
            row.alive = False
            tally[Reduction.REDUNDANT_ROW.value if count else Reduction.EMPTY_ROW.value] += 1
        elif over >= -ROUNDING or under >= -ROUNDING:
            force = 1.0 if over >= -ROUNDING else -1.0
            row.alive = False
            tally[Reduction.FORCING_ROW.value] += 1
        elif count == 1:
            a, column = data[entry], columns[indices[entry]]
            step = log(steps, book, BOUND, i, int64(indices[entry]))
            step.pivot = a
            low, high = row.l / a, row.u / a
            column.lb, column.ub = tighten(step, column.lb, column.ub, min(low, high), max(low, high))
            column.cancelled = max(column.cancelled, row.cancelled / abs(a))
            column.narrowed = True
            row.alive = False
            tally[Reduction.SINGLETON_ROW.value] += 1
        elif (lower_idle and row.l > -np.inf) or (upper_idle and row.u < np.inf):
            step = log(steps, book, RELAX, i, UNUSED)
            if lower_idle:
                row.l, step.low, step.high = -np.inf, 0.0, np.inf
            else:
                row.u, step.low, step.high = np.inf, -np.inf, 0.0
            row.loosened = True

        if row.loosened or not row.alive:
            row.loosened = False
            changed += 1
            for k in range(first, last):
                column = columns[uint32(indices[k])]
                column.dirty = True
                if force != 0.0 and column.alive and column.lb < column.ub:
                    step = log(steps, book, FORCE, i, int64(indices[k]))
                    step.pivot = data[k]
                    if force * data[k] > 0.0:
                        column.ub, step.low, step.high = column.lb, 0.0, np.inf
                    else:
                        column.lb, step.low, step.high = column.ub, -np.inf, 0.0
    return changed
