"""The exponential and power cones, on many triples at once. Each projection is a root in one unknown."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.functions._cones import Cone

_FLAT = 50.0  # exp(-_FLAT) is far below rounding
_MOST_STEPS = 100


class _TripleCone(Cone):
    def bind(self, shape: tuple[int, ...]) -> Function:
        if not shape or (shape[-1] != 3 if len(shape) > 1 else shape[0] % 3):
            raise InputError(f"{self!r} acts on rows of three entries, but its argument has shape {shape}")
        return super().bind(shape)

    def _triples(self, v: Array) -> Array:
        self.bind(v.shape)
        return np.array(v, np.float64).reshape(-1, 3)

    def pooled(self, values: Array) -> Array:
        return np.repeat(values.reshape(-1, 3).mean(axis=1), 3)


class ExponentialCone(_TripleCone):
    """Consecutive triples (x, y, z) with y exp(x / y) <= z and y > 0, and their limits."""

    def project(self, v: Array) -> Array:
        out = self._triples(v)
        _project_exponential(out)
        return out.ravel()


class PowerCone(_TripleCone):
    """Consecutive triples (x, y, z) with x^alpha y^(1 - alpha) >= |z|; alpha is one number or one per triple."""

    def __init__(self, alpha: Any) -> None:
        self.alpha = _checks.weights("alpha", alpha)
        if np.any(self.alpha <= 0) or np.any(self.alpha >= 1):
            raise InputError("alpha must lie strictly between 0 and 1")
        self.size = 3 * len(self.alpha) if isinstance(self.alpha, np.ndarray) else None

    def project(self, v: Array) -> Array:
        out = self._triples(v)
        _project_power(out, np.full(len(out), self.alpha))
        return out.ravel()


@kernel
def _project_exponential(triples: Array) -> None:
    for k in range(len(triples)):
        x, y, z = triples[k, 0], triples[k, 1], triples[k, 2]
        if y > 0 and y * math.exp(x / y) <= z:
            continue
        if x > 0 and x * math.exp(y / x - 1) <= -z:
            x, y, z = 0.0, 0.0, 0.0
        elif y <= 0 and y <= -_FLAT * x:
            x, y, z = min(x, 0.0), 0.0, max(z, 0.0)
        elif y > 0 and x <= -_FLAT * y:
            z = y * math.exp(x / y)
        else:
            x, y, z = _onto_exponential_surface(x, y, z)
        triples[k, 0], triples[k, 1], triples[k, 2] = x, y, z


@kernel(inner=True)
def _onto_exponential_surface(x: float, y: float, z: float) -> tuple[float, float, float]:
    """The point is a (r, 1, e^r) + b (1, 1 - r, -e^-r): a ray of the cone plus the normal there.

    Its x and y give a and b, which must be positive; its z gives an equation that rises with r.
    """
    low = max(1 - y / x, -2 * _FLAT) if x > 0 else -2 * _FLAT
    high = min(x / y, 2 * _FLAT) if y > 0 else 2 * _FLAT
    if x < 0:
        high = min(high, 1 - y / x)
    r = min(max(0.0, low), high)
    for _ in range(_MOST_STEPS):
        a, b, q, grown = (r - 1) * x + y, x - r * y, r * (r - 1) + 1, math.exp(r)
        excess = a * grown - b / grown - q * z
        low, high = (low, r) if excess > 0 else (r, high)
        change = excess / ((a + x) * grown + (b + y) / grown - (2 * r - 1) * z)
        if min(abs(change), high - low) <= 1e-15 * (1 + abs(r)):
            break
        r = r - change if low < r - change < high and abs(change) < 0.5 else (low + high) / 2
    q, grown = r * (r - 1) + 1, math.exp(r)
    # Of the two ways to a, take the one in which the exponential damps rounding errors.
    a = max(((r - 1) * x + y) / q if r <= 0 else (z + (x - r * y) / q / grown) / grown, 0.0)
    return a * r, a, a * grown


@kernel
def _project_power(triples: Array, alphas: Array) -> None:
    """The projection keeps r of |z| and loses m; x and y follow from r m. The unknown is t = log(r / m)."""
    for k in range(len(triples)):
        x, y, z, a = triples[k, 0], triples[k, 1], abs(triples[k, 2]), alphas[k]
        if x >= 0 and y >= 0 and x**a * y ** (1 - a) >= z:
            continue
        new_x, new_y, r = max(x, 0.0), max(y, 0.0), 0.0
        if z > 1e-30 * (abs(x) + abs(y)) and not (x <= 0 and y <= 0 and (-x / a) ** a * (-y / (1 - a)) ** (1 - a) >= z):
            low, high, t = -2 * _FLAT, 2 * _FLAT, 0.0
            for _ in range(_MOST_STEPS):
                grown = math.exp(t)
                m = z / (1 + grown)
                r = m * grown
                (new_x, rate_x), (new_y, rate_y) = _lifted(x, a * r * m), _lifted(y, (1 - a) * r * m)
                excess = -a * math.log(new_x / r) - (1 - a) * math.log(new_y / r)
                low, high = (low, t) if excess > 0 else (t, high)
                change = excess * z / (m - (m - r) * (a * rate_x + (1 - a) * rate_y))
                if excess == 0 or min(abs(change), high - low) <= 1e-14 * (1 + abs(t)):
                    break
                t = t - change if low < t - change < high else (low + high) / 2
        triples[k, 0], triples[k, 1], triples[k, 2] = new_x, new_y, math.copysign(r, triples[k, 2])


@kernel(inner=True)
def _lifted(x: float, push: float) -> tuple[float, float]:
    """The positive root of u (u - x) = push, and d log u / d log push."""
    root = math.sqrt(x * x + 4 * push)
    u = (x + root) / 2 if x > 0 else 2 * push / (root - x)
    return u, push / (u * root)
