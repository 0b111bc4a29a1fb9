"""The one loop: advance the method, judge its points and rays, and stop for a stated reason."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from lagrangia._certify import Judge, Verdict
from lagrangia._forms.form import Point
from lagrangia._run.result import Progress, Status
from lagrangia._types import Array
from lagrangia.methods._base import Run

_RAY_SPACING = 1.2  # rays are tested each time the steps have grown by this factor
_FAST = 0.7
_HOPELESS = 40  # without limits, give up once the steps have grown this much since the error last fell...
_LONG_RUN = 200_000  # ...and are at least this many


@dataclass
class Record:
    """What a solve has found so far. It outlives an interrupt."""

    status: Status | None = None
    best: Verdict | None = None
    certificate: Array | None = None
    iterations: int = 0
    improved_at: int = 0
    improved_to: float = math.inf
    rays_tested_at: int = 0
    last_error: float = 0.0
    history: list[Progress] = field(default_factory=list)


@dataclass
class Driver:
    judge: Judge
    record: Record
    started: float
    max_iter: int | None = None
    check_every: int | None = None
    observe: Callable[[Progress, Verdict], bool] = lambda progress, verdict: False
    """Called at each check; True asks to stop."""
    keep: Callable[[bool], None] | None = None
    """Called when the state is worth saving, with whether that is for the last time."""

    watched: bool = False

    def drive(self, run: Run) -> Status:
        record = self.record
        self.judge.form.context.show = (lambda steps: self._show(run, steps)) if self.watched else None
        while True:
            steps = self.check_every or run.stride(record.iterations)
            if self.max_iter is not None:
                steps = min(steps, self.max_iter - record.iterations)
            record.iterations += run.advance(steps)
            verdict, stop = self.check(run.points())
            status = self._decided(run, verdict) or self._given_up(run, verdict, stop)
            if self.keep is not None:
                self.keep(status is not None)
            if status is not None:
                return status

    def check(self, points: list[Point]) -> tuple[Verdict, bool]:
        """The best verdict on these points, which goes on record, and whether the observer asks to stop."""
        record, context = self.record, self.judge.form.context
        verdict = self.judge(points[0])
        for point in points[1:]:
            if verdict.error > context.tol:
                verdict = min(verdict, self.judge(point), key=lambda each: each.error)
        if record.best is None or verdict.error < record.best.error:
            record.best, context.incumbent = verdict, Point(verdict.x, verdict.y)
        if verdict.error < 0.99 * record.improved_to:
            record.improved_at, record.improved_to = record.iterations, verdict.error
        return verdict, self._report(record.iterations, verdict)

    def _show(self, run: Run, steps: int) -> None:
        """A verdict for the observer alone: being watched changes no iterate and no decision."""
        context = self.judge.form.context
        products, verdict = context.products, self.judge(run.points()[0])
        context.products = products
        context.stop_requested |= self._report(self.record.iterations + steps, verdict)

    def _report(self, iteration: int, verdict: Verdict) -> bool:
        progress = Progress(
            iteration, time.perf_counter() - self.started, self.judge.form.context.products, *verdict[3:]
        )
        self.record.history.append(progress)
        return self.observe(progress, verdict)

    def _decided(self, run: Run, verdict: Verdict) -> Status | None:
        """Optimal or infeasible; or unbounded, provided that a feasible point exists."""
        record = self.record
        if verdict.error <= self.judge.form.context.tol:
            return Status.OPTIMAL
        last = run.ending or record.iterations == self.max_iter
        # While the error falls this fast, the problem most likely has a solution.
        converging, record.last_error = verdict.error < _FAST * record.last_error, verdict.error
        if last or (record.iterations >= _RAY_SPACING * record.rays_tested_at and not converging):
            record.rays_tested_at = record.iterations
            for ray in run.rays():
                if (proof := self.judge.infeasibility(ray.y)) is not None:
                    record.certificate = proof
                    return Status.INFEASIBLE
                if (proof := self.judge.unboundedness(ray.x)) is not None:
                    record.certificate = proof
                    return Status.UNBOUNDED
        return None

    def _given_up(self, run: Run, verdict: Verdict, stop: bool) -> Status | None:
        record, context = self.record, self.judge.form.context
        stop |= context.stop_requested
        late, stop_anywhere = context.dual.largest(
            *context.primal.largest(time.perf_counter() > context.deadline, stop)
        )
        if stop_anywhere:
            return Status.INTERRUPTED
        if self.max_iter is not None and record.iterations >= self.max_iter:
            return Status.ITERATION_LIMIT
        if late:
            return Status.TIME_LIMIT
        if run.stalled or (math.isnan(verdict.objective) and not run.ending):
            return Status.NUMERICAL_ERROR
        unlimited = self.max_iter is None and context.deadline == math.inf
        if unlimited and record.iterations > max(_LONG_RUN, _HOPELESS * record.improved_at):
            return Status.ITERATION_LIMIT
        return None
