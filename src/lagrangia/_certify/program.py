"""The verdict on a point of an LP or QP, by the rules of docs/statuses.md.

A row is judged by its own limit and a column by its own cost, or else by the smallest one in the same part of the
program. The sizes of x and y explain rounding and nothing else. Each part has its own gap. All that is the same in
any units. Each error is also measured in the user's units, and the larger counts.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrangia._certify.part_sizes import NO_SIZES, Sizes, part_sizes
from lagrangia._certify.sizes import natural_size, plain_size, rounding_weight
from lagrangia._certify.thresholds import EPSILON, FAR, LAST_PLACES, MOST_ROUNDING, NEGLIGIBLE, ROUNDING
from lagrangia._certify.units import assume_no_units, find_units
from lagrangia._certify.verdict import Judge, Verdict
from lagrangia._certify.workspace import Workspace, new_memory, workspace
from lagrangia._forms.form import Point
from lagrangia._forms.program import ArrayForm, Program
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

Errors = tuple[float, float, float, float]
"""The objective, the primal residual, the dual residual and the gap."""


class ProgramJudge(Judge):
    def __init__(self, form: ArrayForm, cone_rows: int = 0) -> None:
        super().__init__(form)
        self.program, self.memory = form.program, new_memory(form.n, form.m, cone_rows)

    def __call__(self, point: Point) -> Verdict:
        x, y, z = np.array(point.x), np.array(point.y), np.empty(len(point.x))
        if x.shape != self.program.q.shape or y.shape != self.program.l.shape:
            raise AssertionError("a method handed over a point of another problem")
        return Verdict(x, y, z, *self._errors(x, y, z))

    def _errors(self, x: Array, y: Array, z: Array) -> Errors:
        return program_errors(self.program, self.form.context.tol, x, y, z, self.memory)


@kernel(borrows=True)
def program_errors(p: Program, tol: float, x: Array, y: Array, z: Array, memory: Array) -> Errors:
    """Move x and y into their domains, fill z, and measure the errors. `workspace` describes the memory."""
    w = workspace(memory, len(x), len(y), 0)
    take_products(p, w, x, y, z)
    return relative_errors(p, w, tol, x, y, z)


@kernel(inner=True, borrows=True, reassociate=True)
def take_products(p: Program, w: Workspace, x: Array, y: Array, z: Array) -> None:
    """Move x into its bounds and y into its signs. Then fill the products and their terms, and z = -(Px + q + A'y)."""
    n, m, Ax, row_terms = len(x), len(y), w.Ax, w.row_terms
    has_objective = len(p.P.data) > 0
    for j in range(n):
        has_objective |= p.q[j] != 0
        x[j] = p.lb[j] if x[j] < p.lb[j] else p.ub[j] if x[j] > p.ub[j] else x[j]
    for i in range(m):
        if not has_objective or (i < m - len(w.offsets) and np.isinf(p.u[i] if y[i] > 0 else p.l[i])):
            y[i] = 0.0 if abs(y[i]) < np.inf else np.nan
        Ax[i] = row_terms[i] = 0.0
    for j in range(n):
        Px, Aty, terms, own = 0.0, 0.0, abs(p.q[j]), x[j]
        first, last = uint32(p.P.indptr[j]), uint32(p.P.indptr[j + 1])
        if last - first == n:  # a full column needs no indices, and so vectorizes
            for i in range(uint32(n)):
                term = p.P.data[first + i] * x[i]
                Px, terms = Px + term, terms + abs(term)
        else:
            for k in range(first, last):
                term = p.P.data[k] * x[uint32(p.P.indices[k])]
                Px, terms = Px + term, terms + abs(term)
        first, last = uint32(p.A.indptr[j]), uint32(p.A.indptr[j + 1])
        if last - first == m:
            for i in range(uint32(m)):
                entry = p.A.data[first + i]
                Aty, terms = Aty + entry * y[i], terms + abs(entry * y[i])
                Ax[i] += entry * own
                row_terms[i] += abs(entry * own)
        else:
            for k in range(first, last):
                row, entry = uint32(p.A.indices[k]), p.A.data[k]
                Aty, terms = Aty + entry * y[row], terms + abs(entry * y[row])
                Ax[row] += entry * own
                row_terms[row] += abs(entry * own)
        w.Px[j], w.column_terms[j], z[j] = Px, terms, -(Px + Aty + p.q[j])


@kernel(inner=True, borrows=True)
def relative_errors(p: Program, w: Workspace, tol: float, x: Array, y: Array, z: Array) -> Errors:
    """From the products. The units can only make the errors smaller, so an exact point is spared finding them."""
    if not w.parts[0]:
        assume_no_units(w)
        errors = _errors(p, w, tol, x, y, z)
        if max(errors[1:]) <= tol:
            return errors
        find_units(p, w)
        take_products(p, w, x, y, z)
    return _errors(p, w, tol, x, y, z)


class _Residuals(NamedTuple):
    """Of the rows or of the columns of a part."""

    worst: float
    """Relative."""
    complementarity: float
    shift: float
    """Their first-order effect on the objective."""
    terms: float
    """Of those two sums."""


@kernel(inner=True, borrows=True)
def _errors(p: Program, w: Workspace, tol: float, x: Array, y: Array, z: Array) -> Errors:
    value = largest_image = largest_gradient = all_terms = 0.0
    for i in range(len(y)):
        largest_image, all_terms = max(largest_image, abs(w.Ax[i])), all_terms + w.row_terms[i] + abs(y[i])
    for j in range(len(x)):
        largest_gradient = max(largest_gradient, abs(w.Px[j]), abs(p.q[j]), abs(z[j] + w.Px[j] + p.q[j]))
        value, all_terms = value + (p.q[j] + w.Px[j] / 2) * x[j], all_terms + w.column_terms[j] + abs(x[j])
    if not all_terms < math.inf:
        return math.nan, math.inf, math.inf, math.inf

    has_units, weight = w.parts[0] > 0, rounding_weight(tol)
    primal = dual = worst_gap = whole_gap = whole_rounding = whole_zero = 0.0
    for part in range(max(w.parts[0], 1)):
        first, middle, last = w.starts[2 * part], w.starts[2 * part + 1], w.starts[2 * part + 2]
        columns, rows = w.order[first:middle], w.order[middle:last]
        sizes = part_sizes(p, w, columns, rows, x, value) if has_units else NO_SIZES
        of_rows = _row_residuals(p, w, rows, sizes, tol, y, largest_image)
        of_columns = _column_residuals(p, w, columns, sizes, tol, x, z, largest_gradient)
        primal, dual = max(primal, of_rows.worst), max(dual, of_columns.worst)

        # The residuals' effects count in full: in the plain difference of the objectives they can cancel.
        gap = abs(of_rows.complementarity + of_columns.complementarity) + abs(of_rows.shift) + abs(of_columns.shift)
        terms = of_rows.terms + of_columns.terms
        if sizes.largest_x >= FAR * sizes.plausible_x and EPSILON * terms > NEGLIGIBLE * abs(value):
            gap += EPSILON * terms  # the objective has lost its digits, even if the gap rounds to zero
        size = max(_own_objective(p, w, columns, x) if has_units else 0.0, NEGLIGIBLE * abs(value))
        plausible_terms = sizes.plausible_x * max(sizes.largest_cost, sizes.largest_Px)
        rounding = weight * min(LAST_PLACES * terms, max(NEGLIGIBLE * size, MOST_ROUNDING * plausible_terms))
        if gap != 0:
            worst_gap = max(gap / (2 * size + sizes.zero_objective + rounding), worst_gap)
        whole_gap += gap
        whole_rounding += rounding
        whole_zero += sizes.zero_objective
    if whole_gap != 0:
        size = max(min(abs(value), abs(value + p.constant)), NEGLIGIBLE * abs(value))
        worst_gap = max(whole_gap / (2 * size + min(1.0, whole_zero) + whole_rounding), worst_gap)
    return value + p.constant, primal, dual, worst_gap


@kernel(inner=True, borrows=True)
def _own_objective(p: Program, w: Workspace, columns: Indices, x: Array) -> float:
    """The size of a part's objective, measured from the point of the bounds nearest to zero if that is smaller."""
    value = start = 0.0
    for column in columns:
        j = uint32(column)
        value, start = value + (p.q[j] + w.Px[j] / 2) * x[j], start + p.q[j] * min(max(0.0, p.lb[j]), p.ub[j])
    return min(abs(value), abs(value - start))


@kernel(inner=True, borrows=True)
def _row_residuals(
    p: Program, w: Workspace, rows: Indices, sizes: Sizes, tol: float, y: Array, largest_image: float
) -> _Residuals:
    first_cone, weight = len(y) - len(w.offsets), rounding_weight(tol)
    worst = complementarity = shift = gap_terms = own = terms = 0.0
    for row in rows:
        i = uint32(row)
        image, lower, upper = w.Ax[i], p.l[i], p.u[i]
        if i < first_cone:
            nearest = min(max(image, lower), upper)
            violation, own, terms = image - nearest, abs(nearest), w.row_terms[i]
        else:
            violation = w.cone_violation[i - first_cone]
            if not w.offsets[i - first_cone]:
                own, terms = _largest_in_cone(w.offsets[i - first_cone :], p.u[i:], w.row_terms[i:])
        if y[i]:
            complementarity += y[i] * ((upper if y[i] > 0 or i >= first_cone else lower) - image + violation)
            shift, gap_terms = shift + y[i] * violation, gap_terms + abs(y[i]) * w.row_terms[i]
        noise = EPSILON * w.row_terms[i]
        if violation == 0 and FAR * noise > own:  # so far out, a row may hold by luck of rounding
            for limit in (lower, upper):
                if abs(image - limit) <= noise and noise > (abs(limit) / FAR if limit else tol):
                    violation = noise
        if violation != 0:
            datum = max(own, w.row_unit[i] * sizes.least_limit)
            size = natural_size(datum, terms, w.row_unit[i], sizes.largest_x, sizes.plausible_x, weight)
            worst = max(worst, abs(violation) / min(size, plain_size(min(terms, largest_image), terms, weight)))
    return _Residuals(worst, complementarity, shift, gap_terms)


@kernel(inner=True, borrows=True)
def _largest_in_cone(offsets: Indices, limits: Array, terms: Array) -> tuple[float, float]:
    """For the cone with which these begin."""
    limit, term, k = abs(limits[0]), terms[0], 1
    while k < len(offsets) and offsets[k]:
        limit, term, k = max(limit, abs(limits[k])), max(term, terms[k]), k + 1
    return limit, term


@kernel(inner=True, borrows=True)
def _column_residuals(
    p: Program, w: Workspace, columns: Indices, sizes: Sizes, tol: float, x: Array, z: Array, largest_gradient: float
) -> _Residuals:
    """Each entry of z stays as the multiplier of a bound, or else is a residual and is set to zero."""
    weight = rounding_weight(tol)
    worst = complementarity = shift = gap_terms = 0.0
    for column in columns:
        j = uint32(column)
        terms, slack = w.column_terms[j], (p.ub[j] if z[j] > 0 else p.lb[j]) - x[j]
        gap_terms += abs(x[j]) * terms
        if z[j] != 0 and abs(slack) > FAR * abs(x[j]):  # a far bound would amplify a multiplier that is rounding
            datum = max(abs(p.q[j]), w.cost_unit[j] * sizes.least_cost)
            size = natural_size(datum, terms, w.cost_unit[j], sizes.largest_cost, sizes.largest_cost, weight)
            if np.isinf(slack) or abs(z[j]) <= min(ROUNDING * terms, tol * size):
                worst = max(worst, abs(z[j]) / min(size, plain_size(largest_gradient, terms, weight)))
                shift, z[j] = shift + z[j] * x[j], 0.0
        complementarity += z[j] * slack if z[j] != 0 else 0.0
    return _Residuals(worst, complementarity, shift, gap_terms)
