"""ACG on the dual of a strongly convex problem, in a metric that takes out the largest singular value."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._linalg.lanczos import largest_eigenvalue
from lagrangia._types import Array
from lagrangia.methods._alm.schemes import Estimate, FloraScheme

_POWER_STEPS = 4
_LONG = 1e15  # times 1 / sigma: a prox step so long that it minimizes


@dataclass
class State:
    acg: FloraScheme
    x: Array


class DualRun(Run):
    """Minimizes g*(-K'y) + h*(y), whose smooth part has the gradient -K x(y) and a Hessian below K K' / sigma.

    Data that is not centred, such as word counts, has one singular value far above the others. The metric
    L I + c u u' pays for that one alone, at the price of a scalar equation in each prox.
    """

    name = "acg"
    state: State

    def __init__(self, form: Form, start: Point) -> None:
        """A second block must be one free variable, such as an intercept: it adds an equation to the prox."""
        self.form, self.g, self.K = form, form.blocks[0].g, form.columns[0]
        self.sigma, K = self.g.strong_convexity, self.K
        self.free = form.columns[1].apply(np.ones(1)) if len(form.blocks) > 1 else None

        def hessian(y: Array) -> Array:
            return K.apply(K.adjoint(y)) / self.sigma

        image = np.random.default_rng(0).standard_normal(form.m)
        for _ in range(_POWER_STEPS):
            self.u = image / (np.linalg.norm(image) or 1.0)
            image = hessian(self.u)
        self.c = float(self.u @ image)
        # With u along the image, what is left of the Hessian stays positive semidefinite.
        self.u = image / (self.c or 1.0)
        rest = largest_eigenvalue(lambda y: hessian(y) - self.c * (self.u @ y) * self.u, form.m)
        self.L = max(rest, 1e-8 * self.c) or 1.0
        self.state = State(FloraScheme(start.y, 1.0), start.x)

    def step(self) -> None:
        s, form, center = self.state, self.form, self.state.acg.center
        x = self.g.prox(self.K.adjoint(center) * (-_LONG / self.sigma), _LONG / self.sigma)
        y, constant = self._prox(center, self.K.apply(x), float(s.x[-1]))
        s.x = x if self.free is None else np.append(x, constant)
        moved, went = y - center, y - s.acg.y
        opposed = self.L * (moved @ went) + self.c * (self.u @ moved) * (self.u @ went) < 0
        s.acg.move(Estimate(y), form.dual)
        if opposed:
            s.acg.begin(y)

    def _prox(self, center: Array, image: Array, constant: float) -> tuple[Array, float]:
        """The dual step for the image less a u, where a = c <u, y - center>; the difference rises with a."""
        from scipy.optimize import brentq

        def ascended(a: float) -> Array:
            nonlocal constant
            if self.free is None:
                return self.form.ascend(center, image - a * self.u, 1 / self.L)
            y, constant = self._balanced(center, image - a * self.u, self.free, constant)
            return y

        @functools.cache  # `constant` moves between calls, and with it the rounding that may decide a sign
        def excess(a: float) -> float:
            return a - self.c * float(self.u @ (ascended(a) - center))

        far = -excess(0.0)
        y = ascended(brentq(excess, 0.0, far, xtol=1e-300, rtol=1e-10, disp=False) if far * excess(far) > 0 else far)
        return y, constant

    def _balanced(self, center: Array, image: Array, free: Array, guess: float) -> tuple[Array, float]:
        """The dual step and the value of the free variable at which y is orthogonal to its column."""
        from scipy.optimize import brentq

        def slope(constant: float) -> float:
            return float(free @ self.form.ascend(center, image + constant * free, 1 / self.L))

        first = slope(guess)
        reach = -2 * self.L * first / (float(free @ free) or 1.0)
        for _ in range(30 if first else 0):
            if not first * slope(guess + reach) > 0:
                guess = brentq(slope, guess, guess + reach, xtol=1e-300, rtol=1e-13, disp=False)
                break
            reach *= 8
        return self.form.ascend(center, image + guess * free, 1 / self.L), guess

    def points(self) -> list[Point]:
        return [Point(self.state.x, self.state.acg.y)]

    def rays(self) -> list[Point]:
        acg = self.state.acg
        return [Point(np.zeros(self.form.n), acg.y - acg.previous)]
