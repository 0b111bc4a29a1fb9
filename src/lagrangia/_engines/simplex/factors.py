"""The factors B = L U of a basis, their updates, and solves whose time goes with the nonzeros that they meet.

Rows and columns are numbered by their pivots. An update (Forrest and Tomlin, "Updated triangular factors of the basis
to maintain sparsity in the product form simplex method") retires one pivot and appends another, with a row for L and a
column for U. So both stay triangular, and a retired pivot needs no deletions: its inverse is zero.

A vector comes with one bit for each entry that may be nonzero, so a solve skips zeros by the word and needs no search
of the factor's graph.
"""

from typing import Any

import numpy as np

from lagrangia._kernels.arena import Arena, array
from lagrangia._kernels.bits import leading_zeros, trailing_zeros
from lagrangia._kernels.casts import int64, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

Bits = Any
# For plain constants, Numba would compile the callee once each.
YES: Any = np.True_
NO: Any = np.False_

LOWER, UPPER_ROWS, UPPER, LOWER_ROWS = range(4)  # L and U by columns and by rows, each line over its pivot
BLOCK = 512  # entries whose bits are tested at once
_ONE, _ALL = np.uint64(1), ~np.uint64(0)


class Factors(Arena):
    """Line k of triangle t is line t * most_pivots + k, and has the entries span[2 line]:span[2 line + 1]."""

    most_pivots: int
    most_entries: int
    m: int
    pivots: int  # m, and one for each update
    used: int  # of the entries
    credit: float  # the work that the updates may yet cause before a new factorization pays
    spent: float  # all work so far, in nominal nanoseconds
    variables: Indices = array(np.int32, "most_pivots")  # the basic variable of each pivot
    rows: Indices = array(np.int32, "most_pivots")  # the row of each of the first m
    places: Indices = array(np.int32, "most_pivots")  # the pivot of each row
    inverse: Array = array(float, "most_pivots")  # of each pivot
    is_row: Array = array(float, "most_pivots")  # one for the first m
    span: Indices = array(np.int32, "most_pivots", 8)
    room: Indices = array(np.int32, "most_pivots", 4)  # where the space of a line ends
    occupied: Bits = array(np.uint64, "most_pivots", 4 / 64)  # the lines that have entries, unless retired
    work: Array = array(float, "most_pivots")  # the vector of the next solve; all zero between uses
    bits: Bits = array(np.uint64, "most_pivots", 1 / 64)
    # What the last solves had between their two triangles, which is what an update appends.
    spike_length: int
    spike_pivots: Indices = array(np.int32, "most_pivots")
    spike: Array = array(float, "most_pivots")
    eta_length: int
    eta_pivots: Indices = array(np.int32, "most_pivots")
    eta: Array = array(float, "most_pivots")
    targets: Indices = array(np.int32, "most_entries")
    entries: Array = array(float, "most_entries")


@kernel(borrows=True)
def mark(bits: Bits, k: int) -> None:
    bits[k >> 6] |= _ONE << uint64(k & 63)


@kernel(borrows=True)
def any_in_block(bits: Bits, block: int) -> bool:
    w = 8 * block
    half = bits[w] | bits[w + 1] | bits[w + 2] | bits[w + 3]
    return bool(half | bits[w + 4] | bits[w + 5] | bits[w + 6] | bits[w + 7])


@kernel(borrows=True)
def _ascend(f: Factors, triangle: int, negligible: float) -> int:
    """Solve with a unit lower triangle. Returns the entries visited."""
    work, bits, span, targets, entries = f.work, f.bits, f.span, f.targets, f.entries
    first, words, visited, full = triangle * f.most_pivots, (f.pivots + 63) >> 6, 0, False
    for block in range((words + 7) >> 3):
        for word in range(8 * block, min(8 * block + 8, words) if any_in_block(bits, block) else 0):
            occupied = f.occupied[(first >> 6) + word]
            pending = bits[word] & occupied
            while pending:
                bit = trailing_zeros(pending)
                k = 64 * word + int64(bit)
                value, line = work[k], 2 * (first + k)
                if abs(value) > negligible:
                    p = int64(span[line])
                    visited += 8 + span[line + 1] - p
                    if not full and span[line + 1] - p > 16 + 4 * (words - word):  # then marking each does not pay
                        full = True
                        bits[word] |= _ALL << bit
                        for later in range(word + 1, words):
                            bits[later] = _ALL
                    if full:
                        for q in range(p, span[line + 1]):
                            work[targets[q]] -= entries[q] * value
                    else:
                        while p < span[line + 1]:
                            i = int64(targets[p])
                            work[i] -= entries[p] * value
                            mark(bits, i)
                            p += 1
                pending = bits[word] & occupied & (~_ONE << bit)
    return visited


