"""The continuous flow that the four algorithms discretize."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.operators._base import Operator
from lagrangia.operators._matrices import as_operator


@dataclass(frozen=True)
class Trajectory:
    """The flow at the times asked for; `x`, `v` and `y` have a row for each."""

    times: Array
    x: Array
    v: Array
    y: Array
    theta: Array
    gamma: Array
    _f: Function
    _A: Operator
    _b: Array

    def lyapunov(self, x: Any, y: Any) -> Array:
        """E(t) about the solution (x, y). It falls at least as fast as exp(-t)."""
        x, y = _checks.vector("x", x, self.x.shape[1]), _checks.vector("y", y, self.y.shape[1])
        gaps = [self._f.value(each) + y @ (self._A.apply(each) - self._b) - self._f.value(x) for each in self.x]
        distances = self.gamma * np.sum((self.v - x) ** 2, axis=1) + self.theta * np.sum((self.y - y) ** 2, axis=1)
        return np.array(gaps) + distances / 2


def apd_flow(
    f: Function,
    A: Any,
    b: Any,
    times: Any,
    *,
    x0: Any = 0.0,
    y0: Any = 0.0,
    theta0: float = 1.0,
    gamma0: float = 1.0,
) -> Trajectory:
    """Integrate Luo's accelerated primal-dual flow for min f(x) subject to A x = b, from rest at t = 0.

        theta y' = A v - b,   x' = v - x,   gamma v' = mu (x - v) - grad f(x) - A'y
        theta' = -theta,      gamma' = mu - gamma

    The flow oscillates ever faster, so the cost grows like exp(t): keep the times below about 8.
    """
    from scipy.integrate import solve_ivp

    operator = as_operator(A)
    m, n = operator.shape
    if not isinstance(f, Function) or not f.offers("gradient"):
        raise InputError(f"f must be a smooth function, not {f!r}")
    f, b, times = f.bind((n,)), _checks.vector("b", b, m), _checks.vector("times", times)
    if not len(times) or times[0] < 0 or times[-1] <= 0 or (np.diff(times) <= 0).any():
        raise InputError("times must increase, from 0 or later to a positive time")
    theta0, gamma0 = _checks.number("theta0", theta0, above=0), _checks.number("gamma0", gamma0, above=0)
    x0, y0, mu = _checks.vector("x0", x0, n), _checks.vector("y0", y0, m), f.strong_convexity

    def scalings(t: Any) -> tuple[Any, Any]:
        return theta0 * np.exp(-t), mu + (gamma0 - mu) * np.exp(-t)

    def velocity(t: float, state: Array) -> Array:
        (x, v, y), (theta, gamma) = np.split(state, [n, 2 * n]), scalings(t)
        force = mu * (x - v) - f.gradient(x) - operator.adjoint(y)
        return np.concatenate([v - x, force / gamma, (operator.apply(v) - b) / theta])

    first = np.concatenate([x0, x0, y0])
    size = float(np.abs(first).max() + np.abs(velocity(0.0, first)).max()) or 1.0
    path = solve_ivp(velocity, (0, times[-1]), first, "DOP853", times, rtol=1e-9, atol=1e-12 * size)
    if not path.success:
        raise InputError(f"the flow cannot be followed to t = {times[-1]:g}: {path.message}")
    x, v, y = np.split(path.y.T, [n, 2 * n], axis=1)
    return Trajectory(times, x, v, y, *scalings(times), f, operator, b)
