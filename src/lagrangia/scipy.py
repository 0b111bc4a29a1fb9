"""`linprog`, as `scipy.optimize` has it."""

from __future__ import annotations

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.optimize import OptimizeResult, OptimizeWarning

import lagrangia as lg
from lagrangia import _adapters, _checks
from lagrangia._forms.crossed import are_crossed
from lagrangia._forms.program import Program
from lagrangia._types import Array

__all__ = ["linprog"]

_SCIPY_METHODS = ("highs", "highs-ds", "highs-ipm", "interior-point", "revised simplex", "simplex")
_OPTIONS = {"maxiter": "max_iter", "time_limit": "time_limit", "disp": "verbose", "tol": "tol", "vertex": "vertex"}
_TOLERANCES = ("primal_feasibility_tolerance", "dual_feasibility_tolerance", "ipm_optimality_tolerance")
_WITHOUT_EFFECT = ("presolve", "simplex_dual_edge_weight_strategy", "mip_rel_gap", "mip_max_nodes")  # HiGHS' own
_CODES = {"optimal": 0, "infeasible": 2, "unbounded": 3, "numerical_error": 4}


def linprog(
    c: Any,
    A_ub: Any = None,
    b_ub: Any = None,
    A_eq: Any = None,
    b_eq: Any = None,
    bounds: Any = (0, None),
    method: Any = "highs",
    callback: Callable[[OptimizeResult], Any] | None = None,
    options: dict[str, Any] | None = None,
    x0: Any = None,
    integrality: Any = None,
) -> OptimizeResult:
    """Minimize c'x subject to A_ub x <= b_ub, A_eq x = b_eq and the bounds.

    SciPy's method names all mean "auto", and ours may be given too; `method` in the result says what ran.
    The solution is a vertex, unless `options={"vertex": False}`; if none is reached, `message` says so.
    """
    if integrality is not None and np.any(integrality):
        raise lg.InputError("integrality must be zero: Lagrangia solves continuous problems only")
    c = _checks.vector("c", np.atleast_1d(c))
    if not len(c):
        raise lg.InputError("c is empty, so the problem has no variable")
    (G, h), (E, b) = _rows("ub", A_ub, b_ub, len(c)), _rows("eq", A_eq, b_eq, len(c))
    lb, ub = _bounds(bounds, len(c))

    def point(x: Array, **more: Any) -> OptimizeResult:
        return OptimizeResult(x=x, fun=float(c @ x), slack=h - G @ x, con=b - E @ x, **more)

    def relay(iterate: lg.Iterate) -> None:
        if callback is not None:
            state = {"phase": 2, "status": 0, "success": False, "complete": False, "message": ""}
            callback(point(iterate.x, nit=iterate.iteration, **state))

    lower, upper = np.append(np.full(len(h), -np.inf), b), np.append(h, b)
    program = _adapters.stated_program(None, c, sp.vstack([G, E], format="csc"), lower, upper, lb, ub)
    if cause := _crossing(program):
        return _without_point(2, f"infeasible: {cause}", nit=0, method="none")
    given = _translated(options or {}) | {
        "method": "auto" if isinstance(method, str) and method.lower() in _SCIPY_METHODS else method,
        "warm_start": x0,
        "callback": callback and relay,
    }
    result = _adapters.solve_for_host(_adapters.problem_for(program), given)
    status = _CODES.get(result.status, 1)
    message = "; ".join(filter(None, [f"{result.status}: {result.message}", _adapters.note_on_vertex(result, given)]))
    if status != 0:
        return _without_point(status, message, nit=result.iterations, method=result.method)
    out = point(result.x, status=0, success=True, message=message, nit=result.iterations, method=result.method)
    out.update(
        vertex=result.vertex,
        crossover_nit=0,
        ineqlin=OptimizeResult(residual=out.slack, marginals=-result.y[: len(h)]),
        eqlin=OptimizeResult(residual=out.con, marginals=-result.y[len(h) :]),
        lower=OptimizeResult(residual=result.x - lb, marginals=np.maximum(-result.z, 0.0)),
        upper=OptimizeResult(residual=ub - result.x, marginals=np.minimum(-result.z, 0.0)),
        mip_node_count=0,
        mip_dual_bound=0.0,
        mip_gap=0.0,
    )
    return out


def _crossing(program: Program) -> str:
    if (crossed := are_crossed(program.lb, program.ub)).any():
        return f"no value of x[{crossed.argmax()}] lies between its bounds"
    if are_crossed(program.l, program.u).any():
        return f"no x reaches a right-hand side of size {_checks.INFINITY:g} or more, which counts as infinite"
    return ""


def _without_point(status: int, message: str, **more: Any) -> OptimizeResult:
    parts = {name: OptimizeResult(residual=None, marginals=None) for name in ("ineqlin", "eqlin", "lower", "upper")}
    absent = dict.fromkeys(("x", "fun", "slack", "con"))
    return OptimizeResult(absent | parts | more, status=status, success=False, message=message, crossover_nit=0)


def _rows(kind: str, A: Any, b: Any, n: int) -> tuple[sp.csc_array, Array]:
    is_absent = A is None or (not sp.issparse(A) and np.size(A) == 0)
    matrix = sp.csc_array((0, n)) if is_absent else _checks.sparse_matrix(f"A_{kind}", A, copy=False).to_scipy()
    if matrix.shape[1] != n:
        raise lg.InputError(f"A_{kind} has {matrix.shape[1]} columns, but c has {n} entries")
    return matrix, _checks.vector(f"b_{kind}", np.atleast_1d([] if b is None else b), matrix.shape[0])


def _bounds(bounds: Any, n: int) -> tuple[Array, Array]:
    if hasattr(bounds, "lb") and hasattr(bounds, "ub"):
        bounds = np.column_stack(np.broadcast_arrays(bounds.lb, bounds.ub))
    try:
        pairs = np.array([] if bounds is None else bounds, float)  # None becomes NaN, which means no bound
    except (TypeError, ValueError):
        raise lg.InputError("bounds must be a pair (min, max), or one such pair for each variable") from None
    pairs = np.array([0.0, np.inf]) if pairs.size == 0 else pairs
    if pairs.shape != (n, 2) and pairs.shape not in ((2,), (1, 2), (2, 1)):
        raise lg.InputError(f"bounds must have the shape (2,) or ({n}, 2), not {pairs.shape}")
    lower, upper = np.broadcast_to(pairs.reshape(-1, 2), (n, 2)).T
    return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def _translated(options: dict[str, Any]) -> dict[str, Any]:
    if unknown := sorted(set(options) - {*_OPTIONS, *_TOLERANCES, *_WITHOUT_EFFECT}):
        warnings.warn(f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=3)
    tol = min((options[name] for name in _TOLERANCES if options.get(name)), default=_adapters.LP_TOL)
    given = {ours: options[name] for name, ours in _OPTIONS.items() if options.get(name) is not None}
    return {"tol": tol, "vertex": True} | given
