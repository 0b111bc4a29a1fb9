"""Conic programs as plain data."""

from typing import NamedTuple

from lagrangia._forms.program import Program
from lagrangia._types import Array, Indices


class Cones(NamedTuple):
    """The cones of a program's last rows, in this order."""

    first_row: int
    second_order: Indices
    """Sizes. The first entry bounds the length of the others."""
    semidefinite: Indices
    """Sides. Each is a lower triangle by columns, with the entries off the diagonal times sqrt(2)."""
    exponential: int
    """Triples with y exp(x / y) <= z."""
    power: Array
    """The exponents a of triples with x^a y^(1 - a) >= |z|."""


class ConicProgram(NamedTuple):
    """`program`, but from `cones.first_row` on, l is -inf and u - A x lies in the cones, with y in their duals."""

    program: Program
    cones: Cones
