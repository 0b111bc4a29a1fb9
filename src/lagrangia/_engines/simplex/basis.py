"""A factorized basis, B = L D U E_1 ... E_k, and solves whose time goes with the nonzeros that they meet.

Each exchange of a column adds a factor E (the product form). A vector comes with one bit for each entry that may be
nonzero, so a triangular solve skips 64 zeros at a time and needs no search of the factor's graph.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._engines.simplex.elimination import PIVOTS, WORK, Elimination, Integers
from lagrangia._kernels.bits import leading_zeros, trailing_zeros
from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Unsigned
from lagrangia._types import Array

_CANCELLED = 1e-14  # a difference this much smaller than its terms is rounding
_MOST_UPDATES = 8192
UPDATES, CREDIT, SPENT = range(3)  # positions in `counts`


class Vector(NamedTuple):
    """All zero between uses."""

    values: Array
    bits: NDArray[np.uint64]


class Updates(NamedTuple):
    """Factor e has the pivot 1 / inverse[e] in positions[e], and other entries start[e]:start[e + 1] in that column.

    The entries of each row are also chained, from `latest` through `earlier` to zero, which is no entry.
    """

    positions: Unsigned
    inverse: Array
    start: Unsigned
    targets: Unsigned
    value: Array
    owner: Unsigned
    earlier: Unsigned
    latest: Unsigned
    sums: Vector  # one for each factor


class Basis(NamedTuple):
    """Rows and columns are numbered by their pivots.

    With m rows, column k of the triangles L, U', L' and U (t = 0 to 3) has the entries from start[t m + k] on in
    `targets` and `value`.
    """

    variables: Unsigned  # the variable in each position
    rows: Unsigned  # the row of each pivot
    places: Unsigned  # the pivot of each row
    inverse: Array  # of D
    start: Unsigned
    targets: Unsigned
    value: Array
    updates: Updates
    counts: Integers  # the updates, the work that they may yet cause before a new factorization pays, and all work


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
    start = np.zeros(4 * m + 2, uint32)
    targets, value = np.empty(0, uint32), np.empty(0)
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
                        targets[start[own]], targets[start[mirrored]] = other, k
                        value[start[own]] = value[start[mirrored]] = entries[p] * inverse[k]
                    start[own] += 1
                    start[mirrored] += 1
        if not filling:
            for k in range(4 * m):
                start[k + 2] += start[k + 1]
            targets, value = np.empty(start[-1], uint32), np.empty(start[-1])
    size, most = 3 * len(targets) + 24 * m + 8, min(_MOST_UPDATES, m + 64)
    updates = Updates(
        np.empty(most, uint32),
        np.empty(most),
        np.empty(most + 1, uint32),
        np.empty(size, uint32),
        np.empty(size),
        np.empty(size, uint32),
        np.empty(size, uint32),
        np.zeros(m, uint32),
        Vector(np.zeros(most), np.zeros(most // 64 + 1, uint64)),
    )
    allowed = np.zeros(3, int64)
    updates.start[0], allowed[CREDIT] = 1, 3 * counts[WORK] + 40_000
    return Basis(variables, rows, places, inverse, start, targets, value, updates, allowed)


@kernel(inner=True, borrows=True)
def add(vector: Vector, k: int, term: float) -> None:
    old = vector.values[uint64(k)]
    vector.values[uint64(k)] = old + term if abs(old + term) > _CANCELLED * abs(old) else 0.0
    vector.bits[uint64(k) >> uint64(6)] |= uint64(1) << (uint64(k) & uint64(63))


@kernel(inner=True, borrows=True)
def _spread(updates: Updates, position: int, change: float, before: int) -> int:
    """Pass a change of one entry on to the sums of the factors before the given one. Returns the entries visited."""
    p, visited = updates.latest[uint64(position)], 0
    while p:
        if updates.owner[p] < before:
            add(updates.sums, int64(updates.owner[p]), updates.value[p] * change)
        p, visited = updates.earlier[p], visited + 1
    return visited


@kernel(inner=True, borrows=True)
def _undo_updates(updates: Updates, count: int, vector: Vector) -> int:
    """Multiply by the transposed inverses, the latest first. Only factors that meet a nonzero are looked at."""
    (values, bits), (sums, due), visited = vector, updates.sums, 0
    for word in range((len(updates.latest) + 63) >> 6 if count else 0):
        pending = bits[word]
        while pending:
            k = 64 * word + int64(trailing_zeros(pending))
            visited += _spread(updates, k, values[uint64(k)], count)
            pending &= pending - uint64(1)
    for word in range((count - 1) >> 6, -1, -1):
        while due[word]:
            bit = uint64(63) - leading_zeros(due[word])
            due[word] ^= uint64(1) << bit
            e = 64 * word + int64(bit)
            k, old = int64(updates.positions[e]), values[updates.positions[e]]
            add(vector, k, -sums[e])
            values[uint64(k)], sums[e] = values[uint64(k)] * updates.inverse[e], 0.0
            if values[uint64(k)] != old:
                visited += 2 + _spread(updates, k, values[uint64(k)] - old, e)
    return 6 * visited


@kernel(inner=True, borrows=True)
def solve(basis: Basis, vector: Vector, transposed: bool, negligible: float) -> None:
    """Multiply by the inverse of the basis, or of its transpose, in place."""
    _, _, _, inverse, start, targets, value, updates, counts = basis
    values, bits = vector
    m, words, work, visited = len(inverse), (len(inverse) + 63) >> 6, 0, 0
    if transposed:
        work = _undo_updates(updates, counts[UPDATES], vector)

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
                    add(vector, int64(targets[p]), -value[p] * entry)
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
                    add(vector, int64(targets[p]), -value[p] * entry)
            pending = bits[word] & ((uint64(1) << bit) - uint64(1))

    if not transposed:
        positions, inverse, start, targets, value, _, _, _, _ = updates
        for e in range(counts[UPDATES]):
            entry = values[positions[e]]
            if abs(entry) > negligible:
                values[positions[e]] = entry = entry * inverse[e]
                for p in range(start[e] + 1, start[e + 1]):
                    add(vector, int64(targets[p]), -value[p] * entry)
                work += 3 * (start[e + 1] - start[e])
        work += counts[UPDATES]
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
    pivots, inverse, start, targets, value, owner, earlier, latest, _ = basis.updates
    e = basis.counts[UPDATES]
    end = start[e] + 1
    for k in range(count):
        i, p = positions[k], start[e] if positions[k] == position else end
        targets[p], value[p], owner[p], earlier[p], latest[i] = i, entries[k], e, latest[i], p
        end += i != position
    # The pivot's own entry stays in its row's chain, as a zero, so that the factor is looked at.
    pivots[e], inverse[e], value[start[e]], start[e + 1] = position, 1.0 / value[start[e]], 0.0, end
    basis.counts[UPDATES] += 1
    if e + 1 == len(pivots) or end + len(latest) > len(targets):
        basis.counts[CREDIT] = -1
