"""The outer iterations of Burns and Liang: LOrA (Algorithm 5) and FLOrA (Algorithm 6).

Both minimize a convex Phi through the subproblems  Phi(x) + |x - center|^2 / (2 step).  They hold nothing but
state, so they nest: ACG is FLOrA, and is in turn the oracle of a FLOrA in the primal or in the dual space.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from lagrangia._kernels.space import Space
from lagrangia._types import Array

Rule = Literal["adaptive", "gradient", "speed"] | int | None
"""When FLOrA drops its momentum. "adaptive" is the gradient rule."""

_FEWEST_STEPS_FOR_SPEED = 10
_TIE = 1e-13  # values this close, relative, differ by rounding alone; keeping the old point then would freeze it


class Estimate(NamedTuple):
    """An oracle's present answer to a subproblem, backed by a strongly convex lower model Gamma of it."""

    point: Array
    """The approximate minimizer."""
    gap: float | None = None
    """At least the subproblem's value at `point` less Gamma(minimizer); None vouches for the accuracy."""
    minimizer: Array | None = None
    """Of Gamma(x) + |x - center|^2 / (2 A), for an A in (0, inf] of the oracle's choice; None for `point`."""
    slope: Array | None = None
    """(center - minimizer) / A; None for an infinite A."""


@dataclass
class LoraScheme:
    """LOrA, and to an oracle the present subproblem. The next center is the lower model's minimizer, (52)."""

    y: Array
    """The last point accepted."""
    step: float
    sigma: float = 0.5
    """The relative error allowed."""
    delta: float = 0.0
    """The absolute error allowed."""
    decay: float = 1.0
    """The factor on `delta` from one subproblem to the next."""
    outer: int = 0
    """Subproblems finished."""
    inner: int = 0
    """Estimates turned down for this subproblem; 0 tells an oracle that it is new."""
    center: Array = field(init=False)
    previous: Array = field(init=False)
    """The point accepted before `y`."""

    def __post_init__(self) -> None:
        self.previous = self.y
        self.begin(self.y)

    def begin(self, start: Array) -> None:
        self.y = self.center = start

    def accepts(self, estimate: Estimate, space: Space) -> bool:
        """(51) and (64): |step slope|^2 + 2 step gap <= sigma |point - center|^2 + 2 step delta."""
        if estimate.gap is None or estimate.gap == math.inf:
            return estimate.gap is None
        moved = estimate.point - self.center
        slope = 0.0 if estimate.slope is None else float(estimate.slope @ estimate.slope)
        distance, slope = space.sums(float(moved @ moved), slope)
        return self.step * (self.step * slope + 2 * (estimate.gap - self.delta)) <= self.sigma * distance

    def move(self, estimate: Estimate, space: Space, rule: Rule = None) -> None:
        """Go on to the next subproblem."""
        self.center = estimate.point if estimate.minimizer is None else estimate.minimizer
        self._record(estimate.point)

    def _record(self, point: Array) -> None:
        self.previous, self.y = self.y, point
        self.outer, self.inner, self.delta = self.outer + 1, 0, self.delta * self.decay


@dataclass
class FloraScheme(LoraScheme):
    """FLOrA for a mu-strongly convex Phi.

    B and tau of (61) overflow when mu > 0, so we carry r = B / tau and 1 / tau. With z the model's minimizer:

        b = (step + sqrt(step^2 + 4 step r)) / 2,       center = y + b / (r + b) (x - y),
        u = slope + (center - z) / step,                x+ = (x + b mu z - b u) / (1 + b mu),
        r+ = (r + b) / (1 + b mu).
    """

    mu: float = 0.0
    x: Array = field(init=False)
    r: float = field(init=False)
    b: float = field(init=False)
    inverse_tau: float = field(init=False)
    age: int = field(init=False)
    """Subproblems finished since the last restart."""
    speed: float = field(init=False)
    least: float = field(init=False)
    """The value at `y`, if `no_worse` is in use."""

    def begin(self, start: Array) -> None:
        self.x = self.y = self.center = start
        self.r, self.b, self.inverse_tau, self.age, self.speed = 0.0, self.step, 1.0, 0, 0.0
        self.least = math.inf

    def no_worse(self, estimate: Estimate, value: float) -> Estimate:
        """(18), and step 3 of Algorithm 2: the last point stays if the estimate's `value` is above its own."""
        if value > self.least + _TIE * abs(self.least):
            minimizer = estimate.point if estimate.minimizer is None else estimate.minimizer
            return estimate._replace(point=self.y, minimizer=minimizer)
        self.least = value
        return estimate

    @property
    def inverse_weight(self) -> float:
        """1 / B, the factor in every bound."""
        return self.inverse_tau / self.r if self.r else math.inf

    def move(self, estimate: Estimate, space: Space, rule: Rule = None) -> None:
        point, _, z, slope = estimate
        b, step, growth = self.b, self.step, 1 + self.b * self.mu
        moved = point - self.center
        self._record(point)
        self.age += 1
        if rule is not None and self._restart_is_due(rule, moved, space):
            self.begin(point)
            return
        x = self.x + (b / step) * (moved if z is None else z - self.center)
        if slope is not None:
            x -= b * slope
        if self.mu:
            x += (b * self.mu) * (point if z is None else z)
            x *= 1 / growth
        r = (self.r + b) / growth
        b = step * (1 + math.sqrt(1 + 4 * r / step)) / 2
        self.x, self.r, self.b, self.inverse_tau = x, r, b, self.inverse_tau / growth
        self.center = point + b / (r + b) * (x - point)

    def _restart_is_due(self, rule: Rule, moved: Array, space: Space) -> bool:
        """The rules of section 6.1: the step opposes the momentum, or it is shorter than the last."""
        if rule == "speed":
            earlier, self.speed = self.speed, space.norm(self.y - self.previous)
            return self.age >= _FEWEST_STEPS_FOR_SPEED and self.speed < earlier
        if isinstance(rule, str):
            return space.dot(moved, self.y - self.previous) < 0
        return self.age == rule
