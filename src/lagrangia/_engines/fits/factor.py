"""A Cholesky factor L L' of the rows and columns order[:count] of G + diag(ridge), kept up as they come and go."""

import math

import numpy as np

from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

# Added to the diagonal, as a share of it. Among dependent columns, a step then runs along the dependence until an
# entry reaches zero; elsewhere it falls short by too little to matter.
DAMPING = 1e-12
_PANEL = 32  # rows


@kernel(borrows=True, reassociate=True)
def _solve_tile(L: Array, i: int, j: int) -> None:
    """Turn the four by four entries at (i, j), which lie below the diagonal, from those of G into those of L."""
    s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
    i0, i1, i2, i3 = uint64(i), uint64(i + 1), uint64(i + 2), uint64(i + 3)
    j0, j1, j2, j3 = uint64(j), uint64(j + 1), uint64(j + 2), uint64(j + 3)
    for k in range(j0):
        a, b, c, d = L[j0, k], L[j1, k], L[j2, k], L[j3, k]
        s00, s01, s02, s03 = s00 + L[i0, k] * a, s01 + L[i0, k] * b, s02 + L[i0, k] * c, s03 + L[i0, k] * d
        s10, s11, s12, s13 = s10 + L[i1, k] * a, s11 + L[i1, k] * b, s12 + L[i1, k] * c, s13 + L[i1, k] * d
        s20, s21, s22, s23 = s20 + L[i2, k] * a, s21 + L[i2, k] * b, s22 + L[i2, k] * c, s23 + L[i2, k] * d
        s30, s31, s32, s33 = s30 + L[i3, k] * a, s31 + L[i3, k] * b, s32 + L[i3, k] * c, s33 + L[i3, k] * d
    _finish_four(L, i0, j0, s00, s01, s02, s03)
    _finish_four(L, i1, j0, s10, s11, s12, s13)
    _finish_four(L, i2, j0, s20, s21, s22, s23)
    _finish_four(L, i3, j0, s30, s31, s32, s33)


@kernel(borrows=True)
def _finish_four(L: Array, i: int, j0: int, a: float, b: float, c: float, d: float) -> None:
    j1, j2, j3 = j0 + uint64(1), j0 + uint64(2), j0 + uint64(3)
    L[i, j0] = a = (L[i, j0] - a) / L[j0, j0]
    L[i, j1] = b = (L[i, j1] - b - a * L[j1, j0]) / L[j1, j1]
    L[i, j2] = c = (L[i, j2] - c - a * L[j2, j0] - b * L[j2, j1]) / L[j2, j2]
    L[i, j3] = (L[i, j3] - d - a * L[j3, j0] - b * L[j3, j1] - c * L[j3, j2]) / L[j3, j3]


@kernel(borrows=True, reassociate=True)
def extend(G: Array, ridge: Array, order: np.ndarray, count: int, total: int, L: Array) -> None:
    """Compute the rows from `count` to `total`, by panels that stay in cache while the earlier rows pass once."""
    for top in range(count, total, _PANEL):
        last = min(top + _PANEL, total)
        for i in range(uint64(top), uint64(last)):
            for j in range(i + uint64(1)):
                L[i, j] = G[uint64(order[i]), uint64(order[j])]
        tiled = last - (last - top) % 4
        for column in range(0, top - 3, 4):
            for row in range(top, tiled, 4):
                _solve_tile(L, row, column)
        for row in range(top, last):
            first, i = row - (row - top) % 4, uint64(row)
            if row == first < tiled:
                for column in range(top - top % 4, first - 3, 4):
                    _solve_tile(L, row, column)
            for j in range(uint64(first - first % 4 if row < tiled else 0), i + uint64(1)):
                a = 0.0
                for k in range(j):
                    a += L[i, k] * L[j, k]
                if j < i:
                    L[i, j] = (L[i, j] - a) / L[j, j]
                else:
                    whole = L[i, i] + ridge[order[i]]
                    L[i, i] = math.sqrt(max(whole - a, 0.0) + DAMPING * whole)


@kernel(borrows=True)
def delete(place: int, order: np.ndarray, count: int, L: Array, cosines: Array, sines: Array) -> None:
    """Remove one row. Those below move up, and rotations of neighbouring columns make them triangular again.

    Each rotation waits for the one before it in its row, so four rows go side by side.
    """
    one = uint64(1)
    for top in range(uint64(place), uint64(count - 1), uint64(4)):
        last, done = min(top + uint64(4), uint64(count - 1)), uint64(place)
        r1, r2, r3, r4 = top + one, top + uint64(2), top + uint64(3), top + uint64(4)
        for i in range(top, last):
            order[i], cosines[i] = order[i + one], L[i + one, place]  # what the row carries, until it has a rotation
            for k in range(uint64(place)):
                L[i, k] = L[i + one, k]
        if last == r4:
            a, b, c, d, done = cosines[top], cosines[r1], cosines[r2], cosines[r3], top
            for k in range(uint64(place), top):
                cos, sin, right = cosines[k], sines[k], k + one
                e, f, g, h = L[r1, right], L[r2, right], L[r3, right], L[r4, right]
                L[top, k], L[r1, k] = cos * a + sin * e, cos * b + sin * f
                L[r2, k], L[r3, k] = cos * c + sin * g, cos * d + sin * h
                a, b, c, d = cos * e - sin * a, cos * f - sin * b, cos * g - sin * c, cos * h - sin * d
            cosines[top], cosines[r1], cosines[r2], cosines[r3] = a, b, c, d
        for i in range(top, last):
            below, carried = i + one, cosines[i]
            for k in range(done, i):
                entry = L[below, k + one]
                L[i, k] = cosines[k] * carried + sines[k] * entry
                carried = cosines[k] * entry - sines[k] * carried
            L[i, i] = length = math.sqrt(carried * carried + L[below, below] ** 2)
            cosines[i], sines[i] = carried / length, L[below, below] / length


@kernel(borrows=True, reassociate=True)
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
