"""The moduli from which Algorithms 2, 3 and 6 take their steps."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from lagrangia._errors import InputError
from lagrangia._forms.form import Form
from lagrangia._types import Array


@dataclass(frozen=True)
class Constants:
    """L, mu and |K| of the paper, with the augmented term beta |K x - b|^2 / 2 counted in.

    Strong convexity of g counts as if it had moved to f. That raises L and mu, and cancels in the step itself.
    """

    L: float
    mu: float
    smooth_mu: float
    norm: float
    beta: float = 0.0
    theta0: float | None = None
    gamma0: float | None = None
    long_steps: bool = False

    @staticmethod
    def of(form: Form, beta: float, use_mu: bool) -> Constants:
        f, g = form.f, form.g
        smooth = (f.strong_convexity if f else 0.0) if form.n else math.inf
        rough = g.strong_convexity if form.n else math.inf
        L, *negated = form.primal.largest(f.lipschitz if f else 0.0, -smooth, -rough)
        smooth, rough = (-each if use_mu and math.isfinite(each) else 0.0 for each in negated)
        norm = form.K.norm or 1.0
        least = _smallest_singular_value(form) if beta else 0.0
        beta = beta if least else 0.0
        smooth += beta * least**2
        return Constants(L + rough + beta * norm**2, smooth + rough, smooth, norm, beta)

    def implicit(self) -> Constants:
        """For a method that takes f by its prox."""
        return replace(self, L=0.0)

    def first_scalings(self, penalty: float) -> tuple[float, float]:
        """theta and gamma that weigh the two distances in the Lyapunov function alike, with alpha near 1."""
        gamma = self.gamma0 or self.L + penalty * self.norm**2
        return self.theta0 or gamma / (penalty * self.norm) ** 2, gamma

    def forward(self, form: Form, x: Array, v: Array, alpha: float, gamma: float) -> tuple[Array, float]:
        """z = w - t grad f(y) and t = alpha / tau: the gradient step of Algorithms 3 and 6."""
        tau = gamma + self.smooth_mu * alpha
        t, z = alpha / tau, v
        if form.f is None and not self.beta:
            return z, t
        y = x + alpha / (1 + alpha) * (v - x)
        if self.smooth_mu:
            z = z + self.smooth_mu * t * (y - v)
        if self.beta and form.b is not None:
            z = z - t * self.beta * form.K.adjoint(form.K.apply(y) - form.b)
        return (z if form.f is None else z - t * form.f.gradient(y)), t


def _smallest_singular_value(form: Form) -> float:
    """sqrt of the least eigenvalue of K'K. With fewer rows than columns it is 0, whatever a thin SVD says."""
    entries = form.K.explicit()
    if form.b is None or entries is None:
        raise InputError("beta needs equality constraints with an explicit matrix")
    if form.m < form.n:
        return 0.0
    values = np.linalg.svd(entries if isinstance(entries, np.ndarray) else entries.toarray(), compute_uv=False)
    return float(values[-1]) if values[-1] > 1e-12 * values[0] else 0.0
