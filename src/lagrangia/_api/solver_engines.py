"""What a `Solver` keeps between solves: a dense working set for small programs, a Newton system for the others."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from lagrangia._api.small import as_stated, plain_options, put_start, result_of, shape_of
from lagrangia._engines.active_set import DenseRun, choice
from lagrangia._engines.active_set.engine import counts_of, loaded
from lagrangia._engines.active_set.entries import compiled_update
from lagrangia._engines.active_set.rounds import OPTIMAL, advance, start_from
from lagrangia._engines.active_set.workspace import vectors_in
from lagrangia._engines.base import Run
from lagrangia._engines.interior import ActiveSetRun, BarrierRun, newton_system
from lagrangia._engines.translated import Translated
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.clock import now
from lagrangia._kernels.equilibrate import equilibrate
from lagrangia._model.layout import Layout
from lagrangia._plan.programs import program_route
from lagrangia._run.result import Result, point_of
from lagrangia._run.turns import Attempt, InTurn
from lagrangia._transforms.scaling import rescaled
from lagrangia._types import Array

_AFFORDABLE = 1e-6  # seconds of factorization per entry of the data; beyond that, `auto` decides afresh
_MOST_DOUBTS = 3  # solves in a row that the dense engine leaves to Newton, before it is no longer asked


class KeptWorkingSet:
    """The dense engine's workspace, which is kept from one optimum to the next."""

    def __init__(self, program: Program, layout: Layout, *, matrices_change: bool = False) -> None:
        n, m, entries, equalities = counts_of(program)
        pays = choice.pays(n, m, entries, equalities) or (
            not matrices_change and choice.pays_in_sequence(n, m, entries)
        )
        self.shape, self.layout = shape_of(n, m) if pays else None, layout
        self.is_flat = layout.sign > 0 and layout.shown == (slice(0, n), (n,))
        self.memory: Array | None = None
        self.is_ahead, self.doubts = False, 0

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy's views have to be of its own memory."""
        vars(self).update(state)
        if self.memory is not None:
            self.vectors = vectors_in(self.memory)

    def update(self, q: Any, l: Any, u: Any, lb: Any, ub: Any) -> bool:
        """Whether it took these vectors, which it does if they are plainly valid. None leaves one as it is."""
        if self.memory is None:
            return False
        for given in (q, l, u, lb, ub):
            if given is not None and type(given) is not np.ndarray:
                return False
        old = self.vectors
        try:
            taken: bool = compiled_update()(
                self.memory,
                old[0] if q is None else q,
                old[1] if l is None else l,
                old[2] if u is None else u,
                old[3] if lb is None else lb,
                old[4] if ub is None else ub,
            )
        except TypeError:
            return False
        self.is_ahead |= taken
        return taken

    def refreshed(self, program: Program) -> Program:
        """With the vectors that `update` has taken since the last call."""
        if not self.is_ahead:
            return program
        q, l, u, lb, ub = (vector.copy() for vector in self.vectors)
        self.is_ahead = False
        return program._replace(q=q, l=l, u=u, lb=lb, ub=ub)

    def forget(self) -> None:
        self.memory = None

    def solve(self, program: Callable[[], Program], last: Result | None, options: dict[str, Any]) -> Result | None:
        """The optimum, if the options are plain and one compiled call finds it."""
        started, shape = now(), self.shape
        if shape is None:
            return None
        answer = np.empty(shape.answer_size)
        try:
            tol, last_step, start = plain_options(shape, **options) if options else (1e-6, shape.last_step, None)
            if start is not None:
                put_start(answer, start, shape.n, shape.m)
        except (TypeError, ValueError):
            return None
        if start is not None and not self.is_flat:
            return None
        if self.memory is None:
            self.memory = loaded(program(), last and point_of(last))
            if self.memory is None:
                return None
            self.vectors = vectors_in(self.memory)
        if start is not None:
            start_from(self.memory, answer)
        report = advance(self.memory, answer, last_step, tol)
        if report[0] != OPTIMAL:
            return None
        self.doubts = 0
        result = result_of(report, answer, shape.n, shape.m, self.layout, started)
        return result if self.is_flat else as_stated(result, self.layout)

    def start(self, form: ProgramForm, start: Point | None, otherwise: Callable[[Point | None], Run]) -> Run:
        if self.shape is None:
            return otherwise(start)

        def doubted(_: Point | None) -> Run:
            self.doubts += 1
            if self.doubts >= _MOST_DOUBTS:
                self.shape = None
            return otherwise(start)

        first = Attempt(lambda point: DenseRun(form, point), "the program is small enough for dense factors")
        return InTurn(form, [first, Attempt(doubted, "the active-set method is unsure")], start)


class KeptNewton:
    """The scales and the Newton system, which depend on the matrices alone."""

    def __init__(self, program: Program) -> None:
        self.scales = equilibrate(program.A, 10, 1)
        self.system = newton_system(self._scale(program))

    def _scale(self, program: Program) -> Program:
        rows, columns = self.scales
        self.P, self.A = program.P.scaled(columns, columns), program.A.scaled(rows, columns)
        return program._replace(P=self.P, A=self.A)

    def load(self, program: Program) -> None:
        """New values on the same patterns."""
        self.scales = equilibrate(program.A, 10, 1)
        self._scale(program)
        self.system.load(self.P, self.A)
        self.system.active_diagonal = None

    def start(self, form: ProgramForm, start: Point | None) -> Run:
        entries = self.P.nnz + self.A.nnz + 1000
        if self.system.cost > _AFFORDABLE * entries or not self.system.fits():
            return program_route(form, start)
        path = rescaled(form, *self.scales, self.P, self.A)
        attempts = [
            Attempt(
                lambda point: (
                    point and Translated(form, path, ActiveSetRun(path.form, path.forward(point), self.system))
                ),
                "semismooth Newton from the last solution",
            ),
            Attempt(lambda _: Translated(form, path, BarrierRun(path.form, self.system)), "Newton with a barrier"),
            Attempt(lambda _: program_route(form, None), "starting afresh"),
        ]
        return InTurn(form, attempts, start)
