"""Conic programs as plain data."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from lagrangia._forms.context import Context
from lagrangia._forms.form import Form, Rows
from lagrangia._forms.program import ArrayForm, Program
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array, Indices
from lagrangia.functions._base import Function
from lagrangia.functions._box import unchecked_box
from lagrangia.functions._cones import SecondOrderCone, SemidefiniteCone
from lagrangia.functions._triple_cones import ExponentialCone, PowerCone
from lagrangia.operators._grid import spans
from lagrangia.operators._matrices import Sparse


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


class ConicForm(ArrayForm):
    """A conic program with explicit matrices, in one process."""

    def __init__(self, conic: ConicProgram, context: Context | None = None) -> None:
        self.conic, (self.program, self.cones), self.context = conic, conic, context or Context()
        self.n, self.m, self.linear_rows = len(self.program.q), len(self.program.l), int(self.cones.first_row)

    def within(self, context: Context) -> Form:
        return super().within(context) if context.distributed else ConicForm(self.conic, context)

    def with_program(self, program: Program) -> Self:
        return type(self)(ConicProgram(program, self.cones), self.context)

    def _composite(self) -> Form:
        """The leading equalities, the other linear rows and each kind of cone are groups of rows."""
        p, first = self.program, self.cones.first_row
        equalities = int(np.argmin(np.append(p.l[:first] == p.u[:first], False)))
        linear = [span for span in (slice(0, equalities), slice(equalities, first)) if span.stop > span.start]
        rows = [Rows(span.stop - span.start, unchecked_box(p.l[span], p.u[span])) for span in linear]
        for cone, shape in cone_groups(self.cones):
            size = math.prod(shape)
            rows.append(Rows(size, cone.bind(shape).transformed(stretch=-1.0, shift=-p.u[first : first + size])))
            first += size
        A = p.A.to_scipy().tocsr()
        cells = [[Sparse(Csc.from_scipy(A[span]))] for span in spans([size for size, _ in rows])]
        return Form(super()._composite().blocks, rows, cells)


def cone_groups(cones: Cones) -> Iterator[tuple[Function, tuple[int, ...]]]:
    """The cones as sets, each with the shape of its argument."""
    if len(cones.second_order):
        yield SecondOrderCone(cones.second_order), (int(cones.second_order.sum()),)
    for side, equal in itertools.groupby(cones.semidefinite.tolist()):
        yield SemidefiniteCone(triangle=True), (len(list(equal)), side * (side + 1) // 2)
    if cones.exponential:
        yield ExponentialCone(), (cones.exponential, 3)
    if len(cones.power):
        yield PowerCone(cones.power), (len(cones.power), 3)
