"""Units for the rows and columns of a sparse matrix, in which the sizes of its entries can be compared."""

import math

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_PASSES = 4


@kernel(inner=True)
def binary_exponent(value: float) -> int:
    """The floor of log2 |value|."""
    return int(((np.float64(value).view(np.int64) >> 52) & 0x7FF) - 1023)


@kernel(inner=True)
def power_of_two(exponent: float) -> float:
    """The nearest one that is far from overflow."""
    whole = int64(math.floor(min(max(exponent, -400.0), 400.0) + 0.5))
    return float(np.int64((whole + 1023) << 52).view(np.float64))


@kernel
def natural_scales(A: Csc) -> tuple[Array, Array]:
    """Powers of two for the rows and the columns, so that scaling by them rounds nothing.

    They bring the entries' logarithms near zero in the mean (Curtis and Reid), which forgets the units that the
    matrix came in. Then the largest entry of each row, and last of each column, is brought into [1, 2).
    """
    indptr, indices, data, m = A
    n = len(indptr) - 1
    rows, columns, sums = np.zeros(m), np.zeros(n), np.zeros(m)
    row_logs, column_logs, counts = np.zeros(m), np.zeros(n), np.zeros(m)
    for j in range(n):
        total = 0
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            exponent = binary_exponent(data[k]) if data[k] != 0.0 else 0
            row_logs[uint32(indices[k])] += exponent
            counts[uint32(indices[k])] += 1.0
            total += exponent
        column_logs[j] = total
    for done in range(_PASSES):
        for j in range(n):
            entries, shift = range(uint32(indptr[j]), uint32(indptr[j + 1])), column_logs[j]
            for k in entries:
                shift += rows[uint32(indices[k])]
            shift /= -max(indptr[j + 1] - indptr[j], 1)
            if done + 1 < _PASSES:
                for k in entries:
                    sums[uint32(indices[k])] += shift
            else:
                scale = power_of_two(shift)
                for k in entries:
                    sums[uint32(indices[k])] = max(sums[uint32(indices[k])], abs(data[k]) * scale)
        for i in range(m):
            if done + 1 < _PASSES:
                rows[i], sums[i] = -(row_logs[i] + sums[i]) / max(counts[i], 1.0), 0.0
            else:
                rows[i] = power_of_two(-float(binary_exponent(sums[i]))) if sums[i] > 0.0 else 1.0
    for j in range(n):
        largest = 0.0
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            largest = max(largest, abs(data[k]) * rows[uint32(indices[k])])
        columns[j] = power_of_two(-float(binary_exponent(largest))) if largest > 0.0 else 1.0
    return rows, columns
