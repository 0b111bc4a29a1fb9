"""Equilibration: x = C x', y = R y' and K' = R K C, with R and C chosen to even out K."""

from functools import singledispatch

import numpy as np

from lagrangia._forms.form import Block, Form, Point, Rows
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.equilibrate import equilibrate
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array
from lagrangia.functions._base import Step
from lagrangia.operators._base import Operator

_PASSES = 4
_EVEN = 6.0  # scales within this ratio become one number, which keeps a block's structure


@singledispatch
def equilibrated(form: Form) -> Reformulation:
    return in_scales(form, *_scales(form))


@equilibrated.register
def _(form: ProgramForm) -> Reformulation[ProgramForm]:
    return in_scales(form, *equilibrate(form.program.A, 10, 1))


def in_scales(form: Form, rows: Array, columns: Array) -> Reformulation:
    if not isinstance(form, ProgramForm):
        return _with_way_back(_scaled_form(form, rows, columns), rows, columns)
    P, _, A = form.program[:3]
    return rescaled(form, rows, columns, P.scaled(columns, columns), A.scaled(rows, columns))


def rescaled(form: ProgramForm, rows: Array, columns: Array, P: Csc, A: Csc) -> Reformulation[ProgramForm]:
    """A program in given scales, in which its matrices are P and A."""
    p = form.program
    scaled = Program(P, p.q * columns, A, p.l * rows, p.u * rows, p.lb / columns, p.ub / columns, p.constant)
    return _with_way_back(ProgramForm(scaled, form.context), rows, columns)


def _with_way_back(scaled: Form, rows: Array, columns: Array) -> Reformulation:
    def back(found: Point) -> Point:
        return Point(found.x * columns, found.y * rows)

    return Reformulation(scaled, lambda given: Point(given.x / columns, given.y / rows), back, back)


def _scales(form: Form) -> tuple[Array, Array]:
    """Sinkhorn's passes on |K|, in powers of two so that bounds and zeros come back exactly."""
    rows, columns = np.ones(form.m), np.ones(form.n)
    for _ in range(_PASSES):
        row_sums, column_sums = rows * form.K.magnitudes(columns), columns * form.K.adjoint_magnitudes(rows)
        rows = rows / _root(form.h.pooled(row_sums))
        columns = columns / _root(form.g.pooled(column_sums))
    for scales, spans, space in ((rows, form.row_spans, form.dual), (columns, form.block_spans, form.primal)):
        for span in spans:
            own = scales[span]
            if len(own) and own.max() <= _EVEN * own.min():
                own[:] = own.mean()
        total, count = space.sums(float(np.log2(scales).sum()), len(scales))
        scales[:] = np.exp2(np.round(np.log2(scales) - total / max(count, 1)))
    return rows, columns


def _root(sums: Array) -> Array:
    return np.sqrt(np.where(sums > 0, sums, 1.0))


def _compact(scales: Array) -> Step:
    return scales if len(scales) and np.ptp(scales) else float(scales.max(initial=0.0)) or 1.0


def _scaled_form(form: Form, rows: Array, columns: Array) -> Form:
    R = [_compact(rows[span]) for span in form.row_spans]
    C = [_compact(columns[span]) for span in form.block_spans]

    def scaled(cell: Operator | None, r: Step, c: Step) -> Operator | None:
        return cell if cell is None or (np.all(r == 1) and np.all(c == 1)) else cell.scaled(r, c)

    return Form(
        [
            Block(size, g.transformed(stretch=c), f and f.transformed(stretch=c))
            for (size, g, f), c in zip(form.blocks, C, strict=True)
        ],
        [Rows(size, h.transformed(stretch=1 / r)) for (size, h), r in zip(form.rows, R, strict=True)],
        [[scaled(cell, r, c) for cell, c in zip(line, C, strict=True)] for line, r in zip(form.cells, R, strict=True)],
        form.context,
    )
