"""The Schur complement M[i, j] = <F_j, U F_i inv(Z)>, summed over the blocks.

As in Fujisawa, Kojima and Nakata, "Exploiting sparsity in primal-dual interior-point methods for semidefinite
programming", a block's matrices F_i go from the fullest to the emptiest, each meets only those after it, and each
gets the formula that is cheapest for it. All formulas start from U F_i inv(Z) = P'Q, where P and Q have few rows:
one for each row of F_i that has entries, or two for each row of a set that covers them, as in A'X + XA.
"""

from typing import NamedTuple

import numpy as np

from lagrangia._engines.interior.semidefinite.blocks import DENSE_SHARE, Integers, Layout
from lagrangia._engines.interior.semidefinite.dense import add_multiple, clear, product
from lagrangia._engines.interior.semidefinite.native import BATCH, Routines, combine_rows
from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Unsigned
from lagrangia._types import Array

# Nominal seconds, which choose among the formulas and never come from a clock.
FLOP = 2.8e-11  # in the BLAS
_TERM = 1e-9  # of one entry of P'Q, computed by itself
_MOVE = 1.5e-9  # of an entry, from a square to the pattern
_BATCHED = 1.5e-10  # multiplication in a batch
_SCALAR = 2.5e-10  # multiplication in a sparse product
_STORE = 2e-9  # of an entry of M


class Matrices(NamedTuple):
    """The nonzero F_i, block by block. Those of block k are first[k]:first[k + 1], the batched ones in front."""

    first: Integers
    batched: Integers  # where those end
    unknown: Integers  # the i of each
    start: Integers  # of its entries, in the five arrays below
    numbers: Unsigned  # of the matrix, in the two arrays above
    places: Unsigned  # in its block's part of the pattern
    rows: Unsigned
    columns: Unsigned
    values: Array  # halved on the diagonal: the matrix is this triangle plus its transpose
    depth: Integers  # the rows of P and Q
    covered: Integers  # whether they come from a cover
    seconds: Array


