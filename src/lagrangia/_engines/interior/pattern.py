"""The pattern of a Newton system from which some unknowns have been eliminated.

With E the eliminated columns, on which P is diagonal, K the kept ones, and F the rows of the folded cones, it is

    [ H_K + A_F' inv(D_F) A_F    A_K'                      ]
    [ A_K                        -(D + A_E inv(H_E) A_E')  ]

No column of E has an entry in F. D is diagonal but for the blocks of the cones. A long cone has no block, but
two more unknowns, which come last.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from lagrangia._engines.interior.cones.protocol import LONG
from lagrangia._forms.program import Program
from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc, transpose
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices, Mask

_LEAST_FILL, _LONG_COLUMN = 1e5, 30.0
_PANEL_LENGTH, _PANEL_SHARE = 64, 0.4  # entries, and share of the rows, from which a column is dense
_WIDEST_FOLD = 4  # columns that a cone may reach and still be folded into them


class Split(NamedTuple):
    """Which unknowns stay in the system."""

    At: Csc
    place: Indices
    """The number of each column, and then of each row, among the unknowns that stay; or -1."""
    kept: int
    """How many columns stay."""
    folded: Mask
    """By cone."""
    held: Mask
    """The columns that have entries in folded cones."""
    curvature: Array
    """The diagonal of P."""
    products: float
    """Multiplications for A_E inv(H_E) A_E'."""


class Pattern(NamedTuple):
    upper: Csc
    signs: Array
    terms: Indices
    """Pairs (target, source): upper.data[target] is a base value plus factors times blocks[source]."""
    weights: Array
    """For each term, the pair (base value, factor)."""
    blocks: Array
    """Room for `protocol.entries`."""


@kernel
def split(program: Program, starts: Indices, eliminate: bool) -> Split:
    """Short columns are eliminated, and cones that reach few columns are folded."""
    P, A = program.P, program.A
    m, n, entries, cones = A.rows, len(program.q), len(A.data), len(starts) - 1
    At = Csc(np.zeros(m + 1, np.int32), np.empty(entries, np.int32), np.empty(entries), n)
    transpose(A, At)
    place, folded, held = np.zeros(n + m, np.int32), np.zeros(cones, np.bool_), np.zeros(n, np.bool_)
    first_row, curvature = m - starts[-1], np.zeros(n)
    for c in range(cones):
        begin, end, width = At.indptr[first_row + starts[c]], At.indptr[first_row + starts[c + 1]], 0
        for k in range(begin, end):
            width += place[At.indices[k]] != c + 1
            place[At.indices[k]] = c + 1
        if eliminate and starts[c + 1] - starts[c] <= LONG and width <= max(_WIDEST_FOLD, starts[c + 1] - starts[c]):
            folded[c] = True
            for k in range(begin, end):
                held[At.indices[k]] = True
            for i in range(starts[c], starts[c + 1]):
                place[n + first_row + i] = -1

    # A long column would fill the normal equations, unless they are small anyway.
    long = m if m * m <= 4 * entries else max(_LONG_COLUMN, 4.0 * entries / max(n, 1))
    if cones == 0:  # the factorization takes dense columns together, several times faster than one by one
        long = min(long, max(_PANEL_LENGTH, _PANEL_SHARE * m))
    fill, row_fill, several = 0.0, 0.0, 0
    for j in range(n):
        length = A.indptr[j + 1] - A.indptr[j]
        stays = length > long or held[j] or not eliminate
        for k in range(P.indptr[j], P.indptr[j + 1]):
            if P.indices[k] == j:
                curvature[j] = P.data[k]
            else:
                stays = True
        stays |= cones > 0 and program.lb[j] == -inf and program.ub[j] == inf and curvature[j] == 0
        place[j], several, fill = 0 if stays else -1, several + (length > 1), fill + (0.0 if stays else length * length)
    for i in range(m):
        row_fill += float(At.indptr[i + 1] - At.indptr[i]) ** 2
    is_tall = m > 2 * several and fill > max(_LEAST_FILL, 4 * row_fill)  # the ordering had better eliminate rows
    is_tall |= cones == 0 and m > n and fill > max(_LEAST_FILL, 4.0 * entries)
    size, kept, products = 0, 0, 0.0
    for i in range(n + m):
        length = A.indptr[i + 1] - A.indptr[i] if i < n else 0
        if place[i] >= 0 or (is_tall and length > 1):
            place[i], size, kept = size, size + 1, kept + (i < n)
        else:
            products += length * (length + 1) / 2
    return Split(At, place, kept, folded, held, curvature, products)


@kernel(inner=True, borrows=True)
def _put(row: int, column: int, cursor: Indices, mark: Indices, indices: Indices) -> int:
    """The place of an entry. Rows come in order, so every column comes out sorted. No `indices` means counting."""
    c = uint32(column)
    if mark[c] != row + 1:
        mark[c] = row + 1
        if len(indices):
            indices[uint32(cursor[c])] = row
        cursor[c] += 1
    return cursor[c] - 1


