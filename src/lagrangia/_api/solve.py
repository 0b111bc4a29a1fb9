"""`solve` and `solve_qp`: check the options, start a method, drive it, and report."""

import difflib
import os
from collections.abc import Callable
from typing import Any

from lagrangia._api.warm_start import starting_point
from lagrangia._certify import judge_for
from lagrangia._errors import InputError, MethodError
from lagrangia._forms.form import Form, Point
from lagrangia._model.problem import Problem, quadratic_program
from lagrangia._plan.named import launch
from lagrangia._plan.table import launch_auto
from lagrangia._run.options import Options
from lagrangia._run.result import Iterate, Result
from lagrangia._run.solve import Starter, conduct
from lagrangia._transforms.reformulate import Mismatch
from lagrangia.methods._base import Method, Run
from lagrangia.methods._names import NAMED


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
    """
    options = Options(tol, time_limit, max_iter, callback, verbose, check_every, checkpoint, checkpoint_every)
    form = checked_problem(problem)._form(options.context())
    if form.n == 0:
        raise InputError("the problem has no variable")
    start = starting_point(warm_start, form, problem._layout)
    return conduct(judge_for(form), starter_for(method), start, problem._layout, options, method)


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
    return solve(quadratic_program(P, q, A, l, u, lb, ub, copy=False), **options)


def method_for(method: str | Method) -> Method | None:
    """None for "auto"."""
    if isinstance(method, str) and method == "auto":
        return None
    if isinstance(method, str) and method in NAMED:
        method = NAMED[method].make()
    if not isinstance(method, Method):
        close = difflib.get_close_matches(str(method).lower(), ["auto", *NAMED], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"unknown method {method!r}.{hint} The names are: auto, {', '.join(NAMED)}")
    return method


def starter_for(method: str | Method) -> Starter:
    if (chosen := method_for(method)) is None:
        return launch_auto

    def start(form: Form, point: Point | None) -> Run:
        try:
            return launch(form, chosen, point)
        except Mismatch as need:
            raise misfit(chosen, need, form) from None

    return start


def misfit(method: Method, need: Mismatch, form: Form) -> MethodError:
    if form.context.distributed:  # a probe would need the other ranks, which may not have come this way
        fitting = ["flag", "neapal", "meg-1p2d", "apd-explicit"]
    else:
        fitting = [name for name, entry in NAMED.items() if _fits(entry.make(), form)]
    return MethodError(f"{method.name} does not fit: it needs {need}. Methods that fit: auto, {', '.join(fitting)}")


def _fits(method: Method, form: Form) -> bool:
    try:
        method._reformulate(form)
    except Mismatch:
        return False
    return True
