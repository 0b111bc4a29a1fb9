"""One whole solve: resume or start a run, drive it, settle what it found, and make the result."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lagrangia._certify import Judge, Verdict
from lagrangia._engines.base import Run
from lagrangia._forms.context import Context
from lagrangia._forms.far_limits import reaches_far_limits
from lagrangia._forms.form import Point
from lagrangia._kernels.clock import now
from lagrangia._model.layout import Layout
from lagrangia._solver.display import display_for
from lagrangia._solver.driver import Driver, Record
from lagrangia._solver.options import Options
from lagrangia._solver.result import Iterate, Progress, Result, Status
from lagrangia._solver.signals import orderly_stop
from lagrangia._types import Array

_SECOND_LOOK = 500  # iterations


class Plan(NamedTuple):
    """How one form is to be solved."""

    judge: Judge
    start: Callable[[Point | None], Run]
    tag: object
    """Tells a checkpoint whether its state belongs to such a run."""
    feasibility: Callable[[], Plan] | None = None
    """The plan for the same constraints without an objective; None if there are no constraints."""
    crossover: Callable[[Verdict, list[str]], Verdict | None] | None = None
    """From an optimum to a basic one that the judge has accepted, adding its notes."""


def run_plan(plan: Plan, start: Point | None, layout: Layout, options: Options) -> Result:
    form, record, run = plan.judge.form, Record(is_vertex=False if plan.crossover else None), None
    display = display_for(form) if options.verbose and not form.primal.rank + form.dual.rank else None
    caller_errors = np.geterr()

    def show_notes() -> None:
        if display is not None:
            display.show_notes([*(run.notes if run else ()), *record.notes])

    def observe(progress: Progress, verdict: Verdict) -> bool:
        progress = progress._replace(objective=layout.sign * progress.objective)
        if display is not None:
            show_notes()
            display.update(progress)
        if options.callback is None:
            return False
        with np.errstate(**caller_errors):
            answer = options.callback(Iterate(*progress, _shown(verdict.x, layout), layout.sign * verdict.y))
        return isinstance(answer, bool | np.bool_) and bool(answer)

    driver = Driver(plan.judge, record, options.started, options.max_iter, options.check_every, observe)
    driver.watched = options.verbose or options.callback is not None
    orderly = options.checkpoint is not None or form.context.distributed
    # A diverging iterate is reported by the status.
    with np.errstate(all="ignore"), orderly_stop(form.context.deadline, orderly):
        try:
            if options.checkpoint is None:
                run = plan.start(start)
            else:
                run, start = _resumed(driver, plan, start, options)
            show_notes()
            if start is not None and driver.check([start])[0].error <= options.tol:
                status = Status.OPTIMAL
            else:
                status = driver.drive(run)
            if status == Status.OPTIMAL and _is_refuted(driver, plan):
                status = Status.INFEASIBLE
            if status == Status.OPTIMAL and plan.crossover is not None and record.best is not None:
                vertex = plan.crossover(record.best, record.notes)
                record.best, record.is_vertex = vertex or record.best, vertex is not None
            if status == Status.UNBOUNDED and plan.feasibility is not None:
                status = _settle_feasibility(driver, plan.feasibility())
        except KeyboardInterrupt:
            if form.context.distributed:  # the ranks are out of step
                raise
            status = Status.INTERRUPTED
            if run is not None:  # it may have got far since the last check
                driver.keep_best(run.points())
        finally:
            if display is not None:
                display.close()
        if record.best is None or not math.isfinite(record.best.objective):
            record.best = plan.judge(start or form.origin())
    show_notes()
    ran = (run.name, run.engine) if run else ("none", "none")
    run = driver.keep = None  # its arrays make room for those of the result
    result = _result(status, record, record.best, ran, form.context, layout, options)
    if display is not None:
        display.finish(result)
    return result


def _resumed(driver: Driver, plan: Plan, start: Point | None, options: Options) -> tuple[Run, Point | None]:
    """A run that the driver will save, and the point to judge before it goes on."""
    from lagrangia._solver.checkpoint import Checkpoint

    assert options.checkpoint is not None
    method = f"{plan.tag!r}, warm={start is not None}"
    checkpoint = Checkpoint(options.checkpoint, options.checkpoint_every, plan.judge.form, method)
    saved = checkpoint.load()
    run = plan.start(start if saved is None or checkpoint.continues(saved) else saved.point)
    if saved is not None:
        checkpoint.restore(saved, driver.record, run)
    driver.keep = lambda final: (checkpoint.save if final else checkpoint.save_if_due)(driver.record, run)
    return run, start if saved is None else saved.point


def _settle_feasibility(driver: Driver, plan: Plan) -> Status:
    """A direction proves unboundedness only together with a feasible point, so look for one."""
    record = driver.record
    record.notes.append("found a direction of endless descent; looking for a feasible point")
    search = Record(iterations=record.iterations)
    status = replace(driver, judge=plan.judge, record=search, keep=None).drive(plan.start(None))
    record.iterations = search.iterations
    if status != Status.OPTIMAL or search.best is None:
        record.certificate = search.certificate
        return status
    record.best = driver.judge(Point(search.best.x, search.best.y))
    return Status.UNBOUNDED


def _is_refuted(driver: Driver, plan: Plan) -> bool:
    """Where the objective draws x out to a far limit, feasibility is only seen to rounding. So ask without it."""
    best = driver.record.best
    if plan.feasibility is None or best is None or not reaches_far_limits(plan.judge.form, best.x):
        return False
    bare, search = plan.feasibility(), Record()
    status = Driver(bare.judge, search, driver.started, _SECOND_LOOK).drive(bare.start(None))
    driver.record.certificate = search.certificate
    return status == Status.INFEASIBLE


def _shown(flat: Any, layout: Layout) -> Any:
    span, shape = layout.shown
    return flat[span].reshape(shape).copy()


def _signed(own: Array, sign: float) -> Array:
    own *= sign
    own += 0.0  # no negative zeros
    return own


def _result(
    status: Status,
    record: Record,
    best: Verdict,
    ran: tuple[str, str],
    context: Context,
    layout: Layout,
    options: Options,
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
        y=_signed(best.y.copy(), sign),
        z=_signed(_shown(best.z, layout), sign),
        objective=sign * objective,
        primal_residual=best.primal_residual,
        dual_residual=best.dual_residual,
        gap=best.gap,
        iterations=record.iterations,
        products=context.products.count,
        seconds=now() - options.started,
        method=ran[0],
        certificate=certificate,
        history=tuple(history),
        _point=Point(best.x, best.y),
        _layout=layout,
        _vertex=record.is_vertex,
        _engine=ran[1],
    )
