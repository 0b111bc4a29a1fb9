"""Taking a program's data into the state, at first and after each change, while the basis stays."""

import numpy as np

from lagrangia._engines.simplex.state import BASIC, FIXED, FREE, RISES, Simplex, rest_at
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.units import binary_exponent, power_of_two
from lagrangia._types import Array, Indices

_MISFIT = 32.0  # scales are kept while each row and column has its largest entry within this factor of one
_FAR_LIMIT = 1e6  # times the least limit, or the largest that excludes zero; beyond, it says nothing about x


@kernel(borrows=True)
def _resize(s: Simplex, m: int, n: int, indptr: Indices, indices: Indices, data: Array) -> None:
    """New columns are nonbasic and new slacks basic. Each gets the scale that suits its largest entry."""
    old_m, old_n, largest = s.m, s.n, s.column
    for i in range(old_m - 1, -1, -1):
        new, old = n + i, old_n + i
        s.x[new], s.d[new], s.state[new] = s.x[old], s.d[old], s.state[old]
        s.weight[new], s.scale[new] = s.weight[old], s.scale[old]
    for i in range(m):
        largest[i] = 0.0
    for j in range(0 if m > old_m else old_n, n):
        if j >= old_n:
            top = 0.0
            for p in range(indptr[j], indptr[j + 1]):
                top = max(top, abs(data[p]) / s.scale[n + indices[p]] if indices[p] < old_m else 0.0)
            s.x[j], s.d[j], s.state[j], s.weight[j] = 0.0, 0.0, FREE, 1.0
            s.scale[j] = power_of_two(-float(binary_exponent(top))) if top else 1.0
        p = indptr[j + 1] - 1
        while p >= indptr[j] and indices[p] >= old_m:
            largest[indices[p]] = max(largest[indices[p]], abs(data[p]) * s.scale[j])
            p -= 1
    for i in range(old_m, m):
        s.x[n + i], s.d[n + i], s.state[n + i], s.weight[n + i] = 0.0, 0.0, BASIC, 1.0
        s.scale[n + i] = power_of_two(float(binary_exponent(largest[i]))) if largest[i] else 1.0
    s.m, s.n = m, n


@kernel(borrows=True)
def load_matrix(s: Simplex, m: int, indptr: Indices, indices: Indices, data: Array) -> bool:
    """Store A, which may have grown, by columns and by rows. Returns whether the scales still fit it."""
    n, end, misfits, largest, row_scale = len(indptr) - 1, 0, 0, s.sums, s.column
    if m != s.m or n != s.n:
        _resize(s, m, n, indptr, indices, data)
    for i in range(m):
        s.row_start[i + 1], row_scale[i] = 1, 1.0 / s.scale[n + i]
    for j in range(n):
        top = 0.0
        for p in range(indptr[j], indptr[j + 1]):
            i, entry = indices[p], data[p] * s.scale[j] * row_scale[indices[p]]
            s.column_rows[end], s.column_entries[end] = i, entry
            s.row_start[i + 1] += entry != 0.0
            end += entry != 0.0
            top, largest[i] = max(top, abs(entry)), max(largest[i], abs(entry))
        s.column_start[j + 1] = end
        misfits += (top > _MISFIT) | (0.0 < top < 1 / _MISFIT)
    first = 0
    for i in range(m):
        s.column_rows[end + i], s.column_entries[end + i], s.column_start[n + i + 1] = i, -1.0, end + i + 1
        s.row_start[i + 1], first = first, first + s.row_start[i + 1]
        misfits += 0.0 < largest[i] < 1 / _MISFIT
        largest[i] = 0.0
    for j in range(n + m):
        s.low[j] = np.nan  # so that `restore_data` places the variable
        for p in range(s.column_start[j], s.column_start[j + 1]):
            place = s.row_start[s.column_rows[p] + 1]
            s.row_columns[place], s.row_entries[place] = j, s.column_entries[p]
            s.row_start[s.column_rows[p] + 1] = place + 1
    s.stale_values = s.stale_prices = 1
    return not misfits


@kernel(borrows=True)
def restore_data(s: Simplex) -> None:
    """Take the given costs and bounds. A nonbasic variable follows its bound, or stays if that is gone."""
    size, moved = s.n + s.m, 0
    for j in range(size):
        moved += s.cost[j] != s.given_cost[j]
        s.cost[j] = s.given_cost[j]
    s.stale_prices |= moved > 0
    for j in range(size):
        if (s.given_low[j] != s.low[j]) | (s.given_high[j] != s.high[j]):
            low, high, state = s.given_low[j], s.given_high[j], s.state[j]
            s.low[j], s.high[j] = low, high
            if state != BASIC:
                bound = low if state == RISES or (state == FIXED and s.d[j] >= 0.0) else high
                value = bound if state != FREE and abs(bound) < np.inf else min(max(s.x[j], low), high)
                s.stale_values |= value != s.x[j]
                rest_at(s, j, value)


@kernel(borrows=True)
def load_vectors(s: Simplex, q: Array, l: Array, u: Array, lb: Array, ub: Array) -> None:
    """The first units are the geometric means of the costs, and of the limits nearest to zero."""
    n, cost, low, high = s.n, s.given_cost, s.given_low, s.given_high
    for j in range(n):
        cost[j], low[j], high[j] = q[j] * s.scale[j], lb[j] / s.scale[j], ub[j] / s.scale[j]
    for i in range(s.m):
        cost[n + i], low[n + i], high[n + i] = 0.0, l[i] / s.scale[n + i], u[i] / s.scale[n + i]
    costs = cost_sum = limits = limit_sum = 0
    nearest, least, forced = s.near_step, np.inf, 0.0
    for j in range(n + s.m):
        costs, cost_sum = costs + (cost[j] != 0.0), cost_sum + (cost[j] != 0.0) * binary_exponent(cost[j])
        nearest[j] = min(abs(low[j]) if low[j] else np.inf, abs(high[j]) if high[j] else np.inf)
    for j in range(n + s.m):
        least, forced = min(least, nearest[j]), max(forced, max(low[j], -high[j]))
    most = _FAR_LIMIT * max(forced, least)
    for j in range(n + s.m):
        limits, limit_sum = limits + (nearest[j] < most), limit_sum + (nearest[j] < most) * binary_exponent(nearest[j])
    s.primal_unit, s.dual_unit = power_of_two(limit_sum / max(limits, 1)), power_of_two(cost_sum / max(costs, 1))
