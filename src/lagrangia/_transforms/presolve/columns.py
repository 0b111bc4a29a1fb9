"""Reductions that remove one column: fixed, empty, dominated, or the slack of its only row."""

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.presolve.state import (
    CONFLICT,
    FIT,
    PIVOT,
    REMOVE,
    ROUNDING,
    UNUSED,
    Reduction,
    State,
    add_cost,
    clip,
    log,
    move_sides,
)

MOST_SHIFTS = 3  # each costs a pass over the row, which may be dense


@kernel
def sweep_columns(P: Csc, A: Csc, At: Csc, state: State) -> int:
    """Returns how many columns changed."""
    indptr, indices, data, _ = A
    p_indptr, p_indices, p_data, _ = P
    t_indptr, t_indices, t_data, _ = At
    rows, columns, steps, ledger, tally = state
    book = ledger[0]
    changed = 0
    for j in range(len(columns)):
        column = columns[j]
        if not (column.dirty and column.alive):
            continue
        first, last = uint32(indptr[j]), uint32(indptr[j + 1])
        count, entry = 0, int64(0)
        can_rise = can_fall = True  # without any row objecting
        for k in range(first, last):
            row = rows[uint32(indices[k])]
            has_lower, has_upper = row.l > -np.inf, row.u < np.inf
            if row.alive & (has_lower | has_upper):
                can_rise &= not (has_upper if data[k] > 0.0 else has_lower)
                can_fall &= not (has_lower if data[k] > 0.0 else has_upper)
                row.dirty |= column.narrowed
                count += 1
                entry = int64(k)
        changed += column.narrowed
        column.dirty = column.narrowed = False

        curvature, separable = 0.0, True
        for k in range(uint32(p_indptr[j]), uint32(p_indptr[j + 1])):
            if p_indices[k] == j:
                curvature = p_data[k]
            elif p_data[k] != 0.0 and columns[uint32(p_indices[k])].alive:
                separable = False
        lb, ub = column.lb, column.ub
        cost = column.cost if abs(column.cost) > ROUNDING * column.cost_cancelled else 0.0

        # Where the column would go if it were in no row. The column is dominated if no row objects.
        if curvature > 0.0:
            value = clip(-cost / curvature, lb, ub)
        elif cost != 0.0:
            value = lb if cost > 0.0 else ub
        else:
            value = clip(0.0, lb, ub) if count == 0 else lb if can_fall else ub

        fitted = False
        if lb == ub:
            value, reduction = lb, Reduction.FIXED_COLUMN.value
        elif not separable or curvature < 0.0:
            continue
        elif count == 0 or (value == lb and can_fall) or (value == ub and can_rise):
            reduction = Reduction.DOMINATED_COLUMN.value if count else Reduction.EMPTY_COLUMN.value
            fitted = abs(value) == np.inf  # at no cost it can satisfy all its rows
            if fitted and cost != 0.0:
                if book.sign == 0.0 and abs(cost) > CONFLICT * (column.cost_cancelled + book.cost_floor / column.unit):
                    book.direction_steps, book.column = book.steps, j
                    book.sign = 1.0 if value > 0.0 else -1.0
                continue
        elif count == 1 and curvature == 0.0:
            reduction, fitted = Reduction.SLACK_COLUMN.value, True
        else:
            continue

        shift = 0.0
        if fitted and cost != 0.0:
            # The cost passes to the other columns of the row, which has to be an equation. It is as good as
            # one if only the row stops this column from lowering the objective.
            i, a = indices[entry], data[entry]
            row = rows[i]
            if row.l < row.u and abs(value) < np.inf:
                continue
            if abs(a) * column.unit < PIVOT * row.largest or row.shifts == MOST_SHIFTS:
                continue
            shift = -cost / a
            row.l = row.u = row.u if shift > 0.0 else row.l
            row.shift += shift
            row.shifts += 1
            book.constant -= shift * row.u
            for k in range(uint32(t_indptr[i]), uint32(t_indptr[i + 1])):
                term = shift * t_data[k]
                add_cost(columns[uint32(t_indices[k])], term, column.cost_cancelled * abs(term / cost))

        column.alive = False
        tally[reduction] += 1
        changed += 1
        log(steps, book, REMOVE, UNUSED, j).offset = 0.0 if fitted else value
        if not fitted:
            lb = ub = value
            book.constant += value * (cost + 0.5 * curvature * value)
            for k in range(uint32(p_indptr[j]), uint32(p_indptr[j + 1])):
                term = p_data[k] * value
                add_cost(columns[uint32(p_indices[k])], term, abs(p_data[k]) * column.cancelled)
        for k in range(first, last):
            row = rows[uint32(indices[k])]
            if row.alive and (row.l > -np.inf or row.u < np.inf):
                a = data[k]
                if fitted:
                    step = log(steps, book, FIT, int64(indices[k]), j)
                    step.pivot, step.offset, step.lb, step.ub = a, shift, lb, ub
                    step.low, step.high = row.l, row.u
                    row.loosened = True
                move_sides(row, max(a * lb, a * ub), min(a * lb, a * ub), abs(a) * column.cancelled)
    return changed
