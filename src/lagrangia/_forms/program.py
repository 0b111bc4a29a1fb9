"""Linear and quadratic programs as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.context import Context
from lagrangia._forms.form import Block, Cells, Form, Rows
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.functions._box import Box, unchecked_box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic, unchecked_quadratic
from lagrangia.operators._matrices import Sparse


class Program(NamedTuple):
    """min x'Px/2 + q'x + constant subject to l <= Ax <= u and lb <= x <= ub.

    P holds both triangles, and no entries in an LP. Absent bounds are infinite. The data has been
    checked and is never written to. Being a named tuple, a program can be passed to a kernel whole.
    """

    P: Csc
    q: Array
    A: Csc
    l: Array
    u: Array
    lb: Array
    ub: Array
    constant: float = 0.0

    def without_objective(self) -> Program:
        n = len(self.q)
        return self._replace(P=Csc.zeros(n, n), q=np.zeros(n), constant=0.0)


@dataclass(frozen=True)
class Labels:
    """What a file says about a program beyond its numbers.

    With `maximize`, the program holds the negated objective, and results are reported in the file's sense.
    """

    name: str
    objective: str
    rows: list[str]
    columns: list[str]
    maximize: bool = False


def default_labels(rows: int, columns: int) -> Labels:
    """Names for a problem that came from no file, numbered like its arrays."""
    return Labels("", "obj", [f"r{i}" for i in range(rows)], [f"x{j}" for j in range(columns)])


class ArrayForm(Form):
    """A form that is held as arrays. Its functions and operators are made only if a method asks for them."""

    program: Program
    n: int
    m: int
    linear_rows: int
    """How many of the rows, from the first on, belong to no cone."""

    def with_program(self, program: Program) -> Self:
        """Other numbers, in the same cones and for the same solve."""
        raise NotImplementedError

    def without_objective(self) -> Self:
        return self.with_program(self.program.without_objective())

    def _composite(self) -> Form:
        P, q, A, l, u, lb, ub, constant = self.program
        f = unchecked_quadratic(Sparse(P), q, constant) if P.nnz else DiagonalQuadratic(slope=q, constant=constant)
        return Form([Block(len(q), unchecked_box(lb, ub), f)], [Rows(len(l), unchecked_box(l, u))], [[Sparse(A)]])

    @cached_property
    def stated(self) -> Form:
        return self._composite()

    @property
    def blocks(self) -> Sequence[Block]:  # type: ignore[override]
        return self.stated.blocks

    @property
    def rows(self) -> Sequence[Rows]:  # type: ignore[override]
        return self.stated.rows

    @property
    def cells(self) -> Cells:  # type: ignore[override]
        return self.stated.cells


class ProgramForm(ArrayForm):
    """An LP or QP with explicit matrices, in one process. Methods see the blocks of `stated`, if that is given."""

    def __init__(self, program: Program, context: Context | None = None, stated: Form | None = None) -> None:
        self.program, self.context = program, context or Context()
        self.n, self.m, self.linear_rows = len(program.q), len(program.l), len(program.l)
        if stated is not None:
            self.stated = stated

    def within(self, context: Context) -> Form:
        return super().within(context) if context.distributed else ProgramForm(self.program, context)

    def with_program(self, program: Program) -> Self:
        return type(self)(program, self.context)


def recognized(form: Form) -> Form:
    """`form`, as a `ProgramForm` if it is one."""
    if type(form) is not Form or form.context.distributed:
        return form
    g, h = form.g, form.h
    if not isinstance(g, Box) or not isinstance(h, Box):
        return form
    parts = [_expanded(block.f or DiagonalQuadratic(), block.size) for block in form.blocks]
    quadratics = [part for part in parts if part is not None]
    if len(quadratics) < len(parts) or (A := form.K.explicit()) is None:
        return form
    P = sp.block_diag([P for P, _, _ in quadratics], format="csc")
    P.eliminate_zeros()
    program = Program(
        Csc.from_scipy(P),
        np.concatenate([q for _, q, _ in quadratics]),
        Csc.from_scipy(sp.csc_array(A)),
        np.full(form.m, h.lower),
        np.full(form.m, h.upper),
        np.full(form.n, g.lower),
        np.full(form.n, g.upper),
        sum(constant for _, _, constant in quadratics),
    )
    return ProgramForm(program, form.context, form)


def _expanded(f: Function, size: int) -> tuple[sp.sparray, Array, float] | None:
    """P, q and the constant of a quadratic with known entries."""
    if isinstance(f, DiagonalQuadratic):
        P = sp.diags_array(np.full(size, f.weight), format="csc")
    elif isinstance(f, Quadratic) and (entries := f.P.explicit()) is not None:
        P = sp.csc_array(entries)
    else:
        return None
    return P, f.gradient(np.zeros(size)), f.value(np.zeros(size))
