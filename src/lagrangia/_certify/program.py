"""The verdict on a point of an LP or QP.

Each error is measured twice, and the larger counts: in the user's units, against one plus the size of the
terms, and in equilibrated units, against the data alone, so that small rows, columns or costs hide nothing.
"""

import numpy as np

from lagrangia._certify.verdict import Judge, Verdict
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.equilibrate import equilibrate
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_FAR = 1e7  # a bound this many times further out than x takes no multiplier: it would only amplify noise


class ProgramJudge(Judge):
    def __init__(self, form: ProgramForm) -> None:
        super().__init__(form)
        self.program = program = form.program
        self.row_scale, self.column_scale = equilibrate(program.A, 4, 0)
        self.units = _data_units(program, self.row_scale, self.column_scale)
        self.work = np.empty((2, len(program.l)))

    def __call__(self, point: Point) -> Verdict:
        x, y, z = np.array(point.x), np.array(point.y), np.empty(len(point.x))
        if x.shape != self.program.q.shape or y.shape != self.program.l.shape:
            raise AssertionError("a method handed over a point of another problem")
        errors = _errors(self.program, self.row_scale, self.column_scale, self.units, x, y, z, self.work)
        return Verdict(x, y, z, *errors)


@kernel(inner=True)
def _tally(lower: float, upper: float, scale: float, forced: float, logs: float, count: int):  # type: ignore[no-untyped-def]
    nearer = min(abs(lower), abs(upper)) or max(abs(lower), abs(upper))
    if 0 < nearer < np.inf:
        logs, count = logs + np.log(nearer * scale), count + 1
    return max(forced, lower * scale, -upper * scale), logs, count


@kernel
def _data_units(p: Program, row_scale: Array, column_scale: Array) -> tuple[float, float, float]:
    """In equilibrated units: how far the bounds force x from zero, a typical bound, and a least gradient."""
    forced, logs, count, cost, curvature = 0.0, 0.0, 0, 0.0, 0.0
    for i in range(len(p.l)):
        forced, logs, count = _tally(p.l[i], p.u[i], row_scale[i], forced, logs, count)
    for j in range(len(p.q)):
        forced, logs, count = _tally(p.lb[j], p.ub[j], 1 / column_scale[j], forced, logs, count)
        cost = max(cost, abs(p.q[j]) * column_scale[j])
        for k in range(p.P.indptr[j], p.P.indptr[j + 1]):
            curvature = max(curvature, abs(p.P.data[k]) * column_scale[j] * column_scale[p.P.indices[k]])
    typical = np.exp(logs / count) if count else 1.0
    return forced, typical, cost if cost > 0 else 1e-3 * curvature * typical


@kernel
def _errors(
    p: Program,
    row_scale: Array,
    column_scale: Array,
    units: tuple[float, float, float],
    x: Array,
    y: Array,
    z: Array,
    work: Array,
) -> tuple[float, float, float, float]:
    """Move x and y into their domains, fill z, and return the objective and the three errors."""
    forced, typical, dual_unit = units
    Ax, terms = work[0], work[1]
    support, poison, reach = 0.0, 0.0, forced
    for i in range(len(y)):
        poison += 0.0 * y[i]  # NaN if an entry is not finite
        bound = p.u[i] if y[i] > 0 else p.l[i]
        if np.isinf(bound) or dual_unit == 0:  # without an objective, y = 0 is optimal
            y[i] = 0.0
        else:
            support += bound * y[i]
        Ax[i], terms[i] = 0.0, 0.0
    for j in range(len(x)):
        poison += 0.0 * x[j]
        x[j] = min(max(x[j], p.lb[j]), p.ub[j])
        reach = max(reach, abs(x[j]) / column_scale[j])

    linear, quadratic, dual_shift = 0.0, 0.0, 0.0
    gradient_top, residual_top, scaled_residual_top = 0.0, 0.0, 0.0
    for j in range(len(x)):
        Px, Aty = 0.0, 0.0
        for k in range(uint32(p.P.indptr[j]), uint32(p.P.indptr[j + 1])):
            Px += p.P.data[k] * x[uint32(p.P.indices[k])]
        for k in range(uint32(p.A.indptr[j]), uint32(p.A.indptr[j + 1])):
            row, term = uint32(p.A.indices[k]), p.A.data[k] * x[j]
            Aty += p.A.data[k] * y[row]
            Ax[row] += term
            terms[row] += abs(term)
        pull = -(Px + p.q[j] + Aty)
        bound = p.ub[j] if pull > 0 else p.lb[j]
        if abs(bound) < _FAR * (1 + abs(x[j]) + reach * column_scale[j]):
            z[j] = pull
            support += bound * pull
        else:
            z[j] = 0.0
            dual_shift += pull * x[j]
            residual_top = max(residual_top, abs(pull))
            scaled_residual_top = max(scaled_residual_top, abs(pull) * column_scale[j])
        gradient_top = max(gradient_top, abs(Px), abs(p.q[j]), abs(Aty), abs(z[j]))
        dual_unit = max(dual_unit, abs(Px) * column_scale[j], abs(Aty) * column_scale[j])
        linear += p.q[j] * x[j]
        quadratic += Px * x[j] / 2

    image_top, primal, primal_shift = 0.0, 0.0, 0.0
    for i in range(len(y)):
        image_top = max(image_top, abs(Ax[i]))
    for i in range(len(y)):
        violation = Ax[i] - min(max(Ax[i], p.l[i]), p.u[i])
        size = 1 + min(terms[i], image_top)
        if forced > 0:
            size = min(size, terms[i] + reach / row_scale[i])
        primal = max(primal, abs(violation) / size)
        primal_shift += y[i] * violation

    dual = residual_top / (1 + gradient_top)
    if scaled_residual_top > 0:
        dual = max(dual, scaled_residual_top / dual_unit)

    # The residuals' first-order effects on the objective count too: they can cancel in the plain gap.
    value, bound = quadratic + linear, -quadratic - support
    gap = max(abs(value - bound), abs(primal_shift), abs(dual_shift))
    sizes = abs(value) + abs(bound)
    sizes = min(sizes, max(abs(value + p.constant) + abs(bound + p.constant), 1e-4 * sizes))
    if gap > 0:
        gap /= sizes + min(1.0, max(reach, typical) * dual_unit)
    return value + p.constant + poison, primal + poison, dual, gap
