"""The primal simplex method, with Harris' ratio test and her Devex pricing."""

import numpy as np

from lagrangia._engines.simplex.factors import Factors
from lagrangia._engines.simplex.state import BASIC, Simplex, dual_fault, rest_at
from lagrangia._engines.simplex.tableau import (
    AGREEMENT,
    DONE,
    LEAST_PIVOT,
    PAUSED,
    STALE,
    UNBLOCKED,
    best_priced,
    exchange,
    inverse_row,
    is_not_worth,
    jitter,
    price,
    tableau_column,
    tableau_row,
    waive,
)
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel

_OVERRATED, MOST_OVERRATED = 4.0, 8  # so many weights that are so many times too large end a reference framework


@kernel(borrows=True)
def short_step(s: Simplex, f: Factors, length: int, sign: float, limit: float) -> tuple[int, float]:
    """How far the basic variables can go at `sign` times the column, and the entry that blocks (or -1 at the limit).

    That is the largest among those that block within the slack. A bound that is reached already is shifted away.
    """
    x, low, high, count, reach = s.x, s.low, s.high, 0, limit
    slack, least = s.slack * s.primal_unit, s.least_pivot
    for t in range(length):
        j, rate = int64(f.variables[s.column_pivots[t]]), sign * s.column[t]
        way = np.copysign(1.0, rate)
        size, room = abs(rate), max(way * (high[j] - x[j]), way * (low[j] - x[j]))
        if room < reach * size and size > least:
            if room < s.tolerance * s.primal_unit:
                if low[j] == high[j]:
                    low[j], high[j], room = x[j], x[j], 0.0
                else:
                    room = max(room, jitter(s, j) * (s.primal_unit + abs(x[j])))
                    low[j], high[j] = (low[j], x[j] + room) if rate > 0.0 else (x[j] - room, high[j])
            reach = min(reach, (room + slack) / size)
            s.near[count], s.near_step[count] = t, room / size
            count += 1
    chosen, step, largest = -1, limit, 0.0
    for c in range(count if reach < limit else 0):
        if s.near_step[c] <= reach and abs(s.column[s.near[c]]) > largest:
            chosen, step, largest = int64(s.near[c]), s.near_step[c], abs(s.column[s.near[c]])
    return chosen, step


@kernel(borrows=True)
def _price_all(s: Simplex) -> None:
    new_reference = s.overrated >= MOST_OVERRATED
    s.overrated *= not new_reference
    for j in range(s.n + s.m):
        if new_reference:
            s.is_reference[j], s.weight[j] = s.state[j] != BASIC, s.weight[j] if s.state[j] == BASIC else 1.0
        price(s, j, dual_fault(s, j), s.tolerance * s.dual_unit)


@kernel(borrows=True)
def primal_steps(s: Simplex, f: Factors, fresh: bool, until: float) -> int:
    """Take steps until no reduced cost has the wrong sign, or so much is spent. `fresh` prices all of them first."""
    x, d, weight, tolerance = s.x, s.d, s.weight, s.tolerance * s.dual_unit
    while f.spent < until:
        if fresh or s.overrated >= MOST_OVERRATED:
            _price_all(s)
            fresh = False
        entering = best_priced(s)
        if entering < 0:
            return DONE
        if f.credit < 0.0:
            return STALE
        in_column, reduced, own = tableau_column(s, f, entering), s.cost[entering], float(s.is_reference[entering])
        for t in range(in_column):
            j = f.variables[s.column_pivots[t]]
            reduced, own = reduced - s.cost[j] * s.column[t], own + s.is_reference[j] * s.column[t] * s.column[t]
        own, sign = max(own, 1.0), np.copysign(1.0, d[entering])
        s.overrated += weight[entering] > _OVERRATED * own
        s.stale_values = s.stale_prices = 1
        s.unblocked = entering
        if not sign * reduced > 0.5 * tolerance:  # it was rounding
            d[entering] = s.merit[entering] = 0.0
            continue
        bound = s.low[entering] if sign > 0.0 else s.high[entering]
        blocker, step = short_step(s, f, in_column, sign, abs(bound - x[entering]))
        if step == np.inf:
            return UNBLOCKED
        leaving, in_row, rate, length = -1, 0, 0.0, 0.0
        if blocker >= 0:
            leaving, rate, check = int64(f.variables[s.column_pivots[blocker]]), s.column[blocker], 0.0
            if is_not_worth(s, abs(reduced) / s.dual_unit, rate, in_column):
                waive(s, entering)
                continue
            length = inverse_row(s, f, leaving)
            in_row = tableau_row(s, f)
            for t in range(in_row):
                check = s.row[t] if s.row_variables[t] == entering else check
            if not abs(rate - check) <= AGREEMENT * abs(rate) and f.pivots > f.m:
                return STALE
            if not rate * check > 0.0:
                return UNBLOCKED

        for t in range(in_column):
            x[f.variables[s.column_pivots[t]]] += sign * step * s.column[t]
        if blocker < 0:
            rest_at(s, entering, bound)
            s.merit[entering] = 0.0
        else:
            x[entering] -= sign * step
            change, reference = -reduced / rate, own / (rate * rate)
            for t in range(in_row):
                j = int64(s.row_variables[t])
                d[j], weight[j] = d[j] + change * s.row[t], max(weight[j], reference * s.row[t] * s.row[t])
                price(s, j, dual_fault(s, j), tolerance)
            exchange(s, f, leaving, s.high[leaving] if sign * rate > 0.0 else s.low[leaving], entering, rate)
            d[leaving], weight[leaving], weight[entering] = change, max(reference, 1.0), length / (rate * rate)
        s.steps, s.least_pivot = s.steps + 1, LEAST_PIVOT
        f.spent += 200 + 4 * (in_row + in_column)
    return PAUSED
