"""The short way for a model that is known to be a fit: its engine and its judge, without the driver.

A small fit takes less time than building its standard form. Whatever this way cannot settle goes the usual one.
"""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from lagrangia._api.warm_start import starting_point
from lagrangia._certify.fit import FitVerdict
from lagrangia._certify.objective_size import ObjectiveSize
from lagrangia._engines.fits.centring import Centred, centred
from lagrangia._engines.fits.choice import iteration_for, method_name
from lagrangia._engines.fits.iteration import Goal, Iteration, Start
from lagrangia._forms.fit import RIDGE, Samples
from lagrangia._forms.form import Form, Point
from lagrangia._kernels.clock import now
from lagrangia._model.fit import FitProblem
from lagrangia._model.problem import form_of, layout_of
from lagrangia._solver.options import Options
from lagrangia._solver.result import Progress, Result, Status, point_of
from lagrangia._solver.solve import run_plan
from lagrangia._solver.table import plan_for

_BATCH_SECONDS = 0.1  # small fits that are solved together do not look at the clock, so a limit must allow this much


def needs_driver(method: Any, options: Options) -> bool:
    watched = options.verbose or options.callback is not None or options.check_every is not None
    is_auto = isinstance(method, str) and method == "auto"
    return watched or options.checkpoint is not None or options.vertex or not is_auto


class FitSolver:
    """Solves fits in turn. Those that share their samples also share working sets, Gram matrices and factors."""

    def __init__(self, options: Options) -> None:
        self.options, self.deadline = options, math.inf
        self.iteration: Iteration | None = None
        self.last: tuple[Samples, Result] | None = None

    def expired(self) -> bool:
        return now() > self.deadline

    def solve_next(self, problems: list[FitProblem], warm_start: Any) -> list[Result]:
        """The first of these, which share their samples, and as many more as the engine can take in the same call."""
        options, started, first = self.options, now(), problems[0]
        has_time = options.max_iter != 0 and (options.time_limit is None or options.time_limit >= _BATCH_SECONDS)
        if len(problems) == 1 or not has_time or (iteration := self._last_iteration(first, warm_start)) is None:
            return [self.solve(first, warm_start, started)]
        try:
            with np.errstate(all="ignore"):
                verdicts = iteration.ahead([problem.penalty for problem in problems])
            seconds, engine = (now() - started) / max(len(verdicts), 1), iteration.engine
            pairs = zip(problems, verdicts, strict=False)
            results = [_result(problem, Status.OPTIMAL, verdict, 1, 2, seconds, engine) for problem, verdict in pairs]
        except KeyboardInterrupt:
            return [self.solve(first, warm_start, started, Status.INTERRUPTED)]
        if not results:
            return [self.solve(first, warm_start, started)]
        self.last = first.samples, results[-1]
        return results

    def solve(self, problem: FitProblem, warm_start: Any, started: float, status: Status | None = None) -> Result:
        options, samples, steps, verdict = self.options, problem.samples, 0, None
        self.deadline = math.inf if options.time_limit is None else started + options.time_limit
        goal, products = Goal(problem.penalty, options.tol, self.expired), samples.X.products
        if (iteration := self._last_iteration(problem, warm_start)) is not None:
            iteration.aim(goal)
        start = Start(iteration.x) if iteration else _start(problem, warm_start)
        try:
            with np.errstate(all="ignore"):
                iteration = iteration or iteration_for(samples, goal, start)
                while status is None:
                    if iteration.gap <= goal.tol and (verdict := iteration.verdict()).gap <= goal.tol:
                        status = Status.OPTIMAL
                    elif steps == options.max_iter:
                        status = Status.ITERATION_LIMIT
                    elif now() > self.deadline:
                        status = Status.TIME_LIMIT
                    elif not iteration.stalled:
                        iteration, steps = iteration.step(), steps + 1
                    elif (again := centred(iteration)) is not None:
                        iteration = again
                    else:
                        status = Status.NUMERICAL_ERROR
        except KeyboardInterrupt:
            status = Status.INTERRUPTED
        if status is not Status.OPTIMAL or verdict is None:
            with np.errstate(all="ignore"):
                iteration = iteration or iteration_for(samples, goal, start)
                verdict = iteration.verdict()
            status = Status.OPTIMAL if verdict.gap <= goal.tol and status is not Status.INTERRUPTED else status
        assert iteration is not None
        products = samples.X.products - products
        result = _result(problem, status, verdict, steps, products, now() - started, iteration.engine)
        self.iteration, self.last = iteration, (samples, result) if status is Status.OPTIMAL else None
        return self._by_driver(problem, result, started) if status is Status.NUMERICAL_ERROR else result

    def _last_iteration(self, problem: FitProblem, warm_start: Any) -> Iteration | None:
        """If it can go on with this problem from this start."""
        iteration, last = self.iteration, self.last
        if iteration is None or last is None or last[0] is not problem.samples or last[1] is not warm_start:
            return None
        return iteration if iteration.suits(problem.penalty) else None

    def _by_driver(self, problem: FitProblem, first: Result, started: float) -> Result:
        """The general judge may accept the point as it is, or else other methods go on from it."""
        limit = self.options.max_iter
        options = replace(self.options, max_iter=None if limit is None else limit - first.iterations)
        options.started = started
        start = point_of(first) if math.isfinite(first.objective) else None
        form = users = form_of(problem, options.context())
        if isinstance(moved := self.iteration, Centred):  # residuals of far columns would hide behind their offsets
            form, start = moved.restated(form), start and Point(np.append(moved.x, moved.inner.intercept), start.y)
        result = run_plan(plan_for(form), start, layout_of(problem), options)
        result = _moved_back(result, moved, users) if isinstance(moved, Centred) else result
        totals: dict[str, Any] = {
            "iterations": first.iterations + result.iterations,
            "products": first.products + result.products,
        }
        history = tuple(each._replace(iteration=each.iteration + first.iterations) for each in result.history)
        if not result.iterations:
            return replace(result, **totals, history=history, method=first.method, _engine=first.engine)
        return replace(result, **totals, history=history)


