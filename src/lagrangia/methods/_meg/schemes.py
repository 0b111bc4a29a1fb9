"""Algorithm 1 with its two schemes, 1P2D and 2P1D.

Both keep the smoothed gap  f(x) + |K x - b|^2 / (2 beta) - g_gamma(y)  at or below zero while
beta+ gamma+ >= L tau^2. Dual steps go through the prox of h*, which for inequalities is section 7.4.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from lagrangia._engines.base import Restartable
from lagrangia._engines.subproblem import EXACT, Accuracy, Warm
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.methods._meg.smoothers import Euclidean, Mapped
from lagrangia.methods._shared import in_state


@dataclass(frozen=True)
class Plan:
    schedule: str
    """How gamma falls: "fixed" (c = 0), "decreasing" (c = 1), "lipschitz" (52), or "diameter" (section 7.2)."""
    gamma0: float | None
    """None lets the penalty set it."""
    second_start: bool = False
    line_search: bool = False
    inexact: float | None = None
    practical: bool = False
    prox_diameter: float = math.inf
    inner_steps: int | None = None


@dataclass
class State:
    x: Array
    image: Array
    y: Array
    center: Array
    dual_center: Array
    """Zero in the paper; a restart moves it."""
    warm: Warm
    beta: float
    gamma: float
    L: float
    penalty: float
    c: float
    steps: int = 0


class GapRun(Restartable):
    state: State
    penalty = in_state("penalty")

    def __init__(self, form: Form, start: Point, penalty: float, smoother: Euclidean, plan: Plan) -> None:
        self.form, self.smoother, self.plan = form, smoother, plan
        self.restart(start, penalty)

    def restart(self, start: Point, penalty: float) -> None:
        """(39) or (40), with beta gamma = L."""
        (center, y), L, ascend = start, self.smoother.L, self.form.ascend
        gamma = self.plan.gamma0 or penalty * L
        c = float(self.plan.schedule == "decreasing")
        s = self.state = State(center, y, y, center, y, Warm(center), L / gamma, gamma, L, penalty, c)
        if self.plan.second_start:
            at = self.smoother.centered(center)
            s.y = ascend(y, at.image, 1 / s.beta)
            s.x, s.image = self.smoother.step(at, s.y, gamma, s.warm, self.accuracy)
        else:
            s.x, s.image = self.smoother.minimizer(y, gamma, center, s.warm, self.accuracy)
            s.y = ascend(y, s.image, 1 / s.beta)

    @property
    def accuracy(self) -> Accuracy:
        """Errors add up, so they must fall like 1 / k^3, faster than the paper asks."""
        if self.plan.inner_steps is not None:
            return Accuracy(max_steps=self.plan.inner_steps)
        if self.plan.inexact is not None:
            return Accuracy(0.0, self.plan.inexact / (self.state.steps + 1) ** 3)
        return Accuracy(0.01, max_steps=200) if self.plan.practical else EXACT

    def parameters(self) -> tuple[float, float, float]:
        """tau, beta+ and gamma+. The largest tau that (37) allows is the recursion (41)."""
        s = self.state
        if self.plan.schedule == "lipschitz":
            tau = 1 / (s.steps + 2)  # the paper's 1 / (k + 1) would make beta zero at once
            return tau, (1 - tau) * s.beta, s.gamma / (1 + tau)
        ratio = s.L / (s.beta * s.gamma)
        tau = 2 / (1 + s.c + math.sqrt((1 - s.c) ** 2 + 4 * ratio))
        return tau, (1 - tau) * s.beta, (1 - s.c * tau) * s.gamma

    def step(self) -> None:
        s = self.state
        s.L /= 1.2 if self.plan.line_search else 1.0
        while not self.attempt(*self.parameters(), must=s.L >= self.smoother.L):
            s.L = min(2 * s.L, self.smoother.L)
        s.steps += 1

    def attempt(self, tau: float, beta: float, gamma: float, must: bool) -> bool:
        """Take the step unless the line search finds L too small."""
        raise NotImplementedError

    def points(self) -> list[Point]:
        return [Point(self.state.x, self.state.y)]


class OnePrimalRun(GapRun):
    """1P2D:

    y^ = (1 - tau) y + tau (K x - b) / beta,   u = x*(y^) for gamma+
    x+ = (1 - tau) x + tau u,                  y+ = y^ + gamma+ (K u - b) / L
    """

    def attempt(self, tau: float, beta: float, gamma: float, must: bool) -> bool:
        s, form = self.state, self.form
        ahead = s.y + tau * (form.ascend(s.dual_center, s.image, 1 / s.beta) - s.y)
        u = self.smoother.minimizer(ahead, gamma, s.center, s.warm, self.accuracy)
        y = form.ascend(ahead, u.image, gamma / s.L)
        if not must and not self._rises_enough(ahead, u, y, gamma):
            return False
        s.x, s.image, s.y = s.x + tau * (u.x - s.x), s.image + tau * (u.image - s.image), y
        s.beta, s.gamma = beta, gamma
        if self.plan.schedule == "diameter":
            s.c = min(form.primal.norm(u.x - s.center) ** 2 / 2 / self.plan.prox_diameter, 1.0)
        return True

    def _rises_enough(self, ahead: Array, u: Mapped, y: Array, gamma: float) -> bool:
        """The dual function at y lies above its quadratic model at y^."""
        s, form = self.state, self.form
        v = self.smoother.minimizer(y, gamma, s.center, s.warm, self.accuracy)
        shortfall = form.objective(u.x) - form.objective(v.x) + form.dual.dot(y, u.image - v.image)
        return shortfall <= s.L / gamma * form.dual.norm(y - ahead) ** 2 / 2


class TwoPrimalRun(GapRun):
    """2P1D:

    x^ = (1 - tau) x + tau x*(y),   y^ = (K x^ - b) / beta+
    x+ = the step from x^ for y^,   y+ = (1 - tau) y + tau y^
    """

    def attempt(self, tau: float, beta: float, gamma: float, must: bool) -> bool:
        s, form = self.state, self.form
        u = self.smoother.minimizer(s.y, s.gamma, s.center, s.warm, self.accuracy)
        ahead = Mapped(s.x + tau * (u.x - s.x), s.image + tau * (u.image - s.image))
        multiplier = form.ascend(s.dual_center, ahead.image, 1 / beta)
        x, image = self.smoother.step(ahead, multiplier, s.L / beta, s.warm, self.accuracy)
        if not must and form.dual.norm(image - ahead.image) ** 2 > s.L * form.primal.norm(x - ahead.x) ** 2:
            return False
        s.x, s.image, s.y, s.beta, s.gamma = x, image, s.y + tau * (multiplier - s.y), beta, gamma
        return True
