"""The kept object: a problem, the engines that have worked on it, and its last optimum.

`solve` makes one and drops it. A `Solver`, a batch, a path and an adapter keep one, and update it.
"""

from __future__ import annotations

import threading
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lagrangia._engines.base import Engine
from lagrangia._errors import InputError
from lagrangia._forms.form import Form
from lagrangia._forms.program import ProgramForm
from lagrangia._kernels.clock import now
from lagrangia._kernels.space import LOCAL, Space
from lagrangia._model.layout import Layout
from lagrangia._model.problem import Problem, form_of, layout_of, restated
from lagrangia._solver import status
from lagrangia._solver.options import Options
from lagrangia._solver.result import Progress, Result, point_of, result_at_once, result_of
from lagrangia._solver.solve import Solve
from lagrangia._solver.status import Status
from lagrangia._solver.turns import Kept
from lagrangia._solver.warm_start import starting_point

_AHEAD_SECONDS = 0.1  # problems that are solved together do not look at the clock, so a limit must allow this much


class Instance:
    """Threads are served in turn. Hold `lock` to keep an update and its solve together."""

    def __init__(self, problem: Problem, is_series: bool = False, spaces: tuple[Space, Space] = (LOCAL, LOCAL)) -> None:
        self._problem, self._spaces = problem, spaces
        self.layout: Layout = layout_of(problem)
        self.kept, self.lock = Kept(is_series=is_series), threading.RLock()
        self.last: Result | None = None
        """The last optimum, from which the next solve starts."""
        self.is_solved = False
        """Whether that is the present problem's."""
        self._current: Engine | None = None  # the leader, if it has the present data...
        self._is_ahead = False  # ...and whether it alone has them
        self._is_solving = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has no engines, since factors hold addresses."""
        with self.lock:
            state = {"last": self.last, "is_solved": self.is_solved, "kept": Kept(is_series=self.kept.is_series)}
            return Instance, (self.problem,), state

    @property
    def problem(self) -> Problem:
        if self._is_ahead and self._current is not None:
            self._problem, self._is_ahead = restated(self._problem, ProgramForm(self._current.absorbed())), False
        return self._problem

    @property
    def engine(self) -> Engine | None:
        """The one that holds the present problem's optimum."""
        return self._current if self.is_solved else None

    def update(self, problem: Problem) -> None:
        """The engines take it when they are next asked to run. Matrices that stay should be the same objects."""
        with self.lock:
            self._refuse_callback()
            self._problem, self.layout, self.kept.is_series = problem, layout_of(problem), True
            self._current, self._is_ahead, self.is_solved = None, False, False

    def absorb(self, P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> bool:
        """Whether the engine in use has taken a program's new data unchecked. The caller holds the lock."""
        if self._current is None or not self._current.absorb(P, q, A, l, u, lb, ub):
            return False
        self._is_ahead, self.is_solved = True, False
        return True

    def solve(self, options: Options) -> Result:
        with self.lock:
            started, self.is_solved = now(), False
            if (engine := self._current) is not None and options.is_plain:
                form, start = engine.form, options.warm_start
                start = start if start is None else starting_point(start, form, self.layout)
                checked = engine.at_once(options.tol, options.max_iter, options.time_limit, start)
                result = checked and result_at_once(checked, form, self.layout, options.tol, engine, started)
                if result:
                    self.last, self.is_solved = result, True
                    return result
            return self._drive(options, started)

    def _drive(self, options: Options, started: float) -> Result:
        self._refuse_callback()
        form, kept, last = form_of(self.problem, options.context(started, *self._spaces)), self.kept, self.last
        self._current, self._is_solving = None, True
        try:
            start = options.warm_start
            if start is None and last is not None and tuple(map(len, point_of(last))) == (form.n, form.m):
                start = last
            else:
                kept.leader = None
            start = starting_point(start, form, self.layout)
            result = Solve(form, self.layout, options, started, kept).result(start)
        except BaseException:
            kept.engines, kept.leader = {}, None  # they may be in any state
            raise
        finally:
            self._is_solving = False
        if result.status is Status.OPTIMAL:
            self.last, self.is_solved, self._current = result, True, kept.leader
        return result

    def solve_ahead(self, problems: Sequence[Problem], options: Options) -> list[Result]:
        """The optima of as many of a path's next problems as the engine in use can find in one call."""
        with self.lock:
            started, engine, seconds = now(), self.engine, options.time_limit
            has_time = options.max_iter != 0 and (seconds is None or seconds >= _AHEAD_SECONDS)
            if engine is None or len(problems) < 2 or not (options.is_plain and has_time):
                return []
            forms: list[Form] = [form_of(problem, engine.form.context) for problem in problems]
            try:
                with np.errstate(all="ignore"):
                    verdicts, results = engine.ahead(forms), list[Result]()
            except KeyboardInterrupt:  # the next problem gets the status, and its start for a point
                self.update(problems[0])
                self.kept = Kept(is_series=True)
                return [replace(self.solve(replace(options, max_iter=0)), status=status.INTERRUPTION.status)]
            work, ran = (1, 2.0, (now() - started) / max(len(verdicts), 1)), (engine.name, engine.engine)
            for problem, verdict in zip(problems, verdicts, strict=False):
                if (ending := status.by_point(verdict, options.tol)) is None:
                    break
                history = [Progress(1, work[2], 2.0, *verdict[3:])]
                results.append(result_of(ending.status, verdict, layout_of(problem), history, work, ran))
                self._problem, self.last = problem, results[-1]
            return results

    def _refuse_callback(self) -> None:
        if self._is_solving:
            raise InputError("a solver cannot be changed or solved again from within its own callback")
