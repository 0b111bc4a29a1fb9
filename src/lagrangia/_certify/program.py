"""The verdict on a point of an LP or QP.

A row is judged by its own bound and a column by its own cost, or else by the smallest one nearby (see `units`).
The sizes of x and y excuse rounding and nothing else. The gap is judged for each unrelated part of the program.
All that is the same in any units. Each error is also measured in the user's units, against one plus the terms,
as other solvers state it, and the larger counts.
"""

import numpy as np

from lagrangia._certify import units
from lagrangia._certify.thresholds import (
    FINEST_EXCUSE,
    LAST_PLACES,
    LEAST_PART,
    OF_LARGEST,
    OF_OBJECTIVE,
    OF_SMALLEST,
    ROUNDING,
)
from lagrangia._certify.units import GAIN, IMAGE, KNOWN, MISS, OWN, PART, SCALE, SLACKNESS, TERMS, find_units
from lagrangia._certify.verdict import Judge, Verdict
from lagrangia._forms.form import Point
from lagrangia._forms.program import ArrayForm, Program
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_FAR = 1e3  # a bound this many times further out than x takes no multiplier that is noise: it would amplify that
_IDLE = 1e3  # a bound this many times beyond what the other bounds and the objective ask of x excuses nothing
_LAST_PLACE = 1e-16


class ProgramJudge(Judge):
    def __init__(self, form: ArrayForm) -> None:
        super().__init__(form)
        self.program, self.work = form.program, workspace(form.m, form.n)

    def __call__(self, point: Point) -> Verdict:
        x, y, z = np.array(point.x), np.array(point.y), np.empty(len(point.x))
        if x.shape != self.program.q.shape or y.shape != self.program.l.shape:
            raise AssertionError("a method handed over a point of another problem")
        return Verdict(x, y, z, *self._errors(x, y, z))

    def _errors(self, x: Array, y: Array, z: Array) -> tuple[float, float, float, float]:
        return program_errors(self.program, self.form.context.tol, x, y, z, self.work)


def workspace(m: int, n: int) -> Array:
    """For one program. To use it for other data, set `work[0, 0]` to zero."""
    return np.zeros((units.DEPTH, m + n + 1))


@kernel(borrows=True)
def program_errors(
    p: Program, tol: float, x: Array, y: Array, z: Array, work: Array
) -> tuple[float, float, float, float]:
    """Move x and y into their domains, fill z, and return the objective and the three errors."""
    take_products(p, len(y), x, y, work)
    return relative_errors(p, tol, x, y, z, work)


@kernel(borrows=True)
def take_products(p: Program, linear_rows: int, x: Array, y: Array, work: Array) -> None:
    """Fill `IMAGE` with P x and A x, `MISS` with -(P x + q + A'y) and the rows' violations, and their `TERMS`."""
    n = len(x)
    has_objective = len(p.P.data) > 0
    for j in range(n):
        has_objective |= p.q[j] != 0
        x[j] = p.lb[j] if x[j] < p.lb[j] else p.ub[j] if x[j] > p.ub[j] else x[j]
    for i in range(len(y)):
        if not has_objective or (i < linear_rows and np.isinf(p.u[i] if y[i] > 0 else p.l[i])):
            y[i] = 0.0 * y[i] + 0.0
        work[IMAGE, n + i] = work[TERMS, n + i] = 0.0
    _multiply(p, x, y, work[IMAGE], work[MISS], work[TERMS])
    for i in range(linear_rows):
        image = work[IMAGE, n + i]
        nearest = min(max(image, p.l[i]), p.u[i])
        work[MISS, n + i], work[OWN, n + i] = image - nearest, abs(nearest)
        work[SLACKNESS, n + i] = y[i] * ((p.u[i] if y[i] > 0 else p.l[i]) - nearest) if y[i] else 0.0


