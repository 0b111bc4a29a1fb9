"""The one loop: advance a run, have its points and rays judged, and stop when there is a status."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from lagrangia._certify import Judge, Verdict
from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._kernels.clock import now
from lagrangia._solver import status
from lagrangia._solver.result import Progress
from lagrangia._solver.status import Ending

_RAY_SPACING = 1.2  # rays are tested each time the steps have grown by this factor
_FAST = 0.7


@dataclass
class Record:
    """What a solve has found so far. It outlives an interrupt."""

    best: Verdict | None = None
    iterations: int = 0
    improved_at: int = 0
    improved_to: float = math.inf
    rays_tested_at: int = 0
    last_error: float = 0.0
    history: list[Progress] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


@dataclass
class Driver:
    form: Form
    make_judge: Callable[[Any], Judge]
    record: Record
    started: float
    max_iter: int | None = None
    check_every: int | None = None
    observe: Callable[[Progress, Verdict], bool] | None = None
    """Called at each check; True asks to stop."""
    keep: Callable[[bool], None] | None = None
    """Called when the state is worth saving, with whether that is for the last time."""
    _judge: Judge | None = None

    @property
    def judge(self) -> Judge:
        """A run that calls the compiled check itself may never need it."""
        self._judge = self._judge or self.make_judge(self.form)
        return self._judge

    def drive(self, run: Run, start: Point | None = None) -> Ending:
        record, tol = self.record, self.form.context.tol
        if start is not None and not run.checks_its_start:
            self._report(record.iterations, verdict := self._keep(self.judge(start)))
            if ending := status.by_point(verdict, tol):
                return ending
        run.offer(self._best_point)
        while True:
            stride = run.stride(record.iterations)
            steps = self.check_every or stride
            if self.max_iter is not None:
                steps = min(steps, self.max_iter - record.iterations)
            record.iterations += self._advance(run, steps)
            verdict = self.check(run)
            stop = self._report(record.iterations, verdict)
            ending = status.by_point(verdict, tol) or self._test_rays(run, verdict)
            if ending is None:
                is_stuck = run.stalled or (math.isnan(verdict.objective) and not run.ending)
                ending = status.by_limits(
                    self.form, record.iterations, self.max_iter, record.improved_at, stop, is_stuck
                )
            if self.keep is not None:
                self.keep(ending is not None)
            if ending is not None:
                return ending
            del verdict  # three vectors less during the steps

    def _best_point(self) -> Point:
        best = self.record.best
        return self.form.origin() if best is None else Point(best.x, best.y)

    def _advance(self, run: Run, steps: int) -> int:
        """A watched run of few, long steps is shown after each of them."""
        if self.observe is None or run.worth_checking is None:
            return run.advance(steps)
        for taken in range(steps):
            if taken:
                self._show(run, taken)
            if not run.advance(1):
                return taken
            if run.worth_checking is not False or run.stalled:
                return taken + 1
        return steps

    def check(self, run: Run) -> Verdict:
        """The best verdict on the run's points, which goes on record."""
        if (verdict := run.verdict()) is None:
            first, *others = run.points()
            verdict = self.judge(first)
            for point in others:
                if verdict.error > self.form.context.tol:
                    verdict = min(verdict, self.judge(point), key=lambda each: each.error)
        return self._keep(verdict)

    def _keep(self, verdict: Verdict) -> Verdict:
        record, error = self.record, verdict.error
        if record.best is None or error < record.best.error:
            record.best = verdict
        if error < 0.99 * record.improved_to:
            record.improved_at, record.improved_to = record.iterations, error
        return verdict

    def _show(self, run: Run, steps: int) -> None:
        """A verdict for the observer alone: being watched changes no iterate and no decision."""
        context = self.form.context
        products, verdict = context.products.count, run.verdict() or self.judge(run.points()[0])
        context.products.reset(products)
        if self._report(self.record.iterations + steps, verdict):
            context.deadline.request_stop()

    def _report(self, iteration: int, verdict: Verdict) -> bool:
        progress = Progress(iteration, now() - self.started, self.form.context.products.count, *verdict[3:])
        self.record.history.append(progress)
        return self.observe is not None and self.observe(progress, verdict)

    def _test_rays(self, run: Run, verdict: Verdict) -> Ending | None:
        record = self.record
        last = run.ending or record.iterations == self.max_iter
        # While the error falls this fast, the problem most likely has a solution.
        converging, record.last_error = verdict.error < _FAST * record.last_error, verdict.error
        if not last and (record.iterations < _RAY_SPACING * record.rays_tested_at or converging):
            return None
        record.rays_tested_at = record.iterations
        return status.by_rays(self.judge, guesses, record.best or verdict) if (guesses := run.rays()) else None
