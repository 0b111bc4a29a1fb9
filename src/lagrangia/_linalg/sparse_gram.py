"""Gram matrices of the chosen columns of a sparse matrix, whose lines are as in `lines`.

A strip of rows at a time is assembled, and then multiplied in one of two ways. By pairs, each two entries of a row
meet once. By chunks, the strip is dense, and each entry meets sixteen places of its row at once, zeros included; that
is faster unless the rows are very sparse, and most of all when the fullest columns come first.

`out` has a row for each chosen column from `first` on, and gets the lower triangle.
"""

import numpy as np

from lagrangia._kernels import simd
from lagrangia._kernels.casts import uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

CHUNK = 4 * simd.WIDTH
_STRIP = 2**16  # entries, so that a strip stays in cache
_FEWEST_ROWS = 128  # or else looking for each column's next entry costs more than the products


@kernel(borrows=True)
def _by_pairs(strip: Array, places: Indices, ends: np.ndarray, width: int, first: int, out: Array) -> None:
    """Row i of the strip has its entries from i width to ends[i], with their places. It empties the strip."""
    for i in range(len(ends)):
        start = uint64(i * width)
        for a in range(start, uint64(ends[i])):
            if places[a] >= first:
                row, value = uint64(places[a] - first), strip[a]
                for b in range(start, a + uint64(1)):
                    out[row, uint32(places[b])] += value * strip[b]
        ends[i] = i * width


@kernel(borrows=True)
def _by_chunks(strip: Array, rows: Indices, ends: np.ndarray, height: int, first: int, out: Array) -> None:
    """Column a lists the rows of its entries, by where they begin, from a height to ends[a]. It empties the strip."""
    for a in range(first, len(ends)):
        for left in range(0, a + 1 if ends[a] > a * height else 0, CHUNK):
            at = (a - first) * out.shape[1] + left
            p, q, r, s = simd.load(out, at), simd.load(out, at + 4), simd.load(out, at + 8), simd.load(out, at + 12)
            for k in range(uint64(a * height), uint64(ends[a])):
                value, here = simd.splat(strip[uint64(rows[k] + a)]), rows[k] + left
                p = simd.times_plus(value, simd.load(strip, here), p)
                q = simd.times_plus(value, simd.load(strip, here + 4), q)
                r = simd.times_plus(value, simd.load(strip, here + 8), r)
                s = simd.times_plus(value, simd.load(strip, here + 12), s)
            simd.store(out, at, p)
            simd.store(out, at + 4, q)
            simd.store(out, at + 8, r)
            simd.store(out, at + 12, s)
    for a in range(len(ends)):
        for k in range(uint64(a * height), uint64(ends[a])):
            strip[uint64(rows[k] + a)] = 0.0
        ends[a] = a * height


@kernel
def add_gram(
    starts: np.ndarray,
    indices: Indices,
    data: Array,
    by_rows: bool,
    chosen: np.ndarray,
    places: np.ndarray,
    factors: Array,
    span: tuple[int, int],
    by_chunks: bool,
    out: Array,
) -> None:
    """For the rows in `span`, times their factors. `places` inverts `chosen`. By chunks, `out` is whole chunks wide."""
    size, width, (top, bottom) = len(chosen), out.shape[1] + 8, span
    first, count = size - len(out), 0
    for i in range(top, bottom):
        count += not by_rows or factors[i] != 0.0
    height = min(max(_STRIP // width, _FEWEST_ROWS), count) | 1
    strip, lists = np.empty(height * width), np.empty(height * width, np.int32)
    for k in range(len(strip) if by_chunks else 0):
        strip[k] = 0.0
    ends, cursors = np.empty(size if by_chunks else height, np.int64), np.empty(size, np.int64)
    for k in range(len(ends)):
        ends[k] = k * (height if by_chunks else width)
    for a in range(0 if by_rows else size):
        cursors[a] = starts[chosen[a]]
        while cursors[a] < starts[chosen[a] + 1] and indices[cursors[a]] < top:
            cursors[a] += 1
    while top < bottom:
        if by_rows:
            row = 0
            while top < bottom and row < height:
                if factors[top] != 0.0:
                    for k in range(uint64(starts[top]), uint64(starts[top + 1])):
                        place, value = places[uint32(indices[k])], factors[top] * data[k]
                        if place >= 0 and by_chunks:
                            strip[uint64(row * width + place)], lists[uint64(ends[uint64(place)])] = value, row * width
                            ends[uint64(place)] += 1
                        elif place >= 0:
                            strip[uint64(ends[row])], lists[uint64(ends[row])] = value, place
                            ends[row] += 1
                    row += 1
                top += 1
            for row in range(0 if by_chunks else height):
                _sort(strip, lists, row * width, ends[row])
        else:
            stop = min(top + height, bottom)
            for a in range(size):
                at, end, count = cursors[a], starts[chosen[a] + 1], a * height
                while at < end and indices[uint64(at)] < stop:
                    i = indices[uint64(at)]
                    value = factors[uint32(i)] * data[uint64(at)]
                    if by_chunks:  # the column's end stays in a register, and no branch depends on the factor
                        strip[uint64((i - top) * width + a)], lists[uint64(count)] = value, (i - top) * width
                        count += value != 0.0
                    else:
                        strip[uint64(ends[uint64(i - top)])], lists[uint64(ends[uint64(i - top)])] = value, a
                        ends[uint64(i - top)] += value != 0.0
                    at += 1
                cursors[a] = at
                if by_chunks:
                    ends[a] = count
            top = stop
        if by_chunks:
            _by_chunks(strip, lists, ends, height, first, out)
        else:
            _by_pairs(strip, lists, ends, width, first, out)


@kernel(borrows=True)
def _sort(values: Array, places: Indices, start: int, end: int) -> None:
    """By insertion, which takes no more than the pairs will."""
    for a in range(start + 1, end):
        value, place, b = values[a], places[a], a
        while b > start and places[b - 1] > place:
            values[b], places[b], b = values[b - 1], places[b - 1], b - 1
        values[b], places[b] = value, place


@kernel
def complete(lower: Array, ranks: np.ndarray, means: Array, out: Array) -> None:
    """out = the whole rows, less means means'. Its column b is at ranks[b] of `lower`, or it is `lower` itself."""
    first = len(means) - len(out)
    for a in range(len(out)):
        i, mean = ranks[first + a], means[first + a]
        for b in range(uint64(len(means))):
            out[a, b] = lower[uint64(max(i, ranks[b]) - first), uint64(min(i, ranks[b]))] - mean * means[b]