def matrices_of(layout: Layout, F: Csc) -> Matrices:
    """Column i of F holds the values of F_i in the pattern."""
    owners, unknowns = layout.owners[F.indices], F.owners
    is_head = np.ones(F.nnz + 1, bool)
    is_head[1:-1] = (owners[1:] != owners[:-1]) | (unknowns[1:] != unknowns[:-1])
    bounds = is_head.nonzero()[0]
    heads, counts = bounds[:-1], bounds[1:] - bounds[:-1]
    order = np.lexsort((-(np.log2(counts) // 2), owners[heads]))  # alike ones keep their order, and so do their stores
    heads, counts, start = heads[order], counts[order], np.zeros(len(order) + 1, np.int64)
    start[1:] = counts.cumsum()
    source = (heads - start[:-1]).repeat(counts) + np.arange(F.nnz)
    first, entries = owners[heads].searchsorted(np.arange(len(layout.start))), F.indices[source]
    places = (entries - layout.start[owners[source]]).astype(uint32)
    rows, columns = layout.rows[entries], layout.columns[entries]
    numbers = np.arange(len(order), dtype=uint32).repeat(counts)
    content = numbers, places, rows, columns, F.data[source] / (1 + (rows == columns))
    depth, covered = np.zeros((2, len(order)), np.int64)
    matrices = Matrices(
        first, first[:-1].copy(), unknowns[heads], start, *content, depth, covered, np.zeros(len(order))
    )
    _choose_formulas(layout, matrices, np.zeros((2, int(layout.sides.max(initial=0))), np.int64))
    return matrices


@kernel(inner=True, borrows=True)
def _count_degrees(F: Matrices, i: int, degree: Integers, slot: Integers) -> None:
    for t in range(F.start[i], F.start[i + 1]):
        degree[F.rows[t]] = degree[F.columns[t]] = 0
        slot[F.rows[t]] = slot[F.columns[t]] = -1
    for t in range(F.start[i], F.start[i + 1]):
        degree[F.rows[t]] += 1
        degree[F.columns[t]] += 1


@kernel
def _choose_formulas(layout: Layout, F: Matrices, work: Integers) -> None:
    degree, slot = work[0], work[1]
    for k in range(len(layout.sides)):
        n, pattern, last = layout.sides[k], layout.start[k + 1] - layout.start[k], F.first[k + 1]
        saving = best_saving = 0.0
        for i in range(F.first[k], last):
            _count_degrees(F, i, degree, slot)
            cover = used = 0
            for t in range(F.start[i], F.start[i + 1]):
                r, s = F.rows[t], F.columns[t]
                pivot = r if degree[r] > degree[s] else s
                cover += slot[pivot] < 0
                slot[pivot] = 0
            for t in range(F.start[i], F.start[i + 1]):
                for r in (F.rows[t], F.columns[t]):
                    used += degree[r] > 0
                    degree[r] = 0
            F.depth[i], F.covered[i] = min(used, 2 * cover), 2 * cover < used
            rest, count = F.start[last] - F.start[i], F.start[i + 1] - F.start[i]
            singly = _TERM * rest * (F.depth[i] + 1)
            batched = min(_TERM * pattern * F.depth[i], FLOP * 2 * n * n * (F.depth[i] + 4))
            batched += _MOVE * pattern + _BATCHED * rest
            factors = min(_SCALAR * 2 * n * (count + F.depth[i]), FLOP * 2 * n * n * (n + 20))
            F.seconds[i] = factors + min(singly, batched) + _STORE * (last - i + 30)
            saving += singly - batched
            if saving > best_saving:
                best_saving, F.batched[k] = saving, i + 1


@kernel(inner=True, borrows=True)
def factor_pair(
    blas: Routines, F: Matrices, i: int, n: int, U: Array, V: Array, P: Array, Q: Array, work: Integers
) -> int:
    """Fill P and Q so that P'Q = U'F_i V, and count their rows. One more row of each is zero."""
    degree, slot, depth, count = work[0], work[1], F.depth[i], int64(0)
    if 2 * depth > n > 8 and F.start[i + 1] - F.start[i] > 2 * DENSE_SHARE * n * n:
        clear(Q, 0, n * n + n)
        clear(P, n * n, n * n + n)
        for t in range(F.start[i], F.start[i + 1]):
            Q[uint64(F.rows[t] * n + F.columns[t])] += F.values[t]
            Q[uint64(F.columns[t] * n + F.rows[t])] += F.values[t]
        product(blas, n, n, Q, U, 0.0, P)
        for j in range(n * n):
            Q[j] = V[j]
        return n
    clear(P, 0, depth * n + n)
    clear(Q, 0, depth * n + n)
    _count_degrees(F, i, degree, slot)
    for t in range(F.start[i], F.start[i + 1]):
        r, s, value = int64(F.rows[t]), int64(F.columns[t]), F.values[t]
        if degree[r] <= degree[s]:
            r, s = s, r
        # The entry is e_r e_s' + e_s e_r'. The first term joins row r; the second, column r or else row s.
        for second in range(2):
            if second and F.covered[i]:
                add_multiple(n, value, U, s * n, P, slot[r] + n)
                break
            if slot[r] < 0:
                slot[r] = count * n
                add_multiple(n, 1.0, U, r * n, P, slot[r])
                if F.covered[i]:
                    add_multiple(n, 1.0, V, r * n, Q, slot[r] + n)
                count += 1 + F.covered[i]
            add_multiple(n, value, V, s * n, Q, slot[r])
            if not F.covered[i]:
                r, s = s, r
    return depth


@kernel(inner=True, borrows=True)
def _entries(n: int, depth: int, P: Array, Q: Array, rows: Unsigned, columns: Unsigned, out: Array) -> None:
    """P'Q + Q'P at these places."""
    for k in range(0, depth, 2):
        a, b = uint64(k * n), uint64(k * n + n)
        for t in range(len(rows)):
            r, s = rows[t], columns[t]
            total = P[a + r] * Q[a + s] + P[b + r] * Q[b + s] + (P[a + s] * Q[a + r] + P[b + s] * Q[b + r])
            out[t] = total + out[t] if k else total


class Workspace(NamedTuple):
    P: Array
    Q: Array
    square: Array
    sampled: Array
    table: Array  # a batch of products, with one row for each entry of the pattern
    sums: Array
    marks: Integers

    @staticmethod
    def of(layout: Layout, F: Matrices) -> "Workspace":
        n, lengths = int(layout.sides.max(initial=0)), layout.start[1:] - layout.start[:-1]
        longest = max(lengths.max(initial=0), (F.start[F.first[1:]] - F.start[F.batched]).max(initial=0))
        table = np.zeros(BATCH * int(lengths[F.batched > F.first[:-1]].max(initial=0)) + 8)
        aligned = table[-table.ctypes.data % 64 // 8 :]
        P, Q, square = np.empty((3, n * n + n))
        return Workspace(P, Q, square, np.empty(longest), aligned, np.empty(BATCH), np.zeros((2, n), np.int64))


@kernel(borrows=True)
def accumulate(
    blas: Routines,
    layout: Layout,
    F: Matrices,
    U: Array,
    V: Array,
    work: Workspace,
    slots: Integers,
    M: Array,
    block: int,
    begin: int,
    end: int,
) -> None:
    """Add the terms of the matrices begin:end to the upper triangle of M, in the rows and columns `slots`.

    None of them lies before this `block`.
    """
    P, Q, square, sampled, table, sums, marks = work
    k, i = block, begin
    while i < end:
        while F.first[k + 1] <= i:
            k += 1
        n, last, low, high = layout.sides[k], F.first[k + 1], layout.start[k], layout.start[k + 1]
        own_U, own_V = U[layout.corner[k] :], V[layout.corner[k] :]
        rows, columns, batched = layout.rows[low:high], layout.columns[low:high], i < F.batched[k]
        size = min(BATCH, F.batched[k] - i, end - i) if batched else 1
        for b in range(size):
            depth = factor_pair(blas, F, i + b, n, own_U, own_V, P, Q, marks)
            if not batched:
                rows, columns = F.rows[F.start[i] : F.start[last]], F.columns[F.start[i] : F.start[last]]
            if _TERM * len(rows) * depth < FLOP * 2 * n * n * (depth + 4) + _MOVE * len(rows):
                _entries(n, depth, P, Q, rows, columns, sampled)
            else:
                product(blas, n, depth, P, Q, 0.0, square)
                for e in range(len(rows)):
                    r, s = rows[e], columns[e]
                    sampled[e] = square[uint64(s * n + r)] + square[uint64(r * n + s)]
            if batched:
                for e in range(len(rows)):
                    table[uint64(e * BATCH + b)] = sampled[e]
        if batched:
            for j in range(i, last):
                combine_rows(table, F.places, F.values, F.start[j], F.start[j + 1], sums)
                for b in range(min(size, j - i + 1)):
                    M[uint64(min(slots[i + b], slots[j])), uint64(max(slots[i + b], slots[j]))] += sums[b]
        else:
            origin, own, values, numbers = uint64(F.start[i]), slots[i], F.values, F.numbers
            for t in range(origin, uint64(F.start[last])):
                other = slots[numbers[t]]
                M[uint64(min(own, other)), uint64(max(own, other))] += values[t] * sampled[t - origin]
        i += size
