"""Runs that take turns: when one stalls or has had its share of steps, the next goes on."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from lagrangia._engines.base import Run
from lagrangia._engines.translated import Proxy
from lagrangia._forms.form import Form, Point


class Attempt(NamedTuple):
    start: Callable[[Point | None], Run | None]
    """From the best point so far; None if it turns out not to apply."""
    why: str
    steps: float = math.inf


class InTurn(Proxy):
    """At least one attempt must apply."""

    def __init__(self, form: Form, attempts: Sequence[Attempt], start: Point | None) -> None:
        self.form, self.attempts, self.index = form, attempts, -1
        self._best: Callable[[], Point] | None = None
        self._reasons: list[str] = []
        self._hand_over(start)

    @property
    def notes(self) -> Sequence[str]:  # type: ignore[override]
        return [*self._reasons, *self.run.notes]

    def offer(self, best: Callable[[], Point]) -> None:
        self._best = best
        self.run.offer(best)

    def _hand_over(self, start: Point | None) -> None:
        for index in range(self.index + 1, len(self.attempts)):
            if (run := self.attempts[index].start(start)) is not None:
                self.run, self.index, self.steps = run, index, 0
                self._reasons.append(f"{run.name} ({run.engine}): {self.attempts[index].why}")
                if self._best is not None:
                    run.offer(self._best)
                return
        self.stalled = True

    @property
    def _spent(self) -> bool:
        return self.run.stalled or self.steps >= self.attempts[self.index].steps

    @property
    def worth_checking(self) -> bool | None:
        return self._spent or self.run.worth_checking

    def stride(self, done: int) -> int:
        """The driver has judged the last points by now, so this is the moment to hand over."""
        if self._spent and not self.stalled:
            self._hand_over(self._best and self._best())
        return self.run.stride(self.steps)

    def advance(self, steps: int) -> int:
        self.stride(0)
        if self.stalled:
            return 0
        taken = self.run.advance(int(min(steps, self.attempts[self.index].steps - self.steps)))
        self.steps += taken
        return taken

    @property
    def ending(self) -> bool:
        return self._spent or self.run.ending

    def points(self) -> list[Point]:
        return self.run.points()

    def rays(self) -> list[Point]:
        return self.run.rays()

    # Checkpoints call an attempt a leg.
    def snapshot(self) -> dict[str, Any]:
        own = {"leg": self.index, "leg_steps": self.steps, "leg_stalled": self.run.stalled}
        return own | {f"leg.{key}": value for key, value in self.run.snapshot().items()}

    def restore(self, snapshot: dict[str, Any]) -> None:
        if snapshot["leg"] != self.index:
            self.index = snapshot["leg"] - 1
            self._hand_over(self._best and self._best())
        self.run.restore({key[4:]: value for key, value in snapshot.items() if key.startswith("leg.")})
        self.steps, self.run.stalled = snapshot["leg_steps"], bool(snapshot["leg_stalled"])
