"""`solve` and `solve_qp`: check the options, start a method, drive it, and report."""

import difflib
import math
import os
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError, MethodError
from lagrangia._kernels.csc import Csc
from lagrangia._problem.form import Block, Context, Form, Point, Rows
from lagrangia._problem.problem import Layout, Problem, quadratic_program
from lagrangia._problem.reformulate import Mismatch
from lagrangia._solve.auto import launch_auto
from lagrangia._solve.display import display_for
from lagrangia._solve.driver import Driver, Record
from lagrangia._solve.judge import Judge, Verdict, judge_for
from lagrangia._solve.launch import launch
from lagrangia._solve.result import Iterate, Progress, Result, Status
from lagrangia._solve.warm_start import starting_point
from lagrangia.functions._box import EVERYTHING
from lagrangia.methods._base import Method, Run
from lagrangia.methods._names import NAMED

Starter = Callable[[Form, Point | None], Run]


@dataclass
class Options:
    """The checked options of one solve; see `solve`."""

    tol: float = 1e-6
    time_limit: float | None = None
    max_iter: int | None = None
    callback: Callable[[Iterate], Any] | None = None
    verbose: bool = False
    check_every: int | None = None

    def __post_init__(self) -> None:
        self.started = time.perf_counter()
        self.tol = _checks.number("tol", self.tol, above=0)
        if self.time_limit is not None and self.time_limit != math.inf:
            self.time_limit = _checks.number("time_limit", self.time_limit, at_least=0)
        if self.max_iter is not None:
            self.max_iter = _checks.count("max_iter", self.max_iter)
        if self.check_every is not None:
            self.check_every = _checks.count("check_every", self.check_every, at_least=1)
        if self.callback is not None and not callable(self.callback):
            raise InputError(f"callback must be a function, not {self.callback!r}")

    def context(self) -> Context:
        return Context(tol=self.tol, deadline=math.inf if self.time_limit is None else self.started + self.time_limit)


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
    """
    options = Options(tol, time_limit, max_iter, callback, verbose, check_every)
    if not isinstance(problem, Problem):
        hint = "; read a file with lagrangia.read" if isinstance(problem, str | os.PathLike) else ""
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}{hint}")
    form = problem._form(options.context())
    start = starting_point(warm_start, form, problem._layout)
    return conduct(judge_for(form), starter_for(method), start, problem._layout, options)


def solve_qp(
    P: Any, q: Any, A: Any = None, l: Any = None, u: Any = None, lb: Any = None, ub: Any = None, **options: Any
) -> Result:
    """Minimize x'Px/2 + q'x subject to l <= Ax <= u and lb <= x <= ub, with the options of `solve`.

    P and A are dense, sparse or matrix-free; P holds both triangles, or is None for an LP.
    A bound that is None, or at least 1e20 in size, is no bound.
    """
    return solve(quadratic_program(P, q, A, l, u, lb, ub, copy=False), **options)


def starter_for(method: str | Method) -> Starter:
    if isinstance(method, str) and method == "auto":
        return launch_auto
    if isinstance(method, str) and method in NAMED:
        method = NAMED[method].make()
    if not isinstance(method, Method):
        close = difflib.get_close_matches(str(method).lower(), ["auto", *NAMED], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
        raise InputError(f"unknown method {method!r}.{hint} The names are: auto, {', '.join(NAMED)}")
    chosen = method

    def start(form: Form, point: Point | None) -> Run:
        try:
            return launch(form, chosen, point)
        except Mismatch as need:
            fitting = ", ".join(["auto", *(name for name, entry in NAMED.items() if _fits(entry.make(), form))])
            raise MethodError(f"{chosen.name} does not fit: it needs {need}. Methods that fit: {fitting}") from None

    return start


def _fits(method: Method, form: Form) -> bool:
    try:
        method._reformulate(form)
    except Mismatch:
        return False
    return True


def conduct(judge: Judge, starter: Starter, start: Point | None, layout: Layout, options: Options) -> Result:
    """One whole solve of `judge.form`."""
    form, record, run = judge.form, Record(), None
    display = display_for(form) if options.verbose else None
    caller_errors = np.geterr()

    def observe(progress: Progress, verdict: Verdict) -> bool:
        progress = progress._replace(objective=layout.sign * progress.objective)
        if display is not None:
            display.update(progress)
        if options.callback is None:
            return False
        with np.errstate(**caller_errors):
            answer = options.callback(Iterate(*progress, _shown(verdict.x, layout), layout.sign * verdict.y))
        return isinstance(answer, bool | np.bool_) and bool(answer)

    driver = Driver(judge, record, options.started, options.max_iter, options.check_every, observe)
    with np.errstate(all="ignore"):  # a diverging iterate is reported by the status
        try:
            run = starter(form, start)
            if display is not None:
                display.show_notes()
            if start is not None and driver.check([start])[0].error <= options.tol:
                status = Status.OPTIMAL
            else:
                status = driver.drive(run)
            if status == Status.UNBOUNDED:
                status = _settle_feasibility(driver, starter)
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        finally:
            if display is not None:
                display.close()
        if record.best is None or not math.isfinite(record.best.objective):
            record.best = judge(start or form.origin())
    result = _result(status, record, record.best, run.name if run else "none", form.context, layout, options)
    if display is not None:
        display.finish(result)
    return result


def _settle_feasibility(driver: Driver, starter: Starter) -> Status:
    """A direction proves unboundedness only together with a feasible point, so look for one."""
    form, record = driver.judge.form, driver.record
    form.context.notes.append("found a direction of endless descent; looking for a feasible point")
    if form.program is not None:
        flat = form.program._replace(P=Csc.zeros(form.n, form.n), q=np.zeros(form.n), constant=0.0)
        bare = Form.of_program(flat, form.context)
    else:
        blocks = [Block(size, g.domain() or EVERYTHING) for size, g, _ in form.blocks]
        bare = replace(form, blocks=blocks, rows=[Rows(size, h.domain() or EVERYTHING) for size, h in form.rows])
    try:
        run = starter(bare, None)
    except MethodError:
        run = launch_auto(bare, None)
    search = Record(iterations=record.iterations)
    status = replace(driver, judge=judge_for(bare), record=search).drive(run)
    record.iterations = search.iterations
    if status != Status.OPTIMAL or search.best is None:
        record.certificate = search.certificate
        return status
    record.best = driver.judge(Point(search.best.x, search.best.y))
    return Status.UNBOUNDED


def _shown(flat: Any, layout: Layout) -> Any:
    span, shape = layout.shown
    return flat[span].reshape(shape).copy()


def _result(
    status: Status, record: Record, best: Verdict, method: str, context: Context, layout: Layout, options: Options
) -> Result:
    sign, certificate, objective = layout.sign, None, best.objective
    if status == Status.INFEASIBLE:
        certificate, objective = record.certificate, math.inf
    elif status == Status.UNBOUNDED:
        certificate, objective = _shown(record.certificate, layout), -math.inf
    history = record.history if sign > 0 else [p._replace(objective=-p.objective) for p in record.history]
    return Result(
        status=status,
        x=_shown(best.x, layout),
        y=sign * best.y + 0.0,
        z=sign * _shown(best.z, layout) + 0.0,
        objective=sign * objective,
        primal_residual=best.primal_residual,
        dual_residual=best.dual_residual,
        gap=best.gap,
        iterations=record.iterations,
        products=context.products,
        seconds=time.perf_counter() - options.started,
        method=method,
        certificate=certificate,
        history=tuple(history),
        _point=Point(best.x, best.y),
        _layout=layout,
    )
