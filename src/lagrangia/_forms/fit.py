"""A fit as plain data: minimize over x and the intercept c

    sum_i weight_i loss(u_i) + penalty(x),   where   u = scale (X x) + free c - shift, entry by entry.

For a classifier, `scale` and `free` are the labels' signs and u holds the margins. For weighted least squares they
are the roots of the weights, and u holds the residuals. Some losses take all of u, or several entries, at once.
"""

from typing import NamedTuple

import numpy as np

from lagrangia._linalg.design import Design
from lagrangia._types import Array
from lagrangia.functions._partition import Partition

SQUARED, LOGISTIC, HINGE, SQUARED_HINGE = range(4)
"""u^2 / 2, log(1 + exp(-u)), max(0, 1 - u) and its square."""
MULTINOMIAL = 4
"""X is a `ClassDesign`, which knows the labels, and whose columns include the intercepts."""
OF_LENGTH = NORM, BALL, EQUALITY = 5, 6, 7
"""|u|, and the constraints |u| <= 1 and u = 0. Their weights are all one."""

L1, RIDGE, LOWER, UPPER = range(4)
"""The rows of a penalty's table."""


class Samples(NamedTuple):
    """All but the penalty: what the fits along a path share."""

    X: Design
    loss: int
    weight: Array
    scale: Array
    shift: Array
    free: Array
    """Zero without an intercept."""
    has_intercept: bool


class Penalty(NamedTuple):
    """The sum of l1 |x| + ridge x^2 / 2 over the entries, with lower <= x <= upper.

    With `groups`, l1 is equal within each group, and multiplies the group's length. There are no bounds then.
    """

    table: Array
    """A column for each entry of x."""
    is_bounded: bool
    is_smooth: bool
    """No l1 term and no bound."""
    groups: Partition | None = None

    @staticmethod
    def of(size: int, l1: Array | float, ridge: Array | float, bounds: tuple | None = None) -> "Penalty":
        if bounds is None and type(l1) is type(ridge) is float:  # a path makes one for each weight
            return Penalty(np.array((l1, ridge, -np.inf, np.inf)).repeat(size).reshape(4, size), False, not l1)
        table = np.empty((4, size))
        table[L1], table[RIDGE] = l1, ridge
        table[LOWER], table[UPPER] = bounds or (-np.inf, np.inf)
        return Penalty(table, bounds is not None, bounds is None and not (l1 if isinstance(l1, float) else l1.any()))

    @property
    def is_even_ridge(self) -> bool:
        """Whether it is a positive multiple of |x|^2."""
        return self.is_smooth and 0 < self.table[RIDGE].min() == self.table[RIDGE].max()

    @property
    def is_sparse(self) -> bool:
        """Whether it has an l1 or a group term."""
        return bool(self.table[L1].any())

    @property
    def unpenalized(self) -> np.ndarray:
        """Which entries have neither term."""
        return self.table[L1] + self.table[RIDGE] == 0

    def nearest(self, x: Array) -> Array:
        return np.minimum(np.maximum(x, self.table[LOWER]), self.table[UPPER])
