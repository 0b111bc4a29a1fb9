"""Runs that stand in for another."""

from collections.abc import Callable, Sequence
from typing import Any

from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.reformulate import Reformulation


class Proxy(Run):
    """Says of itself what `run` says."""

    run: Run

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.run.name

    @property
    def engine(self) -> str:  # type: ignore[override]
        return self.run.engine

    @property
    def worth_checking(self) -> bool | None:
        return self.run.worth_checking


class Translated(Proxy):
    """A run on a reformulation of `form`, seen from `form`."""

    def __init__(self, form: Form, path: Reformulation, run: Run) -> None:
        self.form, self.path, self.run = form, path, run

    @property
    def notes(self) -> Sequence[str]:  # type: ignore[override]
        return [*self.path.notes, *self.run.notes]

    def offer(self, best: Callable[[], Point]) -> None:
        self.run.offer(lambda: self.path.forward(best()))

    @property
    def ending(self) -> bool:
        return self.stalled or self.run.ending

    def advance(self, steps: int) -> int:
        taken = self.run.advance(steps)
        self.stalled = self.run.stalled
        return taken

    def points(self) -> list[Point]:
        return [self.path.back(point) for point in self.run.points()]

    def rays(self) -> list[Point]:
        return [*self.path.rays, *map(self.path.ray_back, self.run.rays())]

    def stride(self, done: int) -> int:
        return self.run.stride(done)

    def snapshot(self) -> dict[str, Any]:
        return self.run.snapshot()

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.run.restore(snapshot)


class NothingLeft(Run):
    """What runs when presolve has removed every variable."""

    engine, stalled = "presolve", True

    def __init__(self, form: Form, name: str) -> None:
        self.form, self.name = form, name

    def points(self) -> list[Point]:
        return [self.form.origin()]

    def rays(self) -> list[Point]:
        return []

    def snapshot(self) -> dict[str, Any]:
        return {}

    def restore(self, snapshot: dict[str, Any]) -> None:
        """It has no state."""
