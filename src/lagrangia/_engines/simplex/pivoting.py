"""The simplex method on a kept basis: which steps come next, when to factorize, and when to pause.

A round works out the point of the basis afresh. If that is out of bounds, dual steps follow, which shift any cost that
is in their way; otherwise primal steps do. So neither method needs a first phase, and the last round finds no fault.
"""

import enum
import math
from collections.abc import Callable, Generator, Iterator

import numpy as np

from lagrangia._engines.simplex.basis import KeptBasis
from lagrangia._engines.simplex.dual import dual_steps, mend_by_flips
from lagrangia._engines.simplex.factors import Factors
from lagrangia._engines.simplex.loading import load_vectors, restore_data
from lagrangia._engines.simplex.primal import MOST_OVERRATED, primal_steps
from lagrangia._engines.simplex.pushes import push
from lagrangia._engines.simplex.state import BASIC, Simplex
from lagrangia._engines.simplex.tableau import DONE, LEAST_PIVOT, PAUSED, UNBLOCKED, waive
from lagrangia._engines.simplex.values import count_faults, solve_prices, solve_values
from lagrangia._forms.form import Point

TOLERANCES = (1e-9, 1e-12, 1e-15)  # in typical units; the next is for when the judge refuses a vertex
# In tolerances, and halved with each round: Harris' slack, and the shifts that break ties.
_SLACK, _PRIMAL_SPREAD, _DUAL_SPREAD, _COLD_SPREAD = 10.0, 10.0, 100.0, 3e4
_ROUNDS = 24
_LEAST_PUSH_PIVOT, _LAST_RESORT = 1e-6, 1e-11  # the latter is for a step that no other pivot blocks
_STEPS_PER_VARIABLE = 20  # more than this is cycling
_MOST_RAYS = 4  # that are offered in one solve
_RAY_NOISE = 1e-14

Steps = Callable[[Simplex, Factors, bool, float], int]


class Event(enum.Enum):
    PAUSE = enum.auto()
    VERTEX = enum.auto()
    RAY = enum.auto()


class Pivoting(KeptBasis):
    ray: Point
    """A direction of unboundedness (x) or a proof of infeasibility (y), at the event `RAY`."""

    def events(self) -> Iterator[Event]:
        """One solve. It pauses after each `slice` of work, and may be dropped at any event.

        To go on after a vertex or a ray is to refuse it. The events end when there is nothing left to try.
        """
        s = self.state
        s.steps = s.pushes = self._rays = 0
        s.tolerance = TOLERANCES[0]
        if self.is_crossing:
            yield from self._factorize()
            yield from self._push(0)
            self.is_crossing = False
        for tolerance in TOLERANCES:
            s.tolerance = tolerance
            if not (yield from self._optimize()):
                return
            yield Event.VERTEX
            load_vectors(s, self.program.q, *self.program[3:7])  # nothing stays waived
            restore_data(s)

    @property
    def pivots(self) -> int:
        return self.state.steps + self.state.pushes

    @property
    def summary(self) -> str:
        return f"{self.state.pushes:,} pushes and {self.state.steps:,} simplex steps"

    def _factorize(self) -> Iterator[Event]:
        return (Event.PAUSE for _ in self.factorize())

    def _optimize(self) -> Generator[Event, None, bool]:
        """Whether it ends at an optimal basis."""
        s, f, has_pushed, before = self.state, self.factors, False, (-1, 0, 0)
        for done in range(_ROUNDS):
            if self.needs_factors:
                yield from self._factorize()
            restore_data(s)
            s.residual = 0.0
            self.refresh(2)
            if s.residual > s.tolerance and f.pivots > f.m:
                yield from self._factorize()
                s.stale_values = s.stale_prices = 1
                self.refresh(2)
            if not count_faults(s) or self._is_cycling():
                return False
            is_cold, self.is_cold = self.is_cold, False
            faults = s.steps, s.primal_faults, s.dual_faults
            # The last steps have dismissed every fault as rounding. From cold, they looked at the bounds alone.
            is_rounding, before = faults == before, before if is_cold else faults
            if is_rounding or not (s.primal_faults or s.dual_faults):
                if has_pushed or not s.between:
                    return True
                has_pushed = True
                yield from self._push(s.n + s.m)
                continue
            fine = s.tolerance / 2**done
            s.slack, s.least_pivot = max(_SLACK * fine, s.tolerance / 2), LEAST_PIVOT
            if is_cold:
                mend_by_flips(s)
                self.refresh(1)
            if is_cold or s.primal_faults:
                s.spread = fine * (_COLD_SPREAD if is_cold else _DUAL_SPREAD)
                yield from self._run(dual_steps)
            else:
                s.spread, s.overrated = fine * _PRIMAL_SPREAD, MOST_OVERRATED
                yield from self._run(primal_steps)
        return False

    def _is_cycling(self) -> bool:
        s = self.state
        return s.steps > _STEPS_PER_VARIABLE * (s.n + s.m + 100)

    def _push(self, first: int) -> Iterator[Event]:
        s = self.state
        s.cursor, s.spread, s.slack, s.least_pivot = first, 0.0, s.tolerance / 2, _LEAST_PUSH_PIVOT
        return self._run(push)

    def _run(self, steps: Steps) -> Iterator[Event]:
        s, f, fresh, offered = self.state, self.factors, True, -1
        while (outcome := steps(s, f, fresh, f.spent + self.slice)) != DONE and not self._is_cycling():
            fresh = False
            if outcome == UNBLOCKED and offered != s.steps and self._rays < _MOST_RAYS:
                offered, self._rays, self.ray = s.steps, self._rays + 1, self._ray_of(s.unblocked)
                yield Event.RAY
            yield Event.PAUSE
            if outcome == PAUSED:
                continue
            if outcome == UNBLOCKED and (f.pivots == f.m or self._rays == _MOST_RAYS):
                if s.least_pivot > _LAST_RESORT:
                    s.least_pivot = _LAST_RESORT
                else:
                    s.least_pivot = LEAST_PIVOT
                    waive(s, s.unblocked)
                continue
            yield from self._factorize()
            if self.was_singular:
                s.steps, s.cursor = s.steps + s.m // 10 + 1, 0
                if steps is not push:
                    return
            elif steps is not push:
                self.refresh(1)
                fresh = True

    def _ray_of(self, j: int) -> Point:
        """The row of the tableau for a basic variable, or the column for a nonbasic one, with refinement."""
        s, n = self.state, self.state.n
        given, scale = np.zeros(n + s.m), s.scale[: n + s.m]
        if s.state[j] != BASIC:
            given[j] = -math.copysign(1.0, s.d[j])
            solve_values(s, self.factors, given, 2)
            return Point(np.where(abs(given) > _RAY_NOISE, given * scale, 0.0)[:n], np.zeros(s.m))
        given[j], d = 1.0 if s.x[j] > s.high[j] else -1.0, np.empty(n + s.m)
        solve_prices(s, self.factors, given, d, 2)
        d[j] = -given[j]
        return Point(np.zeros(n), np.where(abs(d) > _RAY_NOISE, -d / scale, 0.0)[n:])
