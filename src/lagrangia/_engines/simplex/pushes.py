"""Megiddo's dual and primal pushes, and the primal simplex method, whose step is a primal push that gains something.

A push takes one reduced cost of a basic variable to zero, or one nonbasic variable to a bound. Whatever blocks the way
is exchanged for it, so each is pushed once, and the objective stays as it is.
"""

import numpy as np

from lagrangia._engines.simplex.basis import CREDIT, SPENT, UPDATES, Basis
from lagrangia._engines.simplex.state import CURSOR, PUSHES, STEPS, Side, Simplex, confine
from lagrangia._engines.simplex.tableau import (
    AGREEMENT,
    DONE,
    LAST_RESORT,
    LEAST_PIVOT,
    NO,
    PAUSED,
    STALE,
    YES,
    add_column,
    basic_rates,
    best_priced,
    exchange,
    move,
    price,
    rate_of,
    tableau_row,
)
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel

_LEAST_PUSH_PIVOT = 1e-6


@kernel(inner=True, borrows=True)
def _ratio_test(side: Side, count: int, sign: float, limit: float, slack: float, least: float) -> tuple[int, float]:
    """How far the moving values can go at `sign` times their rates, and which one blocks (or -1 at the `limit`).

    In Harris' way: the largest rate among those that block while none is exceeded by more than `slack`.
    """
    value, low, high, moving, rates = side
    reach = limit
    for k in range(count):
        j, rate = moving[k], sign * rates[k]
        room = max(high[j] - value[j] if rate > 0.0 else value[j] - low[j], 0.0) + slack
        if room < reach * abs(rate) and abs(rate) > least:
            reach = room / abs(rate)
    blocker, step = -1, limit
    if reach < limit:
        for k in range(count):
            j, rate = moving[k], sign * rates[k]
            room = max(high[j] - value[j] if rate > 0.0 else value[j] - low[j], 0.0)
            if room <= reach * abs(rate) and abs(rate) > least:
                blocker, step, least = int64(j), room / abs(rate), abs(rate)
    return blocker, step


@kernel(inner=True, borrows=True)
def _next_to_push(s: Simplex) -> int:
    x, low, high, _, _ = s.primal
    size = len(x)
    for cursor in range(s.counts[CURSOR], 2 * size):
        j, s.counts[CURSOR] = cursor if cursor < size else cursor - size, cursor
        if s.position[j] >= 0:
            if cursor < size and s.dual.value[j] != 0.0:
                return j
        elif cursor >= size and low[j] < x[j] < high[j]:
            return j
    s.counts[CURSOR] = 2 * size
    return -1


@kernel(inner=True, borrows=True)
def _note_direction(s: Simplex, j: int, sign: float, count: int) -> None:
    n, s.ray[-2] = len(s.cost) - s.A.rows, abs(s.dual.value[j])
    for other in range(n):
        s.ray[other] = -sign if other == j else 0.0
    for k in range(count):
        if s.primal.moving[k] < n:
            s.ray[s.primal.moving[k]] = sign * s.primal.rates[k]


@kernel(borrows=True)
def push(s: Simplex, basis: Basis, gaining: bool, tolerance: float, until: int) -> int:
    """Push, or if `gaining` take primal simplex steps with Devex pricing, until the basis has `SPENT` so much."""
    primal, dual, counts, weight = s.primal, s.dual, s.counts, s.weight
    x, low, high, d = primal.value, primal.low, primal.high, dual.value
    while basis.counts[SPENT] < until:
        j = best_priced(s) if gaining else _next_to_push(s)
        if j < 0:
            return DONE
        if basis.counts[CREDIT] < 0 and basis.counts[UPDATES]:
            return STALE

        # The reduced cost of a basic variable moves, or else the value of a nonbasic one.
        is_basic, in_row, in_column, visited = s.position[j] >= 0, 0, 0, 0
        if is_basic:
            in_row, _, visited = tableau_row(s, basis, j)
            side, count, sign, limit = dual, in_row, -np.sign(d[j]), abs(d[j])
        else:
            add_column(s, basis, j, 1.0)
            side, count = primal, basic_rates(s, basis)
            in_column, sign = count, np.sign(d[j]) if gaining else 1.0 if x[j] - low[j] <= high[j] - x[j] else -1.0
            limit = x[j] - low[j] if sign > 0.0 else high[j] - x[j]
        blocker, step = _ratio_test(
            side, count, sign, limit, tolerance / 2, LEAST_PIVOT if gaining else _LEAST_PUSH_PIVOT
        )
        if step == np.inf:
            sign, least = (sign, LAST_RESORT) if gaining else (-sign, _LEAST_PUSH_PIVOT)
            blocker, step = _ratio_test(side, count, sign, limit, tolerance / 2, least)

        if blocker >= 0:
            leaving, entering = (j, blocker) if is_basic else (blocker, j)
            if is_basic:
                add_column(s, basis, entering, 1.0)
                in_column = basic_rates(s, basis)
            elif gaining:
                in_row, _, visited = tableau_row(s, basis, leaving)
            pivot = rate_of(primal, in_column, leaving)
            check = rate_of(dual, in_row, entering) if gaining or is_basic else pivot
            if basis.counts[UPDATES] and not abs(pivot - check) <= AGREEMENT * abs(pivot):
                return STALE
            if not pivot * check > 0.0:
                step = np.inf
            else:
                move(side, count, sign * step, YES)
                side.value[j] += sign * step if is_basic else -sign * step
                if not is_basic:
                    x[leaving] = high[leaving] if sign * pivot > 0.0 else low[leaving]
                if gaining:
                    d[leaving], reference = -d[j] / pivot, weight[j] / (pivot * pivot)
                    move(dual, in_row, d[leaving], NO)
                    for k in range(in_row):
                        other = int64(dual.moving[k])
                        weight[other] = max(weight[other], reference * dual.rates[k] * dual.rates[k])
                        price(s, dual, other, tolerance)
                    weight[leaving] = max(reference, 1.0)
                exchange(s, basis, leaving, entering, in_column)
        elif step < np.inf:
            move(side, count, sign * step, YES)
            side.value[j] = 0.0 if is_basic else low[j] if sign > 0.0 else high[j]
            confine(s, j)

        if step == np.inf and gaining:  # go on as if it were rounding in the costs; the judge will tell
            if blocker < 0 and abs(d[j]) > s.ray[-2]:
                _note_direction(s, j, sign, count)
            s.cost[j], d[j] = s.cost[j] - d[j], 0.0
        elif step == np.inf and not is_basic:  # the feasible set holds a line, and has no vertex
            move(side, count, x[j], YES)
            x[j] = 0.0
        s.merit[j] = 0.0
        counts[CURSOR] += not gaining
        counts[STEPS if gaining else PUSHES] += 1
        basis.counts[SPENT] += 200 + len(x) // 64 + 3 * visited + 8 * (in_row + in_column)
    return PAUSED
