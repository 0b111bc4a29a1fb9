"""Linear and quadratic programs as plain data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.context import Context
from lagrangia._forms.form import Block, Cells, Form, Rows
from lagrangia._forms.noise import has_small_limit, rounded_limits
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.functions._box import Box, unchecked_box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic, unchecked_quadratic
from lagrangia.operators._matrices import Sparse

EMPTY_ROW = 1e-14  # what a subtraction of ordinary numbers leaves of a zero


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


def without_noise(program: Program, linear_rows: int, size: float = EMPTY_ROW) -> Program:
    """An empty row has no units, so a limit that excludes zero by `size` or less is taken for zero."""
    if not has_small_limit(program.l, program.u, int(linear_rows), size):
        return program
    A, l, u = program.A, program.l, program.u
    empty = np.bincount(A.indices[A.data != 0], minlength=len(l)) == 0
    empty[linear_rows:] = False
    return program._replace(
        l=np.where(empty & (l > 0) & (l <= size), 0.0, l), u=np.where(empty & (u < 0) & (u >= -size), 0.0, u)
    )


class ArrayForm(Form):
    """A form that is held as arrays. Its functions and operators are made only if a method asks for them."""

    program: Program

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

    @property
    def n(self) -> int:
        return len(self.program.q)

    @property
    def m(self) -> int:
        return len(self.program.l)


class ProgramForm(ArrayForm):
    """An LP or QP with explicit matrices, in one process. Methods see the blocks of `stated`, if that is given."""

    def __init__(self, program: Program, context: Context | None = None, stated: Form | None = None) -> None:
        self.given, self.program, self.context = program, without_noise(program, len(program.l)), context or Context()
        if stated is not None:
            self.stated = stated

    def within(self, context: Context) -> Form:
        return super().within(context) if context.distributed else ProgramForm(self.given, context)

    def rounded(self) -> ProgramForm:
        l, u = rounded_limits(*self.program[2:7], self.m)
        if l is self.program.l:
            return self
        form = ProgramForm(self.program._replace(l=l, u=u), self.context, vars(self).get("stated"))
        form.given = self.given
        return form

    def without_objective(self) -> ProgramForm:
        return ProgramForm(self.program.without_objective(), self.context)


def recognized(form: Form) -> Form:
    """`form`, as a `ProgramForm` if it is one."""
    if isinstance(form, ArrayForm) or form.context.distributed:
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
