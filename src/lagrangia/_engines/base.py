"""What the solver asks of a method or an engine: a `Run` has a state with a step, and an `Engine` outlives a solve."""

from __future__ import annotations

import dataclasses
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from lagrangia._certify import Verdict
from lagrangia._forms.form import Form, Point
from lagrangia._forms.program import Program
from lagrangia._types import Array, Mask

Report = tuple[int, int, float, float, float, float]
"""From a compiled call: its own code for how it ended, its steps, and the judge's objective and three errors."""

Checked = tuple[Report, Array]
"""With x, y and z in one array, followed by x and y once more."""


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
    budget: float = math.inf
    """The steps after which the next row of the table has its turn."""
    checks_its_start: bool = False
    """Whether it sees for itself that a warm start is an optimum already."""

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

    def verdict(self) -> Verdict | None:
        """The judge's on the first of those points, if the run has called the compiled check itself."""
        return None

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


class Engine(Run):
    """A run of our own that is set up once, with `Engine(form)`, and kept for the solves that follow."""

    has_basis: bool = False
    """Whether it keeps a basis of an LP."""

    @property
    def is_at_vertex(self) -> bool:
        """Whether its point is that of a basis which it takes for optimal."""
        return False

    @abstractmethod
    def update(self, form: Any) -> bool:
        """Take the next problem, and keep what survives the change. False asks for a new engine."""

    def keep_only(self, rows: Mask, columns: Mask) -> None:
        """Ahead of an `update`, learn which rows and columns are left after a removal."""

    @abstractmethod
    def begin(self, start: Point | None, resumes: bool) -> bool:
        """Get ready to advance; False if it cannot. It `resumes` if `start` is the optimum that it found last."""

    def solve_kkt(self, right_side: Array) -> tuple[Array, Array, Array] | None:
        """With the factors of its optimum, v and w in P v + N w = `right_side` and N'v = 0, where N has the normals
        of the constraints that hold; and on which side each holds. w and the sides list bounds first, then rows.

        None if it has no such factors, or if they may not be the only ones.
        """
        return None

    # Where a solve takes microseconds, Python must not come between the data, the steps and the check.

    def absorb(self, P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> bool:
        """`update` for the user's own arrays, of which None is as before. It refuses all but plainly valid ones."""
        return False

    def absorbed(self) -> Program:
        """The program with all that it has absorbed."""
        raise NotImplementedError

    def at_once(self, tol: float, max_iter: int | None, seconds: float | None, start: Point | None) -> Checked | None:
        """`advance` and the judge in one compiled call, from its last optimum or from `start`."""
        return None

    def ahead(self, forms: Sequence[Any]) -> list[Verdict]:
        """The same for as many of a path's next problems as it can solve in one go."""
        return []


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
