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
from lagrangia.functions._base import Set
from lagrangia.functions._box import EVERYTHING
from lagrangia.methods._flag.anderson import Anderson
from lagrangia.methods._flag.split_form import is_surely_solvable
from lagrangia.operators._grid import spans

_RELAXATION = 1.7
_EQUALITY_WEIGHT = 16.0  # equalities are sure to hold, so they can take a far larger penalty
_WIDEST_WEIGHT = 30.0
_MEMORY = 10
_LONG = 40_000  # on longer vectors, extrapolating, or judging a second point, costs more than it saves
_BUCKET = 32  # entries of a long image that a review sees as one sum; a sample would miss the few at a bound
_WORTH_CHANGING = 1.4
_STEADYING = 0.28  # the share of |y| / |s| in the penalty; the ratio of the moves alone makes it swing


@dataclass
class State:
    """Rows are multiplied by their group's weight, so its penalty is rho times that squared."""

    v: Array
    x: Array
    multiplier: Array
    """The one that makes x stationary. During a step its array holds 2 s - v."""
    s: Array
    y: Array
    """The slack and its multiplier, which lies in the domain of h*; for an image, sketches of them."""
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
        self.notes = [f"x-step: {self.solver.description}"]
        self.has_rays = not is_surely_solvable(form)
        self.sketches = form.m > _LONG and not isinstance(form.h, Set)  # a conic program's rays need all of y
        self.kept_spans = spans([-(-size // _BUCKET) for size in form.heights]) if self.sketches else form.row_spans
        x, y, image = start.x, self._scaled(start.y.copy(), 1 / weights), self.inner.K.apply(start.x)
        s, kept, anderson = self._kept(image), self._kept(y), Anderson.empty(_MEMORY * (form.m <= _LONG), form.m)
        old_x = x if self.has_rays else np.zeros(0)
        self.state = State(image + y / rho, x, y, s, kept, rho, weights, Warm(x), anderson, old_x, s, kept)

    def _kept(self, v: Array) -> Array:
        """A copy, or a short linear sketch of about the same length in each group of rows."""
        if not self.sketches:
            return v.copy()
        out = np.zeros(self.kept_spans[-1].stop)
        for span, kept in zip(self.form.row_spans, self.kept_spans, strict=True):
            _add_signed_sums(v[span], out[kept])
        return out

    def _weigh(self, weights: Array) -> None:
        form = self.inner = self.form
        if (weights != 1).any():
            pairs = list(zip(form.rows, form.cells, weights.tolist(), strict=True))
            rows = [Rows(size, h.transformed(stretch=1 / w)) for (size, h), _, w in pairs]
            cells = [[cell if cell is None or w == 1 else cell.scaled(w, 1.0)] for _, [cell], w in pairs]
            self.inner = form.replaced(rows=rows, cells=cells)
        self.solver = block_solver(form.g, form.f, self.inner.K)

    def _scaled(self, y: Array, factors: Array, places: list[slice] | None = None) -> Array:
        """In place, with a factor for each group of rows."""
        for span, factor in zip(places or self.form.row_spans, factors, strict=True):
            y[span] *= factor
        return y

    def step(self) -> None:
        s, extrapolates = self.state, len(self.state.anderson.products) > 0
        if s.steps == s.review and not self.fixed_rho:
            self._review()
        slack, target = self.inner.h.prox(s.v, 1 / s.rho), s.multiplier
        if not self.sketches or s.steps + 1 == s.review:
            s.s = self._kept(slack)
            s.y = s.rho * (self._kept(s.v) - s.s)
        _reflect(s.v, slack, 0.0 if extrapolates else _RELAXATION, target)
        del slack
        x, image, _ = self.solver.solve(s.warm, 0.0, s.rho, target, 0.0, s.x)
        s.x = s.warm.x = x.copy() if x is target else x
        if extrapolates:
            s.v = s.anderson.next(s.v, _RELAXATION * (image - s.s))
        _close(s.v, image, 0.0 if extrapolates else _RELAXATION, s.rho, target)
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
                own = math.sqrt(self._wanted_factor(self.kept_spans[j]) / factor)
                own = min(max(own * s.weights[j], 1 / _WIDEST_WEIGHT), _WIDEST_WEIGHT) / s.weights[j]
                stretches[j] = 1.0 if 1 / _WORTH_CHANGING < own < _WORTH_CHANGING else own
            for j in range(1, len(form.rows)):  # free rows complete the group before them
                stretches[j] = stretches[j - 1] if form.rows[j].h is EVERYTHING else stretches[j]
        if 1 / _WORTH_CHANGING < factor < _WORTH_CHANGING or not 1e-8 < factor * s.rho / self.first_rho < 1e8:
            factor = 1.0
        s.old_x, s.old_s, s.old_y = s.x if self.has_rays else s.old_x, s.s, s.y
        s.review = s.steps + max(5, s.steps // 5)
        if factor == 1 and (stretches == 1).all():
            return
        slack = self.inner.h.prox(s.v, 1 / s.rho)
        s.v = self._scaled(s.v - slack, 1 / (factor * stretches))
        for span, stretch in zip(form.row_spans, stretches, strict=True):
            s.v[span] += stretch * slack[span]
        del slack
        s.old_s = self._scaled(s.s.copy(), stretches, self.kept_spans)
        s.old_y = self._scaled(s.y.copy(), 1 / stretches, self.kept_spans)
        s.rho, s.weights = s.rho * factor, s.weights * stretches
        s.anderson.forget()
        if (stretches != 1).any():
            self._weigh(s.weights)

    def _unweighted(self, y: Array) -> Array:
        return y if self.inner is self.form else self._scaled(y.copy(), self.state.weights)

    def points(self) -> list[Point]:
        s = self.state
        return [Point(s.x, self._unweighted(y)) for y in [s.multiplier, s.y][: 1 + (self.form.m <= _LONG)]]

    def rays(self) -> list[Point]:
        s = self.state
        if s.steps <= 20 or not self.has_rays:
            return []
        if self.sketches:
            miss = self.inner.K.apply(s.x) - self.inner.h.prox(s.v, 1 / s.rho)
            return [Point(s.x - s.old_x, self._scaled(miss, s.weights))]
        moves = (s.x - s.old_x, s.y - s.old_y), (s.x, (s.multiplier - s.y) / s.rho)
        return [Point(x, self._scaled(y, s.weights)) for x, y in moves]

    def stride(self, done: int) -> int:
        return max(10, min(done // 8, 100))

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._weigh(self.state.weights)


@kernel
def _add_signed_sums(v: Array, out: Array) -> None:
    """With signs from a hash of the place, so that the squares of the sums add up to about |v|^2."""
    for i in range(len(v)):
        mixed = (i * 40503) & 0xFFFFFF
        mixed = ((mixed ^ (mixed >> 11)) * 2654435761) >> 23
        out[i // _BUCKET] += v[i] if mixed & 1 else -v[i]


@kernel
def _reflect(v: Array, s: Array, relaxation: float, target: Array) -> None:
    """The part of the step before the solve, after which s is not needed."""
    for i in range(len(v)):
        target[i], v[i] = 2 * s[i] - v[i], v[i] - relaxation * s[i]


@kernel
def _close(v: Array, image: Array, relaxation: float, rho: float, target: Array) -> None:
    """The part after it, which turns `target` into the multiplier."""
    for i in range(len(v)):
        v[i], target[i] = v[i] + relaxation * image[i], rho * (image[i] - target[i])
