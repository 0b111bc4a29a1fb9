"""Operators that are complex by nature, and so make complex whatever they are combined with."""

from __future__ import annotations

import numbers
from typing import Any

import numpy as np

from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.operators._base import Diagonal, Operator, complex_product, complex_sides, compose


class Complex(Operator):
    """A map between complex vectors. `apply` and `adjoint` see pairs, and `@` takes and gives complex numbers."""

    _takes_over = True

    def __init__(self, paired: Operator, sides: tuple[int, ...]) -> None:
        self.paired, self.sides, self.shape = paired, sides, paired.shape

    @staticmethod
    def of(operator: Operator) -> Complex:
        return Complex(paired := operator.on_pairs(), complex_sides(operator, paired))

    def apply(self, x: Array) -> Array:
        return self.paired.apply(x)

    def adjoint(self, y: Array) -> Array:
        return self.paired.adjoint(y)

    def on_pairs(self) -> Operator:
        return self.paired

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (*self.sides, 2)

    @cached_property
    def norm(self) -> float:
        return self.paired.norm

    @property
    def T(self) -> Operator:
        """The adjoint, which conjugates."""
        return Complex(self.paired.T, getattr(self.paired, "sides", (self.shape[1] // 2,)))

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Operator):
            return Complex(compose(self.paired, other.on_pairs()), self.sides)
        if not isinstance(other, np.ndarray | list | tuple):
            return NotImplemented
        return complex_product(self.paired, other).reshape(self.sides)

    def __rmatmul__(self, other: Any) -> Any:
        if not isinstance(other, Operator):
            return NotImplemented
        left = Complex.of(other)
        return Complex(left.paired, self.sides if isinstance(other, Diagonal) else left.sides) @ self

    def __mul__(self, factor: float) -> Operator:
        return Complex(self.paired * factor, self.sides) if isinstance(factor, numbers.Real) else NotImplemented

    def __add__(self, other: Operator) -> Operator:
        return Complex(self.paired + other.on_pairs(), self.sides) if isinstance(other, Operator) else NotImplemented

    __rmul__, __radd__ = __mul__, __add__
