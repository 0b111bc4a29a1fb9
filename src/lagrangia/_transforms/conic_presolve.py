"""Presolve that leaves the cones as they are, and only rewrites what lies in them.

A linear row with one entry becomes a bound, and a fixed column goes. A free column that has only one linear row,
an equality, is replaced in the cones by what that row says it is. That undoes the standard form, in which
each cone has variables of its own.
"""

from math import inf
from typing import NamedTuple

import numpy as np

from lagrangia._forms.conic import ConicForm, ConicProgram
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc, transpose
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array, Indices

_FIXED, _REPLACED, _GONE = -1, -2, -1
_NEW, _LOWER_ROW, _UPPER_ROW, _OWN_ROW = range(4)  # rows of `Record.columns`
_ROUNDING = 1e-14  # an empty row may miss its bounds by this share of the terms that were moved into them


class Record(NamedTuple):
    At: Csc
    columns: Indices
    """For each column: its new number or its fate, the rows that gave its bounds, and the row that replaces it."""
    rows: Indices
    """New numbers."""
    numbers: Array
    """For each column: its bounds, the entries of the rows that gave them, and the entry of its own row."""


def conic_presolved(form: ConicForm) -> Reformulation[ConicForm]:
    program, cones = form.conic
    record = _decide(program, cones.first_row)
    smaller = _rewritten(program, record)
    rows, columns = len(program.l) - len(smaller.l), len(program.q) - len(smaller.q)
    if not rows and not columns:
        return Reformulation(form)
    return Reformulation(
        ConicForm(ConicProgram(smaller, cones._replace(first_row=cones.first_row - rows)), form.context),
        lambda given: Point(given.x[record.columns[_NEW] >= 0], given.y[record.rows >= 0]),
        lambda found: Point(*_restored(program, record, found.x, found.y, 1.0)),
        lambda ray: Point(*_restored(program, record, ray.x, ray.y, 0.0)),
        notes=[f"presolve: removed {rows:,} rows and {columns:,} columns"],
    )


@kernel
def _decide(p: Program, first_row: int) -> Record:
    A, n, m = p.A, len(p.q), len(p.l)
    At = Csc(np.zeros(m + 1, np.int32), np.empty(len(A.data), np.int32), np.empty(len(A.data)), n)
    transpose(A, At)
    columns, rows, numbers = np.full((4, n), -1, np.int32), np.zeros(m, np.int32), np.empty((5, n))
    lower, upper = numbers[0], numbers[1]
    for j in range(n):
        lower[j], upper[j] = p.lb[j], p.ub[j]
    for i in range(first_row):
        k = At.indptr[i]
        if At.indptr[i + 1] == k + 1 and At.data[k] != 0:
            j, a = At.indices[k], At.data[k]
            low, high = (p.l[i] / a, p.u[i] / a) if a > 0 else (p.u[i] / a, p.l[i] / a)
            if max(low, lower[j]) <= min(high, upper[j]) and low < inf and high > -inf:
                rows[i] = _GONE
                if low > lower[j]:
                    lower[j], columns[_LOWER_ROW, j], numbers[2, j] = low, i, a
                if high < upper[j]:
                    upper[j], columns[_UPPER_ROW, j], numbers[3, j] = high, i, a
    count = 0
    for j in range(n):
        if lower[j] == upper[j]:
            continue
        linear, curved, k = 0, 0, 0
        if lower[j] == -inf and upper[j] == inf and p.P.indptr[j] == p.P.indptr[j + 1]:
            for entry in range(A.indptr[j], A.indptr[j + 1]):
                linear, curved = linear + (A.indices[entry] < first_row), curved + (A.indices[entry] >= first_row)
            k = A.indptr[j]
        if linear == 1 and A.data[k] != 0:
            i = A.indices[k]
            others = At.indptr[i + 1] - At.indptr[i] - 1
            if p.l[i] == p.u[i] and rows[i] != _GONE and (curved - 1) * (others - 1) <= 4:
                columns[_NEW, j], columns[_OWN_ROW, j], numbers[4, j], rows[i] = _REPLACED, i, A.data[k], _GONE
                continue
        columns[_NEW, j], count = count, count + 1
    count = 0
    for i in range(m):
        if i < first_row and rows[i] != _GONE:
            value, terms, is_empty = 0.0, 0.0, True
            for k in range(At.indptr[i], At.indptr[i + 1]):
                is_empty = is_empty and columns[_NEW, At.indices[k]] == _FIXED
                if not is_empty:
                    break
                value += At.data[k] * lower[At.indices[k]]
                terms += abs(At.data[k] * lower[At.indices[k]])
            is_free = p.l[i] == -inf and p.u[i] == inf
            if is_free or (is_empty and p.l[i] - _ROUNDING * terms <= value <= p.u[i] + _ROUNDING * terms):
                rows[i] = _GONE
        if rows[i] != _GONE:
            rows[i], count = count, count + 1
    return Record(At, columns, rows, numbers)


