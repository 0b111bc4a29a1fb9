"""The two sides of A u + B v = c: one block that is minimized exactly, and blocks that take a prox each."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lagrangia._engines.subproblem import Accuracy, Warm, block_solver
from lagrangia._forms.form import Coupling, Form
from lagrangia._kernels.threads import parallel_map
from lagrangia._types import Array
from lagrangia.functions._base import Step
from lagrangia.operators._base import Diagonal

_THREADED_COST = 2e5  # multiplications per product from which threads repay their start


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


Update = Callable[[Callable[[Array, Step], Array], Array, slice], tuple[Array, ...]]
"""From a prox, the gradient and their place in v: new vectors on that place."""


class ProxBlocks:
    """The blocks v_i, which do not wait for each other."""

    def __init__(self, form: Form, first: int) -> None:
        rest = form.replaced(blocks=form.blocks[first:], cells=[line[first:] for line in form.cells])
        self.form = rest if first else form
        self.B = form.part(range(len(form.rows)), range(first, len(form.blocks))) if first else form.K
        self.threaded = len(rest.blocks) > 1 and self.B.local.cost > _THREADED_COST and not form.dual.distributed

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

    def sweep(self, multiplier: Array, center: Array, update: Update) -> tuple[list[Array], list[Array]]:
        """`update` for the gradient B'multiplier + grad f(center): its vectors, and B times each."""
        form = self.form
        if not self.threaded:
            gradient = self.B.adjoint(multiplier)
            if form.f:
                gradient = gradient + form.f.gradient(center)
            vectors = list(update(form.g.prox, gradient, slice(None)))
            return vectors, [self.B.apply(v) for v in vectors]

        def one(i: int) -> tuple[tuple[Array, ...], list[Array]]:
            (_, g, f), span, column = form.blocks[i], form.block_spans[i], columns[i].local
            gradient = column.adjoint(multiplier)
            vectors = update(g.prox, gradient + f.gradient(center[span]) if f else gradient, span)
            return vectors, [column.apply(v) for v in vectors]

        columns = form.columns
        parts, images = zip(*parallel_map(one, range(len(columns))), strict=True)
        form.context.products.add(self.B.share * (1 + len(parts[0])))
        sums = [form.primal.total(sum(each[1:], each[0])) for each in zip(*images, strict=True)]
        return [np.concatenate(each) for each in zip(*parts, strict=True)], sums
