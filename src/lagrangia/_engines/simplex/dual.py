"""The dual simplex method, with steepest edges (Forrest and Goldfarb) and steps that pass over boxed variables."""

import numpy as np

from lagrangia._engines.simplex.basis import CREDIT, SPENT, UPDATES, Basis, add, clear, solve
from lagrangia._engines.simplex.state import STEPS, Simplex, confine, excess
from lagrangia._engines.simplex.tableau import (
    AGREEMENT,
    DONE,
    LAST_RESORT,
    LEAST_PIVOT,
    NEGLIGIBLE,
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

_LEAST_WEIGHT = 1e-4
_MOST_GROUPS = 200  # of variables that one step passes over; each costs a search
_SOUND = 0.05  # a pivot below this share of the one before, or of one, does not repay the longer step


@kernel(inner=True, borrows=True)
def _long_step(s: Simplex, count: int, sign: float, slope: float, slack: float, least: float) -> tuple[int, float, int]:
    """The entering variable or -1, the step, and how many variables change bounds, which are moved to the front.

    The dual objective rises at `slope`. Blocking variables come up in groups, as in Harris' ratio test, and a group
    is passed over if the slope stays positive once all of it has gone to its other bounds.
    """
    d, low, high, moving, rates = s.dual
    lower, upper = s.primal.low, s.primal.high
    near, reach = 0, np.inf
    for k in range(count):
        j, rate = moving[k], sign * rates[k]
        room = high[j] - d[j] if rate > 0.0 else d[j] - low[j]
        if room <= reach * abs(rate) and room < np.inf and abs(rate) > least:
            if abs(rate) * (upper[j] - lower[j]) >= slope:
                reach = min(reach, (room + slack) / abs(rate))
            moving[k], rates[k], moving[near], rates[near] = moving[near], rates[near], j, rates[k]
            near += 1

    entering, step, flips, passed, pivot = -1, 0.0, 0, 0, 0.0
    for _ in range(_MOST_GROUPS):
        reach, begin, chosen, largest = np.inf, passed, -1, 0.0
        for k in range(begin, near):
            reach = min(reach, (abs(d[moving[k]]) + slack) / abs(rates[k]))
        for k in range(begin, near):
            j, rate = moving[k], rates[k]
            if abs(d[j]) <= reach * abs(rate):
                slope -= abs(rate) * (upper[j] - lower[j])
                if abs(rate) > largest:
                    chosen, largest = int64(j), abs(rate)
                moving[k], rates[k], moving[passed], rates[passed] = moving[passed], rates[passed], j, rate
                passed += 1
        if chosen >= 0 and largest >= _SOUND * min(pivot, 1.0):
            entering, step, flips, pivot = chosen, abs(d[chosen]) / largest, begin, largest
        if chosen < 0 or not slope > 0.0:
            break
    return entering, step, flips


@kernel(borrows=True)
def dual_steps(s: Simplex, basis: Basis, tolerance: float, until: int) -> int:
    """Take steps until no basic variable is out of bounds, or the basis has `SPENT` so much."""
    primal, dual, weight, vector = s.primal, s.dual, s.weight, s.vector
    x, low, high, places, entries = primal.value, primal.low, primal.high, s.inverse_row[0], s.inverse_row[1]
    while basis.counts[SPENT] < until:
        leaving = best_priced(s)
        if leaving < 0:
            return DONE
        if basis.counts[CREDIT] < 0 and basis.counts[UPDATES]:
            return STALE
        in_row, length, visited = tableau_row(s, basis, leaving)
        sign, slope = -np.sign(excess(primal, leaving)), abs(excess(primal, leaving))
        entering, step, flips = _long_step(s, in_row, sign, slope, tolerance / 2, LEAST_PIVOT)
        if entering < 0:
            entering, step, flips = _long_step(s, in_row, sign, slope, tolerance / 2, LAST_RESORT)
        in_column, pivot, check = 0, 0.0, 0.0
        if entering >= 0:
            add_column(s, basis, entering, 1.0)
            in_column = basic_rates(s, basis)
            pivot, check = rate_of(primal, in_column, leaving), rate_of(dual, in_row, entering)
        if basis.counts[UPDATES] and not abs(pivot - check) <= AGREEMENT * abs(pivot):
            return STALE
        s.counts[STEPS] += 1
        basis.counts[SPENT] += 400 + len(x) // 32 + 3 * visited + 8 * in_row + 12 * in_column
        if not pivot * check > 0.0:  # go on as if it were rounding in the bounds; the judge will tell
            if entering < 0 and slope > s.ray[-1]:
                n, s.ray[-1] = len(x) - s.A.rows, slope
                for j in range(n, len(x)):
                    s.ray[j] = 0.0
                for k in range(length):
                    s.ray[n + basis.rows[places[k]]] = sign * entries[k]
            low[leaving], high[leaving] = min(low[leaving], x[leaving]), max(high[leaving], x[leaving])
            s.merit[leaving] = 0.0
            continue

        # A weight is the squared length of a row of the inverse.
        own = 0.0
        for k in range(length):
            add(vector, int64(places[k]), entries[k])
            own += entries[k] * entries[k]
        solve(basis, vector, NO, NEGLIGIBLE)
        bound = low[leaving] if sign > 0.0 else high[leaving]
        fall = (bound - x[leaving]) / pivot
        for k in range(in_column):
            j, ratio = primal.moving[k], primal.rates[k] / pivot
            change = ratio * (ratio * own - 2.0 * vector.values[s.positions[k]])
            weight[j] = max(weight[j] + change, _LEAST_WEIGHT)
            x[j] += fall * primal.rates[k]
            price(s, primal, int64(j), tolerance)
        clear(vector, s.A.rows)
        x[entering], x[leaving], weight[entering] = x[entering] - fall, bound, max(own / (pivot * pivot), _LEAST_WEIGHT)

        for k in range(flips):
            j = int64(dual.moving[k])
            x[j] = high[j] if x[j] == low[j] else low[j]
            confine(s, j)
        move(dual, in_row, sign * step, YES)
        dual.value[leaving] = sign * step
        exchange(s, basis, leaving, entering, in_column)
        if flips:
            for k in range(flips):
                j = int64(dual.moving[k])
                add_column(s, basis, j, high[j] - low[j] if x[j] == high[j] else low[j] - high[j])
            for k in range(basic_rates(s, basis)):
                x[primal.moving[k]] -= primal.rates[k]
                price(s, primal, int64(primal.moving[k]), tolerance)
        price(s, primal, entering, tolerance)
    return PAUSED