@kernel(inner=True, borrows=True)
def _add_term(pattern: Pattern, count: int, target: int, source: int, factor: float) -> int:
    if len(pattern.terms):
        pattern.terms[count, 0], pattern.terms[count, 1] = target, source
        pattern.weights[count, 0], pattern.weights[count, 1] = pattern.upper.data[target], factor
    return count + 1


@kernel(inner=True, borrows=True)
def _walk(P: Csc, A: Csc, split: Split, starts: Indices, about: Indices, cursors: Indices, pattern: Pattern) -> int:
    """Visit every entry, and count the terms. `about` has each cone row's cone, block and extra unknown."""
    At, place, indices, values = split.At, split.place, pattern.upper.indices, pattern.upper.data
    n, m, cursor, mark, terms = At.rows, A.rows, cursors[0], cursors[1], int64(0)
    first_row, filling = m - starts[-1], len(indices) > 0
    for j in range(n):
        own = int64(place[j])
        if own < 0:
            continue
        _put(own, own, cursor, mark, indices)
        for offset in (0, n):
            matrix = A if offset else P
            for k in range(matrix.indptr[j], matrix.indptr[j + 1]):
                other = int64(place[offset + matrix.indices[k]])
                if other > own:
                    target = _put(own, other, cursor, mark, indices)
                    if filling:
                        values[target] = matrix.data[k]
        for k in range(A.indptr[j], A.indptr[j + 1] if split.held[j] else 0):
            if place[n + A.indices[k]] >= 0:
                continue
            cone, block, _ = about[A.indices[k] - first_row]
            top = first_row + starts[cone]
            for row in range(top, first_row + starts[cone + 1]):
                low, high = min(row, A.indices[k]) - top, max(row, A.indices[k]) - top
                for e in range(At.indptr[row], At.indptr[row + 1]):
                    if At.indices[e] >= j:
                        target = _put(own, int64(place[At.indices[e]]), cursor, mark, indices)
                        source = block + high * (high + 1) // 2 + low
                        terms = _add_term(pattern, terms, target, source, A.data[k] * At.data[e])
    rows = place[n:]
    for i in range(m):
        own = int64(rows[i])
        if own < 0:
            continue
        diagonal, missing = _put(own, own, cursor, mark, indices), m - 1 - i
        for k in range(At.indptr[i], At.indptr[i + 1]):
            j = uint32(At.indices[k])
            if missing == 0:
                break
            if place[j] < 0:
                entry = A.indptr[j + 1] - 1
                while A.indices[uint32(entry)] > i:
                    other = int64(rows[uint32(A.indices[uint32(entry)])])
                    if mark[uint32(other)] != own + 1:
                        _put(own, other, cursor, mark, indices)
                        missing -= 1
                    entry -= 1
        if i >= first_row:
            cone, block, extra = about[i - first_row]
            low, size = i - first_row - starts[cone], starts[cone + 1] - starts[cone]
            if size > LONG:
                terms = _add_term(pattern, terms, diagonal, int64(block), -1.0)
            for high in range(2) if size > LONG else range(low, size):
                target = _put(own, extra + high if size > LONG else own + high - low, cursor, mark, indices)
                source = block + (1 + 2 * low + high if size > LONG else high * (high + 1) // 2 + low)
                terms = _add_term(pattern, terms, target, source, -1.0)
    return terms


@kernel
def lay_out(P: Csc, A: Csc, split: Split, starts: Indices) -> Pattern:
    """The upper triangle, with the values that never change."""
    size = 0
    for place in split.place:
        size += place >= 0
    about, blocks, first_extra = np.empty((starts[-1], 3), np.int32), 0, size
    for c in range(len(starts) - 1):
        length = starts[c + 1] - starts[c]
        for i in range(starts[c], starts[c + 1]):
            about[i, 0], about[i, 1], about[i, 2] = c, blocks, size
        blocks += 2 * length + 1 if length > LONG else length * (length + 1) // 2
        size += 2 if length > LONG else 0
    indptr, cursors, signs = np.zeros(size + 1, np.int32), np.zeros((2, size), np.int32), np.empty(size)
    entries = terms = 0
    for filling in range(2):
        upper = Csc(indptr, np.empty(entries, np.int32), np.zeros(entries), size)
        pattern = Pattern(upper, signs, np.empty((terms, 2), np.int32), np.empty((terms, 2)), np.empty(blocks))
        terms = _walk(P, A, split, starts, about, cursors, pattern)
        for k in range(size):
            signs[k] = 1.0 if k < split.kept or (k >= first_extra and (k - first_extra) % 2 == 0) else -1.0
            if not filling:
                entries += cursors[0, k] + (k >= first_extra)
                indptr[k + 1], cursors[0, k], cursors[1, k] = entries, indptr[k], 0
            elif k >= first_extra:
                upper.indices[cursors[0, k]], upper.data[cursors[0, k]] = k, signs[k]
        if entries >= 1 << 31:
            raise MemoryError("the Newton system has too many entries to be factorized")
    return pattern
