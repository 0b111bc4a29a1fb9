"""A factorized basis, B = L D U E_1 ... E_k, and solves whose time goes with the nonzeros that they meet.

Each exchange of a column adds a factor E (the product form). A vector comes with one bit for each entry that may be
nonzero, so a triangular solve skips 64 zeros at a time and needs no search of the factor's graph.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros
from numpy.typing import NDArray

from lagrangia._engines.vertex.elimination import PIVOTS, WORK, Elimination, Integers
from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Unsigned
from lagrangia._types import Array

_CANCELLED = 1e-14  # a difference this much smaller than its terms is rounding
_MOST_UPDATES = 2000
UPDATES, CREDIT, SPENT = range(3)  # positions in `counts`


class Basis(NamedTuple):
    """Rows and columns are numbered by their pivots.

    With m rows, column k of the triangles L, U', L' and U (t = 0 to 3) has the entries from start[t m + k] on in
    `index` and `value`. The columns of the updates follow, each with its pivot first.
    """

    variables: Unsigned  # the variable in each position
    rows: Unsigned  # the row of each pivot
    places: Unsigned  # the pivot of each row
    inverse: Array  # of D
    start: Unsigned
    index: Unsigned
    value: Array
    counts: Integers  # the updates, the work that they may yet cause before a new factorization pays, and all work


class Vector(NamedTuple):
    """All zero between uses."""

    values: Array
    bits: NDArray[np.uint64]


@kernel
def basis_of(state: Elimination, first_slack: int) -> Basis:
    """The factors of a finished elimination. A row without a pivot gets its slack variable, whose entry is -1."""
    chosen, begin, length, _, rank, partner, entries, pivots, _, _, _, _, counts = state
    m, columns, found = len(pivots), len(chosen), counts[PIVOTS]
    variables, rows, places, inverse = np.empty(m, uint32), np.empty(m, uint32), np.empty(m, uint32), np.empty(m)
    done = found
    for i in range(m):
        if rank[columns + i] < 0:
            rank[columns + i], variables[done], pivots[done] = done, first_slack + i, -1.0
            done += 1
        places[i] = k = rank[columns + i]
        rows[k], inverse[k] = i, 1.0 / pivots[k]
    start = np.zeros(4 * m + _MOST_UPDATES + 2, uint32)
    index, value = np.empty(0, uint32), np.empty(0)
    for filling in range(2):
        for v in range(len(rank)):
            k, side = rank[v], m * (v >= columns)
            if not 0 <= k < found:
                continue
            if v < columns:
                variables[k] = chosen[v]
            for p in range(uint32(begin[v]), uint32(begin[v] + length[v])):
                other = rank[partner[p]]
                if other > k and entries[p] != 0.0:
                    own, mirrored = uint32(side + k + 2 - filling), uint32(2 * m + side + other + 2 - filling)
                    if filling:
                        index[start[own]], index[start[mirrored]] = other, k
                        value[start[own]] = value[start[mirrored]] = entries[p] * inverse[k]
                    start[own] += 1
                    start[mirrored] += 1
        if not filling:
            for k in range(4 * m):
                start[k + 2] += start[k + 1]
            size = 4 * int64(start[4 * m + 1]) + 24 * m
            index, value = np.empty(size, uint32), np.empty(size)
    allowed = np.zeros(3, int64)
    allowed[CREDIT] = 3 * counts[WORK] + 40_000
    return Basis(variables, rows, places, inverse, start, index, value, allowed)


@kernel(inner=True, borrows=True)
def add(vector: Vector, k: int, term: float) -> None:
    old = vector.values[uint64(k)]
    vector.values[uint64(k)] = old + term if abs(old + term) > _CANCELLED * abs(old) else 0.0
    vector.bits[uint64(k) >> uint64(6)] |= uint64(1) << (uint64(k) & uint64(63))


@kernel(inner=True, borrows=True)
def solve(basis: Basis, vector: Vector, transposed: bool, negligible: float) -> None:
    """Multiply by the inverse of the basis, or of its transpose, in place."""
    _, _, _, inverse, start, index, value, counts = basis
    values, bits = vector
    m, words, work, visited = len(inverse), (len(inverse) + 63) >> 6, 0, 0
    if transposed:
        for e in range(4 * m + counts[UPDATES] - 1, 4 * m - 1, -1):
            total, k = 0.0, int64(index[start[e]])
            for p in range(start[e] + 1, start[e + 1]):
                total += value[p] * values[index[p]]
            if total != 0.0:
                add(vector, k, -total)
            values[uint64(k)] *= value[start[e]]
        work += start[4 * m + counts[UPDATES]] - start[4 * m] + 6 * counts[UPDATES]

    triangle = m if transposed else 0
    for word in range(words):
        pending = bits[word]
        while pending:
            bit = trailing_zeros(pending)
            k = uint64(64 * word) + bit
            entry = values[k]
            if abs(entry) > negligible:
                visited += 4 + start[uint64(triangle + 1) + k] - start[uint64(triangle) + k]
                for p in range(start[uint64(triangle) + k], start[uint64(triangle + 1) + k]):
                    add(vector, int64(index[p]), -value[p] * entry)
            values[k] = entry * inverse[k] if abs(entry) > negligible else 0.0
            pending = bits[word] & (~uint64(1) << bit)
    triangle = 2 * m if transposed else 3 * m
    for word in range(words - 1, -1, -1):
        pending = bits[word]
        while pending:
            bit = uint64(63) - leading_zeros(pending)
            k = uint64(64 * word) + bit
            entry = values[k]
            if abs(entry) > negligible:
                visited += 4 + start[uint64(triangle + 1) + k] - start[uint64(triangle) + k]
                for p in range(start[uint64(triangle) + k], start[uint64(triangle + 1) + k]):
                    add(vector, int64(index[p]), -value[p] * entry)
            pending = bits[word] & ((uint64(1) << bit) - uint64(1))

    if not transposed:
        for e in range(4 * m, 4 * m + counts[UPDATES]):
            entry = values[index[start[e]]]
            if abs(entry) > negligible:
                values[index[start[e]]] = entry = entry * value[start[e]]
                for p in range(start[e] + 1, start[e + 1]):
                    add(vector, int64(index[p]), -value[p] * entry)
                work += 2 * (start[e + 1] - start[e])
        work += 2 * counts[UPDATES]
    counts[CREDIT] -= work
    counts[SPENT] += work + 3 * visited + 2 * words


@kernel(inner=True, borrows=True)
def clear(vector: Vector, size: int) -> None:
    values, bits = vector
    for word in range((size + 63) >> 6):
        while bits[word]:
            values[uint64(64 * word) + trailing_zeros(bits[word])] = 0.0
            bits[word] &= bits[word] - uint64(1)


@kernel(inner=True, borrows=True)
def collect(vector: Vector, size: int, negligible: float, numbers: Unsigned, entries: Array) -> int:
    """List the entries among the first `size` that are not negligible, clear the vector, and return their count."""
    values, bits = vector
    count = 0
    for word in range((size + 63) >> 6):
        pending = bits[word]
        while pending:
            k = uint64(64 * word) + trailing_zeros(pending)
            numbers[uint64(count)], entries[uint64(count)] = k, values[k]
            count += abs(values[k]) > negligible
            values[k], bits[word] = 0.0, 0
            pending &= pending - uint64(1)
    return count


@kernel(inner=True, borrows=True)
def update(basis: Basis, position: int, positions: Unsigned, entries: Array, count: int) -> None:
    """Put in `position` the column whose product with the inverse has these entries."""
    _, _, _, inverse, start, index, value, counts = basis
    e = 4 * len(inverse) + counts[UPDATES]
    end = start[e] + 1
    for k in range(count):
        if positions[k] == position:
            index[start[e]], value[start[e]] = position, 1.0 / entries[k]
        else:
            index[end], value[end] = positions[k], entries[k]
            end += 1
    start[e + 1] = end
    counts[UPDATES] += 1
    if counts[UPDATES] == _MOST_UPDATES or end + len(inverse) > len(index):
        counts[CREDIT] = -1
