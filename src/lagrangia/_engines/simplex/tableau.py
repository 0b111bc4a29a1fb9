"""What every kind of step needs: a row or a column of the tableau, pricing, and the exchange of two variables."""

from typing import Any

import numpy as np

from lagrangia._engines.simplex.basis import Basis, add, collect, solve, update
from lagrangia._engines.simplex.state import PIVOTS, Side, Simplex, confine, excess
from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.jit import kernel

# For a plain True and False, Numba would compile the callee once each.
YES: Any = np.True_
NO: Any = np.False_

DONE, PAUSED, STALE = range(3)  # why a kernel returns; STALE asks for a new factorization

NEGLIGIBLE = 1e-13  # an entry of the tableau
LEAST_PIVOT, LAST_RESORT = 1e-8, 1e-11  # of a simplex step; the latter where nothing else blocks it
AGREEMENT = 1e-6  # between a pivot as its row has it and as its column does


@kernel(inner=True, borrows=True)
def add_column(s: Simplex, basis: Basis, j: int, factor: float) -> None:
    indptr, indices, data, _ = s.A
    for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
        add(s.vector, int64(basis.places[uint32(indices[k])]), factor * data[k])


@kernel(inner=True, borrows=True)
def basic_rates(s: Simplex, basis: Basis) -> int:
    """List the basic variables that fall as the columns just added rise, with their rates. Returns their number."""
    solve(basis, s.vector, NO, NEGLIGIBLE)
    count = collect(s.vector, s.A.rows, NEGLIGIBLE, s.positions, s.primal.rates)
    for k in range(count):
        s.primal.moving[k] = basis.variables[s.positions[k]]
    return count


@kernel(inner=True, borrows=True)
def tableau_row(s: Simplex, basis: Basis, j: int) -> tuple[int, int, int]:
    """List the reduced costs that rise with that of the basic variable j, with their rates.

    Returns their number, the length of the inverse's row, which is left in `s.inverse_row`, and the entries visited.
    """
    indptr, indices, data, size = s.At
    _, _, _, moving, rates = s.dual
    places, entries = s.inverse_row
    add(s.vector, s.position[j], 1.0)
    solve(basis, s.vector, YES, NEGLIGIBLE)
    length, count, visited = collect(s.vector, s.A.rows, NEGLIGIBLE, places, entries), 0, 0
    for t in range(length):
        i, rate = basis.rows[places[t]], entries[t]
        visited += indptr[i + 1] - indptr[i]
        for k in range(uint32(indptr[i]), uint32(indptr[i + 1])):
            add(s.vector, int64(indices[k]), data[k] * rate)
    for t in range(collect(s.vector, size, NEGLIGIBLE, moving, rates)):
        moving[uint64(count)], rates[uint64(count)] = moving[t], rates[t]
        count += s.position[moving[t]] < 0
    return count, length, visited


@kernel(inner=True, borrows=True)
def rate_of(side: Side, count: int, j: int) -> float:
    for k in range(count):
        if side.moving[k] == j:
            return float(side.rates[k])
    return 0.0


@kernel(inner=True, borrows=True)
def move(side: Side, count: int, step: float, clipped: bool) -> None:
    """Clipping amounts to a small change of the costs or the right-hand side, which `recompute` undoes."""
    value, low, high, moving, rates = side
    for k in range(count if step != 0.0 else 0):
        j = moving[k]
        moved = value[j] + step * rates[k]
        value[j] = min(max(moved, low[j]), high[j]) if clipped else moved


@kernel(inner=True, borrows=True)
def exchange(s: Simplex, basis: Basis, leaving: int, entering: int, in_column: int) -> None:
    position = s.position[leaving]
    update(basis, position, s.positions, s.primal.rates, in_column)
    basis.variables[position], s.position[entering], s.position[leaving] = entering, position, -1
    s.dual.value[entering] = s.merit[leaving] = s.merit[entering] = 0.0
    confine(s, entering)
    confine(s, leaving)
    s.counts[PIVOTS] += 1


@kernel(inner=True, borrows=True)
def price(s: Simplex, side: Side, j: int, tolerance: float) -> None:
    amount, k = abs(excess(side, j)), uint64(j)
    s.merit[k] = merit = amount * amount / s.weight[k] if amount > tolerance else 0.0
    s.ceiling[k >> uint64(6)] = max(s.ceiling[k >> uint64(6)], merit)


@kernel(inner=True, borrows=True)
def best_priced(s: Simplex) -> int:
    """The variable of the largest merit, or -1 if all have none."""
    merit, ceiling, chosen, best = s.merit, s.ceiling, -1, 0.0
    for block in range(len(ceiling)):
        if ceiling[block] > best:
            top = 0.0
            for j in range(64 * block, 64 * block + 64):
                top = max(top, merit[uint64(j)])
            ceiling[block] = top
            if top > best:
                chosen, best = 64 * block, top
    while chosen >= 0 and merit[chosen] != best:
        chosen += 1
    return chosen


@kernel(borrows=True)
def begin_steps(s: Simplex, dual: bool, spread: float) -> None:
    """Clip the side that the simplex steps keep feasible, and move it a little off its limits, against cycling."""
    value, low, high, _, _ = s.dual if dual else s.primal
    for j in range(len(value)):
        s.weight[j] = 1.0
        if (s.position[j] < 0) == dual:
            size = 1.0 + min(abs(value[j]), 1e3)
            margin = min(spread * size * (1.0 + (j * 40503 & 0xFFFF) / 65536), (high[j] - low[j]) / 2)
            inside = min(max(value[j], low[j]), high[j])
            value[j] = inside + (margin if inside - low[j] < high[j] - inside else -margin if high[j] < np.inf else 0.0)
            value[j] = min(max(value[j], low[j]), high[j])


@kernel(borrows=True)
def price_all(s: Simplex, dual: bool, tolerance: float) -> int:
    """For dual or primal simplex steps. Returns the number of variables that call for one."""
    side, count = s.primal if dual else s.dual, 0
    for j in range(len(s.weight)):
        price(s, side, j, tolerance if (s.position[j] >= 0) == dual else np.inf)
        count += s.merit[j] > 0.0
    return count
