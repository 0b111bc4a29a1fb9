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
    rows, columns, sums, counts = np.zeros(m), np.zeros(n), np.zeros(m), np.zeros(m)
    for done in range(_PASSES + 1):
        for j in range(n):
            first, last = uint32(indptr[j]), uint32(indptr[j + 1])
            total = count = 0.0
            for k in range(first, last):
                if data[k] != 0.0:
                    total, count = total + binary_exponent(data[k]) + rows[uint32(indices[k])], count + 1.0
            columns[j] = shift = -total / max(count, 1.0)
            for k in range(first, last):
                if data[k] != 0.0:
                    i, size = uint32(indices[k]), binary_exponent(data[k]) + shift
                    sums[i] = sums[i] + size if done < _PASSES or counts[i] == 0.0 else max(sums[i], size)
                    counts[i] += 1.0
        for i in range(m):
            rows[i] = -sums[i] / max(counts[i], 1.0) if done < _PASSES else power_of_two(-sums[i])
            sums[i] = counts[i] = 0.0
    for j in range(n):
        largest = 0.0
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            largest = max(largest, abs(data[k]) * rows[uint32(indices[k])])
        columns[j] = power_of_two(-float(binary_exponent(largest))) if largest > 0.0 else 1.0
    return rows, columns
