"""The one loop: advance the method, judge its points and rays, and stop for a stated reason."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from lagrangia._certify import Judge, Verdict
from lagrangia._engines.base import Run
from lagrangia._forms.form import Point
from lagrangia._kernels.clock import now
from lagrangia._solver.result import Progress, Status
from lagrangia._types import Array

_RAY_SPACING = 1.2  # rays are tested each time the steps have grown by this factor
_FAST = 0.7
_HOPELESS = 40  # without limits, give up once the steps have grown this much since the error last fell...
_LONG_RUN = 200_000  # ...and are at least this many


@dataclass
class Record:
    """What a solve has found so far. It outlives an interrupt."""

    best: Verdict | None = None
    certificate: Array | None = None
    is_vertex: bool | None = None
    iterations: int = 0
    improved_at: int = 0
    improved_to: float = math.inf
    rays_tested_at: int = 0
    last_error: float = 0.0
    history: list[Progress] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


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
        run.offer(self._best_point)
        while True:
            stride = run.stride(record.iterations)
            steps = self.check_every or stride
            if self.max_iter is not None:
                steps = min(steps, self.max_iter - record.iterations)
            record.iterations += self._advance(run, steps)
            verdict, stop = self.check(run.points())
            status = self._decided(run, verdict) or self._given_up(run, verdict, stop)
            if self.keep is not None:
                self.keep(status is not None)
            if status is not None:
                return status
            del verdict  # three vectors less during the steps

    def _best_point(self) -> Point:
        best = self.record.best
        return self.judge.form.origin() if best is None else Point(best.x, best.y)

    def _advance(self, run: Run, steps: int) -> int:
        """A watched run of few, long steps is shown after each of them."""
        if not self.watched or run.worth_checking is None:
            return run.advance(steps)
        for taken in range(steps):
            if taken:
                self._show(run, taken)
            if not run.advance(1):
                return taken
            if run.worth_checking is not False or run.stalled:
                return taken + 1
        return steps

    def check(self, points: list[Point]) -> tuple[Verdict, bool]:
        """The best verdict on these points, which goes on record, and whether the observer asks to stop."""
        verdict = self.keep_best(points)
        return verdict, self._report(self.record.iterations, verdict)

    def keep_best(self, points: list[Point]) -> Verdict:
        record, context = self.record, self.judge.form.context
        verdict = self.judge(points[0])
        for point in points[1:]:
            if verdict.error > context.tol:
                verdict = min(verdict, self.judge(point), key=lambda each: each.error)
        if record.best is None or verdict.error < record.best.error:
            record.best = verdict
        if verdict.error < 0.99 * record.improved_to:
            record.improved_at, record.improved_to = record.iterations, verdict.error
        return verdict

    def _show(self, run: Run, steps: int) -> None:
        """A verdict for the observer alone: being watched changes no iterate and no decision."""
        context = self.judge.form.context
        products, verdict = context.products.count, self.judge(run.points()[0])
        context.products.reset(products)
        if self._report(self.record.iterations + steps, verdict):
            context.deadline.request_stop()

    def _report(self, iteration: int, verdict: Verdict) -> bool:
        progress = Progress(iteration, now() - self.started, self.judge.form.context.products.count, *verdict[3:])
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
        stop |= context.deadline.stop_requested
        late, stop_anywhere = context.dual.largest(*context.primal.largest(context.deadline.passed, stop))
        if stop_anywhere:
            return Status.INTERRUPTED
        if self.max_iter is not None and record.iterations >= self.max_iter:
            return Status.ITERATION_LIMIT
        if late:
            return Status.TIME_LIMIT
        if run.stalled or (math.isnan(verdict.objective) and not run.ending):
            return Status.NUMERICAL_ERROR
        unlimited = self.max_iter is None and context.deadline.at == math.inf
        if unlimited and record.iterations > max(_LONG_RUN, _HOPELESS * record.improved_at):
            return Status.ITERATION_LIMIT
        return None
