"""FLAG's proximal ADMM map in its practical form, for problems whose x-step is one solve or one prox."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._engines.subproblem import Warm, block_solver
from lagrangia._forms.form import Form, Point, Rows
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.reformulate import is_equality
from lagrangia._types import Array
from lagrangia.functions._box import EVERYTHING
from lagrangia.methods._flag.anderson import Anderson

_RELAXATION = 1.7
_EQUALITY_WEIGHT = 16.0  # equalities are sure to hold, so they can take a far larger penalty
_WIDEST_WEIGHT = 30.0
_MEMORY, _LONG = (
    10,
    40_000,
)  # on longer vectors, extrapolating, or judging a second point, costs more than it saves
_WORTH_CHANGING = 1.4
_STEADYING = 0.28  # the share of |y| / |s| in the penalty; the ratio of the moves alone makes it swing


@dataclass
class State:
    """Rows are multiplied by their group's weight, so its penalty is rho times that squared."""

    v: Array
    x: Array
    image: Array
    s: Array
    y: Array
    rho: float
    weights: Array
    warm: Warm
    anderson: Anderson
    old_x: Array
    old_s: Array
    old_y: Array
    """From when the penalties were last reviewed."""
    steps: int = 0
    review: int = 5


class SplittingRun(Run):
    """The ergodic form with mu = 1 and no proximal terms, in the one variable v = s + y / rho:

        s = prox_{h / rho}(v),  x = argmin f(x) + g(x) + rho |K x - (2 s - v)|^2 / 2,  v+ = v + r (K x - s)

    Ours are the relaxation r, the extrapolation of v, the reviews of rho, and reporting the last iterate.
    """

    state: State

    def __init__(self, form: Form, start: Point, rho: float, *, fixed_rho: bool) -> None:
        self.form, self.fixed_rho, self.first_rho = form, fixed_rho, rho
        self.loose = [j for j, rows in enumerate(form.rows) if not is_equality(rows) and rows.h is not EVERYTHING]
        mixed = bool(self.loose) and not fixed_rho
        weights = np.array([_EQUALITY_WEIGHT if mixed and is_equality(rows) else 1.0 for rows in form.rows])
        self._weigh(weights)
        self.target = np.empty(form.m)
        self.notes = [f"x-step: {self.solver.description}"]
        x, y, image = start.x, start.y / self.scale, self.inner.K.apply(start.x)
        anderson = Anderson.empty(_MEMORY * (form.m <= _LONG), form.m)
        self.state = State(image + y / rho, x, image, image, y.copy(), rho, weights, Warm(x), anderson, x, image, y)

    def _weigh(self, weights: Array) -> None:
        form = self.inner = self.form
        self.scale: Array | float = 1.0
        if (weights != 1).any():
            pairs = list(zip(form.rows, form.cells, weights.tolist(), strict=True))
            rows = [Rows(size, h.transformed(stretch=1 / w)) for (size, h), _, w in pairs]
            cells = [[cell if cell is None or w == 1 else cell.scaled(w, 1.0)] for _, [cell], w in pairs]
            self.inner, self.scale = (
                Form(form.blocks, rows, cells, form.context),
                np.repeat(weights, form.heights),
            )
        self.solver = block_solver(form.g, form.f, self.inner.K)

    def step(self) -> None:
        s = self.state
        if s.steps == s.review and not self.fixed_rho:
            self._review()
        s.s = self.inner.h.prox(s.v, 1 / s.rho)
        s.s = s.s.copy() if s.s is s.v else s.s
        _reflect(s.v, s.s, s.rho, s.y, self.target)
        s.x, s.image, _ = self.solver.solve(s.warm, 0.0, s.rho, self.target, 0.0, s.x)
        if len(s.anderson.products):
            s.v = s.anderson.next(s.v, _RELAXATION * (s.image - s.s))
        else:
            _relax(s.v, s.image, s.s)
        s.steps += 1

    def _wanted_factor(self, span: slice) -> float:
        """By which rho should change to become the ratio of how far y and s have moved."""
        s, dual = self.state, self.form.dual
        ds, dy = dual.norm(s.s[span] - s.old_s[span]), dual.norm(s.y[span] - s.old_y[span])
        if not 0 < ds + dy < math.inf:
            return 1.0
        if not ds:
            return 3.0
        size = dual.norm(s.s[span])
        ratio = (dy / ds) ** (1 - _STEADYING) * (dual.norm(s.y[span]) / size) ** _STEADYING if size else dy / ds
        return min(max(ratio / s.rho, 0.1), 10.0)

    def _review(self) -> None:
        """At ever longer intervals, so that the penalties settle."""
        s, form = self.state, self.form
        factor, stretches = self._wanted_factor(slice(None)), np.ones(len(form.rows))
        if len(self.loose) > 1:
            for j in self.loose:
                own = math.sqrt(self._wanted_factor(form.row_spans[j]) / factor)
                own = min(max(own * s.weights[j], 1 / _WIDEST_WEIGHT), _WIDEST_WEIGHT) / s.weights[j]
                stretches[j] = 1.0 if 1 / _WORTH_CHANGING < own < _WORTH_CHANGING else own
            for j in range(1, len(form.rows)):  # free rows complete the group before them
                stretches[j] = stretches[j - 1] if form.rows[j].h is EVERYTHING else stretches[j]
        if 1 / _WORTH_CHANGING < factor < _WORTH_CHANGING or not 1e-8 < factor * s.rho / self.first_rho < 1e8:
            factor = 1.0
        s.old_x, s.old_s, s.old_y = s.x, s.s, s.y.copy()
        s.review = s.steps + max(5, s.steps // 5)
        if factor == 1 and (stretches == 1).all():
            return
        slack, stretch = self.inner.h.prox(s.v, 1 / s.rho), np.repeat(stretches, form.heights)
        s.v, s.rho = stretch * slack + (s.v - slack) / (factor * stretch), s.rho * factor
        s.old_s, s.old_y, s.weights = s.s * stretch, s.y / stretch, s.weights * stretches
        s.anderson.forget()
        if (stretches != 1).any():
            self._weigh(s.weights)

    def points(self) -> list[Point]:
        """The multiplier of the x-step makes x stationary; the other one lies in the domain of h*."""
        s = self.state
        multipliers = [s.y + s.rho * (s.image - s.s), s.y]
        return [Point(s.x, self.scale * y) for y in multipliers[: 1 + (len(s.y) <= _LONG)]]

    def rays(self) -> list[Point]:
        s = self.state
        if s.steps <= 20 or not (self.form.h.domain() or self.form.f):
            return []
        return [Point(s.x - s.old_x, self.scale * (s.y - s.old_y)), Point(s.x, self.scale * (s.image - s.s))]

    def stride(self, done: int) -> int:
        return max(10, min(done // 8, 100))

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._weigh(self.state.weights)


@kernel
def _reflect(v: Array, s: Array, rho: float, y: Array, target: Array) -> None:
    for i in range(len(v)):
        y[i], target[i] = rho * (v[i] - s[i]), 2 * s[i] - v[i]


@kernel
def _relax(v: Array, image: Array, s: Array) -> None:
    for i in range(len(v)):
        v[i] += _RELAXATION * (image[i] - s[i])
