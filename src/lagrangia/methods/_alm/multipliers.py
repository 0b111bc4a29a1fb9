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
_LONGEST = 1000  # inner steps, in the practical form
_STIFFNESS = 10.0  # rho over |dy| / (|K| |dx|): a subproblem's many steps move x that much further than one would
_MOST_GROWTH = 3.0  # of Lu and Zhou's rho between two reviews
_LIGHT = 1e-4  # their proximal weight after a review, over rho |K|^2; as printed it depends on the units
_RANGE = 1e8  # how far rho may drift from its first value


class Tolerances(NamedTuple):
    """eps_k = first decay^k + floor. A subproblem ends once its gradient mapping is within eps_k / (2 D)."""

    first: float
    decay: float
    floor: float
    diameter: float
    least: float
    """The gradient mapping that is small enough in any case."""
    gamma_p: float = 0.0
    monotone: bool = False
    """Whether ACG keeps the better of its last two points, (18)."""


@dataclass
class State:
    outer: LoraScheme
    """On the multipliers, with the step rho."""
    acg: FloraScheme
    x: Array
    multiplier: Array
    """At ACG's last center."""
    reviewed_x: Array
    reviewed_y: Array
    """From when rho was last reviewed."""
    base_rho: float
    """What it was set to then."""
    steps: int = 0
    review: int = 20
    weight: float = 0.0
    """Of the proximal term at x."""
    tolerance: float = 0.0


class AlmRun(Run):
    """LOrA (I-ALM) or FLOrA (I-FALM) on the dual. A step is one of ACG on

        f(x) + g(x) + <nu, K x - b> + rho |K x - b|^2 / 2 + weight |x - x_k|^2 / 2 + gamma_p |x - x_0|^2 / 2

    where nu is the outer center; when that ends, lambda+ = nu + rho (K x+ - b).

    Without `tolerances` it is the practical form: no proximal terms and so no diameter, gradient restarts
    inside and outside, an error in proportion to the dual step, and a rho that follows how far y and x move.
    """

    state: State

    def __init__(
        self,
        form: Form,
        start: Point,
        outer: LoraScheme,
        tolerances: Tolerances | None,
        fixed_rho: bool,
        growth: float = 1.0,
    ) -> None:
        """A `growth` of rho above 1 makes it Lu and Zhou's method, whose proximal term has the weight 1 / rho."""
        self.growth = growth
        self.form, self.objective, self.tolerances = form, Objective(form), tolerances
        self.start, self.first_rho, self.fixed_rho = start, outer.step, fixed_rho
        self.balanced_rho = balanced_rho(form) or 0.0  # a smaller one would make no subproblem easier
        self.gamma_p = tolerances.gamma_p if tolerances else 0.0
        self.state = State(outer, FloraScheme(start.x, 1.0), start.x, start.y, start.x, start.y, outer.step)
        self._pose()

    def _pose(self) -> None:
        s, t = self.state, self.tolerances
        if t is not None:
            epsilon = t.first * t.decay**s.outer.outer + t.floor
            s.weight = 1 / s.outer.step if self.growth > 1 else epsilon / (4 * t.diameter**2)
            s.tolerance = max(epsilon / (2 * t.diameter), t.least)
        elif self.growth > 1:
            s.weight = _LIGHT * s.base_rho**2 * (self.form.K.norm**2 or 1.0) / s.outer.step
        L = self.objective.lipschitz + s.outer.step * (self.form.K.norm**2 or 1.0)
        s.acg = FloraScheme(s.x, (0.5 if t else 1.0) / L, mu=s.weight + self.gamma_p)

    def step(self) -> None:
        s, form, objective = self.state, self.form, self.objective
        acg, rho, center = s.acg, s.outer.step, s.acg.center
        s.multiplier, s.steps = form.ascend(s.outer.center, form.K.apply(center), rho), s.steps + 1
        gradient = objective.gradient(center) + form.K.adjoint(s.multiplier)
        if self.gamma_p:
            gradient += self.gamma_p * (center - self.start.x)
        pull = s.weight * (center - s.x) if s.weight else 0.0
        if self.growth > 1:  # Burns and Liang leave this term out of their test
            gradient, pull = gradient + pull, 0.0
        tested = gradient_step(objective, center, gradient, acg.step, acg.mu)
        mapping = form.primal.norm(center - tested) * (1 / acg.step + acg.mu)
        if self._is_solved(mapping):
            self._outer_step(tested)
        elif self.tolerances:
            trial = Estimate(gradient_step(objective, center, gradient + pull, acg.step, acg.mu))
            acg.move(acg.no_worse(trial, self._value(trial.point)) if self.tolerances.monotone else trial, form.primal)
        else:
            acg.move(Estimate(tested), form.primal, "gradient")

    def _value(self, x: Array) -> float:
        """Of the subproblem, up to a constant."""
        s, form, rho = self.state, self.form, self.state.outer.step
        shifted = form.K.apply(x) + s.outer.center / rho
        slack = form.h.prox(shifted, 1 / rho)
        rows = form.dual.sum(form.h.value(slack)) + rho * form.dual.norm(shifted - slack) ** 2 / 2
        proximal = s.weight * form.primal.norm(x - s.x) ** 2 + self.gamma_p * form.primal.norm(x - self.start.x) ** 2
        return form.objective(x) + rows + proximal / 2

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
        s.outer.step = min(rho * self.growth, (1e6 if self.tolerances else _MOST_GROWTH) * s.base_rho)
        if not self.fixed_rho and s.steps >= s.review:
            self._review()
        self._pose()

    def _review(self) -> None:
        """Move rho towards a multiple of the ratio of how far y and x have gone, at ever longer intervals."""
        s, form, rho = self.state, self.form, self.state.base_rho
        primal, dual = form.K.norm * form.primal.norm(s.x - s.reviewed_x), form.dual.norm(s.outer.y - s.reviewed_y)
        s.reviewed_x, s.reviewed_y, s.review = s.x, s.outer.y, s.steps + max(20, s.steps // 5)
        if 0 < primal + dual < math.inf:
            wanted = math.sqrt(rho * _STIFFNESS * dual / primal) if primal else math.inf
            wanted = max(min(max(wanted, rho / 10), 10 * rho), self.balanced_rho)
            s.outer.step = s.base_rho = min(max(wanted, self.first_rho / _RANGE), _RANGE * self.first_rho)
            s.outer.begin(s.outer.y)

    def points(self) -> list[Point]:
        s = self.state
        return [Point(s.x, s.outer.y), Point(s.acg.y, s.multiplier)]

    def rays(self) -> list[Point]:
        s = self.state
        return [Point(s.acg.y - s.acg.previous, s.outer.y - s.outer.previous)]


def balanced_rho(form: Form) -> float | None:
    """L_f / |K|^2, at which the two terms of the smoothness constant are equal; None for a linear f."""
    ratio = Objective(form).lipschitz / (form.K.norm**2 or 1.0)
    return ratio if 0 < ratio < math.inf else None
