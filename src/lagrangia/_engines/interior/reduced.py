"""Kernels that factorize and solve a Newton system by way of the smaller one of `pattern`."""

from typing import NamedTuple

from lagrangia._engines.interior.cones import protocol
from lagrangia._engines.interior.cones.protocol import Curved
from lagrangia._engines.interior.pattern import Pattern, Split
from lagrangia._engines.interior.workspace import DROPPED
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.ldl import Factors, factorize, substitute
from lagrangia._types import Array, Indices, Mask

MENDING = (0.0, 1e-16, DROPPED)
"""A pivot that rounding has wiped out takes its unknown out of the system."""


class Reduced(NamedTuple):
    P: Csc
    A: Csc
    split: Split
    pattern: Pattern
    cones: Curved
    held: Mask
    factors: Factors
    cursor: Indices
    scratch: Array
    """Three vectors, each long enough for all unknowns; the first begins with inv(H_E)."""


@kernel(borrows=True)
def assemble(
    A: Csc, split: Split, pattern: Pattern, cones: Curved, cursor: Indices, scratch: Array, diagonal: Array
) -> None:
    """Fill in the values that depend on `diagonal` and on the cones' scaling, and inv(H_E)."""
    At, place, (indptr, indices, values, _), terms, weights = (
        split.At,
        split.place,
        pattern.upper,
        pattern.terms,
        pattern.weights,
    )
    n, kept, inverse, sums = At.rows, split.kept, scratch[0], scratch[1]
    for k in range(len(terms)):
        values[uint32(terms[k, 0])] = weights[k, 0]
    for j in range(n):
        cursor[j] = A.indptr[j]
        if place[j] < 0:
            inverse[j] = 1.0 / (split.curvature[j] + diagonal[j])
        else:
            values[indptr[place[j] + 1] - 1] = split.curvature[j] + diagonal[j]
    for i in range(A.rows):
        sums[i] = 0.0
    rows = place[n:]
    gap_free = len(rows) == 0 or rows[-1] == kept + len(rows) - 1
    for i in range(A.rows):
        if rows[i] < 0:
            continue
        own = uint32(rows[i])
        sums[own - kept] = diagonal[n + i]
        for k in range(uint32(At.indptr[i]), uint32(At.indptr[i + 1])):
            j = uint32(At.indices[k])
            if place[j] < 0:
                cursor[j] += 1
                scale = At.data[k] * inverse[j]
                if gap_free:
                    for entry in range(uint32(A.indptr[j]), uint32(cursor[j])):
                        sums[uint32(A.indices[entry])] += scale * A.data[entry]
                else:
                    for entry in range(uint32(A.indptr[j]), uint32(cursor[j])):
                        sums[uint32(rows[uint32(A.indices[entry])] - kept)] += scale * A.data[entry]
        k = indptr[own + 1] - 1
        while k >= indptr[own] and indices[uint32(k)] >= kept:
            row = uint32(indices[uint32(k)] - kept)
            values[uint32(k)], sums[row] = -sums[row], 0.0
            k -= 1
    protocol.entries(cones, split.folded, pattern.blocks)
    for k in range(len(terms)):
        values[uint32(terms[k, 0])] += weights[k, 1] * pattern.blocks[uint32(terms[k, 1])]


@kernel(inner=True, borrows=True)
def factor(system: Reduced, diagonal: Array) -> int:
    """Returns how many pivots were lost to rounding."""
    pattern = system.pattern
    assemble(system.A, system.split, pattern, system.cones, system.cursor, system.scratch, diagonal)
    return factorize(system.factors, pattern.upper.data, pattern.signs, MENDING)


@kernel(borrows=True)
def solve(system: Reduced, rhs: Array, out: Array) -> None:
    """`out` must not be `rhs`."""
    A, At, place, cones, folded = system.A, system.split.At, system.split.place, system.cones, system.split.folded
    n, size, first = At.rows, len(system.pattern.signs), len(rhs) - len(cones.scaling)
    inverse, reduced, pulled, tail = system.scratch[0], system.scratch[1, :size], system.scratch[2], out[n:]
    for i in range(len(rhs)):
        out[i] = rhs[i]
    protocol.times(cones, folded, True, rhs[first:], pulled[first:])
    for row in range(first, len(rhs)):
        if place[uint32(row)] < 0:
            for k in range(uint32(At.indptr[uint32(row - n)]), uint32(At.indptr[uint32(row - n + 1)])):
                out[uint32(At.indices[k])] += At.data[k] * pulled[uint32(row)]
    for j in range(n):
        if place[j] < 0:
            scale = rhs[j] * inverse[j]
            for k in range(uint32(A.indptr[j]), uint32(A.indptr[j + 1])):
                tail[uint32(A.indices[k])] -= A.data[k] * scale
    filled = 0
    for i in range(len(rhs)):
        if place[i] >= 0:
            reduced[uint32(filled)] = out[i]
            filled += 1
    for i in range(filled, size):
        reduced[i] = 0.0

    substitute(system.factors, reduced, reduced)

    for i in range(len(rhs)):
        if place[i] >= 0:
            out[i] = reduced[uint32(place[i])]
    for j in range(n):
        if place[j] < 0:
            total = rhs[j]
            for k in range(uint32(A.indptr[j]), uint32(A.indptr[j + 1])):
                total -= A.data[k] * tail[uint32(A.indices[k])]
            out[j] = total * inverse[j]
    for row in range(first, len(rhs)):
        if place[uint32(row)] < 0:
            total = 0.0
            for k in range(uint32(At.indptr[uint32(row - n)]), uint32(At.indptr[uint32(row - n + 1)])):
                total += At.data[k] * out[uint32(At.indices[k])]
            out[uint32(row)] = total
    protocol.times(cones, folded, True, out[first:], out[first:])
    for row in range(first, len(rhs)):
        if place[uint32(row)] < 0:
            out[uint32(row)] -= pulled[uint32(row)]


@kernel(inner=True, borrows=True)
def multiply(system: Reduced, w: Array, out: Array) -> float:
    return saddle_product(system.P, system.A, w, out)


@kernel(borrows=True)
def saddle_product(P: Csc, A: Csc, w: Array, out: Array) -> float:
    """out = (P x + A'y, A x) for w = (x, y), in one pass over A. Returns x'Px."""
    n = len(A.indptr) - 1
    y, image = w[n:], out[n:]
    for i in range(len(image)):
        image[i] = 0.0
    energy = 0.0
    for j in range(n):
        total, x = 0.0, w[j]
        for k in range(uint32(P.indptr[j]), uint32(P.indptr[j + 1])):
            total += P.data[k] * w[uint32(P.indices[k])]
        energy += total * x
        for k in range(uint32(A.indptr[j]), uint32(A.indptr[j + 1])):
            i = uint32(A.indices[k])
            total += A.data[k] * y[i]
            image[i] += A.data[k] * x
        out[j] = total
    return energy
