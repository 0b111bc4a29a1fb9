"""Lagrangia as a CVXPY solver: `problem.solve(solver=Lagrangia())`."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np

from lagrangia._extras import require

require("cvxpy", "cvxpy")

from cvxpy import settings
from cvxpy.constraints import SOC, ExpCone, PowCone3D, SvecPSD
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import bisection, utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

import lagrangia as lg
from lagrangia import _adapters, _checks
from lagrangia._forms.conic import Cones
from lagrangia._forms.crossed import uncrossed
from lagrangia._forms.program import Program
from lagrangia._solver.options import options_of

__all__ = ["Lagrangia"]

_DEFAULT_TOL = 1e-8  # a point on a curved cone has only half the digits of its objective
_POWER_TOL = 1e-9  # on a power cone the last iterate lies further from the central path, which costs more digits
_NEARLY = 1e-6  # the default of `solve`: what will do if a run cannot go on
_NEWTON_STEPS = 200  # after these the interior point has stalled, and first-order steps gain the last digits slowly
_BISECTION_STEPS = 2000  # at the edge of feasibility a query may have no answer, and the next one serves as well
_STATUSES = {
    "optimal": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
    "numerical_error": settings.SOLVER_ERROR,
}


class _Refusal(SolverError, lg.InputError):
    """CVXPY's error for a solver that cannot take the data, which is also ours."""


class Lagrangia(ConicSolver):
    """Takes the options of `lagrangia.solve`, here or in `problem.solve`; there, `method` is CVXPY's own.

    `problem.solver_stats.extra_stats` is the `Result`, whose certificate is the direction if it is unbounded.
    """

    MIP_CAPABLE = False
    BOUNDED_VARIABLES = True
    SUPPORTED_CONSTRAINTS: ClassVar[list[Any]] = [
        *ConicSolver.SUPPORTED_CONSTRAINTS,
        SOC,
        SvecPSD,
        ExpCone,
        PowCone3D,
    ]
    EXP_CONE_ORDER: ClassVar[list[int]] = [0, 1, 2]
    PSD_TRIANGLE_KIND = TriangleKind.LOWER
    PSD_SQRT2_SCALING = True

    def __init__(self, **options: Any) -> None:
        self._options, self._bisects = _adapters.known(options), False

    def __eq__(self, other: object) -> bool:
        """CVXPY keeps its compilation and our last result only while the solver stays equal."""
        return isinstance(other, Lagrangia) and self._options == other._options

    def __hash__(self) -> int:
        return hash(self.name())

    def name(self) -> str:
        return "LAGRANGIA"

    def import_solver(self) -> None:
        """It is imported already."""

    def supports_quad_obj(self) -> bool:
        return True

    def cite(self, data: Any) -> str:
        return f"@misc{{lagrangia, title = {{Lagrangia}}, note = {{Version {lg.__version__}}}}}"

    def apply(self, problem: Any) -> Any:
        """With the counts of linear rows that the data of CVXPY's QP solvers has."""
        data, inverse_data = super().apply(problem)
        return data | {"n_eq": data[self.DIMS].zero, "n_ineq": data[self.DIMS].nonneg}, inverse_data

    def solve_via_data(
        self, data: Any, warm_start: bool, verbose: bool, solver_opts: Any, solver_cache: Any = None
    ) -> lg.Result:
        given = {name: value for name, value in solver_opts.items() if name != "use_quad_obj"}
        options = {"verbose": verbose} | self._options | _adapters.known(given)
        cache = {} if solver_cache is None else solver_cache
        kept = cache.get(self.name()) if warm_start else None
        with kept.lock if kept else contextlib.nullcontext():  # threads that share the problem take turns
            try:
                stated, cones = _translated(data, data[self.DIMS])
                first = cones.first_row if cones else stated.A.rows
                program, crossed = uncrossed(stated, first)
                cones = cones and cones._replace(first_row=first + len(crossed))
                instance = _adapters.updated(kept, program, cones)
            except lg.InputError as error:
                hint = "; psd_wrap skips CVXPY's own test, so mend the matrix first" if "convex" in str(error) else ""
                raise _Refusal(f"Solver '{self.name()}' cannot take this problem: {error}{hint}") from error

            def solve(**chosen: Any) -> lg.Result:
                return instance.solve(options_of(chosen))

            if cones is None or options.keys() & {"tol", "checkpoint"} or options.get("method", "auto") != "auto":
                result = _adapters.interruptible(solve, {"tol": _DEFAULT_TOL} | options)
            else:
                result = _as_far_as_newton_goes(solve, _POWER_TOL if len(cones.power) else _DEFAULT_TOL, options)
        cache[self.name()] = instance
        return _without_rows(result, slice(first, first + len(crossed))) if crossed else result

    def _status(self, result: lg.Result) -> str:
        """Bisection takes "user_limit" for proof that its query is feasible, but steps around a failure."""
        status = _STATUSES.get(result.status, settings.USER_LIMIT)
        if status == settings.USER_LIMIT and self._bisects:
            status = settings.SOLVER_ERROR
        if status == settings.SOLVER_ERROR and max(result.primal_residual, result.dual_residual, result.gap) <= _NEARLY:
            return str(settings.OPTIMAL_INACCURATE)
        return str(status)

    def invert(self, solution: lg.Result, inverse_data: Any) -> Any:
        status = self._status(solution)
        stats = {
            settings.SOLVE_TIME: solution.seconds,
            settings.NUM_ITERS: solution.iterations,
            settings.EXTRA_STATS: solution,
        }
        y = solution.certificate if status == settings.INFEASIBLE else solution.y
        constraints = inverse_data[self.EQ_CONSTR] + inverse_data[self.NEQ_CONSTR]
        duals = utilities.get_dual_values(y, utilities.extract_dual_value, constraints)
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(status, stats, duals if status == settings.INFEASIBLE else None)
        value = solution.objective + inverse_data[settings.OFFSET]
        return Solution(status, value, {inverse_data[self.VAR_ID]: solution.x}, duals, stats)


