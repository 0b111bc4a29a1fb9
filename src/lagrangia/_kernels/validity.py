"""One pass over data that is most likely in order. What is wrong with other data is found out at leisure."""

import math

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices


@kernel(borrows=True)
def is_clean_vector(values: Array, may_be_infinite: bool) -> bool:
    is_clean = True
    for value in values:
        is_clean &= abs(value) < math.inf or (may_be_infinite and value == value)
    return is_clean


@kernel(borrows=True)
def first_crossed(lower: Array, upper: Array, infinity: float) -> int:
    """The first pair of limits that leaves no room, or -1. Those before it become infinite from `infinity` on."""
    for i in range(len(lower)):
        low, high = lower[i], upper[i]
        if not (low <= high and low < infinity and high > -infinity):
            return i
        lower[i], upper[i] = low if low > -infinity else -math.inf, high if high < infinity else math.inf
    return -1


@kernel(borrows=True)
def is_clean_matrix(indptr: Indices, indices: Indices, data: Array, rows: int, columns: int) -> bool:
    """Whether these are compressed columns of finite numbers, with ascending rows."""
    if len(indptr) != columns + 1 or indptr[0] != 0 or not indptr[columns] == len(indices) == len(data):
        return False
    for j in range(columns):
        if not indptr[j] <= indptr[j + 1] <= len(data):
            return False
        last = -1
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            if not (last < indices[k] < rows and abs(data[k]) < math.inf):
                return False
            last = indices[k]
    return True
