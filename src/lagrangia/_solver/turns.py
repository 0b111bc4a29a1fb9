"""The rows of the table take turns: when one's run stalls or has had its budget, the next goes on."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from lagrangia._certify import Verdict
from lagrangia._engines.base import Engine, Run
from lagrangia._engines.translated import Proxy
from lagrangia._forms.form import Form, Point
from lagrangia._forms.program import Program
from lagrangia._solver.result import what_ran
from lagrangia._solver.table import Kind, kind_of, loaded

E = TypeVar("E", bound=Engine)


@dataclass
class Kept:
    """What one solve leaves for the next. There is no other cache."""

    engines: dict[type, Engine] = field(default_factory=dict)
    leader: Engine | None = None
    """The one that found the last optimum, for as long as it holds it."""
    optima: tuple[Verdict, ...] = ()
    """The last two that the driver saw, which tell how much a change moves the solution."""
    is_series: bool = False
    """Whether more solves are to be expected."""
    wants_basis: bool = False
    """Whether each solve of an LP goes on to a vertex, so that the next can start from its basis."""
    earlier: tuple[Program, Point] | None = None
    """Otherwise: the last program with its optimum, where a crossover can find that basis if it is needed."""
    basis: Any = None
    """The states of one that the user has given, until a solve takes it."""

    def forget_basis(self) -> None:
        self.engines = {kind: engine for kind, engine in self.engines.items() if not engine.has_basis}
        self.leader = self.earlier = None


@dataclass
class Case:
    """What a rule knows."""

    form: Any
    start: Point | None
    """Where the solve began, if that was warm."""
    kept: Kept
    auto: Auto
    best: Point | None = None
    """The best point so far."""
    has_begun: bool = False
    """Whether an earlier row has had a turn."""
    notes: list[str] = field(default_factory=list)
    max_iter: int | None = None

    @property
    def is_forced(self) -> bool:
        """Whether a row that can run is to run, even where another would be quicker."""
        return bool(self.auto.only)

    def engine(self, kind: type[E]) -> E:
        """The kept one, brought up to date, or else a new one."""
        engine = self.kept.engines.get(kind)
        if engine is None or (engine.form is not self.form and not engine.update(self.form)):
            engine = self.kept.engines[kind] = kind(self.form)  # type: ignore[call-arg]
        return cast(E, engine)

    def begun(self, kind: type[E], start: Point | None) -> E | None:
        engine = self.engine(kind)
        return engine if engine.begin(start, engine is self.kept.leader) else None


@dataclass(frozen=True)
class Auto:
    """`method="auto"`. Tests and benchmarks pass one that runs `only` some rows of the table, or goes `without`."""

    only: tuple[str, ...] = ()
    without: tuple[str, ...] = ()

    def route(
        self,
        form: Form,
        start: Point | None,
        kept: Kept | None = None,
        kind: Kind | None = None,
        max_iter: int | None = None,
    ) -> InTurn:
        return InTurn(Case(form, start, kept or Kept(), self, max_iter=max_iter), (kind or kind_of(form)).rows)

    def allows(self, rule: str) -> bool:
        return rule not in self.without and (not self.only or rule in self.only)


AUTO = Auto()


def auto_of(method: Any) -> Auto | None:
    """None for a method by name."""
    return AUTO if isinstance(method, str) and method == "auto" else method if isinstance(method, Auto) else None


def within(steps: float, run: Run | None) -> Run | None:
    if run is not None:
        run.budget = steps
    return run


class InTurn(Proxy):
    """`rows` has rules, or their names, with their reasons. At least one must apply."""

    def __init__(self, case: Case, rows: Mapping[Any, str]) -> None:
        self.form, self.case, self.rows, self.index = case.form, case, rows, -1
        self._best: Callable[[], Point] | None = None
        self._hand_over(case.start)
        self.checks_its_start = self.run.checks_its_start

    @property
    def notes(self) -> Sequence[str]:  # type: ignore[override]
        return [*self.case.notes, f"{what_ran(self.run)}: {self.why}", *self.run.notes]

    def offer(self, best: Callable[[], Point]) -> None:
        self._best = best
        self.run.offer(best)

    def _hand_over(self, best: Point | None) -> None:
        self.case.best = best
        if self.case.has_begun:
            self.case.notes = list(self.notes)
        for index, (rule, why) in enumerate(self.rows.items()):
            if index <= self.index or (type(rule) is str and not self.case.auto.allows(rule)):
                continue
            if (run := loaded("_solver.rules", rule)(self.case)) is not None:
                self.run, self.index, self.why, self.steps = run, index, why, 0
                self.case.has_begun, self._has_advanced = True, False
                if self._best is not None:
                    run.offer(self._best)
                break
        else:
            self.stalled = True
        self.case.best = None  # two vectors less during the steps

    @property
    def _spent(self) -> bool:
        return self.run.stalled or self.steps >= self.run.budget

    @property
    def worth_checking(self) -> bool | None:
        return self._spent or self.run.worth_checking

    def stride(self, done: int) -> int:
        """The driver has judged the last points by now, so this is the moment to hand over."""
        if self._spent and self._has_advanced and not self.stalled:
            self._hand_over(self._best and self._best())
        return self.run.stride(self.steps)

    def advance(self, steps: int) -> int:
        if self.stalled:
            return 0
        taken = self.run.advance(int(min(steps, self.run.budget - self.steps)))
        self.steps, self._has_advanced = self.steps + taken, True
        return taken

    @property
    def ending(self) -> bool:
        return self._spent or self.run.ending

    def verdict(self) -> Verdict | None:
        return self.run.verdict()

    def points(self) -> list[Point]:
        return self.run.points()

    def rays(self) -> list[Point]:
        return self.run.rays()

    # Checkpoints call a turn a leg.
    def snapshot(self) -> dict[str, Any]:
        own = {"leg": self.index, "leg_steps": self.steps, "leg_stalled": self.run.stalled}
        return own | {f"leg.{key}": value for key, value in self.run.snapshot().items()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        if snapshot["leg"] != self.index:
            self.index = snapshot["leg"] - 1
            self._hand_over(self._best and self._best())
        self.run.restore({key[4:]: value for key, value in snapshot.items() if key.startswith("leg.")})
        self.steps, self.run.stalled, self._has_advanced = snapshot["leg_steps"], bool(snapshot["leg_stalled"]), True
