"""Lagrangia as a CVXPY solver: `problem.solve(solver=Lagrangia())`."""

from __future__ import annotations

import itertools
from typing import Any, ClassVar

import numpy as np

from lagrangia._extras import require

require("cvxpy", "cvxpy")

from cvxpy import settings
from cvxpy.constraints import SOC, ExpCone, PowCone3D, SvecPSD
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.utilities.psd_utils import TriangleKind

import lagrangia as lg
from lagrangia import functions as fn

__all__ = ["Lagrangia"]

_DEFAULT_TOL = 1e-8  # a point on a curved cone has only half the digits of its objective
_OPTIONS = ("method", "tol", "time_limit", "max_iter", "callback", "check_every", "checkpoint")
_STATUSES = {
    "optimal": settings.OPTIMAL,
    "infeasible": settings.INFEASIBLE,
    "unbounded": settings.UNBOUNDED,
    "numerical_error": settings.SOLVER_ERROR,
}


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
        self._options = _known(options)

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
        options: dict[str, Any] = {"tol": _DEFAULT_TOL, "verbose": verbose} | self._options | _known(given)
        A, b, c, dims = data[settings.A], data[settings.B], data[settings.C], data[self.DIMS]
        P, bounds = data.get(settings.P), (data[settings.LOWER_BOUNDS], data[settings.UPPER_BOUNDS])
        P = None if P is None or not P.nnz else (P + P.T) / 2
        last = solver_cache.get(self.name()) if warm_start and solver_cache else None
        if last is not None and (len(last.y), len(last.x)) == A.shape:
            options["warm_start"] = last
        if dims.zero + dims.nonneg == len(b):
            lower = np.where(np.arange(len(b)) < dims.zero, b, -np.inf)
            result = lg.solve_qp(P, c, A, lower, b, *bounds, **options)
        else:
            result = lg.solve(_conic_problem(P, c, A.tocsr(), b, bounds, dims), **options)
        if solver_cache is not None and result.status == "optimal":
            solver_cache[self.name()] = result
        return result

    def invert(self, solution: lg.Result, inverse_data: Any) -> Any:
        status = _STATUSES.get(solution.status, settings.USER_LIMIT)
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


def _known(options: dict[str, Any]) -> dict[str, Any]:
    for name in options:
        if name not in _OPTIONS:
            raise lg.InputError(f"unknown option {name!r}; Lagrangia takes {', '.join(_OPTIONS)}")
    return options


def _conic_problem(P: Any, c: Any, A: Any, b: Any, bounds: tuple[Any, Any], dims: Any) -> lg.Problem:
    """b - A x lies in the cones. They are stated on A x, so that y has the sign of CVXPY's duals."""
    x = lg.Variable(len(c))
    pieces: list[tuple[Any, tuple[int, ...]]] = [(None, (dims.zero,)), (None, (dims.nonneg,))]
    pieces.append((dims.soc and fn.SecondOrderCone(dims.soc), (sum(dims.soc),)))
    for side, equal in itertools.groupby(dims.psd):
        pieces.append((fn.SemidefiniteCone(triangle=True), (len(list(equal)), side * (side + 1) // 2)))
    pieces.append((fn.ExponentialCone(), (dims.exp, 3)))
    pieces.append((len(dims.p3d) and fn.PowerCone(np.ravel(dims.p3d)), (len(dims.p3d), 3)))
    constraints, end = [] if all(bound is None for bound in bounds) else [x.between(*bounds)], 0
    for number, (cone, shape) in enumerate(pieces):
        rows = slice(end, end := end + int(np.prod(shape)))
        if rows.stop == rows.start:
            continue
        image = A[rows] @ x
        if number < 2:
            constraints.append(image <= b[rows] if number else image == b[rows])
        else:
            constraints.append(image.inside(cone.bind(shape).transformed(stretch=-1.0, shift=-b[rows])))
    return lg.Problem((fn.Linear(c) if P is None else fn.Quadratic(P, c))(x), constraints)