@kernel(inner=True, borrows=True, reassociate=True)
def _multiply(p: Program, x: Array, y: Array, image: Array, miss: Array, terms: Array) -> None:
    n, m = len(x), len(y)
    Ax, row_terms = image[n:], terms[n:]
    for j in range(n):
        Px, Aty, sizes, own = 0.0, 0.0, abs(p.q[j]), x[j]
        first, last = uint32(p.P.indptr[j]), uint32(p.P.indptr[j + 1])
        if last - first == n:  # a full column needs no indices, and so vectorizes
            for i in range(uint32(n)):
                term = p.P.data[first + i] * x[i]
                Px, sizes = Px + term, sizes + abs(term)
        else:
            for k in range(first, last):
                term = p.P.data[k] * x[uint32(p.P.indices[k])]
                Px, sizes = Px + term, sizes + abs(term)
        first, last = uint32(p.A.indptr[j]), uint32(p.A.indptr[j + 1])
        if last - first == m:
            for i in range(uint32(m)):
                entry = p.A.data[first + i]
                Aty, sizes = Aty + entry * y[i], sizes + abs(entry * y[i])
                Ax[i] += entry * own
                row_terms[i] += abs(entry * own)
        else:
            for k in range(first, last):
                row, entry = uint32(p.A.indices[k]), p.A.data[k]
                Aty, sizes = Aty + entry * y[row], sizes + abs(entry * y[row])
                Ax[row] += entry * own
                row_terms[row] += abs(entry * own)
        image[j], miss[j], terms[j] = Px, -(Px + Aty) - p.q[j], sizes


@kernel(borrows=True)
def relative_errors(
    p: Program, tol: float, x: Array, y: Array, z: Array, work: Array
) -> tuple[float, float, float, float]:
    """From the products. The units can only make the errors smaller, so an exact point is spared finding them."""
    objective, primal, dual, gap = _errors(p, tol, x, y, z, work)
    if not work[KNOWN, 0] and not max(primal, dual, gap) <= tol:
        find_units(p, work)
        return _errors(p, tol, x, y, z, work)
    return objective, primal, dual, gap


@kernel(inner=True, borrows=True)
def _allowance(own: float, terms: float, gain: float, least: float, most: float, reach: float, weight: float) -> float:
    """The size that a residual is relative to. `weight` turns an excuse into a size.

    A solve leaves the rounding of the largest unknown, `reach`, even in entries whose own terms vanish.
    """
    size = max(own, gain * least)
    excuse = min(ROUNDING * terms, max(OF_SMALLEST * size, OF_LARGEST * gain * most))
    return size + weight * (excuse + LAST_PLACES * gain * min(reach, most))


