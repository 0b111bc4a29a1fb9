"""Units for the rows and columns of a sparse matrix, in which the sizes of its entries can be compared."""

import math

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel, shared
from lagrangia._types import Array, Indices

_SETTLED = 0.25  # in binary logarithms: units need be right only to a small factor
_MOST_STEPS = 30  # each carries a row's unit one row further along a chain
_LOCAL_STEPS = 2  # for `natural_scales`: with more, entries that are truly tiny make the units drift along a chain


@kernel(inner=True)
def binary_exponent(value: float) -> int:
    """The floor of log2 |value|."""
    return int(((np.float64(value).view(np.int64) >> 52) & 0x7FF) - 1023)


@kernel(inner=True)
def power_of_two(exponent: float) -> float:
    """The nearest one that is far from overflow."""
    whole = int64(math.floor(min(max(exponent, -400.0), 400.0) + 0.5))
    return float(np.int64((whole + 1023) << 52).view(np.float64))


@kernel(inner=True)
def _log2(value: float) -> float:
    """log2 |value| to within 0.01, several times faster than the exact one."""
    bits = np.float64(value).view(np.int64)
    fraction = (bits & (2**52 - 1)) / 2.0**52
    return float(binary_exponent(value) + fraction * (1 + 0.3466 * (1 - fraction)))


@kernel(inner=True, borrows=True)
def mark_cones(second_order: Indices, semidefinite: Indices, offsets: Indices) -> None:
    """For each row of a cone, how far back the cone's first row lies. Rows beyond these cones come in threes."""
    row = cone = 0
    while row < len(offsets):
        size, matrix = 3, cone - len(second_order)
        if matrix < 0:
            size = second_order[cone]
        elif matrix < len(semidefinite):
            size = semidefinite[matrix] * (semidefinite[matrix] + 1) // 2
        for k in range(size):
            offsets[row + k] = k
        row, cone = row + size, cone + 1


@kernel(inner=True, borrows=True)
def _average_over_cones(values: Array, offsets: Indices) -> None:
    end = len(offsets)
    while end:
        start, total = end - 1 - offsets[end - 1], 0.0
        for i in range(start, end):
            total += values[i]
        for i in range(start, end):
            values[i] = total / (end - start)
        end = start


@shared
def scratch_size(n: int, m: int) -> int:
    return 5 * (m + 1) + n


@kernel(inner=True, borrows=True)
def curtis_reid(A: Csc, extra_row: Array, offsets: Indices, columns: Array, scratch: Array, local: bool) -> None:
    """The binary logarithms of the scales that bring the entries' logarithms nearest to zero, by least squares.

    Unlike equilibration by norms, that forgets the units that the matrix came in (Curtis and Reid, "On the automatic
    scaling of matrices for Gaussian elimination"). The best scale of a column follows from those of the rows, which
    conjugate gradients find. They are left at the start of `scratch`, which holds `scratch_size` numbers.

    `extra_row` may be empty. `offsets`, from `mark_cones`, is for the last rows: those of a cone share their scale.
    """
    indptr, indices, data, m = A
    size, cones = m + 1, slice(m - len(offsets), m)
    for i in range(5 * size):
        scratch[i] = 0.0
    rows, counts, residual = scratch[:size], scratch[size : 2 * size], scratch[2 * size : 3 * size]
    direction, image, means = scratch[3 * size : 4 * size], scratch[4 * size : 5 * size], scratch[5 * size :]
    for j in range(len(columns)):
        entries, extra = range(uint32(indptr[j]), uint32(indptr[j + 1])), len(extra_row) > 0 and extra_row[j] != 0
        total, count = _log2(extra_row[j]) if extra else 0.0, 1.0 * extra
        residual[m], counts[m] = residual[m] - total, counts[m] + count
        for k in entries:
            if data[k] != 0:
                i, log = uint32(indices[k]), _log2(data[k])
                residual[i], counts[i], total, count = residual[i] - log, counts[i] + 1, total + log, count + 1
        mean = total / max(count, 1.0)
        columns[j] = -mean
        for k in entries:
            residual[uint32(indices[k])] += mean if data[k] != 0 else 0.0
        residual[m] += extra * mean
    _average_over_cones(counts[cones], offsets)
    last = np.inf
    for _ in range(_LOCAL_STEPS if local else _MOST_STEPS):
        _average_over_cones(residual[cones], offsets)
        squares = change = curvature = 0.0
        for i in range(size):
            image[i] = residual[i] / max(counts[i], 1.0)
            squares, change = squares + residual[i] * image[i], max(change, abs(image[i]))
        if change < _SETTLED:
            break
        for i in range(size):
            direction[i] = image[i] + squares / last * direction[i]
            image[i] = counts[i] * direction[i]
        for j in range(len(columns)):
            entries, extra = range(uint32(indptr[j]), uint32(indptr[j + 1])), len(extra_row) > 0 and extra_row[j] != 0
            total, count = extra * direction[m], 1.0 * extra
            for k in entries:
                present = 1.0 * (data[k] != 0)
                total, count = total + present * direction[uint32(indices[k])], count + present
            means[j] = mean = total / max(count, 1.0)
            for k in entries:
                image[uint32(indices[k])] -= mean * (data[k] != 0)
            image[m] -= extra * mean
        for i in range(size):
            curvature += direction[i] * image[i]
        step, last = squares / curvature, squares
        for i in range(size):
            rows[i], residual[i] = rows[i] + step * direction[i], residual[i] - step * image[i]
        for j in range(len(columns)):
            columns[j] -= step * means[j]


@kernel
def natural_scales(A: Csc) -> tuple[Array, Array]:
    """Powers of two for the rows and the columns, so that scaling by them rounds nothing.

    From Curtis and Reid's scales, the largest entry of each row, and last of each column, is brought into [1, 2).
    """
    indptr, indices, data, m = A
    rows, columns = np.zeros(m), np.empty(len(indptr) - 1)
    curtis_reid(A, rows[:0], indices[:0], columns, np.empty(scratch_size(len(columns), m)), True)
    for j in range(len(columns)):
        scale = power_of_two(columns[j])
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            rows[uint32(indices[k])] = max(rows[uint32(indices[k])], abs(data[k]) * scale)
    for i in range(m):
        rows[i] = power_of_two(-float(binary_exponent(rows[i]))) if rows[i] > 0.0 else 1.0
    for j in range(len(columns)):
        largest = 0.0
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            largest = max(largest, abs(data[k]) * rows[uint32(indices[k])])
        columns[j] = power_of_two(-float(binary_exponent(largest))) if largest > 0.0 else 1.0
    return rows, columns
