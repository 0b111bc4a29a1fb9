"""Algorithm 1: the implicit Euler scheme."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.methods._apd.newton import NewtonRun, Subproblem
from lagrangia.methods._base import first_penalty

_SMALLEST_THETA = 1e-9  # of the first; the prox step grows like 1 / theta and amplifies rounding


@dataclass
class ImplicitState:
    x: Array
    v: Array
    lam: Array
    residual: Array
    """K x - b."""
    theta: float
    gamma: float
    inner: Subproblem
    outer: int = 0


class ImplicitRun(NewtonRun):
    """As published, with a constant alpha; begun afresh every `period` outer steps if that is given.

    theta+ = theta / (1 + alpha),  gamma+ = gamma / (1 + alpha),  eta = alpha^2 / (gamma (1 + alpha))
    x+ = prox_{eta g}((x + alpha v) / (1 + alpha) - eta K'lam+)
    lam+ = lam - (K x - b) / theta + (K x+ - b) / theta+
    v+ = x+ + (x+ - x) / alpha
    """

    state: ImplicitState

    def __init__(self, form: Form, start: Point, theta: float, gamma: float, alpha: float, period: int | None) -> None:
        super().__init__(form, practical=False)
        self.alpha, self.theta0, self.gamma0, self.period = alpha, theta, gamma, period
        x, lam = start
        residual = form.K.apply(x) - self.b
        self.state = ImplicitState(x, x, lam, residual, theta, gamma, self._posed(x, x, lam, residual, theta, gamma))

    def _posed(self, x: Array, v: Array, lam: Array, residual: Array, theta: float, gamma: float) -> Subproblem:
        alpha = self.alpha
        y, eta = (x + alpha * v) / (1 + alpha), alpha**2 / (gamma * (1 + alpha))
        return self.pose(y, eta, lam - residual / theta, theta / (1 + alpha), lam)

    def outer_step(self, solved: Subproblem) -> Subproblem:
        s = self.state
        s.x, s.v = solved.p, solved.p + (solved.p - s.x) / self.alpha
        s.lam, s.residual = solved.lam, solved.residual
        s.theta, s.gamma = s.theta / (1 + self.alpha), s.gamma / (1 + self.alpha)
        spent = s.theta < _SMALLEST_THETA * self.theta0
        if self.period and ((s.outer + 1) % self.period == 0 or spent):
            s.v, s.theta, s.gamma = s.x, self.theta0, self.gamma0
        else:
            self.stalled = spent
        return self._posed(s.x, s.v, s.lam, s.residual, s.theta, s.gamma)

    def points(self) -> list[Point]:
        return [Point(self.state.x, self.state.lam)]

    def stride(self, done: int) -> int:
        return 2


@dataclass
class MultiplierState:
    inner: Subproblem
    dx: Array
    dlam: Array
    outer: int = 0
    idle: int = 0
    """Outer steps in a row that rounding has kept from moving."""


class MultiplierRun(NewtonRun):
    """Algorithm 1 restarted after every step, in the limit of a long one: the proximal method of multipliers.

    x+ = prox_{t g}(x - t K'lam+),  lam+ = lam + (K x+ - b) / delta

    t grows and delta shrinks for as long as Newton finds the subproblems easy.
    """

    state: MultiplierState
    first_t, first_delta = 1.0, 1.0
    stiffest = 1e11

    def __init__(self, form: Form, start: Point, warm: bool, theta: float | None, gamma: float | None) -> None:
        super().__init__(form, practical=True)
        self.weigh([1 / columns.mean_square for columns in self.hessians.columns])
        penalty, head_start = first_penalty(form, start), 100.0 if warm else 1.0
        t = 1 / (gamma * self.weights[0]) if gamma else self.first_t * head_start / penalty
        delta = theta or self.first_delta / (head_start * penalty)
        inner = self.pose(start.x, t, start.y, delta, start.y)
        self.state = MultiplierState(inner, np.zeros(form.n), np.zeros(form.m))

    def outer_step(self, solved: Subproblem) -> Subproblem:
        s = self.state
        s.dx, s.dlam = solved.p - solved.z, solved.lam - solved.anchor
        s.idle = s.idle + 1 if solved.steps == 0 or solved.stuck else 0
        self.stalled = s.idle > 50
        growth = 10.0 if solved.steps <= 2 else 5.0 if solved.steps <= 5 else 2.0 if solved.steps <= 15 else 1.0
        if solved.stuck or solved.steps >= 50:
            growth = 0.5
        growth = min(growth, math.sqrt(self.stiffest * solved.delta / solved.t))
        return self.pose(solved.p, solved.t * growth, solved.lam, solved.delta / growth, solved.lam)

    def points(self) -> list[Point]:
        inner = self.state.inner
        return [Point(inner.z, inner.anchor)]

    def advance(self, steps: int) -> int:
        """Returns at the end of an outer step, since only then there is a new point to judge."""
        outer, taken = self.state.outer, 0
        while taken < steps and self.state.outer == outer and super().advance(1):
            taken += 1
        return taken

    def stride(self, done: int) -> int:
        return 10

    def rays(self) -> list[Point]:
        return [Point(self.state.dx, self.state.dlam)]
