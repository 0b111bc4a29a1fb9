"""Solving an LP or QP again and again with changing data."""

from __future__ import annotations

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._api.gradients import Gradients, Shapes, gradients_of
from lagrangia._api.solve import checked_problem
from lagrangia._api.solver_engines import KeptNewton, KeptWorkingSet
from lagrangia._api.warm_start import starting_point
from lagrangia._errors import InputError
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.convexity import convex_part
from lagrangia._model.problem import Problem, form_of, layout_of, quadratic_program
from lagrangia._solver.options import Options
from lagrangia._solver.result import Result, point_of
from lagrangia._solver.solve import run_plan
from lagrangia._solver.table import plan_for
from lagrangia.methods._base import Method


class Solver:
    """An LP or QP, given as to `solve_qp`, that keeps its factors and its active set between solves.

    Each solve starts from the last optimum. Keyword arguments are the defaults for `solve`.
    """

    def __init__(
        self,
        P: Any,
        q: Any,
        A: Any = None,
        l: Any = None,
        u: Any = None,
        lb: Any = None,
        ub: Any = None,
        **options: Any,
    ) -> None:
        if A is None:
            _checks.warn_of_idle_limits(l, u)
        self._adopt(quadratic_program(P, q, A, l, u, lb, ub, copy=True), options)
        self._shapes = Shapes(P=P, q=q, A=A, l=l, u=u, lb=lb, ub=ub)

    @classmethod
    def from_problem(cls, problem: Problem, **options: Any) -> Solver:
        """For a problem from `read`, or any other that is an LP or QP. If it maximizes, P and q are negated."""
        solver = object.__new__(cls)
        solver._adopt(checked_problem(problem), options)
        P, q, A, l, u, lb, ub, _ = solver._program
        solver._shapes = Shapes(P=P.to_scipy(), q=q, A=A.to_scipy(), l=l, u=u, lb=lb, ub=ub)
        return solver

    def _adopt(self, problem: Problem, options: dict[str, Any]) -> None:
        form = form_of(problem)
        if not isinstance(form, ProgramForm):
            raise InputError("Solver needs an LP or QP with explicit matrices; use solve with warm_start")
        Options(**{name: value for name, value in options.items() if name not in ("method", "warm_start")})
        self._program, self._layout, self._options = form.program, layout_of(problem), options
        self._dense = KeptWorkingSet(self._program, self._layout)
        self._newton = KeptNewton()
        self._last: Result | None = None
        self._solved = False

    def _current(self) -> Program:
        """The dense engine takes new vectors without a detour through `_program`."""
        self._program = self._dense.refreshed(self._program)
        return self._program

    def update(
        self,
        *,
        P: Any = None,
        q: Any = None,
        A: Any = None,
        l: Any = None,
        u: Any = None,
        lb: Any = None,
        ub: Any = None,
    ) -> None:
        """Replace some of the data by data of the same shape. After an error, the solver is as it was."""
        if P is not None or A is not None or not self._dense.update(q, l, u, lb, ub):
            self._replace(_updated(self._current(), P, q, A, l, u, lb, ub))
        self._shapes.note(P, q, A, l, u, lb, ub)
        self._solved = False

    def _replace(self, new: Program) -> None:
        old, self._program = self._program, new
        if old.P is new.P and old.A is new.A:
            self._dense.update(new.q, new.l, new.u, new.lb, new.ub)
            return
        self._dense = KeptWorkingSet(new, self._layout, matrices_change=self._last is not None)

    def solve(self, **options: Any) -> Result:
        """Solve with the present data and the options of `lagrangia.solve`."""
        given = self._options | options if options else self._options
        self._solved = False
        result = self._dense.solve(self._current, self._last, given)
        if result is None:
            result = self._solve_with_driver(dict(given))
            if result.status != "optimal":
                return result
        self._last, self._solved = result, True
        return result

    def _solve_with_driver(self, given: dict[str, Any]) -> Result:
        method: str | Method = given.pop("method", "auto")
        warm_start, checked = given.pop("warm_start", None), Options(**given)
        form = ProgramForm(self._current(), checked.context()).rounded()
        self._dense.forget()
        start = starting_point(self._last if warm_start is None else warm_start, form, self._layout)
        plan = plan_for(form, method, vertex=checked.vertex)
        if method == "auto":
            plan = plan._replace(start=lambda point: self._dense.start(form, point, self._newton), tag="solver")
        return run_plan(plan, start, self._layout, checked)

    def gradients(self, dx: Any) -> Gradients:
        """From the gradient of a loss with respect to the last solve's x, that with respect to the data."""
        if not self._solved or self._last is None:
            raise InputError("gradients need an optimum of the present data: call solve() first, and check its status")
        program, (span, _) = self._current(), self._layout.shown
        flat = np.zeros(len(program.q))
        flat[span] = _checks.vector("dx", _checks.array("dx", dx).ravel(), span.stop - span.start)
        return gradients_of(program, point_of(self._last), flat, self._shapes)


def _updated(old: Program, P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> Program:
    new, (m, n) = old, old.A.shape
    if q is not None:
        new = new._replace(q=_checks.vector("q", q, n))
    if l is not None or u is not None:
        l, u = _checks.bounds(("l", "u"), old.l if l is None else l, old.u if u is None else u, m)
        new = new._replace(l=l, u=u)
    if lb is not None or ub is not None:
        lb, ub = _checks.bounds(("lb", "ub"), old.lb if lb is None else lb, old.ub if ub is None else ub, n)
        new = new._replace(lb=lb, ub=ub)
    if P is not None:
        new = new._replace(P=convex_part("P", _matrix("P", P, (n, n))))
    if A is not None:
        new = new._replace(A=_matrix("A", A, (m, n)))
    return new


def _matrix(name: str, value: Any, shape: tuple[int, int]) -> Csc:
    matrix = _checks.sparse_matrix(name, value)
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, but the solver was set up for {shape}")
    return matrix
