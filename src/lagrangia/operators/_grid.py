"""A block matrix of operators."""

import itertools
from collections.abc import Callable, Sequence
from functools import reduce

import numpy as np
import scipy.sparse as sp

from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.operators._base import Explicit, Operator

Cells = Sequence[Sequence[Operator | None]]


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

    def _forward(self, x: Array, product: Callable[[Operator, Array], Array]) -> Array:
        if len(self.column_spans) == 1 and len(self.present) == len(self.row_spans) > 0:
            return np.concatenate([product(cell, x) for _, _, cell in self.present])
        out = np.zeros(self.shape[0])
        for rows, columns, cell in self.present:
            out[rows] += product(cell, x[columns])
        return out

    def _backward(self, y: Array, product: Callable[[Operator, Array], Array]) -> Array:
        if len(self.column_spans) == 1 and len(self.present) > 1:
            return reduce(np.add, (product(cell, y[rows]) for rows, _, cell in self.present))
        out = np.zeros(self.shape[1])
        for rows, columns, cell in self.present:
            out[columns] += product(cell, y[rows])
        return out

    def apply(self, x: Array) -> Array:
        return self._forward(x, lambda cell, piece: cell.apply(piece))

    def adjoint(self, y: Array) -> Array:
        return self._backward(y, lambda cell, piece: cell.adjoint(piece))

    def magnitudes(self, x: Array) -> Array:
        return self._forward(x, lambda cell, piece: cell.magnitudes(piece))

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self._backward(y, lambda cell, piece: cell.adjoint_magnitudes(piece))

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


def grid(cells: Cells, heights: Sequence[int], widths: Sequence[int]) -> Operator:
    """The block matrix, or its only cell."""
    if len(heights) == len(widths) == 1 and cells[0][0] is not None:
        return cells[0][0]
    return Grid(cells, heights, widths)