@kernel
def _rewritten(p: Program, record: Record) -> Program:
    """The objective is rewritten like one more row."""
    At, new, own_row, lower, pivot = (
        record.At,
        record.columns[_NEW],
        record.columns[_OWN_ROW],
        record.numbers[0],
        record.numbers[4],
    )
    n, m, room = 0, 0, len(At.data)
    for j in range(len(new)):
        n += new[j] >= 0
        if new[j] == _REPLACED:
            room += (p.A.indptr[j + 1] - p.A.indptr[j] - 1) * (At.indptr[own_row[j] + 1] - At.indptr[own_row[j]])
    for i in record.rows:
        m += i >= 0
    indptr, indices, data = np.zeros(m + 1, np.int32), np.empty(room + n, np.int32), np.empty(room + n)
    l, u, where, count, shift = np.empty(m), np.empty(m), np.full(n, -1, np.int32), 0, 0.0
    for i in range(len(p.l) + 1):
        is_row = i < len(p.l)
        if is_row and record.rows[i] < 0:
            continue
        begin, shift = count, 0.0
        for k in range(At.indptr[i], At.indptr[i + 1]) if is_row else range(len(new)):
            j, a = (At.indices[k], At.data[k]) if is_row else (k, p.q[k])
            replaced = new[j] == _REPLACED
            if replaced:
                shift += a / pivot[j] * p.u[own_row[j]]
            for e in range(At.indptr[own_row[j]], At.indptr[own_row[j] + 1]) if replaced else range(1):
                other, value = (At.indices[e], -a / pivot[j] * At.data[e]) if replaced else (j, a)
                column = new[other]
                if column == _FIXED:
                    shift += value * lower[other]
                elif column >= 0 and where[column] >= begin:
                    total = data[where[column]] + value
                    data[where[column]] = 0.0 if abs(total) < _ROUNDING * abs(value) else total
                elif column >= 0:
                    where[column], indices[count], data[count], count = count, column, value, count + 1
        if is_row:
            l[record.rows[i]], u[record.rows[i]], indptr[record.rows[i] + 1] = p.l[i] - shift, p.u[i] - shift, count
    entries = indptr[m]
    A = Csc(np.zeros(n + 1, np.int32), np.empty(entries, np.int32), np.empty(entries), m)
    transpose(Csc(indptr, indices[:entries], data[:entries], n), A)

    q, lb, ub, count = np.empty(n), np.empty(n), np.empty(n), 0
    indptr, indices, values = np.zeros(n + 1, np.int32), np.empty(len(p.P.data), np.int32), np.empty(len(p.P.data))
    for j in range(len(new)):
        pull = 0.0
        for k in range(p.P.indptr[j], p.P.indptr[j + 1]):
            other = p.P.indices[k]
            if new[other] == _FIXED:
                pull += p.P.data[k] * lower[other]
            elif new[j] >= 0:
                indices[count], values[count], count = new[other], p.P.data[k], count + 1
        if new[j] == _FIXED:
            shift += pull * lower[j] / 2
        elif new[j] >= 0:
            k = new[j]
            q[k], lb[k], ub[k], indptr[k + 1] = data[where[k]] + pull, lower[j], record.numbers[1, j], count
    return Program(Csc(indptr, indices[:count], values[:count], n), q, A, l, u, lb, ub, p.constant + shift)


@kernel
def _restored(p: Program, record: Record, found_x: Array, found_y: Array, weight: float) -> tuple[Array, Array]:
    """A point has weight 1. A ray has weight 0, and so sees neither the objective nor the right-hand sides."""
    At, columns, numbers, new = record.At, record.columns, record.numbers, record.columns[_NEW]
    x, y = np.zeros(len(new)), np.zeros(len(p.l))
    for i in range(len(y)):
        if record.rows[i] >= 0:
            y[i] = found_y[record.rows[i]]
    for j in range(len(x)):
        if new[j] != _REPLACED:
            x[j] = found_x[new[j]] if new[j] >= 0 else weight * numbers[0, j]
    for replacing in (True, False):
        for j in range(len(x)):
            if not (new[j] == _REPLACED if replacing else max(columns[_LOWER_ROW, j], columns[_UPPER_ROW, j]) >= 0):
                continue
            pull = -weight * p.q[j]
            for k in range(p.P.indptr[j], p.P.indptr[j + 1]):
                pull -= weight * p.P.data[k] * x[p.P.indices[k]]
            for k in range(p.A.indptr[j], p.A.indptr[j + 1]):
                pull -= p.A.data[k] * y[p.A.indices[k]]
            if replacing:
                i = columns[_OWN_ROW, j]
                rest = weight * p.u[i]
                for k in range(At.indptr[i], At.indptr[i + 1]):
                    rest -= At.data[k] * x[At.indices[k]]
                x[j], y[i] = rest / numbers[4, j], pull / numbers[4, j]
            elif pull > 0 and columns[_UPPER_ROW, j] >= 0:
                y[columns[_UPPER_ROW, j]] = pull / numbers[3, j]
            elif pull < 0 and columns[_LOWER_ROW, j] >= 0:
                y[columns[_LOWER_ROW, j]] = pull / numbers[2, j]
    return x, y
