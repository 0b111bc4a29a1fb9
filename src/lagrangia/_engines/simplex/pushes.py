"""From any pair of points to a basic one (Megiddo, "On finding primal- and dual-optimal bases").

A push takes one reduced cost of a basic variable to zero, or one nonbasic variable to a bound. Whatever blocks the way
is exchanged for it, so each is pushed once, and the objective stays as it is.
"""

import numpy as np

from lagrangia._engines.simplex.dual import long_step
from lagrangia._engines.simplex.factors import Factors
from lagrangia._engines.simplex.primal import short_step
from lagrangia._engines.simplex.state import BASIC, FREE, Simplex, rest_at
from lagrangia._engines.simplex.tableau import (
    DONE,
    PAUSED,
    STALE,
    exchange,
    inverse_row,
    rate_in_column,
    tableau_column,
    tableau_row,
)
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.units import binary_exponent, power_of_two
from lagrangia._types import Array


@kernel(borrows=True)
def start_near(s: Simplex, x: Array, y: Array) -> int:
    """Take a complementary pair near (x, y). Marks as basic the variables left off their bounds, and counts them."""
    n, size, count = s.n, s.n + s.m, 0
    for i in range(s.m):
        s.x[n + i], s.d[n + i] = 0.0, -y[i] * s.scale[n + i]
    for j in range(n):
        s.x[j], s.d[j] = x[j] / s.scale[j], s.cost[j]
        for p in range(s.column_start[j], s.column_start[j + 1]):
            s.x[n + s.column_rows[p]] += s.column_entries[p] * s.x[j]
            s.d[j] -= s.column_entries[p] * s.d[n + s.column_rows[p]]
    _find_units(s)
    s.stale_values = s.stale_prices = 1
    for j in range(size):
        value, bound = min(max(s.x[j], s.low[j]), s.high[j]), s.low[j] if s.d[j] > 0.0 else s.high[j]
        if abs(value - bound) * s.dual_unit < abs(s.d[j]) * s.primal_unit or s.low[j] == s.high[j]:
            value = bound
        rest_at(s, j, value)
        s.weight[j] = 1.0
        if value != bound or s.d[j] == 0.0:
            s.d[j], s.state[j] = 0.0, BASIC
            count += 1
    return count


@kernel(borrows=True)
def _find_units(s: Simplex) -> None:
    """The geometric means of the values that are off their bounds, and of the reduced costs of the others.

    The units that the data suggest, or the largest value, tell which is which.
    """
    largest, objective = 0.0, False
    for j in range(s.n + s.m):
        largest, objective = max(largest, abs(s.x[j])), objective | (s.cost[j] != 0.0)
    primal = binary_exponent(min(s.primal_unit, largest) if largest else s.primal_unit)
    dual = binary_exponent(s.dual_unit)
    primal_sum, dual_sum, values, costs, ratio = primal, dual, 1, 1, power_of_two(float(primal - dual))
    for j in range(s.n + s.m):
        s.d[j] *= objective
        distance = min(s.x[j] - s.low[j], s.high[j] - s.x[j], abs(s.x[j]))
        if distance > ratio * abs(s.d[j]) and binary_exponent(distance) > primal - 20:
            primal_sum, values = primal_sum + binary_exponent(distance), values + 1
        elif distance < ratio * abs(s.d[j]) and binary_exponent(s.d[j]) > dual - 20:
            dual_sum, costs = dual_sum + binary_exponent(s.d[j]), costs + 1
    s.primal_unit, s.dual_unit = power_of_two(primal_sum / values), power_of_two(dual_sum / costs)


@kernel(borrows=True)
def _push_price(s: Simplex, f: Factors, j: int) -> bool:
    """False if the factors have become too inexact for it."""
    length = inverse_row(s, f, j)
    in_row, sign = tableau_row(s, f), -np.copysign(1.0, s.d[j])
    entering, step, _ = long_step(s, in_row, sign, 0.0)
    if entering < 0 or step + s.slack * s.dual_unit >= abs(s.d[j]):
        entering, step = -1, abs(s.d[j])
    if entering >= 0:
        rate, check = rate_in_column(s, tableau_column(s, f, entering), j), 0.0
        for t in range(in_row):
            check = s.row[t] if s.row_variables[t] == entering else check
        if not abs(rate - check) <= 1e-6 * abs(rate):
            return f.pivots == f.m
    for t in range(in_row):
        s.d[s.row_variables[t]] += sign * step * s.row[t]
    s.d[j] += sign * step
    if entering >= 0:
        exchange(s, f, j, s.x[j], entering, rate)
        s.weight[entering] = length / (rate * rate)
    f.spent += 200 + 2 * in_row
    return True


@kernel(borrows=True)
def _push_value(s: Simplex, f: Factors, j: int) -> None:
    x, in_column = s.x, tableau_column(s, f, j)
    sign, bound = (1.0, s.low[j]) if x[j] - s.low[j] <= s.high[j] - x[j] else (-1.0, s.high[j])
    blocker, step = -1, np.inf
    for _ in range(2):
        if step == np.inf:
            blocker, step = short_step(s, f, in_column, sign, abs(bound - x[j]))
            sign = -sign if step == np.inf else sign
    if step == np.inf:  # the feasible set holds a line, and has no vertex
        sign, step, bound = 1.0, x[j], 0.0
    for t in range(in_column):
        x[f.variables[s.column_pivots[t]]] += sign * step * s.column[t]
    if blocker < 0:
        rest_at(s, j, bound)
    else:
        leaving, rate = int64(f.variables[s.column_pivots[blocker]]), s.column[blocker]
        x[j], s.weight[j] = x[j] - sign * step, inverse_row(s, f, leaving) / (rate * rate)
        exchange(s, f, leaving, s.high[leaving] if sign * rate > 0.0 else s.low[leaving], j, rate)
    f.spent += 100 + 3 * in_column


@kernel(borrows=True)
def push(s: Simplex, f: Factors, fresh: bool, until: float) -> int:
    """Push the reduced costs and then the values, from `cursor` on, until so much is spent."""
    size = s.n + s.m
    while s.cursor < 2 * size:
        j = s.cursor if s.cursor < size else s.cursor - size
        if (s.state[j] == BASIC and s.d[j] != 0.0) if s.cursor < size else s.state[j] == FREE:
            if f.spent >= until:
                return PAUSED
            if f.credit < 0.0 or (s.cursor < size and not _push_price(s, f, j)):
                return STALE
            if s.cursor >= size:
                _push_value(s, f, j)
            s.pushes, s.stale_values, s.stale_prices = s.pushes + 1, 1, 1
        s.cursor += 1
    return DONE
