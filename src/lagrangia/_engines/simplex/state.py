"""A linear program in the form that the simplex method works on: min c'v with [A, -I] v = 0 and bounds on v."""

from typing import NamedTuple

import numpy as np

from lagrangia._engines.simplex.basis import Basis, Vector, add, collect, solve
from lagrangia._engines.simplex.elimination import Integers
from lagrangia._forms.program import Program
from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Unsigned
from lagrangia._linalg.units import binary_exponent, power_of_two
from lagrangia._types import Array

_ROUNDING = 4e-16  # of a sum, relative to its terms
CURSOR, PUSHES, PIVOTS, STEPS = range(4)  # positions in `counts`


class Side(NamedTuple):
    """The values of the variables, or their reduced costs, with the ranges to which those are confined.

    The `moving` ones change at these `rates` in the step under way.
    """

    value: Array
    low: Array
    high: Array
    moving: Unsigned
    rates: Array


class Simplex(NamedTuple):
    """In units in which the entries, a typical value and a typical reduced cost are all near one."""

    A: Csc
    At: Csc
    cost: Array
    primal: Side
    dual: Side
    position: Integers  # in the basis, or -1
    positions: Unsigned  # those of `primal.moving`
    inverse_row: tuple[Unsigned, Array]
    weight: Array  # the squared length of a variable's edge, or an estimate
    merit: Array  # its squared excess over that
    ceiling: Array  # at least the largest merit, for each 64 variables
    vector: Vector
    unit: Array  # of each variable, and last of the objective
    ray: Array  # a direction for the columns and multipliers for the rows, then the excess that each proves
    counts: Integers


@kernel
def simplex_at(program: Program, x: Array, y: Array, rows: Array, columns: Array) -> tuple[Simplex, Unsigned]:
    """The scaled program at a complementary pair near (x, y), and the variables that are left between their bounds."""
    _, q, (indptr, indices, data, m), l, u, lb, ub, _ = program
    n, size = len(q), len(q) + m
    start, index, entries = np.zeros(size + 1, np.int32), np.empty(len(data) + m, np.int32), np.empty(len(data) + m)
    cost, value, low, high = np.zeros(size), np.zeros(size), np.empty(size), np.empty(size)
    reduced, unit, end = np.empty(size), np.empty(size + 1), 0
    row_start = np.zeros(m + 2, np.int32)
    for j in range(size):
        if j < n:
            unit[j], cost[j] = columns[j], q[j] * columns[j]
            value[j], low[j], high[j], total = x[j] / unit[j], lb[j] / unit[j], ub[j] / unit[j], q[j]
            for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
                i = uint32(indices[k])
                if data[k] != 0.0:
                    index[end], entries[end] = i, data[k] * rows[i] * columns[j]
                    value[n + i] += entries[end] * value[j]
                    total += data[k] * y[i]
                    row_start[i + 2] += 1
                    end += 1
            reduced[j] = total * unit[j]
        else:
            unit[j], index[end], entries[end] = 1.0 / rows[j - n], j - n, -1.0
            low[j], high[j], reduced[j] = l[j - n] / unit[j], u[j - n] / unit[j], -y[j - n] * unit[j]
            row_start[j - n + 2] += row_start[j - n + 1] + 1
            end += 1
        start[j + 1] = end
    row_index, row_entries = np.empty(end, np.int32), np.empty(end)
    for j in range(size):
        for k in range(uint32(start[j]), uint32(start[j + 1])):
            place = uint32(row_start[index[k] + 1])
            row_index[place], row_entries[place], row_start[index[k] + 1] = j, entries[k], place + 1

    primal_unit, dual_unit = _typical_sizes(value, low, high, reduced, cost)
    inside, count, unit[size] = np.empty(size, uint32), 0, primal_unit * dual_unit
    position, weight = np.empty(size, int64), np.empty(size)
    for j in range(size):
        unit[j], cost[j], reduced[j] = unit[j] * primal_unit, cost[j] / dual_unit, reduced[j] / dual_unit
        low[j], high[j], position[j] = low[j] / primal_unit, high[j] / primal_unit, -1
        value[j] = min(max(value[j] / primal_unit, low[j]), high[j])
        bound = low[j] if reduced[j] > 0.0 else high[j]
        if abs(value[j] - bound) < abs(reduced[j]) or low[j] == high[j]:
            value[j] = bound
        if value[j] != bound or reduced[j] == 0.0:
            reduced[j], inside[count] = 0.0, j
            count += 1
    primal = Side(value, low, high, np.empty(m + 1, uint32), np.empty(m + 1))
    dual = Side(reduced, np.empty(size), np.empty(size), np.empty(size + 1, uint32), np.empty(size + 1))
    A, At = Csc(start, index[:end], entries[:end], m), Csc(row_start[:-1], row_index, row_entries, size)
    words, positions, row = size // 64 + 1, np.empty(m + 1, uint32), (np.empty(m + 1, uint32), np.empty(m + 1))
    vector, counts = Vector(np.zeros(size), np.zeros(words, uint64)), np.zeros(4, int64)
    merit, ceiling, ray = np.zeros(64 * words), np.zeros(words), np.zeros(size + 2)
    return (
        Simplex(A, At, cost, primal, dual, position, positions, row, weight, merit, ceiling, vector, unit, ray, counts),
        inside[:count],
    )