@kernel(borrows=True)
def _descend(f: Factors, triangle: int, negligible: float) -> int:
    """Solve with a unit upper triangle. The lines that updates have added are charged to the credit."""
    work, bits, span, targets, entries = f.work, f.bits, f.span, f.targets, f.entries
    first, words, visited, added, full = triangle * f.most_pivots, (f.pivots + 63) >> 6, 0, 0, False
    m = f.m
    for block in range((words - 1) >> 3, -1, -1):
        for word in range(min(8 * block + 8, words) - 1 if any_in_block(bits, block) else -1, 8 * block - 1, -1):
            occupied = f.occupied[(first >> 6) + word]
            pending = bits[word] & occupied
            while pending:
                bit = uint64(63) - leading_zeros(pending)
                k = 64 * word + int64(bit)
                value, line, below = work[k], 2 * (first + k), (_ONE << bit) - _ONE
                if abs(value) > negligible:
                    p = int64(span[line])
                    visited += 8 + span[line + 1] - p
                    added = visited if k >= m else added
                    if not full and span[line + 1] - p > 16 + 4 * word:
                        full = True
                        bits[word] |= below
                        for earlier in range(word):
                            bits[earlier] = _ALL
                    if full:
                        for q in range(p, span[line + 1]):
                            work[targets[q]] -= entries[q] * value
                    else:
                        while p < span[line + 1]:
                            i = int64(targets[p])
                            work[i] -= entries[p] * value
                            mark(bits, i)
                            p += 1
                pending = bits[word] & occupied & below
    f.credit -= 1.2 * added
    return visited


@kernel(borrows=True)
def _gather(f: Factors, scales: Array, negligible: float, pivots: Indices, values: Array, keep: float) -> int:
    """List the vector's entries times their scales. It keeps those products (1), itself (-1) or nothing (0)."""
    work, bits, count = f.work, f.bits, 0
    for block in range((f.pivots + BLOCK - 1) // BLOCK):
        for word in range(8 * block, 8 * block + 8 if any_in_block(bits, block) else 0):
            pending = bits[word]
            bits[word] = pending if keep else uint64(0)
            while pending:
                k = 64 * word + int64(trailing_zeros(pending))
                value = work[k] * scales[k]
                pivots[count], values[count] = k, work[k] if keep < 0 else value
                count += abs(value) > negligible
                if keep >= 0:
                    work[k] = value if keep else 0.0
                pending &= pending - _ONE
    return count


@kernel(borrows=True)
def solve(f: Factors, transposed: bool, for_update: bool, negligible: float, pivots: Indices, values: Array) -> int:
    """List the product of the inverse of B, or of B', with `work`, which is cleared. Returns the list's length."""
    visited = _ascend(f, int64(UPPER_ROWS if transposed else LOWER), negligible)
    if transposed:
        f.eta_length = _gather(f, f.inverse, 1e-3 * negligible, f.eta_pivots, f.eta, 1.0)
    elif for_update:
        f.spike_length = _gather(f, f.inverse, 1e-3 * negligible, f.spike_pivots, f.spike, -1.0)
    visited += _descend(f, int64(LOWER_ROWS if transposed else UPPER), negligible)
    count = _gather(f, f.is_row if transposed else f.inverse, negligible, pivots, values, 0.0)
    f.spent += 40 + 0.6 * visited + 2 * count + f.pivots / 128
    return count


@kernel(borrows=True)
def _append(f: Factors, triangle: int, mirror: int, length: int, pivots: Indices, values: Array, scale: float) -> bool:
    """Give the new pivot a line in one triangle, and enter it in the lines of its mirror. False if room is lacking."""
    span, targets, entries, new = f.span, f.targets, f.entries, f.pivots
    own, end, used = triangle * f.most_pivots + new, f.used, f.used + length
    if used > f.most_entries:
        return False
    for t in range(length):
        k = int64(pivots[t])
        if f.inverse[k] == 0.0:
            continue
        targets[end], entries[end] = k, values[t] * scale
        end += 1
        line = mirror * f.most_pivots + k
        first, last = int64(span[2 * line]), int64(span[2 * line + 1])
        if last == f.room[line]:
            if used + 2 * (last - first) + 4 > f.most_entries:
                return False
            for p in range(last - first):
                targets[used + p], entries[used + p] = targets[first + p], entries[first + p]
            span[2 * line], last, used = used, used + last - first, used + 2 * (last - first) + 4
            f.room[line] = used
            mark(f.occupied, line)
        targets[last], entries[last] = new, values[t] * (f.inverse[k] if triangle == UPPER else scale)
        span[2 * line + 1] = last + 1
    span[2 * own], span[2 * own + 1], f.used = f.used, end, used
    span[2 * (mirror * f.most_pivots + new) + 1] = span[2 * (mirror * f.most_pivots + new)] = 0
    f.room[mirror * f.most_pivots + new] = 0
    mark(f.occupied, own)
    return True


@kernel(borrows=True)
def update(f: Factors, old: int, rate: float) -> int:
    """Replace the column of a pivot, after solves for its row of the inverse and for the new column, whose entry
    there is `rate`. Returns the new pivot. If the credit is then minus infinity, the factors are void."""
    new, pivot = f.pivots, 1.0 / f.inverse[old]
    fits = _append(f, int64(LOWER_ROWS), int64(LOWER), f.eta_length, f.eta_pivots, f.eta, -pivot)
    f.inverse[old], f.inverse[new] = 0.0, 0.0
    scale = 1.0 / (rate * pivot)
    fits = fits and _append(f, int64(UPPER), int64(UPPER_ROWS), f.spike_length, f.spike_pivots, f.spike, scale)
    for triangle in range(UPPER_ROWS, UPPER + 1):
        f.occupied[(triangle * f.most_pivots + old) >> 6] &= ~(_ONE << uint64(old & 63))
    f.inverse[new], f.pivots = scale, new + 1
    f.spent += 40 + 4 * (f.eta_length + f.spike_length)
    if not fits or new + 1 == f.most_pivots:
        f.credit = -np.inf
    return new
