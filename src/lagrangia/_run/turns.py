"""Methods that take turns: when one stalls or has had its share of steps, the next goes on."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lagrangia._forms.form import Form, Point
from lagrangia.methods._base import Run


class Leg(NamedTuple):
    start: Callable[[Point | None], Run | None]
    """From the best point so far; None if the leg turns out not to apply."""
    why: str
    steps: float = math.inf


class Relay(Run):
    """The first leg must apply."""

    def __init__(self, form: Form, legs: Sequence[Leg], start: Point | None) -> None:
        self.form, self.legs, self.index = form, legs, -1
        self._hand_over(start)

    @property
    def name(self) -> str:  # type: ignore[override]
        return self.run.name

    def _hand_over(self, start: Point | None) -> None:
        for index in range(self.index + 1, len(self.legs)):
            if (run := self.legs[index].start(start)) is not None:
                self.run, self.index, self.steps = run, index, 0
                self.form.context.notes.append(f"{run.name}: {self.legs[index].why}")
                return
        self.stalled = True

    @property
    def _spent(self) -> bool:
        return self.run.stalled or self.steps >= self.legs[self.index].steps

    def stride(self, done: int) -> int:
        """The driver has judged the last points by now, so this is the moment to hand over."""
        if self._spent and not self.stalled:
            self._hand_over(self.form.context.incumbent)
        return self.run.stride(self.steps)

    def advance(self, steps: int) -> int:
        self.stride(0)
        if self.stalled:
            return 0
        taken = self.run.advance(int(min(steps, self.legs[self.index].steps - self.steps)))
        self.steps += taken
        return taken

    @property
    def ending(self) -> bool:
        return self._spent or self.run.ending

    def points(self) -> list[Point]:
        return self.run.points()

    def rays(self) -> list[Point]:
        return self.run.rays()

    def snapshot(self) -> dict[str, Any]:
        own = {"leg": self.index, "leg_steps": self.steps, "leg_stalled": self.run.stalled}
        return own | {f"leg.{key}": value for key, value in self.run.snapshot().items()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        if snapshot["leg"] != self.index:
            self.index = snapshot["leg"] - 1
            self._hand_over(self.form.context.incumbent)
        self.run.restore({key[4:]: value for key, value in snapshot.items() if key.startswith("leg.")})
        self.steps, self.run.stalled = snapshot["leg_steps"], bool(snapshot["leg_stalled"])
