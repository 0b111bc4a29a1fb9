"""Copying a program into a workspace. Whatever is not plainly valid is refused, and left to the ordinary checks."""

import numpy as np

from lagrangia._checks import INFINITY
from lagrangia._engines.active_set.rows import copy, padded
from lagrangia._engines.active_set.workspace import STATIONARY, Sparse, Workspace
from lagrangia._forms.limits import ON_EMPTY_ROW
from lagrangia._kernels.casts import int64, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.pointers import Pointer, pointer
from lagrangia._kernels.simd import FULL_MASK, WIDTH, load, nonzero, splat, store, times_plus, total
from lagrangia._types import Array, Indices

_ROUNDING_ASYMMETRY = 1e-10  # of sqrt(P_ii P_jj): products such as M'WM stay far below this


@kernel(inner=True)
def _copy_columns(out: Pointer, stride: int, matrix: Array) -> None:
    rows, columns = matrix.shape
    for j in range(columns):
        column = pointer(out, j * stride)
        if rows:
            store(column, padded(rows) - WIDTH, splat(0.0))
        if matrix.strides[0] == matrix.itemsize:
            copy(column, pointer(matrix[:, j], 0), rows)
        else:
            for i in range(rows):
                column[i] = matrix[uint64(i), uint64(j)]


@kernel(inner=True)
def _compress(out: Sparse, dense: Pointer, stride: int, rows: int, columns: int) -> bool:
    """Returns whether all entries are finite."""
    indptr, indices, data = out
    count, nan_if_infinite = 0, 0.0
    indptr[0] = 0
    for j in range(columns):
        column, i, zeros = pointer(dense, j * stride), 0, splat(0.0)
        while i < rows:
            entries = load(column, i)
            present = nonzero(entries)
            if present:
                zeros = times_plus(entries, splat(0.0), zeros)
                if present == FULL_MASK:
                    store(data, count, entries)
                    for element in range(WIDTH):
                        indices[count + element] = i + element
                    count += WIDTH
                else:
                    for element in range(WIDTH):
                        data[count], indices[count] = column[i + element], i + element
                        count += (present >> element) & 1
            i += WIDTH
        indptr[j + 1] = count
        nan_if_infinite += total(zeros)
    return nan_if_infinite == 0.0


@kernel(inner=True)
def _symmetrize(P: Pointer, stride: int, n: int) -> bool:
    """Returns whether the triangles differed by rounding at most."""
    for j in range(n):
        for i in range(j):
            above, below = P[j * stride + i], P[i * stride + j]
            if above != below:
                size = np.sqrt(abs(P[i * stride + i] * P[j * stride + j]))
                if not abs(above - below) <= _ROUNDING_ASYMMETRY * size:
                    return False
                P[j * stride + i] = P[i * stride + j] = (above + below) / 2
    return True


@kernel(inner=True)
def load_matrices(w: Workspace, P: Array, A: Array) -> bool:
    n = w.n
    if P.shape != (n, n) or A.shape != (w.m, n):
        return False
    _copy_columns(w.triangle, w.stride, P.T if P.strides[1] == P.itemsize else P)
    _copy_columns(w.dense, w.height, A)
    return (
        _symmetrize(w.triangle, w.stride, n)
        and _compress(w.P, w.triangle, w.stride, n, n)
        and _compress(w.A, w.dense, w.height, w.m, n)
    )


@kernel(inner=True)
def _leave_room(lower: Array, upper: Array, size: int) -> bool:
    if len(lower) != size or len(upper) != size:
        return False
    sound = True
    for i in range(size):
        low, high = lower[uint64(i)], upper[uint64(i)]
        sound &= (low <= high) & (low < INFINITY) & (high > -INFINITY)
    return sound


@kernel(inner=True)
def _copy_bounds(w: Workspace, first: int, lower: Array, upper: Array) -> None:
    size = len(lower)
    for i in range(size):
        low, high = lower[uint64(i)], upper[uint64(i)]
        w.lower[first + i] = low if low > -INFINITY else -np.inf
        w.upper[first + i] = high if high < INFINITY else np.inf
    for i in range(first + size, first + padded(size)):
        w.lower[i], w.upper[i] = -np.inf, np.inf


@kernel(inner=True)
def _round_empty_rows(w: Workspace) -> None:
    """Controllers often state such rows. Other noisy limits are rare, and left to the general way."""
    for i in range(w.m):
        row = w.width + i
        if 0 < w.lower[row] <= ON_EMPTY_ROW or -ON_EMPTY_ROW <= w.upper[row] < 0:
            empty = True
            for j in range(w.n):
                empty &= w.dense[j * w.height + i] == 0
            if empty:
                w.lower[row], w.upper[row] = min(w.lower[row], 0.0), max(w.upper[row], 0.0)


@kernel(inner=True)
def load_vectors(w: Workspace, q: Array, l: Array, u: Array, lb: Array, ub: Array) -> bool:
    """After a refusal, the workspace is as it was. The vectors may be views of the workspace's own."""
    n = w.n
    sound = len(q) == n and _leave_room(l, u, w.m) and _leave_room(lb, ub, n)
    for j in range(len(q)):
        sound &= abs(q[uint64(j)]) < np.inf
    if sound:
        for j in range(w.width):
            cost = q[uint64(j)] if j < n else 0.0
            w.counts[STATIONARY] &= cost == w.q[j]
            w.q[j] = cost
        _copy_bounds(w, int64(0), lb, ub)
        _copy_bounds(w, w.width, l, u)
        _round_empty_rows(w)
    return sound


@kernel
def expand(indptr: Indices, indices: Indices, data: Array, out: Array) -> bool:
    """Add a compressed matrix, one slice to each row of `out`. Returns whether its indices were in range."""
    slices, length = out.shape
    if len(indptr) != slices + 1 or indptr[0] != 0:
        return False
    for j in range(slices):
        if not indptr[j] <= indptr[j + 1] <= min(len(indices), len(data)):
            return False
        for k in range(indptr[j], indptr[j + 1]):
            if not 0 <= indices[k] < length:
                return False
            out[j, indices[k]] += data[k]
    return True
