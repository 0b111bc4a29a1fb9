"""Solving an LP or QP again and again with changing data."""

from __future__ import annotations

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._api.gradients import Gradients, Shapes, gradients_of
from lagrangia._api.solve import checked_problem
from lagrangia._errors import InputError
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.convexity import convex_part
from lagrangia._model.problem import Problem, form_of, quadratic_program, restated
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import options_of
from lagrangia._solver.result import Result, point_of


class Solver:
    """An LP or QP, given as to `solve_qp`, that keeps its factors and its active set between solves.

    Each solve starts from the last optimum. Keyword arguments are the defaults for `solve`.
    Threads that share a solver are served in turn, call by call.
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
        P, q, A, l, u, lb, ub, _ = solver._program()
        solver._shapes = Shapes(P=P.to_scipy(), q=q, A=A.to_scipy(), l=l, u=u, lb=lb, ub=ub)
        return solver

    def _adopt(self, problem: Problem, options: dict[str, Any]) -> None:
        form = form_of(problem)
        if not isinstance(form, ProgramForm):
            raise InputError("Solver needs an LP or QP with explicit matrices; use solve with warm_start")
        self._given, self._options = options, options_of(options)
        self._instance = Instance(restated(problem, ProgramForm(form.program)), is_series=True)

    def _program(self) -> Program:
        form = form_of(self._instance.problem)
        assert isinstance(form, ProgramForm)
        return form.program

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
        instance = self._instance
        with instance.lock:
            if not instance.absorb(P, q, A, l, u, lb, ub):
                program = _updated(self._program(), P, q, A, l, u, lb, ub)
                instance.update(restated(instance.problem, ProgramForm(program)))
            self._shapes.note(P, q, A, l, u, lb, ub)

    def solve(self, **options: Any) -> Result:
        """Solve with the present data and the options of `lagrangia.solve`."""
        return self._instance.solve(options_of(self._given | options) if options else self._options)

    def gradients(self, dx: Any) -> Gradients:
        """From the gradient of a loss with respect to the last solve's x, that with respect to the data."""
        instance = self._instance
        with instance.lock:
            if not instance.is_solved or instance.last is None:
                raise InputError("gradients need an optimum of the present data: call solve(), and check its status")
            point, (span, _) = point_of(instance.last), instance.layout.shown
            flat = np.zeros(len(point.x))
            flat[span] = _checks.vector("dx", _checks.array("dx", dx).ravel(), span.stop - span.start)
            return gradients_of(instance.engine, self._program, point, flat, self._shapes)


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