@kernel(inner=True, borrows=True)
def _errors(p: Program, tol: float, x: Array, y: Array, z: Array, work: Array) -> tuple[float, float, float, float]:
    n, known, weight = len(x), work[KNOWN, 0] > 0, 1 / max(tol, FINEST_EXCUSE)
    parts = max(int(work[KNOWN, 0]), 1)
    for row in range(units.REACH if known else units.LEAST_BOUND, units.DEPTH):
        for part in range(parts):
            work[row, part] = 0.0
    image_top = gradient_top = poison = value = most_bound = most_cost = forced = 0.0
    for part in range(parts):
        most_bound, most_cost = (
            max(most_bound, work[units.MOST_BOUND, part]),
            max(most_cost, work[units.MOST_COST, part]),
        )
        forced = max(forced, work[units.FORCED, part])
    for i in range(len(y)):
        image_top, poison = max(image_top, abs(work[IMAGE, n + i])), poison + 0.0 * y[i]
    for j in range(n):
        Px, pull = work[IMAGE, j], work[MISS, j]
        gradient_top = max(gradient_top, abs(Px), abs(p.q[j]), abs(pull + Px + p.q[j]))
        poison += 0.0 * x[j] + 0.0 * pull  # NaN if an entry is not finite
        value += (p.q[j] + Px / 2) * x[j]
        if known:
            part = int(work[PART, j])
            work[units.REACH, part] = max(work[units.REACH, part], abs(x[j]) / work[SCALE, j])
            work[units.PUSH, part] = max(work[units.PUSH, part], abs(Px) / work[GAIN, j])
    for part in range(parts * known):
        # A bound that admits zero, such as 1e15 written for infinity, shows in the objective if it matters.
        asked = max(forced, work[units.LEAST_BOUND, part], abs(value) / (work[units.LEAST_COST, part] + 1e-300))
        work[units.EXTENT, part] = min(most_bound, _IDLE * asked)

    primal = dual = 0.0
    for i in range(len(y)):
        place = n + i
        part, miss, terms = int(work[PART, place]) * known, work[MISS, place], work[TERMS, place]
        work[units.GAP_TERMS, part] += abs(y[i]) * terms
        doubt, noise = abs(miss), _LAST_PLACE * terms
        if miss == 0 and noise > OF_SMALLEST * work[OWN, place]:  # so far out, a row may hold by luck of rounding
            for limit in (p.l[i], p.u[i]):
                if abs(work[IMAGE, place] - limit) <= noise and noise > (OF_SMALLEST * abs(limit) if limit else tol):
                    doubt = noise
        if doubt != 0:
            terms = max(terms, work[units.CONE_TERMS, place])
            least, most, reach = work[units.LEAST_BOUND, part], work[units.EXTENT, part], work[units.REACH, part]
            size = _allowance(work[OWN, place], terms, work[GAIN, place], least, most, reach, weight)
            primal = max(primal, doubt / min(size, 1 + min(terms, image_top) + 0.1 * weight * LAST_PLACES * terms))
        work[units.GAP, part] += work[SLACKNESS, place]
        work[units.ROW_SHIFT, part] += y[i] * miss
    for j in range(n):
        part, pull, terms = int(work[PART, j]) * known, work[MISS, j], work[TERMS, j]
        distance, z[j] = (p.ub[j] if pull > 0 else p.lb[j]) - x[j], pull
        if abs(distance) > _FAR * abs(x[j]):
            # P x counts as data as far as the bounds explain the size of x.
            explained = min(1.0, work[units.EXTENT, part] / (work[units.REACH, part] + 1e-300))
            reach = max(work[units.MOST_COST, part], explained * work[units.PUSH, part])
            least, most = work[units.LEAST_COST, part], max(most_cost, reach)
            if known and not work[units.MOST_COST, part]:  # no cost, so no ray: only the objective is at stake
                least = max(least, LEAST_PART * abs(value) / max(work[units.REACH, part], work[units.MOST_BOUND, part]))
            size = _allowance(abs(p.q[j]), terms, work[GAIN, j], least, most, reach, weight)
            error = abs(pull) / min(size, 1 + gradient_top + 0.1 * weight * LAST_PLACES * terms) if pull else 0.0
            if np.isinf(distance) or abs(pull) <= min(ROUNDING * terms, tol * size):
                dual, distance, z[j] = max(dual, error), 0.0, 0.0
                work[units.COLUMN_SHIFT, part] += pull * x[j]
        work[units.GAP, part] += pull * distance
        work[units.GAP_TERMS, part] += abs(x[j]) * terms
        work[units.VALUE, part] += (p.q[j] + work[IMAGE, j] / 2) * x[j]
        work[units.START, part] += p.q[j] * min(max(0.0, p.lb[j]), p.ub[j])
    gap = _gap(value, p.constant, weight, most_cost, work)
    return value + p.constant + poison, primal + poison, dual, gap


@kernel(inner=True, borrows=True)
def _gap(value: float, constant: float, weight: float, most_cost: float, work: Array) -> float:
    """The residuals' first-order effects count in full: in the plain difference of the objectives they can cancel."""
    known, parts = work[KNOWN, 0] > 0, max(int(work[KNOWN, 0]), 1)
    worst = whole = whole_excuse = whole_floor = 0.0
    for part in range(parts):
        gap = abs(work[units.GAP, part]) + abs(work[units.ROW_SHIFT, part]) + abs(work[units.COLUMN_SHIFT, part])
        own, floor = work[units.VALUE, part], work[units.LEAST_OBJECTIVE, part]
        size = max(min(abs(own), abs(own - work[units.START, part])) * known, LEAST_PART * abs(value))
        most = work[units.EXTENT, part] * max(most_cost, work[units.PUSH, part])
        excuse = weight * min(LAST_PLACES * work[units.GAP_TERMS, part], max(OF_OBJECTIVE * size, OF_LARGEST * most))
        noise, astray = (
            _LAST_PLACE * work[units.GAP_TERMS, part],
            work[units.REACH, part] >= _IDLE * work[units.EXTENT, part],
        )
        if astray and noise > OF_OBJECTIVE * abs(
            value
        ):  # the objective has lost its digits, even if the gap rounds to zero
            gap += noise
        if gap > 0:
            worst = max(worst, gap / (2 * size + floor + excuse))
        whole, whole_excuse, whole_floor = whole + gap, whole_excuse + excuse, whole_floor + floor
    size = max(min(abs(value), abs(value + constant)), LEAST_PART * abs(value))
    if whole != 0:
        worst = max(whole / (2 * size + min(1.0, whole_floor) + whole_excuse), worst)
    return worst
