"""Algorithms 2 and 6, which see the constraint through a predicted multiplier and so need only products."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lagrangia._engines.base import Restartable
from lagrangia._engines.subproblem import BlockSolver, Warm, block_solver
from lagrangia._forms.context import Context
from lagrangia._forms.form import Coupling, Form, Point
from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.methods._apd.constants import Constants
from lagrangia.methods._shared import in_state
from lagrangia.operators._base import Diagonal

_LEAST_SHARE = 0.01  # of L, for penalty |K|^2: a smaller penalty lengthens no primal step, and freezes the multipliers


@dataclass
class State:
    x: Array
    v: Array
    lam: Array
    Kv: Array
    mean: Array
    """The predicted multipliers, averaged as x averages v."""
    theta: float
    gamma: float
    penalty: float
    warm: Warm


class LinearizedRun(Restartable):
    """What both share. Rows other than equalities enter through the prox of h*, which keeps the contraction."""

    state: State
    penalty = in_state("penalty")

    def __init__(self, form: Form, start: Point, penalty: float, constants: Constants) -> None:
        self.form, self.constants, self.b = form, constants, form.b
        self.restart(start, penalty)

    def restart(self, start: Point, penalty: float) -> None:
        x, lam = start
        theta, gamma = self.constants.first_scalings(penalty)
        self.state = State(x, x, lam, self.form.K.apply(x), lam, theta, gamma, penalty, Warm(x))

    def movement(self, start: Point, end: Point) -> tuple[float, float]:
        primal, dual = super().movement(start, end)
        return primal, max(dual, primal * _LEAST_SHARE * self.constants.L / self.constants.norm**2)

    def ascend(self, sigma: float) -> Array:
        return self.form.ascend(self.state.lam, self.state.Kv, sigma)

    def close_step(self, alpha: float, predicted: Array) -> None:
        s = self.state
        s.lam = self.ascend(alpha / s.theta)
        s.mean = s.mean + alpha / (1 + alpha) * (predicted - s.mean)
        s.theta, s.gamma = s.theta / (1 + alpha), (s.gamma + self.constants.mu * alpha) / (1 + alpha)


class SemiImplicitRun(LinearizedRun):
    """Algorithm 2, with |K|^2 alpha^2 = gamma theta.

    tau = gamma + mu alpha + gamma alpha,  eta = alpha^2 / tau,  y = ((gamma + mu alpha) x + gamma alpha v) / tau
    x+ = prox_{eta f}(y - eta K'(lam + alpha / theta (K v - b)))
    v+ = x+ + (x+ - x) / alpha,  lam+ = lam + alpha / theta (K v+ - b)
    """

    @cached_property
    def solver(self) -> BlockSolver:
        form = self.form
        coupling = form.K if self.constants.beta else Coupling(Diagonal(1.0, form.n), Context(), 0.0)
        return block_solver(form.g, form.f, coupling, varying=True)

    def prox(self, v: Array, eta: float) -> Array:
        """Of f + g + beta |K x - b|^2 / 2."""
        if self.constants.beta and self.b is not None:
            return self.solver.solve(self.state.warm, 0.0, self.constants.beta, self.b, 1 / eta, v).x
        if self.form.f is not None:
            return self.solver.solve(self.state.warm, 0.0, 1 / eta, v, 0.0, v).x
        return self.form.g.prox(v, eta)

    def step(self) -> None:
        s, K, c = self.state, self.form.K, self.constants
        alpha = math.sqrt(s.theta * s.gamma) / c.norm
        tau = s.gamma + c.mu * alpha + s.gamma * alpha
        eta, y = alpha**2 / tau, s.x + s.gamma * alpha / tau * (s.v - s.x)
        predicted = self.ascend(alpha / s.theta)
        x = self.prox(y - eta * K.adjoint(predicted), eta)
        s.x, s.v = x, x + (x - s.x) / alpha
        s.Kv = K.apply(s.v)
        self.close_step(alpha, predicted)

    def points(self) -> list[Point]:
        s = self.state
        return [Point(s.x, s.lam), Point(s.x, s.mean)]


class ExplicitRun(LinearizedRun):
    """Algorithm 6, with (L + |K|^2) alpha^2 = gamma theta, or L theta for L in the longer step.

    y = (x + alpha v) / (1 + alpha),  tau = gamma + mu alpha,  w = (gamma v + mu alpha y) / tau
    v+ = prox_{alpha g / tau}(w - alpha / tau (grad f(y) + K'(lam + alpha / theta (K v - b))))
    x+ = (x + alpha v+) / (1 + alpha),  lam+ = lam + alpha / theta (K v+ - b)
    """

    def step(self) -> None:
        s, form, c = self.state, self.form, self.constants
        theta = s.theta if c.long_steps else c.first_scalings(s.penalty)[0]
        alpha = math.sqrt(s.theta * s.gamma / (c.L * theta + c.norm**2))
        predicted = self.ascend(alpha / s.theta)
        z, t = c.forward(form, s.x, s.v, alpha, s.gamma)
        s.v = form.g.prox(z - t * form.K.adjoint(predicted), t)
        s.x, s.Kv = s.x + alpha / (1 + alpha) * (s.v - s.x), form.K.apply(s.v)
        self.close_step(alpha, predicted)

    def points(self) -> list[Point]:
        s = self.state
        return [Point(s.x, s.mean), Point(s.v, s.lam)]
