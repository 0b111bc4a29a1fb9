"""Programs that always have a solution, and whose solutions are the rays of another if it has any."""

import numpy as np
import scipy.sparse as sp

from lagrangia._engines.base import Run
from lagrangia._engines.interior.run import BarrierRun
from lagrangia._engines.translated import Translated
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.csc import Csc
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array

_ACCURACY, _NEARLY = 1e-13, 1e-3


def least_violation(program: Program) -> Program:
    """Minimize the sum of the rows' violations. The multipliers are a ray y if that is positive."""
    m, n = program.A.shape
    eye = sp.eye_array(m, format="csc")
    elastic = sp.hstack([eye[:, np.isfinite(program.l)], -eye[:, np.isfinite(program.u)]])
    A, more = Csc.from_scipy(sp.hstack([program.A.to_scipy(), elastic], format="csc")), elastic.shape[1]
    q, lb, ub = np.zeros(n), program.lb, program.ub
    q, lb, ub = (np.append(own, np.full(more, rest)) for own, rest in ((q, 1.0), (lb, 0.0), (ub, np.inf)))
    return Program(Csc.zeros(n + more, n + more), q, A, program.l, program.u, lb, ub)


def steepest_direction(program: Program) -> Program:
    """Minimize q'x over the directions in the unit box that no limit stops, and along which P is flat."""
    n = len(program.q)
    P = program.P.to_scipy().tocsr()
    curved = P[np.diff(P.indptr) > 0]
    curved = sp.diags_array(1 / np.maximum(abs(curved).sum(axis=1), 1e-300)) @ curved
    A, flat = (
        Csc.from_scipy(sp.vstack([program.A.to_scipy(), curved], format="csc")),
        np.zeros(curved.shape[0]),
    )
    l, u = (np.append(through_zero(limits), flat) for limits in (program.l, program.u))
    lb, ub = (np.clip(through_zero(limits), -1.0, 1.0) for limits in (program.lb, program.ub))
    return Program(Csc.zeros(n, n), program.q / (np.abs(program.q).max() or 1.0), A, l, u, lb, ub)


def through_zero(limits: Array) -> Array:
    return np.where(np.isfinite(limits), 0.0, limits)


class RaySearch(Translated):
    """The barrier method on one of those programs, to all the digits that it can get."""

    def __init__(self, form: ProgramForm, auxiliary: Program) -> None:
        def cut(found: Point) -> Point:
            return Point(found.x[: form.n], found.y[: form.m])

        inner = ProgramForm(auxiliary, form.context)
        self.barrier = BarrierRun(inner, tol=_ACCURACY)
        super().__init__(form, Reformulation(inner, back=cut, ray_back=cut), self.barrier)

    def advance(self, steps: int) -> int:
        taken = super().advance(steps)
        state = self.barrier.state
        self.stalled |= state.best < _ACCURACY or (state.best < 1e-9 and state.idle > 5)
        return taken

    @property
    def ending(self) -> bool:
        """Near the end a single step may hold the only clean ray, before it is lost to rounding."""
        return self.stalled or self.barrier.state.best < _NEARLY

    def stride(self, done: int) -> int:
        return 1 if self.ending else 2

    def rays(self) -> list[Point]:
        return self.points()


def ray_search(form: ProgramForm, *, direction: bool) -> Run | None:
    """None if there can be no such ray."""
    program = form.program
    if direction:
        open_ended = np.isinf(np.where(program.q > 0, program.lb, program.ub)) & (program.q != 0)
        return RaySearch(form, steepest_direction(program)) if open_ended.any() else None
    return RaySearch(form, least_violation(program)) if form.m else None
