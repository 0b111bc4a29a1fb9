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
from lagrangia._forms.form import Form, Point
from lagrangia._forms.limits import without_noise
from lagrangia._forms.program import ProgramForm
from lagrangia._kernels.clock import now
from lagrangia._kernels.space import LOCAL, Space
from lagrangia._kernels.threads import using_threads
from lagrangia._model.layout import Layout
from lagrangia._model.problem import Problem, form_of, layout_of, restated, stated_form
from lagrangia._solver import status
from lagrangia._solver.basis import resized_states, states_of
from lagrangia._solver.options import Options
from lagrangia._solver.result import Progress, Result, point_of, result_at_once, result_of
from lagrangia._solver.solve import Solve
from lagrangia._solver.status import Status
from lagrangia._solver.turns import Kept, auto_of
from lagrangia._solver.warm_start import starting_point
from lagrangia._types import Array, Mask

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
        self.certificate: Array | None = None
        """The proof that the present problem is infeasible, if a solve has found one."""
        self._start: Point | None = None  # the last optimum, if the shape has changed since
        self._current: Engine | None = None  # the leader, if it has the present data...
        self._is_ahead = False  # ...and whether it alone has them
        self._is_solving = False

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has no engines, since factors hold addresses."""
        with self.lock:
            kept = Kept(is_series=self.kept.is_series, wants_basis=self.kept.wants_basis, basis=self.kept.basis)
            state = {name: vars(self)[name] for name in ("last", "is_solved", "certificate", "_start")} | {"kept": kept}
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
            kept, last, engine, new = self.kept, self.last, self._current, stated_form(problem)
            if self.is_solved and last is not None and not kept.wants_basis:
                form = None if last.vertex or self._is_ahead else stated_form(self._problem)
                is_linear = isinstance(form, ProgramForm) and not form.program.P.nnz
                kept.earlier = (form.program, point_of(last)) if is_linear else None  # type: ignore[union-attr]
            self._problem, self.layout, kept.is_series = problem, layout_of(problem), True
            self._current, self._is_ahead, self.is_solved, self.certificate = None, False, False, None
            is_linear = isinstance(new, ProgramForm) and not new.program.P.nnz
            if is_linear and engine is not None and engine.has_basis and engine.update(without_noise(new)):
                self._current = engine  # a basis survives any change

    def resize(self, problem: Problem, left: tuple[Mask, Mask] | None = None) -> None:
        """`update` for a program with further rows or columns after the old ones, or with only those `left`."""
        with self.lock:
            n, form, kept = stated_form(self._problem).n, stated_form(problem), self.kept
            self._refuse_callback()
            for engine in kept.engines.values() if left else ():
                engine.keep_only(*left)  # type: ignore[misc]
            self.update(problem)
            rows, columns = left or (slice(None), slice(None))
            if start := self._start or (self.last and point_of(self.last)):
                self._start = Point(_padded(start.x[columns], form.n), _padded(start.y[rows], form.m))
            if kept.basis is not None:
                kept.basis = resized_states(kept.basis[:n][columns], kept.basis[n:][rows], form.m, form.n)
            kept.earlier, kept.optima = None, ()

    def start_from(self, basis: Any) -> None:
        """The next solve begins with this basis."""
        self._refuse_callback()
        form = form_of(self.problem)
        if not isinstance(form, ProgramForm) or form.program.P.nnz:
            raise InputError("only a linear program has a basis")
        self.kept.basis, self._current, self.is_solved = states_of(basis, form.m, form.n), None, False

    def absorb(self, P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> bool:
        """Whether the engine in use has taken a program's new data unchecked. The caller holds the lock."""
        if self._current is None or not self._current.absorb(P, q, A, l, u, lb, ub):
            return False
        self._is_ahead, self.is_solved = True, False
        return True

    def solve(self, options: Options) -> Result:
        with self.lock:
            if (
                options.warm_start is not None
                and hasattr(options.warm_start, "columns")
                and hasattr(options.warm_start, "rows")
            ):
                if auto_of(options.method) is None:
                    raise InputError('a basis is a start for method="auto" only')
                self.start_from(options.warm_start)
                options = replace(options, warm_start=None)
            started, self.is_solved = now(), False
            if (engine := self._current) is not None and options.is_plain:
                form, start = engine.form, options.warm_start
                start = start if start is None else starting_point(start, form, self.layout)
                checked = engine.at_once(options.tol, options.max_iter, options.time_limit, start)
                result = checked and result_at_once(checked, form, self.layout, options.tol, engine, started)
                if result:
                    self.last, self.is_solved, self._start = result, True, None
                    return result
            with using_threads(options.threads):
                return self._drive(options, started)

    def _drive(self, options: Options, started: float) -> Result:
        self._refuse_callback()
        form, kept, last = form_of(self.problem, options.context(started, *self._spaces)), self.kept, self.last
        self._current, self._is_solving = None, True
        try:
            start = options.warm_start
            if start is not None:
                start = starting_point(start, form, self.layout)
                kept.forget_basis()
            elif self._start is not None:
                start, kept.leader = Point(self._start.x.copy(), self._start.y.copy()), None
            elif last is not None and tuple(map(len, point_of(last))) == (form.n, form.m):
                start = starting_point(last, form, self.layout)
            else:
                kept.leader = None
            result = Solve(form, self.layout, options, started, kept).result(start)
        except BaseException:
            kept.engines, kept.leader = {}, None  # they may be in any state
            raise
        finally:
            self._is_solving = False
        if result.status is Status.OPTIMAL:
            self.last, self.is_solved, self._current, self._start = result, True, kept.leader, None
        is_infeasible = result.status is Status.INFEASIBLE and result.certificate is not None
        self.certificate, kept.earlier = result.certificate.copy() if is_infeasible else None, None  # type: ignore[union-attr]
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


def _padded(values: Array, size: int) -> Array:
    return values if len(values) == size else np.concatenate((values, np.zeros(size - len(values))))
