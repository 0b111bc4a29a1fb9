"""A Cholesky factor L L' of the rows and columns order[:count] of G + diag(ridge), kept up as they come and go."""

import math

import numpy as np

from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

# Added to the diagonal, as a share of it. Among dependent columns, a step then runs along the dependence until an
# entry reaches zero; elsewhere it falls short by too little to matter.
DAMPING = 1e-12


@kernel(inner=True, borrows=True, reassociate=True)
def extend(G: Array, ridge: Array, order: np.ndarray, count: int, total: int, L: Array) -> None:
    """Compute the rows from `count` to `total`, four at a time, so that each earlier row is read once for all four."""
    for top in range(count, total, 4):
        last, done = min(top + 4, total), 0
        if last == top + 4:
            done = top
            for j in range(uint64(top)):
                a = b = c = d = 0.0
                r0, r1, r2, r3 = uint64(top), uint64(top + 1), uint64(top + 2), uint64(top + 3)
                for k in range(j):
                    a += L[r0, k] * L[j, k]
                    b += L[r1, k] * L[j, k]
                    c += L[r2, k] * L[j, k]
                    d += L[r3, k] * L[j, k]
                column, inverse = order[j], 1 / L[j, j]
                L[r0, j], L[r1, j] = (G[order[r0], column] - a) * inverse, (G[order[r1], column] - b) * inverse
                L[r2, j], L[r3, j] = (G[order[r2], column] - c) * inverse, (G[order[r3], column] - d) * inverse
        for i in range(uint64(top), uint64(last)):
            for j in range(uint64(done), i + uint64(1)):
                a = 0.0
                for k in range(j):
                    a += L[i, k] * L[j, k]
                if j < i:
                    L[i, j] = (G[order[i], order[j]] - a) / L[j, j]
                else:
                    whole = G[order[i], order[i]] + ridge[order[i]]
                    L[i, i] = math.sqrt(max(whole - a, 0.0) + DAMPING * whole)


@kernel(inner=True, borrows=True)
def delete(place: int, order: np.ndarray, count: int, L: Array, cosines: Array, sines: Array) -> None:
    """Remove one row. Those below move up, and rotations of neighbouring columns make them triangular again."""
    for i in range(uint64(place), uint64(count - 1)):
        below = i + uint64(1)
        order[i] = order[below]
        for k in range(uint64(place)):
            L[i, k] = L[below, k]
        carried = L[below, place]
        for k in range(uint64(place), i):
            entry = L[below, k + uint64(1)]
            L[i, k] = cosines[k] * carried + sines[k] * entry
            carried = cosines[k] * entry - sines[k] * carried
        L[i, i] = length = math.sqrt(carried * carried + L[below, below] ** 2)
        cosines[i], sines[i] = carried / length, L[below, below] / length


@kernel(inner=True, borrows=True, reassociate=True)
def solve(L: Array, count: int, rhs: Array, out: Array) -> None:
    for i in range(uint64(count)):
        total = 0.0
        for k in range(i):
            total += L[i, k] * out[k]
        out[i] = (rhs[i] - total) / L[i, i]
    for row in range(count - 1, -1, -1):
        i = uint64(row)
        out[i] = value = out[i] / L[i, i]
        for k in range(i):
            out[k] -= value * L[i, k]
