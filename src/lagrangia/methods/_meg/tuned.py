"""The tuned forms of section 7: the centre moves, and gamma grows by the factor q at every step.

They have no guarantee. Growth makes the steps summable, so they can freeze at a point that is not optimal.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._engines.subproblem import Accuracy, Warm, block_solver
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array

_GOLDEN = (math.sqrt(5) - 1) / 2
_LOOSENESS = 1000.0  # beta gamma at the start; at 1, as in Algorithm 1, a moving centre diverges
_MOST_GROWTH, _MOST_GROWTH_WITH_RESTARTS, _PERIOD = 1e18, 30.0, 20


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

    def __init__(self, form: Form, start: Point, gamma: float, kick: float, restart: str | int | None) -> None:
        self.form, self.kick, self.L = form, kick, form.K.norm**2 or 1.0
        self.period = _PERIOD if isinstance(restart, str) else restart
        self.ceiling = gamma * (_MOST_GROWTH_WITH_RESTARTS if self.period else _MOST_GROWTH)
        self.dual_step = 1.0 if self.period else 1 + _GOLDEN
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
    """With the augmented Lagrangian smoother, of whose subproblem it takes a few steps from the mean."""

    looseness = 1.0

    def __init__(self, form: Form, start: Point, gamma: float, kick: float, restart: str | int | None) -> None:
        super().__init__(form, start, gamma, kick, restart)
        self.dual_step, self.solver = 1.0, block_solver(form.g, form.f, form.K, varying=True)

    def primal_step(self, y: Array) -> Array:
        s, b = self.state, self.form.b
        assert b is not None
        s.warm.x = s.mean
        s.x, s.image, _ = self.solver.solve(s.warm, 0.0, s.gamma, b - y / s.gamma, 0.0, s.x, Accuracy(max_steps=5))
        return b


class TunedTwoPrimalRun(TunedRun):
    """2P1D with its centre at the last iterate. gamma is on the scale of the others: the paper's over L."""

    looseness = 1.0

    def move(self) -> None:
        s, form = self.state, self.form
        ahead, image, beta = s.x, s.image, s.beta
        if s.steps:
            u = form.g.prox(s.x - form.K.adjoint(s.y) / (s.gamma * self.L), 1 / (s.gamma * self.L))
            ahead, image = s.x + s.tau * (u - s.x), s.image + s.tau * (form.K.apply(u) - s.image)
            beta = (1 - s.tau) * s.beta
        multiplier = form.ascend(s.dual_center, image, 1 / beta)
        s.mean = s.x = form.g.prox(ahead - beta / self.L * form.K.adjoint(multiplier), beta / self.L)
        s.image, s.y = form.K.apply(s.x), s.y + s.tau * (multiplier - s.y)

    def points(self) -> list[Point]:
        return super().points()[:1]


def first_gamma(form: Form, start: Point, fallback: float) -> float:
    """A tenth of the gamma at which the first step would leave zero, if g is a norm."""
    image = form.K.apply(start.x)
    pull, ball = form.K.adjoint(image - form.h.prox(image, 1e150)), form.g.dual_domain()
    share = -form.primal.largest(-(ball.shrink(1e100 * pull) if ball else 0.0))[0]
    return 0.1 * 1e100 * share if 0 < share < 1 and np.isfinite(share) else 0.1 * fallback