def _moved_back(result: Result, moved: Centred, form: Form) -> Result:
    """To the user's columns. What the rounding of the intercept adds to the objective counts towards the gap."""
    flat, y = point_of(result)
    with np.errstate(all="ignore"):
        verdict = moved.judged(result.x, float(flat[-1]), y)
        rise = max(verdict.objective - result.objective, 0.0)
        added = ObjectiveSize(form, is_conic=False).relative(rise, verdict.objective, result.objective, 0.0)
    is_spoilt = result.status is Status.OPTIMAL and result.gap + added > moved.tol
    return replace(
        result,
        status=Status.NUMERICAL_ERROR if is_spoilt else result.status,
        objective=verdict.objective,
        gap=result.gap + added,
        _point=Point(np.append(result.x, verdict.intercept), y),
    )


def _start(problem: FitProblem, warm_start: Any) -> Start:
    samples = problem.samples
    m, n = samples.X.shape
    if warm_start is None:
        return Start(np.zeros(n))
    point = point_of(warm_start) if isinstance(warm_start, Result) else None
    if point is None or (len(point.x), len(point.y)) != (n + samples.has_intercept, m):
        point = starting_point(warm_start, form_of(problem), layout_of(problem))
        assert point is not None
    return Start(point.x[:n].copy(), float(point.x[n:].sum()), point.y.copy() if point.y.any() else None)


def _result(
    problem: FitProblem, status: Status, verdict: FitVerdict, steps: int, products: float, seconds: float, engine: str
) -> Result:
    x, intercept, slopes, pull, share, objective, gap = verdict
    y, z, flat = share * slopes, share * pull, np.empty(len(x) + problem.samples.has_intercept)
    flat[-1] = intercept
    flat[: len(x)] = x
    if problem.ridge_is_smooth:
        z -= problem.penalty.table[RIDGE] * x
    history = (Progress(steps, seconds, products, objective, 0.0, 0.0, gap),)
    return Result(
        status, x.copy(), y, z, objective, 0.0, 0.0, gap, steps, float(products), seconds,
        method_name(problem.samples), None, history, Point(flat, y.copy()), layout_of(problem), _engine=engine,
    )  # fmt: skip
