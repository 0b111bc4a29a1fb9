"""The form that the iteration sees, in which matrix inequalities and matrix variables look alike.

The unknowns w are the variables x, with sign +1, and the multipliers y of the rows, with sign -1. Block k has a
slack Z = C - F w, which is as sparse as the data, and a full matrix U. For a matrix inequality (sign +1), F acts on
x and U is its multiplier. For a matrix variable U (sign -1), F acts on y and Z is its reduced cost. The
conditions are

    K w + c + s + signs F'U = 0,    Z U = 0,    s'y = 0,

with K = [P A'; A 0] and c = (q, -b). The first unknowns are the multipliers of cones: the orthant, and then the
curved cones. Only they have slacks s.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagrangia._engines.interior.semidefinite.blocks import Integers, Layout
from lagrangia._forms.conic import Cones
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array, Mask


class Triplets(NamedTuple):
    """The entries of a sparse matrix, in any order and each at most once."""

    rows: Integers
    columns: Integers
    values: Array

    @staticmethod
    def of(matrix: Csc) -> "Triplets":
        return Triplets(matrix.indices.astype(np.int64), matrix.owners, matrix.data)

    @staticmethod
    def joined(*parts: "Triplets") -> "Triplets":
        return Triplets(*(np.concatenate(same) for same in zip(*parts, strict=True)))

    def where(self, chosen: Mask | Integers) -> "Triplets":
        return Triplets(self.rows[chosen], self.columns[chosen], self.values[chosen])

    def compressed(self, rows: int, columns: int) -> Csc:
        order, indptr = (self.columns * rows + self.rows).argsort(kind="stable"), np.zeros(columns + 1, np.int32)
        indptr[1:] = np.bincount(self.columns, minlength=columns).cumsum()
        return Csc(indptr, self.rows[order].astype(np.int32), self.values[order], rows)


@dataclass(frozen=True)
class Standard:
    K: Triplets  # both triangles
    c: Array
    signs: Array
    orthant: int
    curved: Cones  # only its second-order, exponential and power cones count
    layout: Layout
    block_signs: Array
    C: Array
    F: Triplets  # a row for each entry of the pattern
    constant: float

    @property
    def curved_sizes(self) -> Integers:
        return np.append(self.curved.second_order, np.full(self.curved.exponential + len(self.curved.power), 3))

    @property
    def slacks(self) -> int:
        return self.orthant + int(self.curved_sizes.sum())
