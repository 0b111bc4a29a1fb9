"""Solving an LP or QP again and again with changing data."""

from __future__ import annotations

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._api.solve import checked_problem
from lagrangia._api.warm_start import starting_point
from lagrangia._engines.base import Run
from lagrangia._engines.interior import ActiveSetRun, BarrierRun, newton_system
from lagrangia._engines.translated import Translated
from lagrangia._errors import InputError
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.equilibrate import equilibrate
from lagrangia._linalg.convexity import convex_part
from lagrangia._model.problem import Problem, form_of, layout_of, quadratic_program
from lagrangia._plan.programs import program_route
from lagrangia._plan.table import plan_for
from lagrangia._run.options import Options
from lagrangia._run.result import Result, point_of
from lagrangia._run.solve import run_plan
from lagrangia._run.turns import Attempt, InTurn
from lagrangia._transforms.scaling import rescaled
from lagrangia.methods._base import Method

_AFFORDABLE = 1e-6  # seconds of factorization per entry of the data; beyond that, `auto` decides afresh


class _Setup:
    """What depends on the matrices alone."""

    def __init__(self, program: Program) -> None:
        self.scales = equilibrate(program.A, 10, 1)
        self.system = newton_system(self._scale(program))

    def _scale(self, program: Program) -> Program:
        rows, columns = self.scales
        self.P, self.A = program.P.scaled(columns, columns), program.A.scaled(rows, columns)
        return program._replace(P=self.P, A=self.A)

    def load(self, program: Program) -> None:
        """New values on the same patterns."""
        self.scales = equilibrate(program.A, 10, 1)
        self._scale(program)
        self.system.load(self.P, self.A)
        self.system.active_diagonal = None

    def start(self, form: ProgramForm, start: Point | None) -> Run:
        entries = self.P.nnz + self.A.nnz + 1000
        if self.system.cost > _AFFORDABLE * entries or not self.system.fits():
            return program_route(form, start)
        path = rescaled(form, *self.scales, self.P, self.A)
        attempts = [
            Attempt(
                lambda point: (
                    point and Translated(form, path, ActiveSetRun(path.form, path.forward(point), self.system))
                ),
                "semismooth Newton from the last solution",
            ),
            Attempt(lambda _: Translated(form, path, BarrierRun(path.form, self.system)), "Newton with a barrier"),
            Attempt(lambda _: program_route(form, None), "starting afresh"),
        ]
        return InTurn(form, attempts, start)


class Solver:
    """An LP or QP, given as to `solve_qp`, that keeps its scaling, ordering and factors between solves.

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
        self._adopt(quadratic_program(P, q, A, l, u, lb, ub, copy=True), options)

    @classmethod
    def from_problem(cls, problem: Problem, **options: Any) -> Solver:
        """For a problem from `read`, or any other that is an LP or QP. If it maximizes, P and q are negated."""
        solver = object.__new__(cls)
        solver._adopt(checked_problem(problem), options)
        return solver

    def _adopt(self, problem: Problem, options: dict[str, Any]) -> None:
        form = form_of(problem)
        if not isinstance(form, ProgramForm):
            raise InputError("Solver needs an LP or QP with explicit matrices; use solve with warm_start")
        Options(**{name: value for name, value in options.items() if name not in ("method", "warm_start")})
        self._program, self._layout, self._options = form.program, layout_of(problem), options
        self._setup: _Setup | None = None
        self._last: Point | None = None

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
        old = new = self._program
        m, n = old.A.shape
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
        if self._setup is not None and (P is not None or A is not None):
            if _same_pattern(old.P, new.P) and _same_pattern(old.A, new.A):
                self._setup.load(new)
            else:
                self._setup = None
        self._program = new

    def solve(self, **options: Any) -> Result:
        """Solve with the present data and the options of `lagrangia.solve`."""
        given = self._options | options
        method: str | Method = given.pop("method", "auto")
        warm_start, checked = given.pop("warm_start", None), Options(**given)
        form = ProgramForm(self._program, checked.context())
        start = self._last if warm_start is None else starting_point(warm_start, form, self._layout)
        plan = plan_for(form, method)
        if method == "auto":
            setup = self._setup = self._setup or _Setup(self._program)
            plan = plan._replace(start=lambda point: setup.start(form, point), tag="solver")
        result = run_plan(plan, start, self._layout, checked)
        if result.status == "optimal":
            self._last = point_of(result)
        return result


def _matrix(name: str, value: Any, shape: tuple[int, int]) -> Csc:
    matrix = _checks.sparse_matrix(name, value)
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, but the solver was set up for {shape}")
    return matrix


def _same_pattern(old: Csc, new: Csc) -> bool:
    return old is new or (np.array_equal(old.indptr, new.indptr) and np.array_equal(old.indices, new.indices))
