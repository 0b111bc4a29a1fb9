"""The point of a basis, worked out afresh so that no error builds up; its faults; and the rays that it shows."""

import numpy as np

from lagrangia._engines.simplex.factors import NO, YES, Factors, mark, solve
from lagrangia._engines.simplex.state import BASIC, FALLS, FREE, RISES, Simplex, dual_fault, primal_fault
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.units import binary_exponent, power_of_two
from lagrangia._types import Array

_ROUNDING = 4e-16  # of a sum, relative to its terms
_NOISE = 30  # binary orders below the data; smaller values say nothing about what is typical


@kernel(borrows=True)
def solve_values(s: Simplex, f: Factors, x: Array, passes: int) -> None:
    """The basic entries of x from the others. Each pass after the first is a step of iterative refinement."""
    start, rows, entries, totals, terms = s.column_start, s.column_rows, s.column_entries, s.column, s.inverse_row
    for j in range(s.n + s.m):
        x[j] = 0.0 if s.state[j] == BASIC else x[j]
    for i in range(s.m):
        totals[i] = terms[i] = 0.0
    for done in range(passes):
        count = 0
        for j in range(s.n + s.m):
            s.near[count] = j
            count += (x[j] != 0.0) & ((done != 1) | (s.state[j] == BASIC))
        for t in range(count):
            j = s.near[t]
            p, value = int64(start[j]), x[j]
            while p < start[j + 1]:
                totals[rows[p]] -= entries[p] * value
                terms[rows[p]] += abs(entries[p] * value)
                p += 1
        worst = 0.0
        for k in range(s.m):
            i = f.rows[k]
            if abs(totals[i]) > _ROUNDING * terms[i]:
                f.work[k], worst = totals[i], max(worst, abs(totals[i]) / (s.primal_unit + terms[i]))
                mark(f.bits, k)
            if done:
                totals[i] = terms[i] = 0.0
        s.residual = max(s.residual, worst * (done > 0))
        for t in range(solve(f, NO, NO, 0.0, s.near, s.near_rate)):
            x[f.variables[s.near[t]]] += s.near_rate[t]
        f.spent += 10 * count + 2 * (s.n + s.m)


@kernel(borrows=True)
def solve_prices(s: Simplex, f: Factors, cost: Array, d: Array, passes: int) -> None:
    """The reduced costs d of these costs, in the same way. Those of the slacks are the multipliers."""
    start, rows, entries, n, y = s.column_start, s.column_rows, s.column_entries, s.n, s.inverse_row
    for i in range(s.m):
        y[i] = 0.0
    for done in range(passes):
        for k in range(f.pivots):
            j = f.variables[k]
            total, terms, p = cost[j], 0.0, int64(start[j])
            while done and p < start[j + 1]:
                total, terms = total - entries[p] * y[rows[p]], terms + abs(entries[p] * y[rows[p]])
                p += 1
            if abs(total) > _ROUNDING * terms and f.inverse[k] != 0.0:
                f.work[k], s.residual = total, max(s.residual, (done > 0) * abs(total) / (s.dual_unit + terms))
                mark(f.bits, k)
        for t in range(solve(f, YES, NO, 0.0, s.near, s.near_rate)):
            y[f.rows[s.near[t]]] += s.near_rate[t]
    terms_of = s.near_step
    for j in range(n + s.m):
        d[j], terms_of[j] = cost[j], 0.0
    for i in range(s.m):
        if y[i] != 0.0 and (s.state[n + i] != BASIC or cost[n + i] != 0.0):
            p = int64(s.row_start[i])
            while p < s.row_start[i + 1]:
                d[s.row_columns[p]] -= s.row_entries[p] * y[i]
                terms_of[s.row_columns[p]] += abs(s.row_entries[p] * y[i])
                p += 1
    for j in range(n + s.m):
        d[j] = 0.0 if (abs(d[j]) <= 10 * _ROUNDING * terms_of[j]) | (s.state[j] == BASIC) else d[j]
    f.spent += passes * start[n + s.m] + 4 * (n + s.m)


@kernel(borrows=True)
def count_faults(s: Simplex) -> bool:
    """In units that are first fitted to the point. False if that is not finite."""
    values = value_sum = prices = price_sum = 0
    least_value, least_price = s.primal_unit * 0.5**_NOISE, s.dual_unit * 0.5**_NOISE
    for j in range(s.n + s.m):
        is_value, is_price = abs(s.x[j]) > least_value, abs(s.d[j]) > least_price
        values, value_sum = values + is_value, value_sum + is_value * binary_exponent(s.x[j])
        prices, price_sum = prices + is_price, price_sum + is_price * binary_exponent(s.d[j])
    s.primal_unit = power_of_two((value_sum + binary_exponent(s.primal_unit)) / (values + 1))
    s.dual_unit = power_of_two((price_sum + binary_exponent(s.dual_unit)) / (prices + 1))
    primal = dual = between = broken = 0
    primal_tolerance, dual_tolerance = s.tolerance * s.primal_unit, s.tolerance * s.dual_unit
    for j in range(s.n + s.m):
        primal += primal_fault(s, j) > primal_tolerance
        dual += dual_fault(s, j) > dual_tolerance
        between += s.state[j] == FREE
        broken += not abs(s.x[j]) + abs(s.d[j]) < np.inf
    s.primal_faults, s.dual_faults, s.between = primal, dual, between
    return not broken


@kernel(borrows=True)
def read_solution(s: Simplex, x: Array, y: Array) -> None:
    """In the user's units. A basic value that is a small share of the tolerance from a bound is put on it."""
    n, noise = s.n, 1e-3 * s.tolerance * s.primal_unit
    for j in range(n):
        value, low, high = s.x[j], s.low[j], s.high[j]
        inside = low if value < low + noise else high if value > high - noise else value
        x[j] = (inside if s.state[j] == BASIC else value) * s.scale[j] + 0.0
    for i in range(s.m):
        is_wrong = s.state[n + i] & (FALLS if s.d[n + i] > 0.0 else RISES)
        y[i] = 0.0 if is_wrong else 0.0 - s.d[n + i] / s.scale[n + i]