@kernel(inner=True, borrows=True)
def _typical_sizes(value: Array, low: Array, high: Array, reduced: Array, cost: Array) -> tuple[float, float]:
    """The geometric means of the values that are off their bounds, and of the reduced costs of the others.

    Each of the two guesses sorts the variables for the next. The first comes from the data, or from the largest value.
    """
    primal = dual = values = costs = largest = 0.0
    for j in range(len(value)):
        largest = max(largest, abs(value[j]))
        if cost[j] != 0.0:
            dual, costs = dual + binary_exponent(cost[j]), costs + 1.0
        nearest = abs(low[j]) if low[j] != 0.0 and (abs(low[j]) < abs(high[j]) or high[j] == 0.0) else abs(high[j])
        if 0.0 < nearest < np.inf:
            primal, values = primal + binary_exponent(nearest), values + 1.0
    primal, dual, objective = primal / max(values, 1.0), dual / max(costs, 1.0), costs > 0.0
    if values > 0.0 and largest > 0.0:
        primal = min(primal, float(binary_exponent(largest)))
    primal_sum, dual_sum, values, costs, ratio = primal, dual, 1.0, 1.0, power_of_two(primal - dual)
    for j in range(len(value)):
        reduced[j] *= objective
        distance = min(value[j] - low[j], high[j] - value[j], abs(value[j]))
        if distance > ratio * abs(reduced[j]) and binary_exponent(distance) > primal - 20:
            primal_sum, values = primal_sum + binary_exponent(distance), values + 1.0
        elif distance < ratio * abs(reduced[j]) and binary_exponent(reduced[j]) > dual - 20:
            dual_sum, costs = dual_sum + binary_exponent(reduced[j]), costs + 1.0
    return power_of_two(primal_sum / values), power_of_two(dual_sum / costs)


@kernel(inner=True, borrows=True)
def confine(s: Simplex, j: int) -> None:
    """Give a variable's reduced cost the range that its place allows."""
    value, low, high, _, _ = s.primal
    s.dual.low[j] = -np.inf if value[j] == high[j] or s.position[j] >= 0 else 0.0
    s.dual.high[j] = np.inf if value[j] == low[j] or s.position[j] >= 0 else 0.0


