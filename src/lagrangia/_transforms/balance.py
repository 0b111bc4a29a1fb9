"""Units for an interior point: rows, columns, solution and objective, all of about size one.

x = C x' and y = R y' / cost, and the new objective is `cost` times the old one. The rows of a cone share their scale.
"""

from math import exp, inf, log, log2
from typing import Any, TypeVar

import numpy as np

from lagrangia._forms.conic import ConicForm, ConicProgram
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.equilibrate import even_out
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.units import curtis_reid, mark_cones, scratch_size
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array, Indices

F = TypeVar("F", ProgramForm, ConicForm)

_PASSES = 3  # each takes the square root of what unevenness is left
_WIDEST_SPREAD = log2(1e6)  # beyond it, the units that the data came in would still show after those passes
_LEAST, _MOST = 0.1, 1e3  # typical bounds and costs in this range stay as they are
_NO_SIZES = np.zeros(0, np.int32)
_NOISE = 1e-12  # a bound or cost below this share of the largest says nothing about the units


def balanced(form: F) -> Reformulation[F]:
    scaled: Any
    if isinstance(form, ConicForm):
        program, columns, rows = balanced_program(form.program, form.cones.first_row, form.cones.second_order)
        scaled = ConicForm(ConicProgram(program, form.cones), form.context)
    else:
        program, columns, rows = balanced_program(form.program, len(form.program.l), _NO_SIZES)
        scaled = ProgramForm(program, form.context)

    def back(found: Point) -> Point:
        return Point(found.x * columns, found.y * rows)

    return Reformulation(scaled, lambda given: Point(given.x / columns, given.y / rows), back, back)


@kernel
def balanced_program(p: Program, first_row: int, second_order: Indices) -> tuple[Program, Array, Array]:
    """The program in new units, and the factors that take its x and y back."""
    n, m, A, P = len(p.q), len(p.l), p.A, p.P
    offsets = np.zeros(m, np.int32)
    mark_cones(second_order, second_order[:0], offsets[first_row:])
    rows, columns = _matrix_scales(A, offsets)

    sizes = np.empty(m + n)
    for i in range(m + n):
        j = i - m
        lower, upper, scale = (p.l[i], p.u[i], rows[i]) if j < 0 else (p.lb[j], p.ub[j], 1 / columns[j])
        nearer = min(abs(lower), abs(upper)) or max(abs(lower), abs(upper))
        sizes[i] = nearer * scale if nearer < inf else 0.0
    length = _excess(sizes)
    for j in range(n):
        columns[j] *= length
        sizes[j] = abs(p.q[j]) * columns[j]
        for k in range(P.indptr[j], P.indptr[j + 1]):
            if P.indices[k] == j:
                sizes[j] = max(sizes[j], P.data[k] * columns[j] ** 2)
    cost = 1 / _excess(sizes[:n])

    q, lb, ub, l, u = np.empty(n), np.empty(n), np.empty(n), np.empty(m), np.empty(m)
    a_data, p_data = np.empty(len(A.data)), np.empty(len(P.data))
    for i in range(m):
        rows[i] /= length
        l[i], u[i] = p.l[i] * rows[i], p.u[i] * rows[i]
    for j in range(n):
        q[j], lb[j], ub[j] = p.q[j] * columns[j] * cost, p.lb[j] / columns[j], p.ub[j] / columns[j]
        for k in range(uint32(A.indptr[j]), uint32(A.indptr[j + 1])):
            a_data[k] = A.data[k] * rows[uint32(A.indices[k])] * columns[j]
        for k in range(uint32(P.indptr[j]), uint32(P.indptr[j + 1])):
            p_data[k] = P.data[k] * (columns[uint32(P.indices[k])] * columns[j]) * cost
    for i in range(m):
        rows[i] /= cost
    P, A = Csc(P.indptr, P.indices, p_data, n), Csc(A.indptr, A.indices, a_data, m)
    return Program(P, q, A, l, u, lb, ub, p.constant * cost), columns, rows


@kernel(inner=True)
def _matrix_scales(A: Csc, offsets: Indices) -> tuple[Array, Array]:
    """Ruiz's scales, which start from Curtis and Reid's if the units of the data are spread widely."""
    m, n = A.rows, len(A.indptr) - 1
    scales = np.ones(m + n)
    rows, columns = scales[:m], scales[m:]
    even_out(A, offsets, 1, 0, rows, columns)
    spread = 2 * log2(scales.max() / scales.min()) if len(A.data) else 0.0  # of the rows' and columns' largest entries
    if spread > _WIDEST_SPREAD:
        column_logs, row_logs = np.empty(n), np.empty(scratch_size(n, m))
        curtis_reid(A, rows[:0], offsets, column_logs, row_logs, False)
        # Entries that are truly tiny make them drift along a chain of rows.
        if max(np.ptp(column_logs), np.ptp(row_logs[:m])) <= 2 * spread:
            shift = (column_logs.mean() - row_logs[:m].mean()) / 2  # both sides share a factor of the whole matrix
            for k in range(m + n):
                scales[k] = np.exp2(row_logs[k] + shift if k < m else column_logs[k - m] - shift)
    even_out(A, offsets, 2 * _PASSES if spread > _WIDEST_SPREAD else _PASSES - 1, 0, rows, columns)
    return rows, columns


@kernel(borrows=True)
def _excess(sizes: Array) -> float:
    """The factor by which the geometric mean of these sizes lies outside the range. Rounding noise does not count."""
    top, total, count = 0.0, 0.0, 0
    for size in sizes:
        top = max(top, size)
    for size in sizes:
        if size > _NOISE * top:
            total, count = total + log(size), count + 1
    typical = exp(total / count) if count else 1.0
    return typical / min(max(typical, _LEAST), _MOST) if 0 < typical < inf else 1.0
