"""Kernels on the lines of a matrix: its columns or its rows, whichever it stores one after another.

Line j is data[starts[j]:starts[j + 1]], at the ascending places in `indices`. A line that is as long as the vector
it meets is full, and its indices are not read, so a dense matrix needs none.
"""

import numpy as np

from lagrangia._kernels.casts import uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices


@kernel(borrows=True, reassociate=True)
def line_dot(indices: Indices, data: Array, start: int, end: int, v: Array) -> float:
    total = 0.0
    if end - start == len(v):
        for i in range(uint64(len(v))):
            total += data[uint64(start) + i] * v[i]
        return total
    other, pairs = 0.0, (end - start) >> 1
    for k in range(pairs):
        first, second = uint64(start + k), uint64(start + pairs + k)
        total += data[first] * v[uint32(indices[first])]
        other += data[second] * v[uint32(indices[second])]
    if (end - start) & 1:
        total += data[uint64(end - 1)] * v[uint32(indices[uint64(end - 1)])]
    return total + other


@kernel(borrows=True)
def add_line(indices: Indices, data: Array, start: int, end: int, factor: float, out: Array) -> None:
    if end - start == len(out):
        for i in range(uint64(len(out))):
            out[i] += factor * data[uint64(start) + i]
    else:
        for k in range(uint64(start), uint64(end)):
            out[uint32(indices[k])] += factor * data[k]


@kernel
def dots(starts: np.ndarray, indices: Indices, data: Array, v: Array, out: Array) -> None:
    """out = the inner product of each line with v."""
    for j in range(len(out)):
        out[j] = line_dot(indices, data, starts[j], starts[j + 1], v)


@kernel
def combine(starts: np.ndarray, indices: Indices, data: Array, factors: Array, out: Array) -> None:
    """out += the sum of the lines, each times its factor."""
    for j in range(len(factors)):
        if factors[j] != 0.0:
            add_line(indices, data, starts[j], starts[j + 1], factors[j], out)


@kernel
def normal_product(
    starts: np.ndarray, indices: Indices, data: Array, weights: Array, shifts: Array, v: Array, out: Array
) -> None:
    """out += the lines, each times its weight times its inner product with v, less its shift. Each is read once."""
    for i in range(len(weights)):
        if weights[i] != 0.0 or shifts[i] != 0.0:
            factor = weights[i] * line_dot(indices, data, starts[i], starts[i + 1], v) - shifts[i]
            add_line(indices, data, starts[i], starts[i + 1], factor, out)


@kernel
def products(starts: np.ndarray, indices: Indices, data: Array, along: bool, vectors: Array, out: Array) -> None:
    """`dots`, or else `combine`, for each row of `vectors`."""
    for k in range(len(vectors)):
        if along:
            dots(starts, indices, data, vectors[k], out[k])
        else:
            combine(starts, indices, data, vectors[k], out[k])


@kernel(reassociate=True)
def squares_along(starts: np.ndarray, indices: Indices, data: Array, weights: Array, out: Array) -> None:
    """out = the weighted sum of each line's squared entries."""
    for j in range(len(out)):
        start, end, total = uint64(starts[j]), uint64(starts[j + 1]), 0.0
        if len(indices):
            for k in range(start, end):
                total += weights[uint32(indices[k])] * data[k] ** 2
        else:
            for i in range(end - start):
                total += weights[i] * data[start + i] ** 2
        out[j] = total


@kernel
def squares_across(starts: np.ndarray, indices: Indices, data: Array, weights: Array, out: Array) -> None:
    """out += the sum of the lines' squares, each times its weight."""
    for j in range(len(weights)):
        start, end = uint64(starts[j]), uint64(starts[j + 1] if weights[j] != 0.0 else starts[j])
        if len(indices):
            for k in range(start, end):
                out[uint32(indices[k])] += weights[j] * data[k] ** 2
        else:
            for i in range(end - start):
                out[i] += weights[j] * data[start + i] ** 2


@kernel(reassociate=True)
def dot(u: Array, v: Array) -> float:
    """The BLAS would wake its threads for long vectors, and they would then spin on the cores that ours need."""
    total = 0.0
    for i in range(len(u)):
        total += u[i] * v[i]
    return total


@kernel
def count_across(indices: Indices, places: np.ndarray, counts: np.ndarray) -> None:
    """counts[p] += the entries whose index has the place p; a place of -1 leaves an index out."""
    for k in range(len(indices)):
        place = places[uint32(indices[k])]
        if place >= 0:
            counts[place] += 1


@kernel
def copy_across(
    starts: np.ndarray,
    indices: Indices,
    data: Array,
    places: np.ndarray,
    cursors: np.ndarray,
    out_indices: Indices,
    out_data: Array,
) -> None:
    """Transpose the entries whose index has a place. `cursors` go from the new lines' starts to their ends."""
    for j in range(len(starts) - 1):
        for k in range(uint64(starts[j]), uint64(starts[j + 1])):
            place = places[uint32(indices[k])]
            if place >= 0:
                at = uint64(cursors[uint64(place)])
                out_indices[at], out_data[at] = j, data[k]
                cursors[uint64(place)] += 1


@kernel
def gather(
    data: Array,
    step: int,
    by_rows: bool,
    rows: np.ndarray,
    chosen: np.ndarray,
    factors: Array,
    axis: Array,
    means: Array,
    out: Array,
) -> None:
    """A block of diag(factors) X - axis means' for a dense X whose lines are `step` apart, in X's own order."""
    if by_rows:
        for a in range(len(rows)):
            i = rows[a]
            for b in range(len(chosen)):
                j = uint64(chosen[b])
                out[a, b] = factors[i] * data[uint64(i * step) + j] - axis[i] * means[j]
    elif rows[-1] - rows[0] < len(rows):  # without a gap, the loop needs no indices
        for b in range(len(chosen)):
            start, first, mean = uint64(chosen[b] * step + rows[0]), uint64(rows[0]), means[chosen[b]]
            for k in range(uint64(len(rows))):
                out[b, k] = factors[first + k] * data[start + k] - axis[first + k] * mean
    else:
        for b in range(len(chosen)):
            start, mean = uint64(chosen[b] * step), means[chosen[b]]
            for a in range(len(rows)):
                place = uint64(rows[a])
                out[b, a] = factors[place] * data[start + place] - axis[place] * mean