@kernel(borrows=True)
def adopt(s: Simplex, basis: Basis) -> int:
    """Note the positions in a new basis, and return how many of its variables were not basic before."""
    new = 0
    for j in basis.variables:
        new += s.position[j] < 0
    for j in range(len(s.position)):
        s.position[j] = -1
    for p in range(len(basis.variables)):
        s.position[basis.variables[p]] = p
    if new or len(basis.variables) == 0:
        s.counts[CURSOR] = 0
        value, low, high, _, _ = s.primal
        for j in range(len(s.position)):
            if s.position[j] < 0:  # one that a singular basis has lost may have been out of bounds
                value[j] = min(max(value[j], low[j]), high[j])
            confine(s, j)
    return new


@kernel(inner=True, borrows=True)
def excess(side: Side, j: int) -> float:
    """By how much a value lies outside its range; negative if below."""
    value = side.value[uint64(j)]
    return value - min(max(value, side.low[uint64(j)]), side.high[uint64(j)])


@kernel(borrows=True)
def recompute(s: Simplex, basis: Basis, primal: bool, dual: bool) -> tuple[float, float, float]:
    """Work out the basic values, the reduced costs or both afresh. Returns the largest excess of each.

    The second pass is a step of iterative refinement, and the largest residual that it meets is returned too. The
    slacks' reduced costs are the multipliers.
    """
    x, d, (indptr, indices, data, m), (row_start, row_index, row_data, size) = s.primal.value, s.dual.value, s.A, s.At
    n, residual = size - m, 0.0
    for p in range(m):
        if primal:
            x[basis.variables[p]] = 0.0
        if dual:
            d[n + p] = 0.0
    for side in range(2):
        for refining in range(2 * (dual if side else primal)):
            for p in range(m):
                total = terms = 0.0
                if side:
                    j = basis.variables[p]
                    total = s.cost[j]
                    for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
                        term = data[k] * d[uint32(n + indices[k])]
                        total, terms = total - term, terms + abs(term)
                else:
                    i = basis.rows[p]
                    for k in range(uint32(row_start[i]), uint32(row_start[i + 1])):
                        term = row_data[k] * x[uint32(row_index[k])]
                        total, terms = total - term, terms + abs(term)
                if abs(total) > _ROUNDING * terms:
                    add(s.vector, p, total)
                    residual = max(residual, refining * abs(total) / (1.0 + terms))
            solve(basis, s.vector, side == 1, 0.0)
            for k in range(collect(s.vector, m, 0.0, s.positions, s.primal.rates)):
                if side:
                    d[n + basis.rows[s.positions[k]]] += s.primal.rates[k]
                else:
                    x[basis.variables[s.positions[k]]] += s.primal.rates[k]

    primal_excess = dual_excess = 0.0
    for j in range(size - 1, -1, -1):
        if s.position[j] >= 0:
            d[j] = 0.0 if dual else d[j]
            primal_excess = max(primal_excess, abs(excess(s.primal, j))) + 0.0 * x[j]
        else:
            if dual and j < n:
                total, terms = s.cost[j], 0.0
                for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
                    term = data[k] * d[uint32(n + indices[k])]
                    total, terms = total - term, terms + abs(term)
                d[j] = total if abs(total) > 10 * _ROUNDING * terms else 0.0
            dual_excess = max(dual_excess, abs(excess(s.dual, j))) + 0.0 * d[j]
    return primal_excess, dual_excess, residual


@kernel
def solution(s: Simplex, noise: float) -> tuple[Array, Array]:
    """x and y in the user's units. A basic value within `noise` of a bound is put on it."""
    value, low, high, _, _ = s.primal
    m, n = s.A.rows, len(value) - s.A.rows
    x, y = np.empty(n), np.empty(m)
    for j in range(n):
        inside = low[j] if value[j] < low[j] + noise else high[j] if value[j] > high[j] - noise else value[j]
        x[j] = (inside if s.position[j] >= 0 else value[j]) * s.unit[j] + 0.0
    for i in range(m):
        y[i] = (excess(s.dual, n + i) - s.dual.value[n + i]) * s.unit[n + m] / s.unit[n + i] + 0.0
    return x, y
