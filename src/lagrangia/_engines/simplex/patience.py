"""When the simplex method gives way to a rival. All times are nominal: worked out from counts, in nanoseconds."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:  # the table reads this module for every program
    from lagrangia._engines.simplex.state import Simplex

LONGEST_SLICE = 20_000_000  # between two looks at the clock
_LOOKS, _SHORTEST_SLICE = 50, 30_000  # at the prospects, within what may lie ahead


class Patience(NamedTuple):
    """It ends once `most_spent` is spent, or more than `most_ahead` seems to lie ahead."""

    most_spent: float = math.inf
    most_ahead: float = math.inf
    steps_per_fault: float = 1.0
    grace: float = 0.0
    """Until this is spent, the prospects must be twice as bad."""
    most_steps: float = math.inf

    @property
    def slice(self) -> float:
        return min(max(min(self.most_spent, self.most_ahead) / _LOOKS, _SHORTEST_SLICE), LONGEST_SLICE)

    def has_ended(self, s: Simplex, marks: list[tuple[float, int]]) -> bool:
        """`marks` has the work and the steps at each pause. What has taken many steps tends to take many more."""
        (spent, steps), (spent_before, steps_before) = marks[-1], marks[(len(marks) - 1) // 2]
        if spent > self.most_spent or steps > self.most_steps:
            return True
        if len(marks) < 3 or not 0 < steps_before < steps or self.most_ahead == math.inf:
            return False
        steps_ahead = steps / 2 + self.steps_per_fault * min(int(np.count_nonzero(s.merit[: s.n + s.m])), s.m)
        ahead = steps_ahead * (spent - spent_before) / (steps - steps_before)
        return bool(ahead > self.most_ahead * (2 if spent < self.grace else 1))


def in_race(rival: float, defeats: int, max_iter: int | None) -> Patience:
    """For a re-solve, which is given less after each that took longer than the rival."""
    share, most_steps = 0.5 ** min(defeats, 2), math.inf if max_iter is None else max_iter
    return Patience(max(2 * share, 1.0) * rival, 1.4 * share * rival, 1.0, 0.1 * rival * (defeats < 2), most_steps)


def on_trial(rival: float) -> Patience:
    """From cold, where a step that mends one fault makes others."""
    return Patience(0.2 * rival, 0.25 * rival, 5.0)


def for_crossover(rival: float) -> Patience:
    return Patience(max(15 * rival, 3e8))
