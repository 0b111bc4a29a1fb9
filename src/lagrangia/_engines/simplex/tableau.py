"""What every kind of step needs: a row or a column of the tableau, pricing, and the exchange of two variables."""

import numpy as np

from lagrangia._engines.simplex.factors import BLOCK, NO, YES, Factors, any_in_block, mark, solve, update
from lagrangia._engines.simplex.state import BASIC, FREE, Simplex, rest_at
from lagrangia._kernels.bits import trailing_zeros
from lagrangia._kernels.casts import int64, uint64
from lagrangia._kernels.jit import kernel

DONE, PAUSED, STALE, UNBLOCKED = range(4)  # why a kernel returns; STALE asks for a new factorization

NEGLIGIBLE = 1e-13  # an entry of the tableau
LEAST_PIVOT = 1e-8
_SLIGHT, _SMALL_PIVOT = 100.0, 1e-5
AGREEMENT = 1e-7  # between a pivot as its row has it and as its column does


@kernel(borrows=True)
def add_column(s: Simplex, f: Factors, j: int, factor: float) -> None:
    for p in range(s.column_start[j], s.column_start[j + 1]):
        k = int64(f.places[s.column_rows[p]])
        f.work[k] += factor * s.column_entries[p]
        mark(f.bits, k)


@kernel(borrows=True)
def tableau_column(s: Simplex, f: Factors, j: int) -> int:
    """List the rates at which the basic variables fall as j rises. Returns their number."""
    add_column(s, f, j, 1.0)
    return solve(f, NO, YES, NEGLIGIBLE, s.column_pivots, s.column)


@kernel(borrows=True)
def inverse_row(s: Simplex, f: Factors, j: int) -> float:
    """List the row of the inverse that belongs to the basic variable j. Returns its squared length."""
    f.work[s.pivot[j]] = 1.0
    mark(f.bits, int64(s.pivot[j]))
    s.inverse_length, length = solve(f, YES, YES, NEGLIGIBLE, s.inverse_pivots, s.inverse_row), 0.0
    for t in range(s.inverse_length):
        length += s.inverse_row[t] * s.inverse_row[t]
    return length


@kernel(borrows=True)
def tableau_row(s: Simplex, f: Factors) -> int:
    """After `inverse_row`, list the rates at which reduced costs rise with that of its variable. Returns their number.

    Fixed variables are left out.
    """
    start, columns, entries, sums, bits, state = s.row_start, s.row_columns, s.row_entries, s.sums, s.bits, s.state
    size, count, visited, variables, row = s.n + s.m, 0, 0, s.row_variables, s.row
    for t in range(s.inverse_length):
        i, rate = f.rows[s.inverse_pivots[t]], s.inverse_row[t]
        visited += start[i + 1] - start[i]
        if 2 * visited > size:
            for p in range(start[i], start[i + 1]):
                sums[columns[p]] += entries[p] * rate
        else:
            p = int64(start[i])
            while p < start[i + 1]:
                j = int64(columns[p])
                sums[j] += entries[p] * rate
                mark(bits, j)
                p += 1
    if 2 * visited > size:
        for j in range(size):
            variables[count], row[count] = j, sums[j]
            count += (abs(sums[j]) > NEGLIGIBLE) & (state[j] & FREE != 0)
            sums[j] = 0.0
        for word in range((size + 63) >> 6):
            bits[word] = 0
    else:
        for block in range((size + BLOCK - 1) // BLOCK):
            for word in range(8 * block, 8 * block + 8 if any_in_block(bits, block) else 0):
                pending, bits[word] = bits[word], 0
                while pending:
                    j = 64 * word + int64(trailing_zeros(pending))
                    variables[count], row[count] = j, sums[j]
                    count += (abs(sums[j]) > NEGLIGIBLE) & (state[j] & FREE != 0)
                    sums[j] = 0.0
                    pending &= pending - uint64(1)
    f.spent += 5 * s.inverse_length + 0.5 * visited + 0.7 * min(size, 2 * visited) + size / 512
    return count


@kernel(borrows=True)
def rate_in_column(s: Simplex, length: int, j: int) -> float:
    for t in range(length):
        if s.column_pivots[t] == s.pivot[j]:
            return float(s.column[t])
    return 0.0


@kernel(borrows=True)
def waive(s: Simplex, j: int) -> None:
    """Go on as if the fault of this variable were rounding in the data. The judge will tell."""
    if s.state[j] == BASIC:
        s.given_low[j] = s.low[j] = min(s.low[j], s.x[j])
        s.given_high[j] = s.high[j] = max(s.high[j], s.x[j])
    else:
        s.given_cost[j], s.cost[j], s.d[j] = s.given_cost[j] - s.d[j], s.cost[j] - s.d[j], 0.0
    s.merit[j] = 0.0


@kernel(borrows=True)
def is_not_worth(s: Simplex, fault: float, rate: float, length: int) -> bool:
    """Whether a fault, in typical units, is too slight for a pivot that is so small for its column."""
    if fault > _SLIGHT * s.tolerance:
        return False
    largest = 1.0
    for t in range(length):
        largest = max(largest, abs(s.column[t]))
    return abs(rate) < _SMALL_PIVOT * largest


@kernel(borrows=True)
def exchange(s: Simplex, f: Factors, leaving: int, value: float, entering: int, rate: float) -> None:
    """After `inverse_row` for the one and `tableau_column` for the other. The leaving variable rests at `value`."""
    s.pivot[entering] = new = update(f, int64(s.pivot[leaving]), rate)
    f.variables[new], s.state[entering] = entering, BASIC
    s.d[entering] = s.merit[leaving] = s.merit[entering] = 0.0
    rest_at(s, leaving, value)


@kernel(borrows=True)
def jitter(s: Simplex, j: int) -> float:
    """Between one and two times the spread, and different for each variable."""
    return s.spread * (1.0 + ((j * 40503 + s.steps * 7919) & 0xFFFF) / 65536)


@kernel(borrows=True)
def price(s: Simplex, j: int, fault: float, tolerance: float) -> None:
    fault = max(fault, 0.0) * (0.5 + np.copysign(0.5, fault - tolerance))  # a branch here would often be mispredicted
    s.merit[j] = merit = fault * fault / s.weight[j]
    if merit > s.ceiling[j >> 5]:
        s.ceiling[j >> 5], s.roof[j >> 10] = merit, max(s.roof[j >> 10], merit)


@kernel(borrows=True)
def best_priced(s: Simplex) -> int:
    """The variable of the largest merit, or -1 if none has any."""
    merit, ceiling, chosen, best = s.merit, s.ceiling, -1, 0.0
    for group in range((s.n + s.m + 1023) >> 10):
        if s.roof[group] > best:
            highest = 0.0
            for block in range(32 * group, 32 * group + 32):
                if ceiling[block] > best:
                    even = odd = 0.0
                    for j in range(32 * block, 32 * block + 32, 2):
                        even, odd = max(even, merit[j]), max(odd, merit[j + 1])
                    ceiling[block] = top = max(even, odd)
                    if top > best:
                        chosen, best = 32 * block, top
                highest = max(highest, ceiling[block])
            s.roof[group] = highest
    while chosen >= 0 and merit[chosen] != best:
        chosen += 1
    return chosen
