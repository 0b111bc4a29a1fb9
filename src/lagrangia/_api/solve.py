"""`solve` and `solve_qp`: check the arguments, and solve an instance once."""

import os
from collections.abc import Callable
from typing import Any

from lagrangia import _checks
from lagrangia._engines.active_set.at_once import UNUSUAL, shape_for, solve_once
from lagrangia._engines.active_set.engine import DenseEngine
from lagrangia._errors import InputError
from lagrangia._kernels.clock import now
from lagrangia._model.problem import Problem, quadratic_program
from lagrangia._solver.basis import Basis
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import Options, options_of
from lagrangia._solver.result import Iterate, Result, result_at_once
from lagrangia._solver.warm_start import starting_point
from lagrangia.methods._base import Method


def solve(
    problem: Problem,
    method: str | Method = "auto",
    *,
    tol: float = 1e-6,
    time_limit: float | None = None,
    max_iter: int | None = None,
    warm_start: Any = None,
    callback: Callable[[Iterate], Any] | None = None,
    verbose: bool = False,
    check_every: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    checkpoint_every: float = 60.0,
    vertex: bool = False,
    dtype: Any = None,
    threads: int | None = None,
) -> Result:
    """Solve a problem.

    Args:
        problem: from `Problem`, `read` or `models`.
        method: a name, or an object of `lagrangia.methods` that carries options.
        tol: the bound on the relative primal residual, dual residual and duality gap.
        time_limit: seconds.
        max_iter: iterations.
        warm_start: an earlier `Result`, a point `x`, a pair `(x, y)`, or for an LP a `Basis`.
        callback: called with an `Iterate` at each check; returning True stops the solve.
        verbose: show the choices made and the progress on standard error.
        check_every: iterations between checks; by default they thin out as the solve goes on.
        checkpoint: a file to resume from if it exists, and to save to: every `checkpoint_every` seconds,
            on SIGINT or SIGTERM, and at the end.
        vertex: for an LP, go on to an optimal basic solution; `result.vertex` says whether one was reached.
        dtype: `numpy.float32` lets a first-order method iterate in single precision, for as long as that gains.
            The status is checked, and the result given, in double.
        threads: how many to use; by default what the environment and threadpoolctl allow. It changes no result.
    """
    watching = callback, verbose, check_every, checkpoint, checkpoint_every
    options = Options(method, tol, time_limit, max_iter, warm_start, *watching, vertex, dtype, threads)
    return Instance(checked_problem(problem)).solve(options)


def checked_problem(problem: Any) -> Problem:
    if not isinstance(problem, Problem):
        hint = "; read a file with lagrangia.read" if isinstance(problem, str | os.PathLike) else ""
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}{hint}")
    return problem


def solve_qp(
    P: Any,
    q: Any,
    A: Any = None,
    l: Any = None,
    u: Any = None,
    lb: Any = None,
    ub: Any = None,
    **options: Any,
) -> Result:
    """Minimize x'Px/2 + q'x subject to l <= Ax <= u and lb <= x <= ub, with the options of `solve`.

    P and A are dense, sparse or matrix-free; P holds both triangles, or is None for an LP.
    A bound that is None, or at least 1e20 in size, is no bound.

    The order is OSQP's, not that of qpsolvers: its `solve_qp(P, q, G, h)` would put h into l, and so ask for Gx >= h.
    Write `solve_qp(P, q, G, u=h)`.
    """
    started, checked = now(), options_of(options)
    if A is None:
        _checks.warn_of_idle_limits(l, u)
    # A small program takes less time than making an instance would, so the dense engine gets the arrays as they are.
    try:
        shape = shape_for(P, q, A) if checked.is_plain and type(checked.warm_start) is not Basis else None
        if shape is not None and (steps := shape.steps_within(checked.max_iter, checked.time_limit)) >= 0:
            start = None if checked.warm_start is None else starting_point(checked.warm_start, shape, shape.layout)
            found = solve_once(shape, P, q, A, l, u, lb, ub, start, steps, checked.tol)
            if result := found and result_at_once(found, shape, shape.layout, checked.tol, DenseEngine, started):
                return result
    except UNUSUAL:
        pass
    return Instance(quadratic_program(P, q, A, l, u, lb, ub, copy=False)).solve(checked)
