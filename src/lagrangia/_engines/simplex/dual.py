"""The dual simplex method, with steepest edges (Forrest and Goldfarb) and steps that pass over boxed variables."""

import numpy as np

from lagrangia._engines.simplex.factors import NO, Factors, mark, solve
from lagrangia._engines.simplex.state import FALLS, FREE, RISES, Simplex, dual_fault, primal_fault, rest_at
from lagrangia._engines.simplex.tableau import (
    AGREEMENT,
    DONE,
    LEAST_PIVOT,
    NEGLIGIBLE,
    PAUSED,
    STALE,
    UNBLOCKED,
    add_column,
    best_priced,
    exchange,
    inverse_row,
    is_not_worth,
    jitter,
    price,
    rate_in_column,
    tableau_column,
    tableau_row,
    waive,
)
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel

_NEVER = np.array([np.inf, 0.0])  # spares a branch that would often be mispredicted
_FAR = 1e9  # in typical values; no variable is put on such a bound merely to suit its reduced cost
_LEAST_WEIGHT = 1e-4
_UNDERRATED = 4.0  # a variable whose weight turns out so many times its estimate has to compete again,
_MOST_RETRIES = 5  # but only this often in a step
_SOUND = 0.1  # a pivot below this share of an earlier one, or of one, does not repay the longer step


@kernel(borrows=True)
def _width(s: Simplex, j: int) -> float:
    """How far a nonbasic variable moves if a step passes over it."""
    width = s.high[j] - s.low[j]
    return width if s.state[j] != FREE and width < _FAR * s.primal_unit else np.inf


@kernel(borrows=True)
def _blockers(s: Simplex, length: int, sign: float, slope: float) -> int:
    """List the reduced costs that may reach zero within the step. Any that are there already are shifted off it."""
    d, state, count, reach = s.d, s.state, 0, np.inf
    slack, least = s.slack * s.dual_unit, s.least_pivot
    for t in range(length):
        j, rate = int64(s.row_variables[t]), sign * s.row[t]
        size, room = abs(rate), -d[j] * np.copysign(1.0, rate)
        if room + _NEVER[(state[j] >> (rate > 0.0)) & 1] < reach * size and size > least:
            if room < s.tolerance * s.dual_unit:
                wanted = jitter(s, j) * (s.dual_unit + abs(s.cost[j])) if state[j] != FREE else 0.0
                shift = (room - wanted) * np.copysign(1.0, rate) if wanted > room else 0.0
                s.cost[j], d[j], room = s.cost[j] + shift, d[j] + shift, max(room, wanted)
            if size * _width(s, j) >= slope:
                reach = min(reach, (room + slack) / size)
            s.near[count], s.near_rate[count], s.near_step[count] = j, size, room / size
            count += 1
    kept = 0
    for t in range(count):
        s.near[kept], s.near_rate[kept], s.near_step[kept] = s.near[t], s.near_rate[t], s.near_step[t]
        kept += s.near_step[t] <= reach
    return kept


@kernel(borrows=True)
def _pass_over(s: Simplex, count: int, slope: float) -> int:
    """Move to the front the first blockers, as many as leave the slope positive. It is a weighted quickselect."""
    near, rates, steps, passed, end = s.near, s.near_rate, s.near_step, 0, count
    while passed < end:
        middle, last = (passed + end) >> 1, end - 1
        j, rate, step = near[middle], rates[middle], steps[middle]
        near[middle], rates[middle], steps[middle] = near[last], rates[last], steps[last]
        split, loss = passed, 0.0
        for t in range(passed, last):
            if steps[t] < step or (steps[t] == step and t & 1):
                loss += rates[t] * _width(s, int64(near[t]))
                near[t], near[split], rates[t], rates[split] = near[split], near[t], rates[split], rates[t]
                steps[t], steps[split] = steps[split], steps[t]
                split += 1
        near[last], rates[last], steps[last] = near[split], rates[split], steps[split]
        near[split], rates[split], steps[split] = j, rate, step
        own = rate * _width(s, int64(j))
        if loss >= slope:
            end = split
        elif loss + own >= slope:
            return split
        else:
            passed, slope = split + 1, slope - loss - own
    return passed


@kernel(borrows=True)
def long_step(s: Simplex, length: int, sign: float, slope: float) -> tuple[int, float, int]:
    """The entering variable or -1, the step, and how many variables change bounds, which are the first in `near`.

    The dual objective rises at `slope`, which each boxed variable that is passed over takes its share of. Among those
    that then block within the slack, the largest pivot enters (Harris).
    """
    count = _blockers(s, length, sign, slope)
    near, rates, steps = s.near, s.near_rate, s.near_step
    passed, reach, chosen, largest = _pass_over(s, count, slope), np.inf, -1, 0.0
    for t in range(passed, count):
        reach = min(reach, steps[t] + s.slack * s.dual_unit / rates[t])
    for t in range(passed, count):
        if steps[t] <= reach and rates[t] > largest:
            chosen, largest = t, rates[t]
    if chosen < 0:
        return -1, 0.0, 0
    sound = 0.0
    for t in range(passed):
        sound = max(sound, _SOUND * min(rates[t], 1.0))
    if largest < sound:
        chosen = -1
        for t in range(passed):
            if rates[t] >= sound and (chosen < 0 or steps[t] > steps[chosen]):
                chosen = t
    entering, step, flips = int64(near[chosen]), steps[chosen], 0
    for t in range(passed):
        near[flips] = near[t]
        flips += steps[t] < step
    return entering, step, flips


