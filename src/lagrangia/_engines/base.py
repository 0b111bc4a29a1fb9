"""What the driver asks of a method or an engine at work: a state with a step."""

from __future__ import annotations

import dataclasses
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lagrangia._forms.form import Form, Point


class Run(ABC):
    """A method at work on one form. The driver owns limits, statuses, callbacks and printing."""

    form: Form
    state: Any
    """A dataclass of all that changes: arrays, numbers, None, and dataclasses or runs of the same kind."""
    name: str = ""
    """What ran, for `result.method`; by default the method's name."""
    engine: str = "first-order"
    """What does the numerical work, in plain words, for `result.engine`."""
    notes: Sequence[str] = ()
    """What was chosen and why, for `verbose`."""
    stalled: bool = False
    """Set when further steps cannot help."""

    @property
    def worth_checking(self) -> bool | None:
        """Whether the last step's point is, if the run can tell. It then ends `advance` at such a point."""
        return None

    def offer(self, best: Callable[[], Point]) -> None:  # noqa: B027
        """Where to get the best point that the driver has seen, for runs that hand over to others."""

    @property
    def ending(self) -> bool:
        """Whether these may be the last good rays that the present method will offer."""
        return self.stalled

    def step(self) -> None:
        """One iteration as the paper counts it; for methods with an inner loop, one inner step."""
        raise NotImplementedError

    def advance(self, steps: int) -> int:
        """Take up to `steps` steps and return how many. How they are cut into calls changes no iterate."""
        expired = self.form.context.expired
        for taken in range(steps):
            if self.stalled or expired():
                return taken
            self.step()
        return steps

    @abstractmethod
    def points(self) -> list[Point]:
        """The points worth judging, the method's own output first. Later steps may overwrite their arrays."""

    def rays(self) -> list[Point]:
        """Guesses at a direction of unboundedness (x) and a proof of infeasibility (y)."""
        return self.points()[:1]

    def stride(self, done: int) -> int:
        """How many steps to take before the next verdict, after `done` steps in all."""
        return max(10, min(done // 16, 200))

    def snapshot(self) -> dict[str, Any]:
        """The state as arrays and numbers by name. Restoring it on a fresh run continues this one exactly."""
        return _flattened(self.state, "")

    def restore(self, snapshot: dict[str, Any]) -> None:
        _refill(self.state, snapshot, "")


def _flattened(state: Any, prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for field in dataclasses.fields(state):
        name, value = prefix + field.name, getattr(state, field.name)
        if isinstance(value, Run):
            flat |= {f"{name}.{key}": part for key, part in value.snapshot().items()}
        elif dataclasses.is_dataclass(value):
            flat |= _flattened(value, name + ".")
        else:
            flat[name] = value.copy() if isinstance(value, np.ndarray) else value
    return flat


def _refill(state: Any, flat: dict[str, Any], prefix: str) -> None:
    for field in dataclasses.fields(state):
        name, value = prefix + field.name, getattr(state, field.name)
        if isinstance(value, Run):
            value.restore({key[len(name) + 1 :]: part for key, part in flat.items() if key.startswith(name + ".")})
        elif dataclasses.is_dataclass(value):
            _refill(value, flat, name + ".")
        else:
            setattr(state, field.name, flat[name].copy() if isinstance(flat[name], np.ndarray) else flat[name])


class LongStepRun(Run):
    """A run of few steps, which knows about how far it is and so spares the judge the early ones."""

    @property
    @abstractmethod
    def worth_checking(self) -> bool: ...

    def advance(self, steps: int) -> int:
        for taken in range(steps):
            if not super().advance(1):
                return taken
            if self.worth_checking or self.stalled:
                return taken + 1
        return steps


class Restartable(Run):
    """A run that the shared restart rule can begin afresh, with a rebalanced penalty."""

    penalty: float
    """The present epoch's weight on the constraint, best near |y - y*| / (|K| |x - x*|)."""
    patience: int = 10
    """The fewest steps between two restart tests."""

    @abstractmethod
    def restart(self, start: Point, penalty: float) -> None:
        """Begin a new epoch at `start`. A method that caps its penalty may take a smaller one."""

    def restart_point(self) -> Point:
        """Where to begin afresh, for a run that has a `residual`."""
        return self.points()[0]

    def residual(self) -> float | None:
        """A measure of the first point's error that comes free with the step, if there is one."""
        return None

    def movement(self, start: Point, end: Point) -> tuple[float, float]:
        """|K| |dx| and |dy| over an epoch, whose ratio is the penalty that would have suited it."""
        form = self.form
        return form.K.norm * form.primal.norm(end.x - start.x), form.dual.norm(end.y - start.y)