def _translated(data: Any, dims: Any) -> tuple[Program, Cones | None]:
    """CVXPY states that b - A x lies in the cones, which come in our order."""
    P, b, first = data.get(settings.P), data[settings.B], dims.zero + dims.nonneg
    if P is not None and P.nnz != np.count_nonzero(P.diagonal()):
        P = (P + P.T) / 2
    lower = np.where(np.arange(len(b)) < dims.zero, b, -np.inf)
    bounds = data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS]
    program = _adapters.stated_program(P, data[settings.C], data[settings.A], lower, b, *bounds)
    program = _adapters.with_constant_rows_rounded(program, first)
    if first == len(b):
        return program, None
    if not np.isfinite(b[first:]).all():
        raise lg.InputError("a constant within a cone is infinite")
    sizes = np.array(dims.soc, np.int32), np.array(dims.psd, np.int32)
    cones = Cones(first, *sizes, dims.exp, np.array(dims.p3d, float).ravel())
    return program._replace(u=np.append(program.u[:first], b[first:])), cones


def _as_far_as_newton_goes(solve: Callable[..., lg.Result], tol: float, options: dict[str, Any]) -> lg.Result:
    """Nobody asked for `tol`, so it is not worth a long wait: if it is not reached soon, `_NEARLY` will do."""
    steps, seconds = options.get("max_iter"), options.get("time_limit")
    is_short = steps is not None and _checks.count("max_iter", steps) <= _NEWTON_STEPS
    first = _adapters.interruptible(solve, options | {"tol": tol, "max_iter": steps if is_short else _NEWTON_STEPS})
    if is_short or first.status not in ("iteration_limit", "numerical_error"):
        return first
    rest = {
        "max_iter": steps and steps - first.iterations,
        "time_limit": seconds and max(seconds - first.seconds, 0.0),
    }
    last = _adapters.interruptible(solve, options | rest | {"tol": _NEARLY, "warm_start": first})
    return replace(last, iterations=first.iterations + last.iterations, seconds=first.seconds + last.seconds)


def _without_rows(result: lg.Result, rows: slice) -> lg.Result:
    """CVXPY does not know the rows that stand for crossed limits."""
    ray = np.delete(result.certificate, rows) if result.status == "infeasible" else result.certificate  # type: ignore[arg-type]
    return replace(result, y=np.delete(result.y, rows), certificate=ray)


def _passing_options(bisect: Callable[..., Any]) -> Callable[..., Any]:
    """With `qcp=True`, CVXPY hands a solver's options to its bisection, which refuses them and offers no hook."""

    @functools.wraps(bisect)
    def wrapped(problem: Any, solver: Any = None, *arguments: Any, **given: Any) -> Any:
        if isinstance(solver, Lagrangia):
            options = solver._options | {name: given.pop(name) for name in _adapters.OPTIONS if name in given}
            if options.get("method", "auto") == "auto":
                options.setdefault("max_iter", _BISECTION_STEPS)
            solver = Lagrangia(**options)
            solver._bisects = True
        return bisect(problem, solver, *arguments, **given)

    return wrapped


bisection.bisect = _passing_options(bisection.bisect)
