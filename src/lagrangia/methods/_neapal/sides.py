"""The two sides of A u + B v = c: one block that is minimized exactly, and blocks that take a prox each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from lagrangia._engines.subproblem import Accuracy, Warm, block_solver
from lagrangia._forms.form import Coupling, Form
from lagrangia._types import Array
from lagrangia.functions._base import Step
from lagrangia.operators._base import Diagonal


@dataclass
class ExactState:
    u: Array
    ahead: Array
    """The paper's x-tilde."""
    warm: Warm


class Rows:
    """u is the slack of h(B v), so that A = -I and c = 0. For equalities it never moves: there is no x-step."""

    size = 0

    def __init__(self, form: Form) -> None:
        self.h = form.h

    def begin(self, x: Array) -> ExactState:
        return ExactState(x[:0], x[:0], Warm(x[:0]))

    def step(self, state: ExactState, tau: float, rho: float, image: Array, y: Array) -> Array:
        """A u+ - c, for B v-hat = image."""
        return -self.h.prox(image + y / rho, 1 / rho)


class ExactBlock:
    """u is the form's first block, and takes the step (7) with its smooth part linearized."""

    def __init__(self, form: Form, gamma: float, accuracy: Accuracy) -> None:
        (self.size, g, self.f), self.c, self.accuracy = (
            form.blocks[0],
            -form.h.prox(np.zeros(form.m)),
            accuracy,
        )
        self.solver = block_solver(g, None, form.columns[0], varying=True)
        self.gamma = gamma + (self.f.lipschitz if self.f else 0.0)

    def begin(self, x: Array) -> ExactState:
        return ExactState(x[: self.size], x[: self.size], Warm(x[: self.size]))

    def step(self, state: ExactState, tau: float, rho: float, image: Array, y: Array) -> Array:
        center = state.u + tau * (state.ahead - state.u)
        slope = self.f.gradient(center) if self.f else 0.0
        target = -(self.c + image + y / rho)
        found = self.solver.solve(state.warm, slope, rho, target, self.gamma, center, self.accuracy)
        state.u, state.ahead = found.x, state.ahead + (found.x - center) / tau
        return found.image + self.c


class ProxBlocks:
    """The blocks v_i, which do not wait for each other: their products and proxes go to the threads."""

    def __init__(self, form: Form, first: int) -> None:
        rest = form.replaced(blocks=form.blocks[first:], cells=[line[first:] for line in form.cells])
        self.form = rest if first else form
        self.B = form.part(range(len(form.rows)), range(first, len(form.blocks))) if first else form.K

    def spread(self, values: list[float]) -> Step:
        """A number per block as a number per entry."""
        return values[0] if len(set(values)) == 1 else np.repeat(values, self.form.widths)

    def smoothness(self) -> Step:
        return self.spread([block.f.lipschitz if block.f else 0.0 for block in self.form.blocks])

    def strong_convexity(self) -> Step:
        return self.spread([block.g.strong_convexity for block in self.form.blocks])

    def curvature(self, each: bool, tight: bool) -> Step:
        """L with B'B <= diag(L): |B|^2, or for each block a multiple of |B_i|^2.

        The paper's multiple is the number of blocks; the tight one is the least that will do.
        """
        form = self.form
        count = form.primal.sum(len(form.blocks))
        if not each or count == 1:
            return self.B.norm**2 or 1.0
        norms = [part.norm if form.dual.distributed else part.local.norm for part in form.columns]
        largest = form.primal.largest(max(norms))[0] or 1.0
        sizes = self.spread([norm or largest for norm in norms])
        if tight:
            count = Coupling(self.B.local @ Diagonal(1 / sizes, form.n), form.context, self.B.share).norm ** 2
        return (count or 1.0) * sizes**2

    def gradient(self, multiplier: Array, center: Array) -> Array:
        pull = self.B.adjoint(multiplier)
        return pull + self.form.f.gradient(center) if self.form.f else pull

    def descend(self, v: Array, gradient: Array, step: Step) -> tuple[Array, Array]:
        """The prox step from v, and its image."""
        moved = self.form.g.prox(v - step * gradient, step)
        return moved, self.B.apply(moved)
