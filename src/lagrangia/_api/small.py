"""The short way through `solve_qp`: one compiled call for a small program, and a result that is cheap to build.

It only ever reports an optimum. Anything else, from bad input to a limit, is left to the ordinary way, which
takes the same steps again and has the messages and the tests of rays.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._engines.active_set import choice
from lagrangia._engines.active_set.engine import ENGINE, METHOD, PRODUCTS_PER_STEP
from lagrangia._engines.active_set.entries import solve
from lagrangia._engines.active_set.loading import expand
from lagrangia._engines.active_set.rounds import OPTIMAL, Report, most_steps
from lagrangia._forms.form import Point
from lagrangia._kernels.clock import now
from lagrangia._model.layout import Layout
from lagrangia._solver.result import Progress, Result, Status, point_of
from lagrangia._types import Array

_LONGEST_CALL = 0.2  # seconds, as estimated, in which Ctrl-C has to wait
_SAMPLE = 16  # of a matrix that may be too sparse for a dense method, every so many columns are counted
_REAL = float, int, np.float64
_ARRAY, _new, _set = np.ndarray, object.__new__, object.__setattr__  # each saves a look-up


@dataclass(frozen=True)
class Shape:
    """What is the same for all programs with n variables and m rows."""

    n: int
    m: int
    layout: Layout
    answer_size: int
    step_seconds: float
    last_step: int
    always_pays: bool
    no_P: Array
    no_bounds: tuple[Array, Array, Array, Array]


@functools.lru_cache(256)
def shape_of(n: int, m: int) -> Shape | None:
    """None if the dense engine is out of the question."""
    if not 0 < n * (n + m) <= choice.LARGEST:
        return None
    step_seconds = 1e-9 * choice.step_cost(n, m, n * m)
    last_step = min(most_steps(n, m), int(_LONGEST_CALL / step_seconds))
    no_bounds: Any = tuple(np.full(size, side * math.inf) for size in (m, n) for side in (-1, 1))
    layout, no_P = Layout((slice(0, n), (n,))), np.broadcast_to(0.0, (n, n))
    return Shape(n, m, layout, 3 * n + 2 * m, step_seconds, last_step, choice.pays(n, m, 0, 0), no_P, no_bounds)


class CompactResult(Result):
    """Makes the parts that few callers read when they are first read."""

    status, method, certificate, _engine = Status.OPTIMAL, METHOD, None, ENGINE
    _parts: tuple[Array, int, int]

    @functools.cached_property
    def products(self) -> float:
        return PRODUCTS_PER_STEP * self.iterations

    @functools.cached_property
    def history(self) -> tuple[Progress, ...]:
        errors = self.primal_residual, self.dual_residual, self.gap
        return (Progress(self.iterations, self.seconds, self.products, self.objective, *errors),)

    @functools.cached_property
    def _point(self) -> Point:
        answer, n, m = self._parts
        return Point(answer[2 * n + m : 3 * n + m], answer[3 * n + m :])


def result_of(report: Report, answer: Array, n: int, m: int, layout: Layout, started: float) -> Result:
    """For an optimum."""
    _, steps, objective, primal, dual, gap = report
    result, fields = (
        _new(CompactResult),
        {
            "x": answer[:n],
            "y": answer[n : n + m],
            "z": answer[n + m : 2 * n + m],
            "objective": objective,
            "primal_residual": primal,
            "dual_residual": dual,
            "gap": gap,
            "iterations": steps,
            "_layout": layout,
            "_parts": (answer, n, m),
            "seconds": now() - started,
        },
    )
    _set(result, "__dict__", fields)
    return result


def as_stated(result: Result, layout: Layout) -> Result:
    """For a layout that shows a part of x, or maximizes."""
    (span, sides), sign, fields = layout.shown, layout.sign, result.__dict__
    fields["x"], fields["z"] = result.x[span].reshape(sides), sign * result.z[span].reshape(sides) + 0.0
    fields["y"], fields["objective"] = sign * result.y + 0.0, sign * result.objective
    return result


def solve_small(
    P: Any,
    q: Any,
    A: Any,
    l: Any,
    u: Any,
    lb: Any,
    ub: Any,
    options: dict[str, Any],
) -> Result | None:
    """The optimum, if the short way applies and finds it."""
    started = now()
    try:
        if type(q) is not _ARRAY:
            q = _floats(q)
        n, m = len(q), 0 if A is None else len(A) if type(A) is _ARRAY or type(A) is list else A.shape[0]
        shape = shape_of(n, m)
        if shape is None or not (shape.always_pays or _may_pay(P, A, n, m)):
            return None
        tol, last_step, start = plain_options(shape, **options) if options else (1e-6, shape.last_step, None)
        if type(P) is not _ARRAY:
            P = shape.no_P if P is None else _matrix(P, (n, n))
        if type(A) is not _ARRAY:
            A = shape.no_P[:0] if A is None else _matrix(A, (m, n))
        if type(l) is not _ARRAY:
            l = shape.no_bounds[0] if l is None else _floats(l, m)
        if type(u) is not _ARRAY:
            u = shape.no_bounds[1] if u is None else _floats(u, m)
        if type(lb) is not _ARRAY:
            lb = shape.no_bounds[2] if lb is None else _floats(lb, n)
        if type(ub) is not _ARRAY:
            ub = shape.no_bounds[3] if ub is None else _floats(ub, n)
        answer = np.empty(shape.answer_size)
        if start is not None:
            put_start(answer, start, n, m)
        try:
            report = solve(P, A, q, l, u, lb, ub, answer, start is not None, last_step, tol)
        except TypeError:  # arrays, but not of float64
            data = map(_floats, (P, A, q, l, u, lb, ub))
            report = solve(*data, answer, start is not None, last_step, tol)
    except (TypeError, ValueError, AttributeError, IndexError, OverflowError):
        return None
    return result_of(report, answer, n, m, shape.layout, started) if report[0] == OPTIMAL else None


def plain_options(
    shape: Shape,
    /,
    method: Any = "auto",
    tol: Any = 1e-6,
    time_limit: Any = None,
    max_iter: Any = None,
    warm_start: Any = None,
    callback: Any = None,
    verbose: Any = False,
) -> tuple[float, int, Any]:
    """The tolerance, the steps that one call may take, and the warm start. Anything unusual raises."""
    steps = shape.last_step
    if not (method == "auto" and callback is None and verbose is False and type(tol) in _REAL and 0 < tol < 1e300):
        raise ValueError
    if time_limit is not None:
        if type(time_limit) not in _REAL:
            raise TypeError
        if not time_limit >= _LONGEST_CALL:
            if not time_limit > shape.n * shape.step_seconds:
                raise ValueError
            steps = min(steps, int(time_limit / shape.step_seconds))
    if max_iter is not None:
        if type(max_iter) is not int or max_iter < 0:
            raise ValueError
        steps = min(steps, max_iter)
    return float(tol), steps, warm_start


def _may_pay(P: Any, A: Any, n: int, m: int) -> bool:
    """A cheap guess, on the hopeful side: the kernel decides."""
    entries = 0
    for matrix in (P, A):
        if type(matrix) is _ARRAY:
            entries += 2 * _SAMPLE * int(np.count_nonzero(matrix[:, ::_SAMPLE]))
        elif matrix is not None:
            entries += matrix.nnz
    return choice.pays(n, m, entries, m)


def _floats(value: Any, size: int | None = None) -> Array:
    """A number stands for `size` copies."""
    if size is not None and isinstance(value, (float, int)):
        return np.full(size, float(value))
    raw = np.asarray(value)
    if raw.dtype.kind not in "biuf" or isinstance(value, np.ma.MaskedArray):
        raise TypeError
    return np.array(raw, np.float64)


def _matrix(value: Any, shape: tuple[int, int]) -> Array:
    layout = getattr(value, "format", None)
    if layout not in ("csc", "csr"):
        if layout == "dia" and value.shape == shape:
            return _floats(value.toarray())
        return _floats(value)
    if value.shape != shape or not sp.issparse(value):
        raise ValueError
    data, indptr, indices = value.data, value.indptr, value.indices
    out = np.zeros(shape[::-1] if layout == "csc" else shape)
    if not expand(indptr, indices, data if data.dtype == np.float64 else _floats(data), out):
        raise ValueError
    return out.T if layout == "csc" else out


def put_start(answer: Array, start: Any, n: int, m: int) -> None:
    if isinstance(start, Result):
        x, y = point_of(start)
    else:
        x, y = map(_floats, start if type(start) is tuple else (start, np.zeros(m)))
    if x.shape != (n,) or y.shape != (m,):
        raise ValueError
    answer[:n], answer[n : n + m] = x, y
    if not np.isfinite(answer[: n + m]).all():
        raise ValueError
