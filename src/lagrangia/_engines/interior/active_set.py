"""The implicit step of a program by plain semismooth Newton, for a start that is close to the solution."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._engines.interior.system import NewtonSystem
from lagrangia._engines.interior.workspace import DROPPED
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_PROXIMAL = 1e-8
_MOST_STEPS = 16
_FEWER, _SMALLER = 0.5, 0.1  # steps from nearby change this share of the last one's bounds, or else of its residual


@dataclass
class State:
    w: Array
    steps: int = 0
    changed: float = math.inf
    residual: float = math.inf


class ActiveSetRun(Run):
    """The projection's Jacobian picks the bounds that hold, and a full step solves for them.

    Such steps converge at once from nearby and may cycle from afar, so the run stalls after a few. As a `trial`,
    it stalls as soon as they do not look like converging.
    Factors are kept for as long as the same bounds hold, also from one run on `system` to the next.
    """

    state: State
    name, engine = "apd-implicit", "active-set"

    def __init__(self, form: ProgramForm, start: Point, system: NewtonSystem, trial: bool = False) -> None:
        program, self.is_trial = form.program, trial
        self.form, self.q, self.system, self.n = form, program.q, system, len(program.q)
        self.lower = np.concatenate((program.lb, program.l))
        self.upper = np.concatenate((program.ub, program.u))
        self.state = State(np.concatenate(start))
        self.image, self.rhs, self.dw = np.empty((3, len(self.lower)))
        if system.active_diagonal is None:
            system.active_diagonal = np.zeros(len(self.lower))
        self.diagonal = system.active_diagonal

    def _linearize(self) -> tuple[int, float]:
        self.system.multiply(self.state.w, self.image)
        self.form.context.products.add(2)
        return _linearize(self.q, self.lower, self.upper, self.state.w, self.image, self.diagonal, self.rhs)

    def advance(self, steps: int) -> int:
        """Returns early once a step has left the active set as it was."""
        s = self.state
        for taken in range(steps):
            changed, residual = self._linearize()
            if not changed and taken and residual <= self.form.context.tol:
                return taken
            is_slow = changed > max(_FEWER * s.changed, 1) if changed else residual > _SMALLER * s.residual
            if self.is_trial and is_slow:
                self.diagonal[:], self.stalled = 0.0, True  # it has not been factorized
                return taken
            if s.steps:
                s.changed, s.residual = changed or s.changed, math.inf if changed else residual
            if changed:
                self.system.factor(self.diagonal)
            self.system.solve(self.rhs, self.dw)
            s.w += self.dw
            s.steps += 1
            self.stalled = s.steps >= _MOST_STEPS or not math.isfinite(residual)
            if self.stalled or self.form.context.expired():
                return taken + 1
        return steps

    def stride(self, done: int) -> int:
        return _MOST_STEPS

    def points(self) -> list[Point]:
        return [Point(self.state.w[: self.n], self.state.w[self.n :])]

    def rays(self) -> list[Point]:
        return [Point(self.dw[: self.n], self.dw[self.n :])] if self.stalled and not self.is_trial else []


@kernel
def _linearize(
    q: Array, lower: Array, upper: Array, w: Array, image: Array, diagonal: Array, rhs: Array
) -> tuple[int, float]:
    """Set up the Newton system. Returns how many entries of its diagonal changed, and the residual."""
    n, changed, residual = len(q), 0, 0.0
    for i in range(len(w)):
        value, multiplier = (w[i], -image[i] - q[i]) if i < n else (image[i], w[i])
        trial = value + multiplier
        holds = trial < lower[i] or trial > upper[i] or lower[i] == upper[i]
        miss = min(max(trial, lower[i]), upper[i]) - value if holds else multiplier
        entry = DROPPED if holds == (i < n) else _PROXIMAL
        changed += entry != diagonal[i]
        diagonal[i], rhs[i] = entry, miss * DROPPED if entry == DROPPED else miss
        residual = max(residual, abs(miss)) + 0.0 * miss
    return changed, residual
