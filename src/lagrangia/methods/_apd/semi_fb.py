"""Algorithm 3: a gradient step on f, with g and the constraint kept implicit."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lagrangia._engines.base import Restartable
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.methods._apd.constants import Constants
from lagrangia.methods._apd.newton import NewtonRun, Subproblem
from lagrangia.methods._shared import in_state

_STIFFEST = 1e12  # the largest condition number of a Newton system; theta stops falling there
_LEAST_CURVATURE = 1e-3  # times penalty |K|^2: stands in for L where f is linear or nearly so
_HEAD_START = 1e-2  # the constraint is implicit, so theta may begin small


@dataclass
class State:
    x: Array
    v: Array
    lam: Array
    theta: float
    gamma: float
    L: float
    penalty: float
    inner: Subproblem
    outer: int = 0


class SemiFbRun(NewtonRun, Restartable):
    """With L alpha^2 = gamma, or gamma (1 + alpha) in the longer step:

    y = (x + alpha v) / (1 + alpha),  tau = gamma + mu alpha,  t = alpha / tau
    z = (gamma v + mu alpha y) / tau - t grad f(y)
    v+ = prox_{t g}(z - t K'lam+),  lam+ = lam + alpha / theta (K v+ - b),  x+ = (x + alpha v+) / (1 + alpha)

    The middle line is solved for lam+, by (64) or (66). Solving it for v+, by (65), loses accuracy as theta falls.
    """

    state: State
    penalty = in_state("penalty")
    inexactness = 0.1

    def __init__(self, form: Form, start: Point, penalty: float, constants: Constants, practical: bool) -> None:
        super().__init__(form, practical)
        self.constants = constants
        # Blocks with a smooth part share one step; a slack is stretched to match their columns.
        squares = [each.mean_square for each in self.hessians.columns]
        pairs = list(zip(form.blocks, squares, strict=True))
        widest = max([square for block, square in pairs if block.f] or squares)
        free = practical and not constants.mu and not constants.beta
        self.weigh([widest / square if free and not block.f else 1.0 for block, square in pairs])
        self.restart(start, penalty)

    def restart(self, start: Point, penalty: float) -> None:
        c, (x, lam) = self.constants, start
        least = _LEAST_CURVATURE * penalty * c.norm**2
        L = max(c.L, least) if self.practical and self.form.m else c.L or least
        gamma = c.gamma0 or L
        theta = c.theta0 or max(_HEAD_START * min(gamma / (penalty * c.norm) ** 2, 1 / penalty), self._least_theta(L))
        self.state = State(x, x, lam, theta, gamma, L, penalty, self._posed(x, x, lam, theta, gamma, L))

    def _least_theta(self, L: float) -> float:
        return self.constants.norm**2 / (L * _STIFFEST)

    def _alpha(self, gamma: float, L: float) -> float:
        ratio = gamma / L
        return (ratio + math.sqrt(ratio * (ratio + 4))) / 2 if self.constants.long_steps else math.sqrt(ratio)

    def _posed(self, x: Array, v: Array, lam: Array, theta: float, gamma: float, L: float) -> Subproblem:
        alpha = self._alpha(gamma, L)
        z, t = self.constants.forward(self.form, x, v, alpha, gamma)
        return self.pose(z, t, lam, theta / alpha, lam)

    def outer_step(self, solved: Subproblem) -> Subproblem:
        s = self.state
        alpha = self._alpha(s.gamma, s.L)
        s.x, s.v, s.lam = s.x + alpha / (1 + alpha) * (solved.p - s.x), solved.p, solved.lam
        s.theta = max(s.theta / (1 + alpha), min(s.theta, self._least_theta(s.L)))
        s.gamma = (s.gamma + self.constants.mu * alpha) / (1 + alpha)
        return self._posed(s.x, s.v, s.lam, s.theta, s.gamma, s.L)

    def centre(self, inner: Subproblem) -> Array:
        return self.state.v

    def points(self) -> list[Point]:
        s = self.state
        return [Point(s.x, s.lam), Point(s.v, s.lam)]
