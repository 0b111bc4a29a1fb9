"""The tuned forms of section 7: the centre moves, and gamma grows by the factor q at every step.

They have no guarantee. Growth makes the steps summable, so they can freeze at a point that is not optimal.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._engines.subproblem import Accuracy, BlockSolver, Warm, block_solver
from lagrangia._forms.form import Form, Point
from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.methods._meg.smoothers import Mapped

_GOLDEN = (math.sqrt(5) - 1) / 2
_LOOSENESS = 1000.0  # beta gamma at the start; at 1, as in Algorithm 1, a moving centre diverges
_MOST_GROWTH, _MOST_GROWTH_WITH_RESTARTS, _PERIOD = 1e18, 30.0, 20


class Tuning(NamedTuple):
    gamma: float
    kick: float
    restart: str | int | None
    inner_steps: int
    """On a subproblem of the augmented Lagrangian."""


@dataclass
class State:
    x: Array
    image: Array
    """The last prox output."""
    mean: Array
    miss: Array
    y: Array
    dual_center: Array
    warm: Warm
    beta: float
    gamma: float
    tau: float = 1.0
    steps: int = 0


class TunedRun(Run):
    """Tuned 1P2D, which is also the tuned preconditioned ADMM. With r the slack of the rows:

        y^ = (1 - tau) y + tau miss / beta,   r = prox_{h / gamma}(K x + y^ / gamma)
        x+ = prox_{g / (gamma L)}(x - K'(y^ + gamma (K x - r)) / (gamma L)),   y+ = y^ + 1.618 gamma (K x+ - r)

    With a `period`, the dual step is 1, gamma stops growing, and the means are dropped that often.
    """

    state: State
    looseness = _LOOSENESS
    longest_dual_step = 1 + _GOLDEN

    def __init__(self, form: Form, start: Point, tuning: Tuning) -> None:
        gamma, self.kick, restart, self.inner_steps = tuning
        self.form, self.L = form, form.K.norm**2 or 1.0
        self.period = _PERIOD if isinstance(restart, str) else restart
        self.ceiling = gamma * (_MOST_GROWTH_WITH_RESTARTS if self.period else _MOST_GROWTH)
        self.dual_step = 1.0 if self.period else self.longest_dual_step
        x, y = start
        self.state = State(x, form.K.apply(x), x, 0 * y, y, y, Warm(x), self.looseness / gamma, gamma)

    def step(self) -> None:
        s = self.state
        self.move()
        if s.steps == 0 or (self.period and s.steps % self.period == 0):
            self.begin()
        else:
            q = self.kick if s.gamma < self.ceiling else 1.0
            s.beta, s.gamma, scaled = (1 - s.tau) * s.beta, q * s.gamma, q * s.tau**2
            s.tau = (math.sqrt(scaled * (scaled + 4)) - scaled) / 2
        s.steps += 1
        self.stalled = not self.period and s.gamma >= self.ceiling

    def begin(self) -> None:
        s = self.state
        s.tau, s.beta = _GOLDEN, self.looseness / s.gamma
        if s.steps:
            s.dual_center, s.mean, s.miss = s.y, s.x, 0 * s.miss

    def move(self) -> None:
        s = self.state
        ahead = s.y + s.tau * (s.dual_center + s.miss / s.beta - s.y)
        slack = self.primal_step(ahead)
        residual = s.image - slack
        s.y = ahead + (self.dual_step * s.gamma if s.steps else 1 / s.beta) * residual
        s.mean, s.miss = s.mean + s.tau * (s.x - s.mean), s.miss + s.tau * (residual - s.miss)

    def primal_step(self, y: Array) -> Array:
        """Move x, and return r."""
        s, form, step = self.state, self.form, 1 / (self.state.gamma * self.L)
        slack = form.h.prox(s.image + y / s.gamma, 1 / s.gamma)
        s.x = form.g.prox(s.x - step * form.K.adjoint(y + s.gamma * (s.image - slack)), step)
        s.image = form.K.apply(s.x)
        return slack

    def points(self) -> list[Point]:
        return [Point(self.state.mean, self.state.y), Point(self.state.x, self.state.y)]


class TunedAugmentedRun(TunedRun):
    """1P2D(s): with the augmented Lagrangian smoother, of whose subproblem it takes s steps from the mean."""

    looseness = longest_dual_step = 1.0

    @cached_property
    def solver(self) -> BlockSolver:
        return block_solver(self.form.g, self.form.f, self.form.K, varying=True)

    @property
    def b(self) -> Array:
        assert self.form.b is not None
        return self.form.b

    def descend(self, x: Array, y: Array, weight: float, target: Array) -> Mapped:
        """Steps from x on f + <y, K x> + weight |K x - target|^2 / 2."""
        warm, accuracy = self.state.warm, Accuracy(max_steps=self.inner_steps)
        warm.x = x
        return Mapped(*self.solver.solve(warm, 0.0, weight, target - y / weight, 0.0, x, accuracy)[:2])

    def primal_step(self, y: Array) -> Array:
        s = self.state
        s.x, s.image = self.descend(s.mean, y, s.gamma, self.b)
        return self.b


class TunedTwoPrimalRun(TunedRun):
    """2P1D with its centre at the last iterate. gamma is on the scale of the others: the paper's over L."""

    looseness = 1.0

    def move(self) -> None:
        s = self.state
        ahead, beta = Mapped(s.x, s.image), s.beta
        if s.steps:
            u = self.minimizer()
            ahead, beta = Mapped(s.x + s.tau * (u.x - s.x), s.image + s.tau * (u.image - s.image)), (1 - s.tau) * beta
        multiplier = self.form.ascend(s.dual_center, ahead.image, 1 / beta)
        s.x, s.image = self.prox_step(ahead, multiplier, 1 / beta)
        s.mean, s.y = s.x, s.y + s.tau * (multiplier - s.y)

    def minimizer(self) -> Mapped:
        s = self.state
        return self.prox_step(Mapped(s.x, s.image), s.y, s.gamma)

    def prox_step(self, at: Mapped, y: Array, weight: float) -> Mapped:
        form, length = self.form, 1 / (weight * self.L)
        x = form.g.prox(at.x - length * form.K.adjoint(y), length)
        return Mapped(x, form.K.apply(x))

    def points(self) -> list[Point]:
        return super().points()[:1]


class TunedAugmentedTwoPrimalRun(TunedTwoPrimalRun, TunedAugmentedRun):
    """2P1D(s): both primal steps are subproblems of the augmented Lagrangian, and get s steps each."""

    def minimizer(self) -> Mapped:
        return self.descend(self.state.x, self.state.y, self.state.gamma, self.b)

    def prox_step(self, at: Mapped, y: Array, weight: float) -> Mapped:
        return self.descend(at.x, y, weight, at.image)


def first_gamma(form: Form, start: Point, fallback: float) -> float:
    """A tenth of the gamma at which the first step would leave zero, if g is a norm."""
    image = form.K.apply(start.x)
    pull, ball = form.K.adjoint(image - form.h.prox(image, 1e150)), form.g.dual_domain()
    share = -form.primal.largest(-(ball.shrink(1e100 * pull) if ball else 0.0))[0]
    return 0.1 * 1e100 * share if 0 < share < 1 and np.isfinite(share) else 0.1 * fallback
