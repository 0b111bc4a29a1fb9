"""Equations in two variables, which express one of them by the other."""

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.presolve.state import (
    PIVOT,
    ROUNDING,
    SUBSTITUTE,
    Reduction,
    State,
    add_cost,
    log,
    minus,
    move_sides,
    tighten,
)
from lagrangia._types import Array, Indices, Mask


@kernel
def substitute_doubletons(A: Csc, At: Csc, state: State, stays: Mask, host: Indices, factor: Array) -> int:
    """Arrange for `factor[j]` times column j to be added to column `host[j]`; returns for how many j.

    These have to be the last steps taken on this matrix. A column that `stays` is never replaced: at first
    those with a quadratic term, then also the hosts, so that no host has a host of its own.
    """
    indptr, indices, data, _ = A
    t_indptr, t_indices, t_data, _ = At
    rows, columns, steps, ledger, tally = state
    book = ledger[0]
    changed = 0
    for i in range(len(rows)):
        row = rows[i]
        if not (row.alive and row.count == 2 and row.l == row.u):
            continue
        j = kept = int64(-1)
        a = b = 0.0
        for k in range(uint32(t_indptr[i]), uint32(t_indptr[i + 1])):
            if columns[host[t_indices[k]]].alive:
                j, a, kept, b = int64(t_indices[k]), t_data[k], j, a
        if kept < 0:
            continue
        if stays[j] or (not stays[kept] and abs(b) * columns[kept].unit > abs(a) * columns[j].unit):
            j, a, kept, b = kept, b, j, a
        ratio, offset = -b * factor[kept] / a, row.u / a
        kept = int64(host[kept])
        column, keeper = columns[j], columns[kept]
        if stays[j] or column.lb == column.ub or keeper.lb == keeper.ub:
            continue
        if not PIVOT <= abs(ratio) * keeper.unit / column.unit <= 1.0 / PIVOT:
            continue
        low, high = minus(column.lb, offset) / ratio, minus(column.ub, offset) / ratio
        low, high = min(low, high), max(low, high)
        inherited = max(abs(offset), row.cancelled / abs(a))
        cancelled = max(keeper.cancelled, max(column.cancelled, inherited) / abs(ratio))
        if max(low - keeper.ub, keeper.lb - high) > ROUNDING * cancelled:
            continue  # a conflict, which the next sweep over the rows will meet

        step = log(steps, book, SUBSTITUTE, i, j)
        step.partner, step.pivot, step.ratio, step.offset = kept, a, ratio, offset
        keeper.lb, keeper.ub = tighten(step, keeper.lb, keeper.ub, low, high)
        if step.low != step.high:
            keeper.cancelled = cancelled
        add_cost(keeper, ratio * column.cost, abs(ratio) * column.cost_cancelled)
        book.constant += offset * column.cost
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            term = data[k] * offset
            move_sides(rows[uint32(indices[k])], term, term, abs(data[k] / a) * row.cancelled)
        row.alive = column.alive = False
        stays[j] = stays[kept] = True
        host[j], factor[j] = kept, ratio
        changed += 1
    tally[Reduction.DOUBLETON_EQUATION.value] += changed
    return changed
