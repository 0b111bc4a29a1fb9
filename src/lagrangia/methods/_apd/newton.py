"""Algorithm 5: semismooth Newton on the subproblem that Algorithms 1 and 3 share."""

from __future__ import annotations

import math
from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._forms.form import Form
from lagrangia._types import Array
from lagrangia.functions._box import EVERYTHING
from lagrangia.methods._apd.hessian import Hessians

_NU = 1e-4  # Armijo's constant
_FLAT = 0.1  # a shortened step leaves at most this share of the slope
_MOST_TRIALS = 50
_MOST_STEPS = 50
_ROUNDING = 4 * np.finfo(float).eps


@dataclass
class Subproblem:
    """F(lam) = delta (lam - anchor) - (K p - b) = 0 with p = prox_{t g}(z - t K'lam), and the iterate."""

    z: Array
    t: float
    anchor: Array
    delta: float
    lam: Array
    u: Array
    """z - t K'lam."""
    p: Array
    residual: Array
    """K p - b."""
    floor: float
    """The |F| that rounding alone would leave."""
    steps: int = 0
    stuck: bool = False

    @property
    def F(self) -> Array:
        return self.delta * (self.lam - self.anchor) - self.residual


class NewtonRun(Run):
    """An outer method on K x = b whose steps solve a `Subproblem`; `step` is one Newton step.

    F is the gradient of the strongly convex merit function (68),
        delta |lam - anchor|^2 / 2 + <b, lam> + (<u, p> - |p|^2 / 2) / t - g(p).
    With `practical`, a subproblem is solved only to an accuracy in proportion to the step that it makes.
    """

    engine = "semismooth-newton"
    state: Any
    inexactness = 0.5

    def __init__(self, form: Form, practical: bool) -> None:
        assert form.b is not None
        self.form, self.b, self.practical, self.hessians = form, form.b, practical, Hessians(form)
        self.weigh([1.0] * len(form.blocks))
        self.lengths = np.repeat([math.sqrt(each.mean_square) for each in self.hessians.columns], form.widths)

    def weigh(self, weights: list[float]) -> None:
        """Multiply each block's t by its weight, which amounts to a change of its unit."""
        self.weights, self.metric = weights, np.repeat(weights, self.form.widths)

    @abstractmethod
    def outer_step(self, solved: Subproblem) -> Subproblem:
        """Finish the outer step that this subproblem belongs to, and pose the next one."""

    def pose(self, z: Array, t: float, anchor: Array, delta: float, guess: Array) -> Subproblem:
        u = z - t * self.metric * self.form.K.adjoint(guess)
        p = self._prox(u, t)
        residual = self.hessians.apply(p) - self.b
        floor = _ROUNDING * (_norm(self.lengths * (np.abs(z) + np.abs(u)) * (p != 0)) + _norm(self.b))
        return Subproblem(z, t, anchor, delta, guess, u, p, residual, floor)

    def step(self) -> None:
        inner = self.state.inner
        if _norm(F := inner.F) > inner.floor:
            self._newton_step(inner, F)
        if inner.stuck or inner.steps >= _MOST_STEPS or _norm(inner.F) <= self._tolerance(inner):
            self.state.inner = self.outer_step(inner)
            self.state.outer += 1

    def _tolerance(self, inner: Subproblem) -> float:
        if not self.practical:
            return inner.floor
        moved = inner.p - self.centre(inner)
        primal = float(moved @ (moved / self.metric)) / inner.t
        dual = inner.delta * _norm(inner.lam - inner.anchor) ** 2
        return max(self.inexactness * math.sqrt(inner.delta * (primal + dual)), inner.floor)

    def centre(self, inner: Subproblem) -> Array:
        """The point from which the outer step's length is measured."""
        return inner.z

    def _prox(self, u: Array, t: float) -> Array:
        pieces = zip(self.form.blocks, self.form.block_spans, self.weights, strict=True)
        return np.concatenate([block.g.prox(u[span], t * weight) for block, span, weight in pieces])

    def _newton_step(self, inner: Subproblem, F: Array) -> None:
        form, size = self.form, _norm(F)
        t = [inner.t * weight for weight in self.weights]
        pieces = zip(form.blocks, form.block_spans, t, strict=True)
        jacobians = [block.g.prox_jacobian(inner.u[span], step) for block, span, step in pieces]
        # Without g the equation is the linear system (64), and one accurate solve finishes it.
        linear = form.g is EVERYTHING
        atol = max(min(self._tolerance(inner) / 2, 0.1 * size), (1e-12 if linear else 1e-3) * size)
        d = self.hessians.solve(inner.delta, t, jacobians, -F, atol)
        length, u, p = self._search(inner, F, d, linear)
        inner.lam, inner.u, inner.p = inner.lam + length * d, u, p
        inner.residual, inner.steps = self.hessians.apply(p) - self.b, inner.steps + 1
        inner.stuck = length == 0 or (size < 1e3 * inner.floor and _norm(inner.F) > size / 2)

    def _search(self, inner: Subproblem, F: Array, d: Array, linear: bool) -> tuple[float, Array, Array]:
        """A length that meets Armijo's rule, with its u and p; trials take no products.

        Merit values drown in rounding near the root, so shortened steps are found from slopes: by
        convexity, a slope below nu times the first implies the rule.
        """
        pulled = self.form.K.adjoint(d)
        push, first, bend = inner.t * self.metric * pulled, float(F @ d), inner.delta * float(d @ d)
        best = 0.0, inner.u, inner.p
        if not first < 0:
            return best
        low, low_slope, high, high_slope, length = 0.0, first, 1.0, 0.0, 1.0
        for trial in range(_MOST_TRIALS):
            u = inner.u - length * push
            p = self._prox(u, inner.t)
            change = p - inner.p
            slope = first + length * bend - float(change @ pulled)
            if trial == 0:
                envelope = float((change / self.metric) @ (u - (p + inner.p) / 2)) / inner.t
                gain = first + bend / 2 + envelope - (self.form.g.value(p) - self.form.g.value(inner.p))
                # Half the first slope is what a quadratic gains, so a tiny slope at the end is safe too.
                if linear or slope <= -_NU * first or (gain <= _NU * first and slope <= -first):
                    return length, u, p
            if slope <= _NU * first:
                best, low, low_slope = (length, u, p), length, slope
                if slope >= _FLAT * first:
                    break
            else:
                high, high_slope = length, slope
            secant = low + (high - low) * (_FLAT / 2 * first - low_slope) / (high_slope - low_slope)
            middle = math.sqrt(low * high) if low else high / 4
            length = middle if trial % 2 else secant
        return best


def _norm(v: Array) -> float:
    return math.sqrt(float(v @ v))
