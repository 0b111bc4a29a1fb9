"""A block matrix of operators."""

import itertools
from collections.abc import Callable, Iterable, Sequence

import numpy as np
import scipy.sparse as sp

from lagrangia._kernels.sharing import cached_property
from lagrangia._kernels.threads import parallel_map
from lagrangia._types import Array
from lagrangia.operators._base import Explicit, Operator, precision_of

Cells = Sequence[Sequence[Operator | None]]

_THREADED_COST = 5e4  # multiplications beside those of the largest cell


def spans(sizes: Sequence[int]) -> list[slice]:
    """Where each of these consecutive pieces lies in the whole vector."""
    return [slice(*ends) for ends in itertools.pairwise(itertools.accumulate(sizes, initial=0))]


class Grid(Operator):
    """cells[j][i] maps the i-th piece of x to the j-th piece of the result; None is zero."""

    def __init__(self, cells: Cells, heights: Sequence[int], widths: Sequence[int]) -> None:
        self.cells, self.shape = cells, (sum(heights), sum(widths))
        self.row_spans, self.column_spans = spans(heights), spans(widths)
        self.present = [
            (rows, columns, cell)
            for rows, line in zip(self.row_spans, cells, strict=True)
            for columns, cell in zip(self.column_spans, line, strict=True)
            if cell is not None
        ]

    def _products(self, each: Callable[[slice, slice, Operator], Array]) -> Iterable[Array]:
        """Blocks take their products at the same time. The operators of a single one have the threads in turn."""
        if len(self.column_spans) > 1 and self._is_even_and_large:
            return parallel_map(lambda placed: each(*placed), self.present)
        return itertools.starmap(each, self.present)

    @cached_property
    def _is_even_and_large(self) -> bool:
        costs = [cell.cost for *_, cell in self.present]
        return sum(costs) - max(costs, default=0.0) > max(_THREADED_COST, sum(costs) / 10)

    def _forward(self, x: Array, product: Callable[[Operator, Array], Array]) -> Array:
        images = self._products(lambda rows, columns, cell: product(cell, x[columns]))
        return _assembled(self.shape[0], x, [rows for rows, _, _ in self.present], images)

    def _backward(self, y: Array, product: Callable[[Operator, Array], Array]) -> Array:
        pulls = self._products(lambda rows, columns, cell: product(cell, y[rows]))
        return _assembled(self.shape[1], y, [columns for _, columns, _ in self.present], pulls)

    def apply(self, x: Array) -> Array:
        return self._forward(x, lambda cell, piece: cell.apply(piece))

    def adjoint(self, y: Array) -> Array:
        return self._backward(y, lambda cell, piece: cell.adjoint(piece))

    def magnitudes(self, x: Array) -> Array:
        return self._forward(x, lambda cell, piece: cell.magnitudes(piece))

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self._backward(y, lambda cell, piece: cell.adjoint_magnitudes(piece))

    def on_pairs(self) -> Operator:
        cells = [[cell and cell.on_pairs() for cell in line] for line in self.cells]
        lines = zip((*cells, *zip(*cells, strict=True)), (*self.row_spans, *self.column_spans), strict=True)
        sizes = [
            next((cell.shape[k >= len(cells)] for cell in line if cell), 2 * (span.stop - span.start))
            for k, (line, span) in enumerate(lines)
        ]
        return Grid(cells, sizes[: len(cells)], sizes[len(cells) :])

    @cached_property
    def norm(self) -> float:
        return self.present[0][2].norm if len(self.present) == 1 else super().norm

    @property
    def cost(self) -> float:
        return sum(cell.cost for _, _, cell in self.present) + sum(self.shape)

    def explicit(self) -> Explicit | None:
        pieces = [(rows, columns, cell.explicit()) for rows, columns, cell in self.present]
        known = [(rows, columns, entries) for rows, columns, entries in pieces if entries is not None]
        if len(known) < len(pieces):
            return None
        if not known:
            return sp.csc_array(self.shape)
        if 2 * sum(entries.size for _, _, entries in known) > self.shape[0] * self.shape[1]:
            dense = np.zeros(self.shape)
            for rows, columns, entries in known:
                dense[rows, columns] = entries if isinstance(entries, np.ndarray) else entries.toarray()
            return dense
        triplets = [(rows.start, columns.start, sp.coo_array(entries)) for rows, columns, entries in known]
        i = np.concatenate([top + piece.row for top, _, piece in triplets])
        j = np.concatenate([left + piece.col for _, left, piece in triplets])
        return sp.csc_array((np.concatenate([piece.data for *_, piece in triplets]), (i, j)), shape=self.shape)


def _assembled(size: int, like: Array, places: list[slice], parts: Iterable[Array]) -> Array:
    out: Array = np.zeros(size, precision_of(like))
    remaining = iter(parts)  # not zip, which would hold one part while the next is made
    for place in places:
        out[place] += next(remaining)
    return out


def grid(cells: Cells, heights: Sequence[int], widths: Sequence[int]) -> Operator:
    """The block matrix, or its only cell."""
    if len(heights) == len(widths) == 1 and cells[0][0] is not None:
        return cells[0][0]
    return Grid(cells, heights, widths)
