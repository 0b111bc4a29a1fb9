"""`solve` and `solve_qp`: check the options, start a method, drive it, and report."""

import os
from collections.abc import Callable
from typing import Any

from lagrangia import _checks
from lagrangia._api.first_answer import FIRST_ANSWERS
from lagrangia._api.short_way import solve_short
from lagrangia._api.small import solve_small
from lagrangia._api.warm_start import starting_point
from lagrangia._errors import InputError
from lagrangia._model.fit import FitProblem
from lagrangia._model.problem import Problem, form_of, layout_of, quadratic_program
from lagrangia._solver.options import Options
from lagrangia._solver.result import Iterate, Result
from lagrangia._solver.solve import run_plan
from lagrangia._solver.table import plan_for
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
) -> Result:
    """Solve a problem.

    Args:
        problem: from `Problem`, `read` or `models`.
        method: a name, or an object of `lagrangia.methods` that carries options.
        tol: the bound on the relative primal residual, dual residual and duality gap.
        time_limit: seconds.
        max_iter: iterations.
        warm_start: an earlier `Result`, a point `x`, or a pair `(x, y)`.
        callback: called with an `Iterate` at each check; returning True stops the solve.
        verbose: show the choices made and the progress on standard error.
        check_every: iterations between checks; by default they thin out as the solve goes on.
        checkpoint: a file to resume from if it exists, and to save to: every `checkpoint_every` seconds,
            on SIGINT or SIGTERM, and at the end.
        vertex: for an LP, go on to an optimal basic solution; `result.vertex` says whether one was reached.
    """
    options = Options(tol, time_limit, max_iter, callback, verbose, check_every, checkpoint, checkpoint_every, vertex)
    if isinstance(problem, FitProblem) and not vertex:
        from lagrangia._api.fits import FitSolver, needs_driver  # a program loads none of this

        if not needs_driver(method, options):
            return FitSolver(options).solve(problem, warm_start, options.started)
    form = form_of(checked_problem(problem), options.context()).rounded()
    if form.n == 0:
        raise InputError("the problem has no variable")
    start = starting_point(warm_start, form, layout_of(problem))
    with FIRST_ANSWERS.scope_for(form, method):
        return run_plan(plan_for(form, method, vertex=vertex), start, layout_of(problem), options)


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
    """
    if A is None:
        _checks.warn_of_idle_limits(l, u)
    if FIRST_ANSWERS.left and options.get("method", "auto") == "auto" and FIRST_ANSWERS.applies(_length(q), _length(A)):
        with FIRST_ANSWERS.scope(_length(q), _length(A)):
            return solve(quadratic_program(P, q, A, l, u, lb, ub, copy=False), **options)
    result = solve_small(P, q, A, l, u, lb, ub, options) or solve_short(P, q, A, l, u, lb, ub, options)
    return solve(quadratic_program(P, q, A, l, u, lb, ub, copy=False), **options) if result is None else result


def _length(value: Any) -> int:
    """Of input that has not been checked."""
    return len(value) if isinstance(value, list | tuple) else (*getattr(value, "shape", ()), 0)[0]
