"""One solve by the general way: start or resume a run, drive it, settle what it found, and make the result."""

from __future__ import annotations

import contextlib
import math
from dataclasses import replace
from typing import Any

import numpy as np

from lagrangia._certify import Verdict
from lagrangia._engines.base import Engine, Run
from lagrangia._errors import InputError
from lagrangia._forms.form import Form, Point
from lagrangia._forms.limits import without_noise
from lagrangia._forms.program import ProgramForm, recognized
from lagrangia._kernels.clock import now
from lagrangia._model.layout import Layout
from lagrangia._solver import status
from lagrangia._solver.display import Display, display_for
from lagrangia._solver.driver import Driver, Record
from lagrangia._solver.options import Options
from lagrangia._solver.result import Iterate, Progress, Result, result_of, shown
from lagrangia._solver.signals import orderly_stop
from lagrangia._solver.status import Ending, Status
from lagrangia._solver.table import Kind, judge_for
from lagrangia._solver.turns import AUTO, Case, InTurn, Kept, auto_of

_AS_IT_IS = contextlib.nullcontext()


class Solve:
    def __init__(
        self, given: Form, layout: Layout, options: Options, started: float, kept: Kept, kind: Kind | None = None
    ) -> None:
        self.given, self.form = given, without_noise(given)
        self.layout, self.options, self.kept, self.kind, self.record = layout, options, kept, kind, Record()
        if not given.n and not given.context.distributed and not (kept.wants_basis and auto_of(options.method)):
            raise InputError("the problem has no variable")
        self.is_linear = isinstance(given, ProgramForm) and not (given.program.P.nnz and given.program.P.data.any())
        if options.vertex and not self.is_linear:
            raise InputError("vertex=True needs a linear program with explicit matrices, solved in one process")
        make_judge = judge_for if kind is None else lambda form: judge_for(form, kind)
        self.driver = Driver(self.form, make_judge, self.record, started, options.max_iter, options.check_every)
        self.run: Run | None = None
        self.leader: Engine | None = None
        self.is_vertex = False if options.vertex else None
        self.display: Display | None = None
        if options.verbose or options.callback is not None:
            self.caller_errors, self.driver.observe = np.geterr(), self._observe
            self.display = display_for(given) if options.verbose and not given.primal.rank + given.dual.rank else None

    def result(self, start: Point | None) -> Result:
        form, record, kept, context = self.form, self.record, self.kept, self.form.context
        is_orderly = self.options.checkpoint is not None or context.distributed
        with (
            np.errstate(all="ignore"),  # a diverging iterate is reported by the status
            orderly_stop(context.deadline) if is_orderly else _AS_IT_IS,
        ):
            try:
                ending = self._ending(start)
            except KeyboardInterrupt:
                if context.distributed:  # the ranks are out of step
                    raise
                ending, kept.engines = status.INTERRUPTION, {}
                if self.run is not None:  # it may have got far since the last check
                    self.driver.check(self.run)
            finally:
                if self.display is not None:
                    self.display.close()
            if record.best is None or not math.isfinite(record.best.objective):
                record.best = self.driver.judge(start or form.origin())
        self._show_notes()
        run, is_optimal = self.run, ending.status is Status.OPTIMAL
        ran = (run.name, run.engine) if run else ("none", "none")
        kept.leader = self.leader if is_optimal else None
        if is_optimal:
            kept.optima = *kept.optima[-1:], record.best
        run = self.run = self.driver.keep = self.driver.observe = None  # room for the result's arrays
        work = record.iterations, context.products.count, now() - self.driver.started
        result = result_of(
            ending.status, record.best, self.layout, record.history, work, ran, ending.ray, self.is_vertex
        )
        if self.display is not None:
            self.display.finish(result)
        return result

    def _ending(self, start: Point | None) -> Ending:
        if self.options.checkpoint is None:
            self.run = self._start(start)
        else:
            self.run, start = self._resumed(start)
        self._show_notes()
        ending = self.driver.drive(self.run, start)
        assert self.record.best is not None
        ending = status.confirmed(ending, self.form, self.record.best.x, self._without_objective)
        if ending.status is Status.OPTIMAL:
            leader = self.run.run if isinstance(self.run, InTurn) else None
            if isinstance(leader, Engine) and leader.form is self.form:
                self.leader = leader
            if self.is_linear:
                self._go_to_vertex(self.run)
        return ending

    def _go_to_vertex(self, run: Run) -> None:
        """If that is asked for. A series that wants a basis gets one unless the LP was too large to factorize."""
        record, is_asked_for, auto = self.record, self.options.vertex, auto_of(self.options.method)
        is_wanted = self.kept.wants_basis and auto and auto.allows("simplex:warm") and run.engine != "first-order"
        if self.leader is not None and self.leader.is_at_vertex:
            self.is_vertex = True
        elif is_asked_for or is_wanted:
            from lagrangia._solver.rules.simplex import vertex_near

            assert record.best is not None
            case = Case(self.form, None, self.kept, AUTO, notes=record.notes)
            if found := vertex_near(record.best, run, self.driver.judge, case, is_asked_for):
                (record.best, self.leader), self.is_vertex = found, True
                record.history[-1] = Progress(*record.history[-1][:3], *record.best[3:])
            elif self.leader is not None and self.leader.has_basis:
                self.leader = None

    def _start(self, start: Point | None) -> Run:
        if (auto := auto_of(self.options.method)) is not None:
            return auto.route(self.form, start, self.kept, self.kind, self.options.max_iter)
        from lagrangia._solver.named import start_by_name

        return start_by_name(self.form, self.options.method, start)

    def _resumed(self, start: Point | None) -> tuple[Run, Point | None]:
        """A run that the driver will save, and the point to judge before it goes on."""
        from lagrangia._solver.checkpoint import Checkpoint

        options = self.options
        self.kept.forget_basis()  # a kept state is not in the file
        self.kept.basis = None
        assert options.checkpoint is not None
        what: Any = options.method if self.kind is None else list(self.kind.rows.values())
        method = f"{what!r}, warm={start is not None}, series={self.kept.is_series}"
        checkpoint = Checkpoint(options.checkpoint, options.checkpoint_every, self.given, method)
        saved = checkpoint.load()
        run = self._start(start if saved is None or checkpoint.continues(saved) else saved.point)
        if saved is not None:
            checkpoint.restore(saved, self.record, run)
            run.checks_its_start = False  # it may have ended at that point
        self.driver.keep = lambda final: (checkpoint.save if final else checkpoint.save_if_due)(self.record, run)
        return run, start if saved is None else saved.point

    def _without_objective(self, steps: int | None) -> Ending:
        """A look of so many `steps` is off the record. Otherwise the search is part of the solve, as is its point."""
        from lagrangia._solver.named import start_if_it_fits

        form, record = recognized(self.form.without_objective()), self.record
        if steps is None and record.best is not None:  # the simplex method has such a point at hand
            verdict = judge_for(form)(Point(record.best.x, np.zeros(form.m)))
            if feasible := status.by_point(verdict, form.context.tol):
                return feasible
        is_named = auto_of(self.options.method) is None
        run = (is_named and start_if_it_fits(form, self.options.method)) or AUTO.route(form, None)
        if steps is not None:
            return Driver(form, judge_for, Record(), self.driver.started, steps).drive(run)
        record.notes.append("found a direction of endless descent; looking for a feasible point")
        search = Record(iterations=record.iterations)
        driver = replace(self.driver, form=form, make_judge=judge_for, record=search, keep=None, _judge=None)
        ending, record.iterations = driver.drive(run), search.iterations
        if ending.status is Status.OPTIMAL and search.best is not None:
            record.best = self.driver.judge(Point(search.best.x, search.best.y))
        return ending

    def _show_notes(self) -> None:
        if self.display is not None:
            self.display.show_notes([*(self.run.notes if self.run else ()), *self.record.notes])

    def _observe(self, progress: Progress, verdict: Verdict) -> bool:
        sign, callback = self.layout.sign, self.options.callback
        progress = progress._replace(objective=sign * progress.objective)
        if self.display is not None:
            self._show_notes()
            self.display.update(progress)
        if callback is None:
            return False
        with np.errstate(**self.caller_errors):
            y = sign * self.layout.stated_duals(verdict.x, verdict.y)
            answer = callback(Iterate(*progress, shown(verdict.x, self.layout), y))
        return isinstance(answer, bool | np.bool_) and bool(answer)
