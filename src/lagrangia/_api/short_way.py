"""The short way for a small sparse program, with cones or without: the interior point and the judge, and no driver.

It takes the steps that the ordinary way would, and only ever reports an optimum. Anything else, from untidy
input to a limit, is left to the ordinary way, which has the conversions, the messages and the tests of rays.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._certify import Verdict
from lagrangia._checks import INFINITY, LARGEST_INDEX
from lagrangia._engines.active_set import suits
from lagrangia._engines.interior import BarrierRun
from lagrangia._errors import InputError
from lagrangia._forms.conic import Cones, ConicForm, ConicProgram
from lagrangia._forms.context import Context
from lagrangia._forms.far_limits import reaches_far_limits
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.clock import now
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.convexity import convex_part
from lagrangia._model.layout import Layout
from lagrangia._solver.result import Progress, Result, Status
from lagrangia._solver.rules.cones import PreparedCones
from lagrangia._solver.rules.programs import Prepared, pays_for_presolve
from lagrangia._solver.table import judge_for
from lagrangia._types import Array, Indices

_MOST_ENTRIES = 8000  # of P and A; beyond, the ordinary way's fixed cost no longer shows
_DEAREST_STEP, _MOST_STEPS = 1.2e-3, 60  # nominal seconds, and steps: Ctrl-C has to wait for their product
_MOST_DOUBTS = 3  # signs of a ray, which only the ordinary way can test
_LEAST_TIME_LIMIT = 0.5
_SPARSE, _REAL = (sp.csc_array, sp.csc_matrix, sp.csr_array, sp.csr_matrix), (float, int, np.float64)
_PLAIN = {"method": "auto", "callback": None, "verbose": False, "warm_start": None, "checkpoint": None}
_NOTHING = np.zeros(0)


def solve_short(
    P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any, options: dict[str, Any], cones: Cones | None = None
) -> Result | None:
    """The optimum, if the short way applies and finds it. `cones` has been checked and has no semidefinite ones."""
    started = now()
    if type(A) not in _SPARSE or not (P is None or type(P) in _SPARSE) or (limits := _limits(options)) is None:
        return None
    if len(A.data) + (0 if P is None else len(P.data)) > _MOST_ENTRIES:
        return None
    if (program := _tidy_program(P, q, A, (l, u, lb, ub))) is None:
        return None
    tol, most = limits
    prepared: Prepared | PreparedCones
    if cones is not None:
        prepared = PreparedCones(ConicForm(ConicProgram(program, cones), Context(tol=tol)))
    elif suits(program):
        return None
    else:
        prepared = Prepared(ProgramForm(program, Context(tol=tol)), presolve=pays_for_presolve(program))
    path = prepared.path
    if path.rays or not path.form.n or prepared.system.cost + 5 * prepared.system.solve_cost > _DEAREST_STEP:
        return None
    run, judge, steps = BarrierRun(path.form, prepared.system), judge_for(prepared.form), 0
    doubts = 0
    history: list[Progress] = []
    with np.errstate(all="ignore"):
        while steps < most and not run.stalled and doubts < _MOST_DOUBTS:
            steps += run.advance(most - steps)
            doubts += run.suspects_a_ray
            verdict = judge(path.back(run.points()[0]))
            history.append(Progress(steps, now() - started, prepared.form.context.products.count, *verdict[3:]))
            if verdict.error <= tol:
                return None if reaches_far_limits(prepared.form, verdict.x) else _result(verdict, history, run)
    return None


def _result(verdict: Verdict, history: list[Progress], run: BarrierRun) -> Result:
    x, y, z, objective, primal, dual, gap = verdict
    return Result(
        status=Status.OPTIMAL,
        x=x.copy(),
        y=y + 0.0,
        z=z + 0.0,
        objective=objective,
        primal_residual=primal,
        dual_residual=dual,
        gap=gap,
        iterations=history[-1].iteration,
        products=history[-1].products,
        seconds=history[-1].seconds,
        method=run.name,
        certificate=None,
        history=tuple(history),
        _point=Point(x, y),
        _layout=Layout((slice(0, len(x)), x.shape)),
        _engine=run.engine,
    )


def _limits(options: dict[str, Any]) -> tuple[float, int] | None:
    """The tolerance and the most steps, unless an option is unusual."""
    tol, most = 1e-6, _MOST_STEPS
    for name, value in options.items():
        if name == "tol" and type(value) in _REAL and 0 < value < math.inf:
            tol = float(value)
        elif name == "max_iter" and (value is None or type(value) is int):
            most = most if value is None else min(most, value)
        elif name == "time_limit":
            if not (value is None or (type(value) in _REAL and value >= _LEAST_TIME_LIMIT)):
                return None
        elif name not in _PLAIN or type(value) is not type(_PLAIN[name]) or value != _PLAIN[name]:
            return None
    return tol, most


def _is_vector(value: Any, kind: type = np.float64) -> bool:
    return type(value) is np.ndarray and value.ndim == 1 and value.dtype == kind and value.flags.carray


def _tidy_matrix(matrix: Any, shape: tuple[int, int]) -> Csc | None:
    indptr, indices, data, by_columns = matrix.indptr, matrix.indices, matrix.data, matrix.format == "csc"
    if _is_vector(indptr, np.int64) and _is_vector(indices, np.int64):
        indptr, indices = (
            np.maximum(np.minimum(part, LARGEST_INDEX), -1).astype(np.int32) for part in (indptr, indices)
        )
    if matrix.shape != shape or not (
        _is_vector(indptr, np.int32) and _is_vector(indices, np.int32) and _is_vector(data)
    ):
        return None
    rows, columns = shape if by_columns else shape[::-1]
    if not _is_sound(indptr, indices, data, rows, columns):
        return None
    return Csc(indptr, indices, data, rows) if by_columns else Csc(indptr, indices, data, rows).transposed()


def _tidy_program(P: Any, q: Any, A: Any, limits: tuple[Any, ...]) -> Program | None:
    """None unless the data needs no conversion and has no fault."""
    if not _is_vector(q) or len(A.shape) != 2 or not len(q):
        return None
    m, n = A.shape[0], len(q)
    for limit, size in zip(limits, (m, m, n, n), strict=True):
        if limit is not None and not (_is_vector(limit) and len(limit) == size):
            return None
    rows, hessian = _tidy_matrix(A, (m, n)), Csc.zeros(n, n) if P is None else _tidy_matrix(P, (n, n))
    lower, upper = np.empty(m + n), np.empty(m + n)
    l, u, lb, ub = [_NOTHING if limit is None else limit for limit in limits]
    if rows is None or hessian is None or not _leave_room(q, l, u, lb, ub, lower, upper):
        return None
    try:
        return Program(convex_part("P", hessian), q, rows, lower[:m], upper[:m], lower[m:], upper[m:])
    except InputError:
        return None


@kernel(borrows=True)
def _is_sound(indptr: Indices, indices: Indices, data: Array, rows: int, columns: int) -> bool:
    """Whether these are compressed columns of finite numbers, with ascending rows."""
    if len(indptr) != columns + 1 or indptr[0] != 0 or not indptr[columns] == len(indices) == len(data):
        return False
    for j in range(columns):
        if not indptr[j] <= indptr[j + 1] <= len(data):
            return False
        last = -1
        for k in range(indptr[j], indptr[j + 1]):
            if not (last < indices[k] < rows and abs(data[k]) < math.inf):
                return False
            last = indices[k]
    return True


@kernel(borrows=True)
def _leave_room(q: Array, l: Array, u: Array, lb: Array, ub: Array, lower: Array, upper: Array) -> bool:
    """Copy the rows' limits and then the columns', of which empty ones are absent. False on any fault, or in q."""
    m = len(lower) - len(q)
    for i in range(len(lower)):
        low = (l[i] if len(l) else -math.inf) if i < m else lb[i - m] if len(lb) else -math.inf
        high = (u[i] if len(u) else math.inf) if i < m else ub[i - m] if len(ub) else math.inf
        if not (low <= high and low < INFINITY and high > -INFINITY and (i < m or abs(q[i - m]) < math.inf)):
            return False
        lower[i], upper[i] = low if low > -INFINITY else -math.inf, high if high < INFINITY else math.inf
    return True
