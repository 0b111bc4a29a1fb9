"""The simplex method as an engine: it keeps its basis through changes of the data, and of the rows and columns."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._certify.program import ProgramJudge
from lagrangia._engines.base import Checked, Engine
from lagrangia._engines.simplex.patience import LONGEST_SLICE, Patience, in_race
from lagrangia._engines.simplex.pivoting import Event, Pivoting
from lagrangia._errors import InputError
from lagrangia._forms.context import Context
from lagrangia._forms.form import Point
from lagrangia._forms.limits import reaches_far_limits, rounded
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._types import Mask

_LEAST_SECONDS = 0.2  # `at_once` does not look at the clock, so a limit must allow this much
_MOST_DEFEATS = 4
_ENDLESS = Patience()
_PAUSE, _VERTEX, _RAY = Event  # saves a slow look-up


class SimplexEngine(Engine):
    """A step ends at a vertex or a ray. The next takes that as refused, and goes on with tighter tolerances."""

    name, engine, checks_its_start = "apd-implicit", "simplex", True
    form: ProgramForm
    rival = 0.0
    """Nominal nanoseconds that another engine would take, as far as that is known."""

    def __init__(self, form: ProgramForm) -> None:
        self.form, self.pivoting, self.patience = form, Pivoting(form.program), _ENDLESS
        self._program = form.program  # the latest, which the pivoting takes when it next runs
        self._events: Iterator[Event] | None = None
        self._event, self._steps, self._counted, self._spent_before = _PAUSE, 0, 0, 0.0
        self._marks: list[tuple[float, int]] = []
        self._start: Point | None = None
        self._is_unseen = False  # whether `at_once` has left a solve for the driver to go on with
        self._is_racing = False
        self._defeats = self._rests = 0  # the races lost in a row, and the solves to sit out for that

    def update(self, form: ProgramForm) -> bool:
        """Further rows and columns are taken to follow the old ones."""
        s, program = self.pivoting.state, form.program
        if form.m < s.m or form.n < s.n:
            return False
        if any(mine is not theirs for mine, theirs in zip(self._program[:7], program, strict=False)):
            self._events = None
        self.form, self._program = form, program
        return True

    def keep_only(self, rows: Mask, columns: Mask) -> None:
        self.pivoting.keep_only(rows, columns)
        self._events = None

    def absorb(self, P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> bool:
        if P is not None or A is not None:
            return False
        old = self._program
        m, n = len(old.l), len(old.q)
        try:
            q = old.q if q is None else _checks.vector("q", q, n)
            l, u = _limits(l, u, old.l, old.u)
            lb, ub = _limits(lb, ub, old.lb, old.ub)
        except InputError:
            return False
        new = Program(old.P, q, old.A, l, u, lb, ub, old.constant)
        if l is not old.l and rounded(new, m) is not new:
            return False
        self._program, self._events = new, None
        return True

    def absorbed(self) -> Program:
        return self._program

    def present(self) -> Pivoting:
        """The pivoting, with the latest data."""
        if self.pivoting.program is not self._program:
            self.pivoting.update(self._program)
        return self.pivoting

    def begin(self, start: Point | None, resumes: bool = False) -> bool:
        """With a crossover from `start`, or else from its basis. It `resumes` a solve that `at_once` has left."""
        if resumes and self._events is not None and self._is_unseen:
            return True
        pivoting = self.present()
        if start is not None:
            pivoting.start_near(start)
        self._open(pivoting.events())
        self._start, self.has_basis = start, True
        return True

    def take_basis(self, states: Any) -> None:
        self.present().start_at(states)
        self.has_basis, self._events, self._defeats = True, None, 0

    def states(self) -> Any:
        """Of the columns and then the rows, once the basis has been mended after a change."""
        pivoting = self.present()
        for _ in pivoting.factorize() if pivoting.needs_factors else ():
            self._events = None
        return pivoting.states()

    def sits_out(self) -> bool:
        """A crossover for a race that is then lost is a waste, so each defeat puts the next off for longer."""
        self._rests -= 1
        return self._rests >= 0

    def begin_from(self, earlier: Program, optimum: Point) -> None:
        """With the basis that a crossover finds at the optimum of an earlier program."""

        def events() -> Iterator[Event]:
            self.pivoting.update(earlier)
            self.pivoting.start_near(optimum)
            for event in self.pivoting.events():
                if event is not _PAUSE:
                    break
                yield event
            yield from self.present().events()

        self._open(events())
        self.has_basis = True

    def _open(self, events: Iterator[Event]) -> None:
        self._events, self._event, self._start = events, _PAUSE, None
        self._is_unseen = self._is_racing = self.stalled = False
        self._steps, self._counted, self._spent_before, self._marks = 0, 0, self.pivoting.spent, []
        self.patience, self.pivoting.slice = _ENDLESS, LONGEST_SLICE

    def wait(self, patience: Patience) -> None:
        self.patience, self.pivoting.slice = patience, patience.slice

    def race(self, max_iter: int | None, trust: float = 1.0) -> None:
        """Against the rival. The pivots of a race that is won count as iterations; otherwise a step counts as one."""
        self._is_racing = True
        self.wait(in_race(trust * self.rival, self._defeats, max_iter))

    def _next_event(self) -> None:
        assert self._events is not None
        try:
            event = next(self._events, None)
        except MemoryError:  # another engine may need less
            event = None
        self._event, self.stalled, s = event or _PAUSE, event is None, self.pivoting.state
        if event is _PAUSE:
            self._marks.append((self.pivoting.spent - self._spent_before, s.steps))
            self.stalled = self.patience.has_ended(s, self._marks)

    def _score(self) -> None:
        is_lost = self.stalled or self.pivoting.spent - self._spent_before > self.rival
        self._defeats = min(self._defeats + 1, _MOST_DEFEATS) if is_lost else self._defeats // 2
        self._rests = 3**self._defeats - 1

    def at_once(self, tol: float, max_iter: int | None, seconds: float | None, start: Point | None) -> Checked | None:
        """A few calls, as far as the first pause for a look at the clock."""
        if start is not None or max_iter == 0 or (seconds is not None and seconds < _LEAST_SECONDS):
            return None
        pivoting = self.present()
        self._open(pivoting.events())
        self.race(max_iter)
        self._next_event()
        while self._event is _PAUSE and not self.stalled and pivoting.spent < self._spent_before + LONGEST_SLICE:
            self._next_event()
        self._is_unseen, pivots = True, pivoting.pivots
        if self._event is not _VERTEX or pivots > self.patience.most_steps:
            return None
        judge = ProgramJudge(ProgramForm(self._program, Context(tol=tol)))
        x, y, z, *errors = judge(pivoting.vertex())
        if reaches_far_limits(judge.form, x):
            return None
        self._is_unseen = False
        self._score()
        return (0, pivots, *errors), np.concatenate((x, y + 0.0, z + 0.0, x, y))  # type: ignore[return-value]

    def advance(self, steps: int) -> int:
        if not steps:
            return 0
        if not self._is_unseen:
            self._event = _PAUSE
        self._is_unseen = False
        while self._event is _PAUSE and not self.stalled:
            if self.form.context.expired():
                return 0
            self._next_event()
        pivots, self._counted = self.pivoting.pivots - self._counted, self.pivoting.pivots
        if self._counted > self.patience.most_steps:
            self.stalled, self._event = True, _PAUSE
        self._steps += 1
        self.form.context.products.add(pivots)
        if not self._is_racing:
            return 1
        self._score()
        return 1 if self.stalled else pivots

    @property
    def is_at_vertex(self) -> bool:
        return self._event is _VERTEX and self._events is not None

    @property
    def ending(self) -> bool:
        return self.stalled or self._event is _RAY

    @property
    def notes(self) -> list[str]:  # type: ignore[override]
        return [self.pivoting.summary] if self._steps else []

    def stride(self, done: int) -> int:
        return 1

    def points(self) -> list[Point]:
        return [self._start if self._event is _PAUSE and self._start is not None else self.pivoting.vertex()]

    def rays(self) -> list[Point]:
        return [self.pivoting.ray] if self._event is _RAY else []

    def snapshot(self) -> dict[str, Any]:
        x, y = self._start or (None, None)
        return {"x": x, "y": y, "steps": self._steps}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """By taking the same steps again."""
        patience, self.pivoting = self.patience, Pivoting(self._program)
        self.begin(None if snapshot["x"] is None else Point(snapshot["x"], snapshot["y"]))
        self.wait(patience)
        while self._steps < snapshot["steps"] and not self.stalled and self.advance(1):
            pass


def _limits(lower: Any, upper: Any, old_lower: Any, old_upper: Any) -> tuple[Any, Any]:
    if lower is None and upper is None:
        return old_lower, old_upper
    return _checks.bounds(
        ("", ""), old_lower if lower is None else lower, old_upper if upper is None else upper, len(old_lower)
    )