@kernel(borrows=True)
def _flip(s: Simplex, f: Factors, flips: int, tolerance: float) -> None:
    for t in range(flips):
        j = int64(s.near[t])
        value = s.high[j] if s.state[j] == RISES else s.low[j]
        add_column(s, f, j, value - s.x[j])
        s.x[j], s.state[j] = value, RISES + FALLS - s.state[j]
    count = solve(f, NO, NO, NEGLIGIBLE * s.primal_unit, s.near, s.near_rate)
    for t in range(count):
        j = int64(f.variables[s.near[t]])
        s.x[j] -= s.near_rate[t]
        price(s, j, primal_fault(s, j), tolerance)
    f.spent += 20 * flips + 3 * count


@kernel(borrows=True)
def mend_by_flips(s: Simplex) -> None:
    """Move each variable whose reduced cost has the wrong sign to the bound that suits it, unless that is far."""
    for j in range(s.n + s.m):
        bound = s.low[j] if s.d[j] > 0.0 else s.high[j]
        if dual_fault(s, j) > s.tolerance * s.dual_unit and abs(bound - s.x[j]) < _FAR * s.primal_unit:
            rest_at(s, j, bound)
            s.stale_values = 1


@kernel(borrows=True)
def dual_steps(s: Simplex, f: Factors, fresh: bool, until: float) -> int:
    """Take steps until no basic variable is out of bounds, or so much is spent. `fresh` prices all of them first."""
    x, d, weight, tolerance = s.x, s.d, s.weight, s.tolerance * s.primal_unit
    for j in range(s.n + s.m if fresh else 0):
        price(s, j, primal_fault(s, j), tolerance)
    while f.spent < until:
        leaving = best_priced(s)
        if leaving < 0:
            return DONE
        if f.credit < 0.0:
            return STALE
        estimate, own = weight[leaving], inverse_row(s, f, leaving)
        weight[leaving] = own
        if own > _UNDERRATED * estimate and s.retries < _MOST_RETRIES:
            s.retries += 1
            price(s, leaving, primal_fault(s, leaving), tolerance)
            if best_priced(s) != leaving:
                continue
        sign, bound = (1.0, s.low[leaving]) if x[leaving] < s.low[leaving] else (-1.0, s.high[leaving])
        in_row = tableau_row(s, f)
        entering, step, flips = long_step(s, in_row, sign, abs(bound - x[leaving]) - tolerance)
        s.stale_values = s.stale_prices = 1
        s.unblocked = leaving
        if entering < 0:
            return UNBLOCKED
        in_column = tableau_column(s, f, entering)
        rate, check = rate_in_column(s, in_column, leaving), 0.0
        for t in range(in_row):
            check = s.row[t] if s.row_variables[t] == entering else check
        if not abs(rate - check) <= AGREEMENT * abs(rate) and f.pivots > f.m:
            return STALE
        if not rate * check > 0.0:
            return UNBLOCKED
        if is_not_worth(s, abs(bound - x[leaving]) / s.primal_unit, rate, in_column):
            waive(s, leaving)
            continue

        for t in range(in_row):
            d[s.row_variables[t]] += sign * step * s.row[t]
        if flips:
            _flip(s, f, flips, tolerance)

        # A weight is the squared length of a row of the inverse.
        for t in range(s.inverse_length):
            f.work[s.inverse_pivots[t]] = s.inverse_row[t]
            mark(f.bits, int64(s.inverse_pivots[t]))
        count = solve(f, NO, NO, NEGLIGIBLE, s.near, s.near_rate)
        for t in range(count):
            f.work[s.near[t]] = s.near_rate[t]
        fall, inverse = (bound - x[leaving]) / rate, 1.0 / rate
        for t in range(in_column):
            j, ratio = int64(f.variables[s.column_pivots[t]]), s.column[t] * inverse
            weight[j] = max(weight[j] + ratio * (ratio * own - 2.0 * f.work[s.column_pivots[t]]), _LEAST_WEIGHT)
            x[j] += fall * s.column[t]
            price(s, j, primal_fault(s, j), tolerance)
        for t in range(count):
            f.work[s.near[t]] = 0.0

        x[entering], weight[entering] = x[entering] - fall, max(own * inverse * inverse, _LEAST_WEIGHT)
        exchange(s, f, leaving, bound, entering, rate)
        d[leaving] = sign * step
        price(s, entering, primal_fault(s, entering), tolerance)
        s.steps, s.least_pivot, s.retries = s.steps + 1, LEAST_PIVOT, 0
        f.spent += 300 + 2 * in_row + 4 * in_column + count + s.inverse_length
    return PAUSED
