"""Carry points and rays across a log of steps.

No step asks which bounds are active. The primal pass finds a feasible x with the same objective, and the dual
pass hands each multiplier, by its sign, to the constraint that supplied the bound, which keeps the dual
objective. Both maps are continuous, so an inexact point keeps its duality gap and noise flips nothing.

With `unit` = 0 in place of 1, every cost and finite bound counts as zero, and the same passes restore rays.
"""

import numpy as np

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.presolve.state import (
    BOUND,
    FIT,
    FORCE,
    MERGE,
    RELAX,
    REMOVE,
    SPLIT,
    SUBSTITUTE,
    Records,
    clip,
)
from lagrangia._types import Array, Indices


@kernel(inner=True)
def _bound(value: float, unit: float) -> float:
    return value if abs(value) == np.inf else unit * value


@kernel
def restore_primal(A: Csc, steps: Records, unit: float, x: Array, activity: Array) -> None:
    """Complete x, which is zero in the removed columns. `activity` is Ax, or empty if no step is FIT."""
    indptr, indices, data, _ = A
    for position in range(len(steps) - 1, -1, -1):
        step = steps[position]
        j, kept, change = step.column, step.column, 0.0
        if step.kind == REMOVE:
            x[j] += unit * step.offset
        elif step.kind == SUBSTITUTE:
            x[j] = step.ratio * x[step.partner] + unit * step.offset
        elif step.kind == FIT:
            low = (_bound(step.low, unit) - activity[step.row]) / step.pivot
            high = (_bound(step.high, unit) - activity[step.row]) / step.pivot
            value = clip(x[j], min(low, high), max(low, high))
            x[j] = clip(value, _bound(step.lb, unit), _bound(step.ub, unit))
            continue
        elif step.kind == SPLIT:
            kept = step.partner
            low = (x[kept] - _bound(step.low, unit)) / step.ratio
            high = (x[kept] - _bound(step.high, unit)) / step.ratio
            value = clip(0.0, min(low, high), max(low, high))
            x[j] = clip(value, _bound(step.lb, unit), _bound(step.ub, unit))
            change = -step.ratio * x[j]
            x[kept] += change
        else:
            continue
        if len(activity):
            for target, amount in ((j, x[j]), (kept, change)):
                if amount != 0.0:
                    for k in range(uint32(indptr[target]), uint32(indptr[target + 1])):
                        activity[uint32(indices[k])] += data[k] * amount


@kernel(inner=True)
def _reduced_cost(indptr: Indices, indices: Indices, data: Array, cost: float, y: Array, j: int) -> float:
    for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
        cost += data[k] * y[uint32(indices[k])]
    return -cost


@kernel
def restore_dual(A: Csc, steps: Records, unit: float, gradient: Array, y: Array, z: Array) -> None:
    """Complete y, which includes the rows' shifts already. `z`, all NaN, remembers multipliers of bounds."""
    indptr, indices, data, _ = A
    for position in range(len(steps) - 1, -1, -1):
        step = steps[position]
        if step.kind != SUBSTITUTE:
            break
        j, kept = step.column, step.partner
        if np.isnan(z[kept]):
            z[kept] = _reduced_cost(indptr, indices, data, gradient[kept], y, kept)
        z[kept] += step.ratio * _reduced_cost(indptr, indices, data, gradient[j], y, j)

    for position in range(len(steps) - 1, -1, -1):
        step = steps[position]
        i, j, kind = step.row, step.column, step.kind
        if kind == MERGE:
            moved = clip(y[step.partner] - unit * step.offset, step.low, step.high)
            y[step.partner] -= moved
            y[i] += moved / step.ratio
        elif kind == BOUND or kind == FORCE or kind == SUBSTITUTE:  # noqa: SIM109 (compiles faster)
            multiplier = z[j]
            if kind != BOUND or np.isnan(multiplier):
                multiplier = _reduced_cost(indptr, indices, data, gradient[j], y, j)
            if kind == SUBSTITUTE:
                moved = clip(z[step.partner], step.low, step.high)
                z[step.partner] -= moved
                moved = multiplier - moved / step.ratio
            else:
                moved = clip(multiplier, step.low, step.high)
            if kind == BOUND:
                z[j] = multiplier - moved  # a dense column may have many singleton rows
            y[i] += moved / step.pivot


@kernel
def carry_forward(steps: Records, x: Array, y: Array) -> None:
    """Turn a pair for the program before the steps into one for the program after them, in place."""
    for position in range(len(steps)):
        step = steps[position]
        if step.kind == FIT:
            y[step.row] -= step.offset
        elif step.kind == RELAX:
            y[step.row] = clip(y[step.row], step.low, step.high)
        elif step.kind == MERGE:
            y[step.partner] += step.ratio * y[step.row]
        elif step.kind == SPLIT:
            x[step.partner] += step.ratio * x[step.column]
