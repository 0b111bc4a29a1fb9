"""Units for an interior point: rows, columns, solution and objective, all of about size one.

x = C x' and y = R y' / cost, and the new objective is `cost` times the old one. The rows of a cone share their scale.
"""

from math import exp, inf, log, sqrt
from typing import Any, TypeVar

import numpy as np

from lagrangia._forms.conic import ConicForm, ConicProgram
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array, Indices

F = TypeVar("F", ProgramForm, ConicForm)

_PASSES = 3  # each takes the square root of what unevenness is left
_WIDEST_SPREAD = log(1e6)  # beyond it, the units that the data came in would still show after those passes
_LEAST, _MOST = 0.1, 1e3  # typical bounds and costs in this range stay as they are
_NO_SIZES = np.zeros(0, np.int32)
_LOG_STEPS = 50
_NOISE = 1e-12  # a bound or cost below this share of the largest says nothing about the units


def balanced(form: F) -> Reformulation[F]:
    scaled: Any
    if isinstance(form, ConicForm):
        program, columns, rows = _balanced(form.program, form.cones.first_row, form.cones.second_order)
        scaled = ConicForm(ConicProgram(program, form.cones), form.context)
    else:
        program, columns, rows = _balanced(form.program, len(form.program.l), _NO_SIZES)
        scaled = ProgramForm(program, form.context)

    def back(found: Point) -> Point:
        return Point(found.x * columns, found.y * rows)

    return Reformulation(scaled, lambda given: Point(given.x / columns, given.y / rows), back, back)


@kernel
def _balanced(p: Program, first_row: int, second_order: Indices) -> tuple[Program, Array, Array]:
    """The program in new units, and the factors that take its x and y back."""
    n, m, A, P = len(p.q), len(p.l), p.A, p.P
    leader, cone, end = np.empty(m, np.int32), 0, first_row  # the first row of a row's cone
    for i in range(m):
        leader[i] = i if i < first_row or i == end else leader[i - 1]
        if i == end:
            end, cone = end + (second_order[cone] if cone < len(second_order) else 3), cone + 1
    rows, columns, sizes = np.ones(m), np.ones(n), np.zeros(m)
    spread = _spread_of_units(A, leader)
    is_wide = spread > _WIDEST_SPREAD
    if is_wide:
        _least_logarithms(A, leader, spread, rows, columns)
    for _ in range(2 * _PASSES if is_wide else _PASSES):
        _even_out(A, leader, rows, columns, sizes)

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


@kernel(borrows=True)
def _even_out(A: Csc, leader: Indices, rows: Array, columns: Array, sizes: Array) -> None:
    """One of Ruiz's passes on the largest entries. `sizes` is zero."""
    for j in range(len(columns)):
        size = 0.0
        for k in range(uint32(A.indptr[j]), uint32(A.indptr[j + 1])):
            i = uint32(A.indices[k])
            entry = abs(A.data[k]) * rows[i] * columns[j]
            size = max(size, entry)
            sizes[i] = max(sizes[i], entry)
        if size > 0:
            columns[j] /= sqrt(size)
    for i in range(len(rows)):
        sizes[uint32(leader[i])] = max(sizes[uint32(leader[i])], sizes[i])
    for i in range(len(rows)):
        if leader[i] != i:
            rows[i] = rows[uint32(leader[i])]
        elif sizes[i] > 0:
            rows[i] /= sqrt(sizes[i])
        sizes[i] = 0.0


@kernel
def _spread_of_units(A: Csc, leader: Indices) -> float:
    """The logarithm of the range of the rows' and the columns' largest entries."""
    n = len(A.indptr) - 1
    tops, smallest, largest = np.zeros(n + A.rows), inf, 0.0
    for j in range(n):
        for k in range(uint32(A.indptr[j]), uint32(A.indptr[j + 1])):
            i, entry = uint32(n + leader[uint32(A.indices[k])]), abs(A.data[k])
            tops[j], tops[i] = max(tops[j], entry), max(tops[i], entry)
    for top in tops:
        smallest, largest = min(smallest, top or inf), max(largest, top)
    return log(largest / smallest) if largest else 0.0


@kernel
def _least_logarithms(A: Csc, leader: Indices, spread: float, rows: Array, columns: Array) -> None:
    """Curtis and Reid's scales, with the least sum of squared logarithms of the entries, by conjugate gradients.

    Unlike Ruiz's, they give the same matrix whatever the units that it came in. But entries that are truly
    tiny make them drift along a chain of rows, so they are not taken if they span far more than the `spread`.
    """
    n, size = len(columns), len(columns) + len(rows)
    logs, counts, residual, direction, image = np.zeros((5, size))
    for j in range(n):
        for k in range(A.indptr[j], A.indptr[j + 1]):
            if A.data[k] != 0:
                i, entry = n + leader[A.indices[k]], log(abs(A.data[k]))
                counts[j], counts[i] = counts[j] + 1, counts[i] + 1
                residual[j], residual[i] = residual[j] - entry, residual[i] - entry
    last = inf
    for _ in range(_LOG_STEPS):
        squares = 0.0
        for i in range(size):
            squares += residual[i] ** 2 / max(counts[i], 1.0)
        if squares <= 1e-4 * len(A.data):
            break
        for i in range(size):
            direction[i], image[i] = residual[i] / max(counts[i], 1.0) + squares / last * direction[i], 0.0
        curvature, last = 0.0, squares
        for j in range(n):
            for k in range(uint32(A.indptr[j]), uint32(A.indptr[j + 1])):
                i = uint32(n + leader[uint32(A.indices[k])])
                total = direction[j] + direction[i] if A.data[k] != 0 else 0.0
                image[j], image[i], curvature = image[j] + total, image[i] + total, curvature + total * total
        for i in range(size):
            logs[i] += squares / curvature * direction[i]
            residual[i] -= squares / curvature * image[i]
    if max(np.ptp(logs[:n]), np.ptp(logs[n:])) > 2 * spread:
        return
    for j in range(n):
        columns[j] = exp(logs[j])
    for i in range(len(rows)):
        rows[i] = exp(logs[n + leader[i]])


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
