"""Algorithms 1 and 2, for minimize f(u) + sum_i g_i(v_i) subject to A u + sum_i B_i v_i = c.

The paper's x and y are u and v here, and its multiplier is -y.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lagrangia._engines.base import Restartable
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.functions._base import Step
from lagrangia.methods._neapal.sides import ExactBlock, ExactState, ProxBlocks, Rows
from lagrangia.methods._shared import in_state, like


@dataclass
class State:
    exact: ExactState
    v: Array
    ahead: Array
    """The paper's y-tilde."""
    image: Array
    image_ahead: Array
    """B v and B ahead."""
    residual: Array
    """A u + B v - c."""
    y: Array
    multiplier: Array
    """The last step's y + rho r. This tends to the solution; y covers only a third of the way."""
    rho0: float
    rho: float
    tau: float = 1.0


class NeapalRun(Restartable):
    """Algorithm 1. With tau = 1/(k + 1), rho = rho0/tau and beta = 2 rho L_B + L_f:

    v^  = (1 - tau) v + tau v~, and u^ likewise
    u+  = argmin f(u) + <y, A u> + (rho/2) |A u + B v^ - c|^2 + (gamma/2) |u - u^|^2
    v+  = prox of g/beta at v^ - B'(y + rho (A u+ + B v^ - c)) / beta
    v~+ = v~ + (v+ - v^) / tau, and u~ likewise
    y+  = y + (rho/2) (residual+ - (1 - tau) residual)
    """

    state: State
    penalty = in_state("rho0")

    def __init__(
        self, form: Form, start: Point, exact: Rows | ExactBlock, blocks: ProxBlocks, L: Step, rho0: float
    ) -> None:
        self.form, self.exact, self.blocks = form, exact, blocks
        self.L, self.smoothness = (like(start.x, each) for each in (L, blocks.smoothness()))
        self.notes = [f"exact block: {exact.solver.description}"] if isinstance(exact, ExactBlock) else []
        self.restart(start, rho0)

    def restart(self, start: Point, penalty: float) -> None:
        v, y = start.x[self.exact.size :].copy(), start.y.copy()
        image, exact = self.blocks.B.apply(v), self.exact.begin(start.x.copy())
        self.state = State(exact, v, v, image, image, np.zeros_like(y), y, y, penalty, penalty)

    def step(self) -> None:
        s = self.state
        tau, rho = s.tau, s.rho
        center, image = s.v + tau * (s.ahead - s.v), s.image + tau * (s.image_ahead - s.image)
        offset = self.exact.step(s.exact, tau, rho, image, s.y)
        s.multiplier = s.y + rho * (offset + image)
        self.move(center, image, self.beta(rho))
        residual = offset + s.image
        s.y = s.y + rho / 2 * (residual - (1 - tau) * s.residual)
        s.residual, s.tau = residual, self.next_tau()
        s.rho = rho / (1 - s.tau)

    def beta(self, rho: float) -> Step:
        return 2 * rho * self.L + self.smoothness

    def next_tau(self) -> float:
        return self.state.tau / (1 + self.state.tau)

    def move(self, center: Array, image: Array, beta: Step) -> None:
        """The new v and v~ with their images, from v^ and its image."""
        s = self.state
        s.v, s.image = self.blocks.descend(center, self.blocks.gradient(s.multiplier, center), 1 / beta)
        s.ahead = s.ahead + (s.v - center) / s.tau
        s.image_ahead = s.image_ahead + (s.image - image) / s.tau

    def points(self) -> list[Point]:
        s = self.state
        return [Point(np.concatenate([s.exact.u, s.v]), s.multiplier)]

    def movement(self, start: Point, end: Point) -> tuple[float, float]:
        moved = (end.x - start.x)[self.exact.size :]
        return self.form.primal.norm(np.sqrt(self.L) * moved), self.form.dual.norm(end.y - start.y)


class StrongRun(NeapalRun):
    """Algorithm 2, for strongly convex g. With rho = rho0/tau^2 and G the gradient of Algorithm 1:

    v~+  = prox of g/(tau beta) at v~ - G / (tau beta)
    v+   = (1 - tau) v + tau v~+ (Option 1), or prox of g/beta at v^ - G/beta (Option 2)
    tau+ = tau (sqrt(tau^2 + 4) - tau) / 2

    That tau needs rho0 <= cap = mu / (4 L_B); above it the steps shrink too fast, and the iterates freeze. There
    tau+ / (1 - tau+) = tau sqrt(1 + 2 cap / (rho tau)) if that is less, which keeps rho+ = rho / (1 - tau+) within
    what mu pays for, and tends to Algorithm 1's rule as mu vanishes.
    """

    def __init__(
        self,
        form: Form,
        start: Point,
        exact: Rows | ExactBlock,
        blocks: ProxBlocks,
        L: Step,
        rho0: float,
        option: int,
        cap: float,
    ) -> None:
        super().__init__(form, start, exact, blocks, L, rho0)
        self.option, self.cap = int(option), cap

    def next_tau(self) -> float:
        tau = self.state.tau
        odds = tau * math.sqrt(1 + 2 * self.cap / (self.state.rho * tau))
        return min(tau * (math.sqrt(tau * tau + 4) - tau) / 2, odds / (1 + odds))

    def move(self, center: Array, image: Array, beta: Step) -> None:
        s, tau = self.state, self.state.tau
        gradient = self.blocks.gradient(s.multiplier, center)
        s.ahead, s.image_ahead = self.blocks.descend(s.ahead, gradient, 1 / (tau * beta))
        if self.option == 1:
            s.v, s.image = s.v + tau * (s.ahead - s.v), s.image + tau * (s.image_ahead - s.image)
        else:
            s.v, s.image = self.blocks.descend(center, gradient, 1 / beta)

    def points(self) -> list[Point]:
        s = self.state
        return [*super().points(), Point(np.concatenate([s.exact.u, s.ahead]), s.multiplier)]
