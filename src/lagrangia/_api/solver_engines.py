"""What a `Solver` keeps between solves: a dense working set for small programs, a Newton system for the others."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from lagrangia._api.small import as_stated, plain_options, put_start, result_of, shape_of
from lagrangia._engines.active_set import DenseRun, choice
from lagrangia._engines.active_set.engine import counts_of, loaded
from lagrangia._engines.active_set.entries import update
from lagrangia._engines.active_set.rounds import OPTIMAL, advance, start_from
from lagrangia._engines.active_set.workspace import vectors_in
from lagrangia._engines.base import Run
from lagrangia._engines.interior import ActiveSetRun, NewtonSystem, newton_system
from lagrangia._engines.translated import Translated
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.clock import now
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.equilibrate import equilibrate
from lagrangia._model.layout import Layout
from lagrangia._solver.result import Result, point_of
from lagrangia._solver.rules.programs import Kept, newton_route
from lagrangia._solver.turns import Attempt, InTurn
from lagrangia._transforms.scaling import rescaled
from lagrangia._types import Array

_AFFORDABLE = 1e-6  # seconds of factorization per entry of the data; beyond that, no warm steps are tried
_LONGEST_WAIT = 15  # solves without a warm try: the wait doubles each time that one fails again
_MOST_DOUBTS = 3  # solves in a row that the dense engine leaves to Newton, before it is no longer asked


class KeptWorkingSet:
    """The dense engine's workspace, which is kept from one optimum to the next."""

    def __init__(self, program: Program, layout: Layout, *, matrices_change: bool = False) -> None:
        n, m, entries, equalities, flat = counts_of(program)
        pays = choice.pays(n, m, entries, equalities, flat) or (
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
            taken: bool = update(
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
            self.memory = loaded(program(), None if last is None else point_of(last))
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

    def start(self, form: ProgramForm, start: Point | None, otherwise: KeptNewton) -> Run:
        if self.shape is None:
            return otherwise.start(form, start)

        def doubted(_: Point | None) -> Run:
            self.doubts += 1
            if self.doubts >= _MOST_DOUBTS:
                self.shape = None
            return otherwise.start(form, start)

        first = Attempt(lambda point: DenseRun(form, point), "the program is small enough for dense factors")
        return InTurn(form, [first, Attempt(doubted, "the active-set method is unsure")], start)


class KeptNewton:
    """A Newton system in fixed units, whose factors serve for as long as the same bounds hold."""

    def __init__(self) -> None:
        self.barrier = Kept()
        self.system: NewtonSystem | None = None
        self.matrices: tuple[Csc, Csc] | None = None
        self.wait = self.next_wait = 0

    def __reduce__(self) -> tuple[type, tuple[()]]:
        """Factors are not copied: they hold addresses."""
        return KeptNewton, ()

    def _near(self, form: ProgramForm, start: Point | None) -> Run | None:
        program, cold = form.program, self.barrier.system
        affordable = _AFFORDABLE * (program.P.nnz + program.A.nnz + 1000)
        self.is_costly = cold is None or cold.cost > affordable or not cold.fits()
        if start is None or self.is_costly:
            return None
        if self.wait:
            self.wait -= 1
            return None
        if self.matrices is None or self.matrices[0] is not program.P or self.matrices[1] is not program.A:
            self.matrices, self.scales = (program.P, program.A), equilibrate(program.A, 10, 1)
            rows, columns = self.scales
            self.P, self.A = program.P.scaled(columns, columns), program.A.scaled(rows, columns)
            self.system = newton_system(program._replace(P=self.P, A=self.A), earlier=self.system)
        if self.system is None or self.system.cost > affordable or not self.system.fits():
            return None
        path = rescaled(form, *self.scales, self.P, self.A)
        return Translated(form, path, ActiveSetRun(path.form, path.forward(start), self.system))

    def start(self, form: ProgramForm, start: Point | None) -> Run:
        near = self._near(form, start)
        if near is None:
            return newton_route(form, start if self.is_costly else None, self.barrier)
        pause, self.next_wait = self.next_wait, 0

        def afresh(_: Point | None) -> Run:
            self.wait, self.next_wait = pause, min(2 * pause + 1, _LONGEST_WAIT)
            return newton_route(form, None, self.barrier)

        attempts = [
            Attempt(lambda _: near, "semismooth Newton from the last solution"),
            Attempt(afresh, "starting afresh"),
        ]
        return InTurn(form, attempts, start)
