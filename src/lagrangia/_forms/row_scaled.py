"""A matrix with scaled rows, as labels and sample weights make it."""

from functools import cached_property

import numpy as np

from lagrangia._types import Array
from lagrangia.operators._base import Diagonal, Explicit, Operator, Product


class RowScaled(Product):
    """diag(scale) X, whose entries are multiplied out only for a method that asks for them."""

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
