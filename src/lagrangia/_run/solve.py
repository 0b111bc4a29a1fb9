"""One whole solve: resume or start a run, drive it, settle what it found, and make the result."""

import math
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from lagrangia._certify import Judge, Verdict, judge_for
from lagrangia._errors import MethodError
from lagrangia._forms.form import Block, Context, Form, Point, Rows
from lagrangia._kernels.csc import Csc
from lagrangia._model.problem import Layout
from lagrangia._plan.table import launch_auto
from lagrangia._run.display import display_for
from lagrangia._run.driver import Driver, Record
from lagrangia._run.options import Options
from lagrangia._run.result import Iterate, Progress, Result, Status
from lagrangia._run.signals import orderly_stop
from lagrangia.functions._box import EVERYTHING
from lagrangia.methods._base import Run

Starter = Callable[[Form, Point | None], Run]


def conduct(
    judge: Judge,
    starter: Starter,
    start: Point | None,
    layout: Layout,
    options: Options,
    method: object = "auto",
) -> Result:
    """Solve `judge.form`. `method` tells a checkpoint whether its state belongs to this starter."""
    form, record, run = judge.form, Record(), None
    display = display_for(form) if options.verbose and not form.primal.rank + form.dual.rank else None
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
    driver.watched = options.verbose or options.callback is not None
    orderly = options.checkpoint is not None or form.context.distributed
    # A diverging iterate is reported by the status.
    with np.errstate(all="ignore"), orderly_stop(form.context, orderly):
        try:
            if options.checkpoint is None:
                run = starter(form, start)
            else:
                run, start = _resumed(driver, starter, start, options, f"{method!r}, warm={start is not None}")
            if display is not None:
                display.show_notes()
            if start is not None and driver.check([start])[0].error <= options.tol:
                status = Status.OPTIMAL
            else:
                status = driver.drive(run)
            if status == Status.UNBOUNDED:
                status = _settle_feasibility(driver, starter)
        except KeyboardInterrupt:
            if form.context.distributed:  # the ranks are out of step
                raise
            status = Status.INTERRUPTED
        finally:
            form.context.show = None
            if display is not None:
                display.close()
        if record.best is None or not math.isfinite(record.best.objective):
            record.best = judge(start or form.origin())
    result = _result(status, record, record.best, run.name if run else "none", form.context, layout, options)
    if display is not None:
        display.finish(result)
    return result


def _resumed(
    driver: Driver, starter: Starter, start: Point | None, options: Options, method: str
) -> tuple[Run, Point | None]:
    """A run that the driver will save, and the point to judge before it goes on."""
    from lagrangia._run.checkpoint import Checkpoint

    assert options.checkpoint is not None
    form = driver.judge.form
    checkpoint = Checkpoint(options.checkpoint, options.checkpoint_every, form, method)
    saved = checkpoint.load()
    run = starter(form, start if saved is None or checkpoint.continues(saved) else saved.point)
    if saved is not None:
        checkpoint.restore(saved, driver.record, run)
    driver.keep = lambda final: (checkpoint.save if final else checkpoint.save_if_due)(driver.record, run)
    return run, start if saved is None else saved.point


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
    form.context.incumbent = None
    search = Record(iterations=record.iterations)
    status = replace(driver, judge=judge_for(bare), record=search, keep=None).drive(run)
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
    status: Status,
    record: Record,
    best: Verdict,
    method: str,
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
