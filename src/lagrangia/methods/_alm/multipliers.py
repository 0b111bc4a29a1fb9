"""Augmented Lagrangian methods whose subproblems ACG solves: I-ALM, I-FALM, and Lu and Zhou's baseline."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.methods._alm.acg import gradient_step
from lagrangia.methods._alm.oracles import Objective
from lagrangia.methods._alm.schemes import Estimate, FloraScheme, LoraScheme

_MOST_INNER = 20_000
_RELATIVE_ERROR = 0.1
_EASY, _HARD, _LONGEST = 8, 200, 1000  # inner steps, in the practical form


class Tolerances(NamedTuple):
    """eps_k = first decay^k + floor. A subproblem ends once its gradient mapping is within eps_k / (2 D)."""

    first: float
    decay: float
    floor: float
    diameter: float
    least: float
    """The gradient mapping that is small enough in any case."""
    gamma_p: float = 0.0
    growth: float = 1.0
    """Of rho. Above 1 the method is Lu and Zhou's, whose proximal term has the weight 1 / rho."""


@dataclass
class State:
    outer: LoraScheme
    """On the multipliers, with the step rho."""
    acg: FloraScheme
    x: Array
    multiplier: Array
    """At ACG's last center."""
    weight: float = 0.0
    """Of the proximal term at x."""
    tolerance: float = 0.0


class AlmRun(Run):
    """LOrA (I-ALM) or FLOrA (I-FALM) on the dual. A step is one of ACG on

        f(x) + g(x) + <nu, K x - b> + rho |K x - b|^2 / 2 + weight |x - x_k|^2 / 2 + gamma_p |x - x_0|^2 / 2

    where nu is the outer center; when that ends, lambda+ = nu + rho (K x+ - b).

    Without `tolerances` it is the practical form: no proximal terms and so no diameter, gradient restarts
    inside and outside, an error in proportion to the dual step, and a rho that keeps subproblems short.
    """

    state: State

    def __init__(
        self, form: Form, start: Point, outer: LoraScheme, tolerances: Tolerances | None, fixed_rho: bool
    ) -> None:
        self.form, self.objective, self.tolerances = form, Objective(form), tolerances
        self.start, self.first_rho, self.fixed_rho = start, outer.step, fixed_rho
        self.balanced_rho = balanced_rho(form) or 0.0  # a smaller one would make no subproblem easier
        self.gamma_p = tolerances.gamma_p if tolerances else 0.0
        self.state = State(outer, FloraScheme(start.x, 1.0), start.x, start.y)
        self._pose()

    def _pose(self) -> None:
        s, t = self.state, self.tolerances
        if t is not None:
            epsilon = t.first * t.decay**s.outer.outer + t.floor
            s.weight = 1 / s.outer.step if t.growth > 1 else epsilon / (4 * t.diameter**2)
            s.tolerance = max(epsilon / (2 * t.diameter), t.least)
        L = self.objective.lipschitz + s.outer.step * (self.form.K.norm**2 or 1.0)
        s.acg = FloraScheme(s.x, (0.5 if t else 1.0) / L, mu=s.weight + self.gamma_p)

    def step(self) -> None:
        s, form, objective = self.state, self.form, self.objective
        acg, rho, center = s.acg, s.outer.step, s.acg.center
        s.multiplier = form.ascend(s.outer.center, form.K.apply(center), rho)
        gradient = objective.gradient(center) + form.K.adjoint(s.multiplier)
        if self.gamma_p:
            gradient += self.gamma_p * (center - self.start.x)
        pull = s.weight * (center - s.x) if s.weight else 0.0
        if self.tolerances and self.tolerances.growth > 1:  # Burns and Liang leave this term out of their test
            gradient, pull = gradient + pull, 0.0
        tested = gradient_step(objective, center, gradient, acg.step, acg.mu)
        mapping = form.primal.norm(center - tested) * (1 / acg.step + acg.mu)
        if self._is_solved(mapping):
            self._outer_step(tested)
        elif self.tolerances:
            point = gradient_step(objective, center, gradient + pull, acg.step, acg.mu)
            acg.move(Estimate(point), form.primal)
        else:
            acg.move(Estimate(tested), form.primal, "gradient")

    def _is_solved(self, mapping: float) -> bool:
        s = self.state
        if self.tolerances:
            return mapping <= s.tolerance or s.acg.outer >= _MOST_INNER
        moved = self.form.dual.norm(s.multiplier - s.outer.center)
        age = getattr(s.outer, "age", 0)  # momentum adds up errors
        return (1 + age) * mapping <= _RELATIVE_ERROR * self.form.K.norm * moved or s.acg.outer >= _LONGEST

    def _outer_step(self, x: Array) -> None:
        s, form, rho = self.state, self.form, self.state.outer.step
        s.x, multiplier = x, form.ascend(s.outer.center, form.K.apply(x), rho)
        damping = getattr(s.outer, "mu", 0.0) * rho  # gamma_d rho, of (43)
        minimizer = (multiplier + damping * self.start.y) / (1 + damping) if damping else None
        s.outer.move(Estimate(multiplier, None, minimizer), form.dual, None if self.tolerances else "gradient")
        if self.tolerances:
            s.outer.step = min(rho * self.tolerances.growth, 1e6 * self.first_rho)
        elif not self.fixed_rho and not _EASY <= s.acg.outer <= _HARD:
            wanted = rho * (1.5 if s.acg.outer < _EASY else 1 / 1.5)
            s.outer.step = min(max(wanted, 1e-4 * self.first_rho, self.balanced_rho), 1e8 * self.first_rho)
            s.outer.begin(multiplier)
        self._pose()

    def points(self) -> list[Point]:
        s = self.state
        return [Point(s.x, s.outer.y), Point(s.acg.y, s.multiplier)]

    def rays(self) -> list[Point]:
        s = self.state
        return [Point(s.acg.y - s.acg.previous, s.outer.y - s.outer.previous)]


