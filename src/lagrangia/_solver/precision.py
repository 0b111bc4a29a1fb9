"""A run in single precision, which goes on in double once its point has all but stopped moving."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._engines.translated import Proxy, Translated
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.single import in_single, is_exhausted
from lagrangia._types import Array

_FEWEST_STEPS = 50  # between two looks at the point


@dataclass
class _State:
    run: Run
    old_x: Array
    steps: int = 0
    review: int = _FEWEST_STEPS
    is_double: bool = False


class SingleFirst(Proxy):
    state: _State

    def __init__(self, form: Form, begin: Callable[[Form, Point, bool], Run], start: Point, warm: bool) -> None:
        self.form, self.begin, path = form, begin, in_single(form)
        self.run = Translated(form, path, begin(path.form, path.forward(start), warm))
        self.state, self.notes = _State(self.run, start.x.astype(np.float32)), self.run.notes

    def _go_on_in_double(self, start: Point) -> None:
        self.run = self.state.run = self.begin(self.form, start, True)
        self.state.is_double, self.notes = True, [*self.notes, "single precision is exhausted; going on in double"]

    def advance(self, steps: int) -> int:
        s, done = self.state, 0
        while done < steps and not s.is_double:
            if s.steps == s.review or self.run.stalled:
                point = self.run.points()[0]
                if self.run.stalled or is_exhausted(point.x, s.old_x, self.form.primal):
                    self._go_on_in_double(
                        point if math.isfinite(self.form.primal.norm(point.x)) else self.form.origin()
                    )
                    break
                s.old_x, s.review = point.x.astype(np.float32), s.steps + max(_FEWEST_STEPS, s.steps // 7)
            taken = self.run.advance(wanted := min(steps - done, s.review - s.steps))
            s.steps, done = s.steps + taken, done + taken
            if taken < wanted and not self.run.stalled:
                return done
        done += self.run.advance(steps - done) if done < steps else 0
        self.stalled = s.is_double and self.run.stalled
        return done

    def points(self) -> list[Point]:
        return self.run.points()

    def rays(self) -> list[Point]:
        return self.run.rays()

    def stride(self, done: int) -> int:
        return self.run.stride(done)

    def restore(self, snapshot: dict[str, Any]) -> None:
        if snapshot["is_double"]:
            self._go_on_in_double(self.form.origin())
        super().restore(snapshot)
