"""Luo's Algorithm 7, and the baselines EXTRA and AQP. x has a row for each agent, and f is the agents' mean."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.decentralized._network import Network
from lagrangia.decentralized._null_space import Solver, iterate
from lagrangia.decentralized._objectives import Local

_MOST_INNER = 2000


@dataclass
class State:
    x: Array
    other: Array
    """v in Algorithm 7, the correction in EXTRA, the last x in AQP."""
    theta: float = 1.0
    gamma: float = 1.0
    steps: int = 0


class AgentRun(Run):
    state: State
    evaluations = 0

    def __init__(self, form: Form, local: Local, network: Network, x: Array) -> None:
        self.form, self.local, self.network, self.state = form, local, network, State(x, x)
        L, negated = network.uncounted.largest(local.L, -local.mu)
        self.L, self.mu = (L or 1.0) / network.size, -negated / network.size

    def gradient(self, x: Array) -> Array:
        self.state.steps += 1
        self.evaluations += 1
        return self.local.gradients(x) / self.network.size

    def points(self) -> list[Point]:
        return [Point(self.state.x.ravel(), np.zeros(0))]

    def rays(self) -> list[Point]:
        return []


class ApdRun(AgentRun):
    """Algorithm 3 for sqrt(Laplacian) x = 0. With L alpha^2 = gamma, tau = gamma + mu alpha, eps = tau theta / alpha^2:

        y = (x + alpha v) / (1 + alpha),   z = (gamma v + mu alpha y - alpha grad f(y)) / tau
        (eps I + Laplacian) v+ = eps z - Laplacian x / alpha,   x+ = (x + alpha v+) / (1 + alpha)

    mean(v+) = mean(z) is set exactly, and only the rest is solved for, from v and to `rtol` of its residual.
    With `restart`, momentum is dropped when the mean gradient opposes it, and theta starts in the data's units.
    """

    name = "apd"

    def __init__(
        self, form: Form, local: Local, network: Network, x: Array, inner: Solver, restart: bool, rtol: float = 0.1
    ) -> None:
        super().__init__(form, local, network, x)
        self.inner, self.restart, self.rtol = inner, restart, rtol
        self.state.gamma = self.L
        self.state.theta = 0.01 * network.largest_eigenvalue / self.L if restart else 1.0

    def step(self) -> None:
        s, network = self.state, self.network
        x, v, alpha = s.x, s.other, math.sqrt(s.gamma / self.L)
        tau, y = s.gamma + self.mu * alpha, (x + alpha * v) / (1 + alpha)
        gradient = self.gradient(y)
        shift = (self.mu * alpha * (y - v) - alpha * gradient) / tau  # z - v
        epsilon, spread = tau * s.theta / alpha**2, network.laplacian(x / alpha + v)
        # The spread's mean is zero but for rounding, which would make the system unsolvable.
        means = network.mean(np.stack([shift, gradient, v - x, spread], axis=1))
        mean_shift, mean_gradient, mean_lead, mean_spread = means
        residual = epsilon * (shift - mean_shift) - (spread - mean_spread)
        damping = 0.8 if self.inner == "jacobi" else 1.0  # undamped, it fails on a bipartite graph
        rest, _ = iterate(
            network, self.inner, epsilon, residual, rtol=self.rtol, max_steps=_MOST_INNER, damping=damping
        )
        s.other = v + mean_shift + rest
        s.x = (x + alpha * s.other) / (1 + alpha)
        s.theta, s.gamma = max(s.theta / (1 + alpha), 1e-200), (s.gamma + self.mu * alpha) / (1 + alpha)
        if self.restart and mean_gradient @ (mean_lead + mean_shift) > 0:
            s.other, s.gamma = s.x, self.L


class ExtraRun(AgentRun):
    """(87) summed over the steps, with W = I - Laplacian / its norm and the step 1 / (2 L), also if mu > 0."""

    name = "extra"

    def step(self) -> None:
        s = self.state
        spread = self.network.laplacian(s.x) / self.network.largest_eigenvalue
        correction = s.other if s.steps else 0.0
        s.x, s.other = s.x - spread - correction - self.gradient(s.x) / (2 * self.L), correction + spread / 2


class AqpRun(AgentRun):
    """The accelerated quadratic penalty method: (88), or (90) if mu > 0, with A = Laplacian / twice its norm."""

    name = "aqp"

    def step(self) -> None:
        s, L, mu, k = self.state, self.L, self.mu, self.state.steps + 1
        if mu:
            last = s.theta
            s.theta = theta = last * (math.sqrt(last**2 + 4) - last) / 2
            eta = L * theta**2 + mu
            momentum, penalty = (
                (eta - mu * theta) * theta * (1 - last) / ((eta - mu * theta**2) * last),
                mu / theta**2,
            )
        else:
            momentum, penalty = (k - 1) / (k + 1), k + 1
        y = s.x + momentum * (s.x - s.other)
        spread = self.network.laplacian(y) / (2 * self.network.largest_eigenvalue)
        s.other, s.x = s.x, y - (self.gradient(y) + penalty * spread) / (L + penalty)
