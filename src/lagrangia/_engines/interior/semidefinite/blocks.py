"""Block-diagonal symmetric matrices, in two storages.

A *full* matrix holds each block's square by rows, one block after the other. The data, and so the slack Z, has
entries only in a *pattern*, and is a vector with one value for each of those. A full matrix is `sampled` there
with the entries off the diagonal doubled, so that an inner product of matrices is one of vectors.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._engines.interior.semidefinite import dense
from lagrangia._engines.interior.semidefinite.dense import TILE, add_multiple, clear, dot, product
from lagrangia._engines.interior.semidefinite.native import Routines
from lagrangia._kernels.casts import int64, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.graph import Unsigned
from lagrangia._types import Array

Integers = NDArray[np.int64]

DENSE_SHARE = 0.08  # of a square: with more entries in a triangle, one BLAS product beats sparse loops
_BISECTED_SIDE = 20  # up to here, trial factorizations find a step length sooner than Lanczos does


class Layout(NamedTuple):
    """Block k has the entries start[k]:start[k + 1] of the pattern, which include its diagonal."""

    sides: Integers
    corner: Integers  # where each block begins in a full matrix; then that matrix's size
    start: Integers
    rows: Unsigned
    columns: Unsigned  # at most the row

    @staticmethod
    def of(sides: Integers, lengths: Integers, rows: Integers, columns: Integers) -> "Layout":
        corner, start = np.zeros((2, len(sides) + 1), np.int64)
        corner[1:], start[1:] = (sides * sides).cumsum(), lengths.cumsum()
        return Layout(sides, corner, start, rows.astype(np.uint32), columns.astype(np.uint32))

    @property
    def owners(self) -> Integers:
        """The block of each entry."""
        return np.arange(len(self.sides)).repeat(self.start[1:] - self.start[:-1])


@kernel(inner=True, borrows=True)
def _spread(layout: Layout, k: int, values: Array, out: Array) -> None:
    n = layout.sides[k]
    clear(out, 0, n * n)
    for e in range(layout.start[k], layout.start[k + 1]):
        r, s = layout.rows[e], layout.columns[e]
        out[uint64(r * n + s)] = out[uint64(s * n + r)] = values[e]


@kernel(borrows=True)
def spread(layout: Layout, values: Array, out: Array) -> None:
    """The full matrix with these values."""
    for k in range(len(layout.sides)):
        _spread(layout, k, values, out[layout.corner[k] :])


@kernel
def sampled(layout: Layout, X: Array) -> Array:
    sides, corner, start, rows, columns = layout
    out = np.empty(len(rows))
    for k in range(len(sides)):
        for e in range(start[k], start[k + 1]):
            out[e] = X[uint64(corner[k] + columns[e] * sides[k] + rows[e])] * (1.0 if rows[e] == columns[e] else 2.0)
    return out


@kernel(borrows=True)
def factorize(blas: Routines, layout: Layout, X: Array, out: Array) -> bool:
    """Cholesky factors; False unless all blocks are positive definite."""
    for i in range(len(X)):
        out[i] = X[i]
    definite = True
    for k in range(len(layout.sides)):
        definite = definite and dense.cholesky(blas, layout.sides[k], out[layout.corner[k] :])
    return definite


@kernel(borrows=True)
def invert(blas: Routines, layout: Layout, factors: Array, out: Array) -> None:
    for k in range(len(layout.sides)):
        dense.invert(blas, layout.sides[k], factors[layout.corner[k] :], out[layout.corner[k] :])


@kernel(borrows=True)
def multiply(blas: Routines, layout: Layout, values: Array, X: Array, keep: float, out: Array, work: Array) -> None:
    """out = keep out + D X, where D has these values and `keep` is 0 or 1."""
    sides, corner, start, rows, columns = layout
    for k in range(len(sides)):
        n, at, count = sides[k], corner[k], 0
        for e in range(start[k], start[k + 1]):
            count += values[e] != 0
        if count > DENSE_SHARE * n * n:
            _spread(layout, k, values, work)
            product(blas, n, n, work, X[at:], keep, out[at:])
            continue
        if not keep:
            clear(out, at, at + n * n)
        for e in range(start[k], start[k + 1]):
            r, s = at + rows[e] * n, at + columns[e] * n
            if values[e] != 0:
                add_multiple(n, values[e], X, s, out, r)
                if r != s:
                    add_multiple(n, values[e], X, r, out, s)


@kernel
def sampled_product(blas: Routines, layout: Layout, A: Array, X: Array, work: Array) -> Array:
    """The symmetric part of A'X, sampled, for a symmetric X."""
    sides, corner, start, rows, columns = layout
    out = np.empty(len(rows))
    for k in range(len(sides)):
        n, at = sides[k], corner[k]
        if start[k + 1] - start[k] > DENSE_SHARE * n * n:
            product(blas, n, n, A[at:], X[at:], 0.0, work)
            for e in range(start[k], start[k + 1]):
                r, s = rows[e], columns[e]
                out[e] = work[uint64(s * n + r)] + (work[uint64(r * n + s)] if r != s else 0.0)
            continue
        for top in range(0, n, TILE):
            for j in range(n):
                for i in range(top, min(top + TILE, n)):
                    work[uint64(j * n + i)] = A[uint64(at + i * n + j)]
        for e in range(start[k], start[k + 1]):
            r, s = int64(rows[e]) * n, int64(columns[e]) * n
            out[e] = dot(n, work, r, X, at + s) + (dot(n, work, s, X, at + r) if r != s else 0.0)
    return out


@kernel(borrows=True)
def subtract_product(
    blas: Routines, layout: Layout, a: float, U: Array, b: float, A: Array, X: Array, out: Array, work: Array
) -> None:
    """out = a U + b X - the symmetric part of A'X. `out` may be U."""
    for k in range(len(layout.sides)):
        n, at = layout.sides[k], layout.corner[k]
        product(blas, n, n, A[at:], X[at:], 0.0, work)
        for top in range(0, n, TILE):
            for j in range(top, n):
                for i in range(top, min(top + TILE, j + 1)):
                    below, above = uint64(j * n + i), uint64(i * n + j)
                    work[below] = work[above] = (work[below] + work[above]) / 2
        for i in range(n * n):
            out[uint64(at + i)] = a * U[uint64(at + i)] + b * X[uint64(at + i)] - work[i]


@kernel
def longest_step(
    blas: Routines,
    layout: Layout,
    X: Array,
    factors: Array,
    D: Array,
    cap: float,
    accuracy: float,
    work: Array,
) -> float:
    """About the longest step along D, up to `cap`, that keeps X definite."""
    for k in range(len(layout.sides)):
        n, at = layout.sides[k], layout.corner[k]
        if not cap > 0:
            return 0.0
        if n <= _BISECTED_SIDE:
            cap = dense.step_by_bisection(blas, n, X[at:], D[at:], cap, accuracy, work)
        else:
            cap = dense.step_by_lanczos(blas, n, factors[at:], D[at:], cap, accuracy)
    return cap


def block_seconds(side: Any, entries: Any) -> Any:
    """Nominal, for a block's share of a step apart from the Schur complement. It takes numbers or arrays."""
    products = 1 / (1 / (3e-10 * side**3) + 1 / (3e-9 * side * entries))  # about the cheaper of dense and sparse
    return 3e-6 + 1e-6 * side + 6e-8 * side**2 + 1.7e-10 * side**3 + products
