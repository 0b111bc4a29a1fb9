"""A data matrix as the user stores it: dense or sparse, by rows or by columns, and not copied.

Costs are in units of about a nanosecond. They only rank the ways to do a job, and never come from a clock.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cached_property
from threading import get_ident
from typing import Any, NamedTuple

import numpy as np

from lagrangia._kernels.csc import Csc
from lagrangia._kernels.threads import parallel_map
from lagrangia._linalg import lines, sparse_gram
from lagrangia._linalg.pieces import PIECE, cuts, summed
from lagrangia._types import Array, Indices

STREAMED = 0.2  # a multiply-add in a loop over contiguous memory
BLOCKED = 0.05  # one in a product of matrices
SCATTERED = 0.8  # one that goes through an index
_BLOCK = 2**18  # entries of a dense matrix that are weighted and centred at once
_FEWEST_ROWS = 256  # in a block, for the BLAS to reach its speed
CACHED = 1e6  # the cost of a product with the largest dense matrix that a cache may hold
_HELD = 3e7  # that of a dense Gram matrix which is worth taking the threads from the BLAS
_NO_INDICES = np.zeros(0, np.int32)


def cholesky_cost(side: int) -> float:
    return BLOCKED * side**3 / 4 + 4 * side**2


def _by_rows(columns: Array) -> Array:
    """In strips, so that neither side is read or written across the whole matrix."""
    rows = np.empty(columns.shape)
    for j in range(0, columns.shape[1], 128):
        rows[:, j : j + 128] = columns[:, j : j + 128]
    return rows


class Columns(NamedTuple):
    """Column k is data[starts[k]:ends[k]]; see `lines` for the indices."""

    starts: np.ndarray
    ends: np.ndarray
    indices: Indices
    data: Array


class _Layout(NamedTuple):
    """How `sparse_gram` is to treat some columns."""

    cost: float
    by_chunks: bool
    ranked: np.ndarray
    places: np.ndarray
    """Of all columns in `ranked`, or -1."""
    ranks: np.ndarray
    """Of the chosen ones."""


class Design:
    """A contiguous array, or a `Csc` that holds the matrix or, with `by_rows`, its transpose."""

    is_private = False
    """Whether the arrays are a copy of ours, which nobody can change."""
    columnwise: Design | None = None
    """The tall matrix that this is a copy of by rows. Its long lines make for faster products."""

    def __init__(self, stored: Array | Csc, by_rows: bool = False) -> None:
        self.stored, self._products = stored, defaultdict[int, int](int)
        self.shape: tuple[int, int]
        if isinstance(stored, Csc):
            self.dense, self.by_rows = None, by_rows
            self.shape = (stored.columns, stored.rows) if by_rows else stored.shape
            self.lines = stored.indptr.astype(np.int64), stored.indices, stored.data
            self.cost = SCATTERED * stored.nnz + sum(self.shape)
        else:
            self.dense, self.by_rows = stored, not stored.flags.f_contiguous or (by_rows and stored.flags.c_contiguous)
            self.shape = m, n = stored.shape
            self.lines = np.arange(0, m * n + 1, n if self.by_rows else m), _NO_INDICES, stored.ravel("K")
            self.cost = STREAMED * stored.size + m + n
        # Beyond the caches, our loops are as fast as the BLAS, and they take the solve's threads.
        self._for_blas = self.dense if self.cost < CACHED else None

    @property
    def products(self) -> int:
        """How many this thread has taken with it, or with its copy by rows."""
        return self._products[get_ident()]

    @cached_property
    def T(self) -> Design:
        return Design(self.stored if self.dense is None else self.dense.T, not self.by_rows)

    def matrix(self) -> Any:
        """The same arrays, for NumPy or SciPy."""
        if not isinstance(self.stored, Csc):
            return self.stored
        return self.stored.to_scipy().T if self.by_rows else self.stored.to_scipy()

    def in_rows(self) -> Design:
        """The same matrix stored by rows, which takes a copy unless it is."""
        if self.by_rows:
            return self
        stored = self.stored
        copy = Design(stored.transposed() if isinstance(stored, Csc) else _by_rows(stored), True)
        copy._products = self._products
        copy.columnwise = self if self.dense is None and self.shape[0] > self.shape[1] else None
        return copy

    def times(self, x: Array) -> Array:
        self._products[get_ident()] += 1
        if self._for_blas is not None and (self.by_rows or 2 * np.count_nonzero(x) > len(x)):
            return self._for_blas.dot(x)
        own = self.columnwise or self
        return own._over_lines(lines.dots if own.by_rows else lines.combine, own.by_rows, x, self.shape[0])

    def transpose_times(self, v: Array) -> Array:
        self._products[get_ident()] += 1
        if self._for_blas is not None:
            return v.dot(self._for_blas)
        own = self.columnwise if self.columnwise and 4 * np.count_nonzero(v) > len(v) else self
        return own._over_lines(lines.combine if own.by_rows else lines.dots, not own.by_rows, v, self.shape[1])

    def normal_times(self, weights: Array, shifts: Array, v: Array) -> Array:
        """X'(weights X v - shifts). By rows, it reads each once, and skips those that have no weight."""
        if not self.by_rows or (self._for_blas is not None and 2 * np.count_nonzero(weights) > len(weights)):
            return self.transpose_times(weights * self.times(v) - shifts)
        self._products[get_ident()] += 2
        starts, indices, data = self.lines

        def part(first: int, last: int) -> Array:
            out = np.zeros(len(v))
            lines.normal_product(starts[first:], indices, data, weights[first:last], shifts[first:last], v, out)
            return out

        return summed(part, len(weights), self.cost, len(v), starts)

    def times_each(self, rows: Array) -> Array:
        """A row X x for each row x."""
        self._products[get_ident()] += len(rows)
        if self.dense is not None:
            return rows.dot(self.dense.T)
        out = np.zeros((len(rows), self.shape[0]))
        lines.products(*self.lines, self.by_rows, rows, out)
        return out

    def squares(self, weights: Array) -> Array:
        """Each column's sum of squares, with a weight for each row."""
        kernel = lines.squares_across if self.by_rows else lines.squares_along
        return self._over_lines(kernel, not self.by_rows, weights, self.shape[1])

    def _over_lines(self, kernel: Callable[..., None], along: bool, v: Array, size: int) -> Array:
        """A kernel that gives an entry for each line, or else, with an entry of v for each, sums across them."""
        starts, indices, data = self.lines

        def part(first: int, last: int) -> Array:
            kernel(starts[first:], indices, data, v[first:last], out := np.zeros(size))
            return out

        if self.cost < 2 * PIECE:
            kernel(starts, indices, data, v, out := np.zeros(size))
            return out
        if not along:
            return summed(part, len(v), self.cost * np.count_nonzero(v) / len(v), size, starts)
        out, pieces = np.zeros(size), cuts(size, self.cost, starts)
        parallel_map(lambda cut: kernel(starts[cut[0] :], indices, data, v, out[slice(*cut)]), pieces)
        return out

    @cached_property
    def _counts(self) -> np.ndarray:
        starts, indices, _ = self.lines
        if not self.by_rows:
            return starts[1:] - starts[:-1]
        counts = np.zeros(self.shape[1], np.int64)
        lines.count_across(indices, np.arange(self.shape[1]), counts)
        return counts

    def _places(self, chosen: np.ndarray) -> np.ndarray:
        places = np.full(self.shape[1], -1)
        places[chosen] = np.arange(len(chosen))
        return places

    def columns(self, chosen: np.ndarray) -> Columns:
        """Of a matrix that is stored by rows, these columns are copied."""
        starts, indices, data = self.lines
        if not self.by_rows:
            return Columns(starts[chosen], starts[chosen + 1], indices, data)
        if self.dense is not None:
            starts = self.shape[0] * np.arange(len(chosen))
            return Columns(starts, starts + self.shape[0], indices, self.dense.T[chosen].ravel())
        counts = self._counts[chosen]
        firsts, total = np.cumsum(counts) - counts, int(counts.sum())
        own = Columns(firsts, firsts.copy(), np.empty(total, np.int32), np.empty(total))
        lines.copy_across(starts, indices, data, self._places(chosen), own.ends, own.indices, own.data)
        return own

    def costs(self, chosen: np.ndarray | None = None, share: float = 1.0) -> tuple[float, float]:
        """Of a product with these columns, or all, and of their Gram matrix over this share of the rows."""
        m, size = self.shape[0], self.shape[1] if chosen is None else len(chosen)
        if self.dense is not None:
            return STREAMED * m * size, share * m * size * (1 + BLOCKED * size / 2)
        entries = len(self.lines[2]) if chosen is None else int(self._counts[chosen].sum())
        reading = 2 * entries * (share if self.by_rows else 1.0)
        return SCATTERED * entries, reading + share * min(self._sparse_costs(entries, size)) + size * size

    def _sparse_costs(self, entries: int, size: int) -> tuple[float, float]:
        """Of a Gram matrix by pairs and by chunks. Rows differ in length, and the long ones count twice."""
        m = self.shape[0]
        chunks = (1 + size / 3 / sparse_gram.CHUNK) * (entries + min(entries, size * m / 100))
        return SCATTERED * (2 * entries + min(entries * entries / m, entries * size / 2)), SCATTERED * chunks

    def gram(self, chosen: np.ndarray, first: int, factors: Array, axis: Array, means: Array) -> Array:
        """The rows from `first` on of B'B, where B is the chosen columns of diag(factors) X - axis means'.

        `axis` has length one, or is zero, and means = X' diag(factors) axis.
        """
        if self.dense is not None:
            return self._dense_gram(chosen, first, factors, axis, means)
        size, is_all = len(chosen), chosen is self.all_columns and not first
        cost, by_chunks, ranked, places, ranks = self._layout_of_all if is_all else self._layout(chosen, first)
        width = size + -size % sparse_gram.CHUNK * by_chunks

        def part(top: int, bottom: int) -> Array:
            lower = np.zeros((size - first, width))
            sparse_gram.add_gram(*self.lines, self.by_rows, ranked, places, factors, (top, bottom), by_chunks, lower)
            return lower

        lower = summed(part, self.shape[0], cost, (size - first) * size)
        out = np.empty((size - first, size)) if by_chunks else lower
        sparse_gram.complete(lower, ranks, means[chosen], out)
        return out

    @cached_property
    def all_columns(self) -> np.ndarray:
        return np.arange(self.shape[1])

    @cached_property
    def _layout_of_all(self) -> _Layout:
        return self._layout(self.all_columns, 0)

    def _layout(self, chosen: np.ndarray, first: int) -> _Layout:
        counts, order = self._counts[chosen], np.arange(len(chosen))
        pairs, chunks = self._sparse_costs(int(counts.sum()), len(chosen))
        if chunks < pairs:
            order[first:] = first + (-counts[first:]).argsort(kind="stable")
        cost, ranked = min(pairs, chunks) * (1 - first / len(chosen)), chosen[order]
        return _Layout(cost, chunks < pairs, ranked, self._places(ranked), order.argsort())

    def _dense_gram(self, chosen: np.ndarray, first: int, factors: Array, axis: Array, means: Array) -> Array:
        """Centred before the products, which keeps the digits of columns that lie far from zero."""
        size, rows = len(chosen), np.logical_or(factors, axis).nonzero()[0]
        step, height = self.shape[self.by_rows], max(_BLOCK // size, _FEWEST_ROWS)

        def part(begin: int, end: int, check: Callable[[], None] = lambda: None) -> Array:
            out = np.zeros((size - first, size))
            for top in range(begin, end, height):
                check()
                some = rows[top : min(top + height, end)]
                block = np.empty((len(some), size) if self.by_rows else (size, len(some)))
                lines.gather(self.lines[2], step, self.by_rows, some, chosen, factors, axis, means, block)
                block = block.T if self.by_rows else block
                fresh = block[first:]
                out[:, first:] += fresh @ fresh.T
                if first:
                    out[:, :first] += fresh @ block[:first].T
            return out

        cost = len(rows) * size * (1 + BLOCKED * (size - first) / 2)
        return summed(part, len(rows), cost * (cost > _HELD), (size - first) * size, calls_blas=True)
