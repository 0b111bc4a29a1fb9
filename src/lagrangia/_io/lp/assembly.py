"""Kernels that turn the terms of an LP file into arrays."""

import numpy as np

from lagrangia._io.lp.grammar import NONE, OBJECTIVE, QUADRATIC, Terms
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices


@kernel(borrows=True)
def select_variables(
    terms: Terms, places: Indices, words: tuple[Indices, Indices], out: tuple[Indices, Indices]
) -> int:
    """Copy the words that name a variable to `out`, and count them.

    `places` is 1 for such tokens outside the terms, and else 0. It gets the place of each in `out`.
    """
    for k in range(len(terms.rows)):
        if terms.rows[k] <= QUADRATIC:
            places[uint32(terms.first[k])] = places[uint32(terms.second[k])] = 1
        elif terms.second[k] == NONE:
            places[uint32(terms.first[k])] = 1
    count = 0
    for token in range(len(places)):
        out[0][uint32(count)], out[1][uint32(count)] = words[0][token], words[1][token]
        places[token], count = count, count + places[token]
    return count


@kernel(borrows=True)
def add_up(terms: Terms, places: Indices, columns: Indices, q: Array, constants: Array, A: Csc) -> tuple[int, bool]:
    """Fill q, the constants of the objective and then the rows, and A, which all start as zero.

    A variable that a row names twice gets the sum of its coefficients. Returns the number of entries in A, and
    whether all sums are finite.
    """
    indptr, indices, data, _ = A
    for k in range(len(terms.rows)):
        row, value = terms.rows[k], terms.values[k]
        if row <= QUADRATIC:
            continue
        if terms.second[k] != NONE:
            constants[row + 1] += value
        elif row == OBJECTIVE:
            q[uint32(columns[uint32(places[uint32(terms.first[k])])])] += value
        else:
            indptr[uint32(columns[uint32(places[uint32(terms.first[k])])] + 1)] += 1
    total = 0
    for j in range(1, len(indptr)):
        indptr[j], total = total, total + indptr[j]
    for k in range(len(terms.rows)):
        if terms.rows[k] >= 0 and terms.second[k] == NONE:
            after = uint32(columns[uint32(places[uint32(terms.first[k])])] + 1)
            indices[uint32(indptr[after])], data[uint32(indptr[after])] = terms.rows[k], terms.values[k]
            indptr[after] += 1
    count, k, is_finite = 0, 0, True
    for j in range(1, len(indptr)):
        while k < indptr[j]:
            row, value = indices[uint32(k)], 0.0
            while k < indptr[j] and indices[uint32(k)] == row:
                value, k = value + data[uint32(k)], k + 1
            indices[uint32(count)], data[uint32(count)] = row, value
            count, is_finite = count + (value != 0), is_finite and abs(value) < np.inf
        indptr[j] = count
    for vector in (q, constants):
        for value in vector:
            is_finite = is_finite and abs(value) < np.inf
    return count, is_finite