@dataclass
class LinearizedState:
    x: Array
    last: Array
    image: Array
    last_image: Array
    y: Array
    t: float
    last_t: float


class LinearizedRun(Run):
    """LPALM, which for tau = 1 is the plain linearized method. With 1 / t+ = 1 / t + 1 - tau:

    w = x + t (1 / t- - 1) (x - x-),   1 / s = L + rho |K|^2 / t
    x+ = prox_{s g}(w - s (grad f(w) + K'(y + rho (K w - b) / t))),   y+ = y + tau rho (K x+ - b)
    """

    state: LinearizedState

    def __init__(self, form: Form, start: Point, rho: float, tau: float) -> None:
        self.form, self.objective, self.rho, self.tau = form, Objective(form), rho, tau
        image = form.K.apply(start.x)
        self.state = LinearizedState(start.x, start.x, image, image, start.y, 1.0, 1 / tau)

    def step(self) -> None:
        s, form, rho = self.state, self.form, self.rho
        momentum = s.t * (1 / s.last_t - 1)
        w, image = s.x + momentum * (s.x - s.last), s.image + momentum * (s.image - s.last_image)
        step = 1 / (self.objective.lipschitz + rho * (form.K.norm**2 or 1.0) / s.t)
        gradient = self.objective.gradient(w) + form.K.adjoint(form.ascend(s.y, image, rho / s.t))
        s.last, s.last_image, s.x = s.x, s.image, form.g.prox(w - step * gradient, step)
        s.image = form.K.apply(s.x)
        s.y = form.ascend(s.y, s.image, self.tau * rho)
        s.last_t, s.t = s.t, 1 / (1 / s.t + 1 - self.tau)

    def points(self) -> list[Point]:
        return [Point(self.state.x, self.state.y)]


def balanced_rho(form: Form) -> float | None:
    """L_f / |K|^2, at which the two terms of the smoothness constant are equal; None for a linear f."""
    ratio = Objective(form).lipschitz / (form.K.norm**2 or 1.0)
    return ratio if 0 < ratio < math.inf else None
