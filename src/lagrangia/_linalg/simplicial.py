"""The single columns of L, computed one at a time from the columns to their left."""

from lagrangia._kernels.jit import kernel
from lagrangia._linalg.factors import Factors
from lagrangia._types import Array

Mending = tuple[float, float, float]  # floor, relative floor, replacement


@kernel(borrows=True)
def factor_columns(factors: Factors, values: Array, signs: Array, mending: Mending) -> int:
    """Returns the number of pivots that were mended."""
    order, start, rows, first, _, entries, pivots, column, plan, _, _ = factors
    loads, targets, sources, updates, donors, places = plan
    floor, relative_floor, replacement = mending
    for k in range(len(order)):
        column[k] = 0.0
    mended = 0
    for k in range(first[0]):
        for q in range(loads[k] + 1, loads[k + 1]):
            column[targets[q]] = values[sources[q]]
        pivot = values[sources[loads[k]]]
        least = floor + relative_floor * abs(pivot)
        for t in range(updates[k], updates[k + 1]):
            j, place = donors[t], places[t]
            scale = entries[place] * pivots[j]
            pivot -= entries[place] * scale
            for p in range(place + 1, start[j + 1]):
                column[rows[p]] -= entries[p] * scale
        sign = signs[order[k]]
        if not pivot * sign > least:
            pivot = sign * replacement
            mended += 1
        pivots[k] = pivot
        inverse = 1.0 / pivot
        for p in range(start[k], start[k + 1]):
            entries[p] = column[rows[p]] * inverse
            column[rows[p]] = 0.0
    return mended
