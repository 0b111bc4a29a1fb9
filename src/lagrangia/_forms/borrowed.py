"""Operators on a user's data matrix, which is copied only for a method that asks for other entries."""

from functools import cached_property

import numpy as np

from lagrangia._kernels.csc import Csc
from lagrangia._types import Array
from lagrangia.operators._base import Adjoint, Diagonal, Explicit, Operator, Product
from lagrangia.operators._matrices import Sparse


class RowScaled(Product):
    """diag(scale) X, as labels and sample weights make it."""

    def __init__(self, scale: Array, X: Operator) -> None:
        super().__init__(Diagonal(scale), X)
        self.scale = scale

    @cached_property
    def _multiplied(self) -> Operator:
        return self.right.scaled(self.scale, 1.0)

    @property
    def cost(self) -> float:
        return self.right.cost

    def explicit(self) -> Explicit | None:
        return self._multiplied.explicit()

    def scaled(self, rows: Array | float, columns: Array | float) -> Operator:
        return self.right.scaled(np.multiply(rows, self.scale), columns)


class SparseRows(Adjoint):
    """Compressed rows, given as the columns of the transpose."""

    def __init__(self, rows: Csc) -> None:
        super().__init__(Sparse(rows))
        self.rows = rows

    @cached_property
    def _columns(self) -> Operator:
        return Sparse(self.rows.transposed())

    def explicit(self) -> Explicit | None:
        return self._columns.explicit()

    def scaled(self, rows: Array | float, columns: Array | float) -> Operator:
        return self._columns.scaled(rows, columns)
