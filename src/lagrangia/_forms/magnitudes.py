"""How large a solution is likely to be, from the data alone."""

import math

import numpy as np

from lagrangia._forms.form import Form, Point
from lagrangia._kernels.space import Space
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Transformed
from lagrangia.functions._box import Box
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import SeparableSum, Tilted


def data_point(function: Function | None, size: int) -> Array:
    """The point that a function's data marks: its centre, or the nearer of a box's finite bounds."""
    if isinstance(function, Box):
        nearer = np.where(np.abs(function.lower) < np.abs(function.upper), function.lower, function.upper)
        return np.full(size, np.where(np.isinf(nearer), 0.0, nearer))
    if isinstance(function, DiagonalQuadratic):
        return np.full(size, function.center)
    if isinstance(function, Transformed):
        return (data_point(function.base, size) + function.shift) / function.stretch
    if isinstance(function, Tilted):
        return data_point(function.base, size) + function.quadratic.center
    if isinstance(function, SeparableSum):
        return np.concatenate([np.zeros(0), *map(data_point, function.parts, function.sizes)])
    return np.zeros(size)


def _slope(function: Function | None, size: int, spread: float) -> float:
    """The length of a typical subgradient, about `spread` per entry away from the data point."""
    if function is None or isinstance(function, Set) or (size == 0 and not function.offers("gradient")):
        return 0.0
    if isinstance(function, SeparableSum):
        return math.hypot(*(_slope(p, n, spread) for p, n in zip(function.parts, function.sizes, strict=True)))
    if isinstance(function, Tilted):
        return math.hypot(_slope(function.base, size, spread), _slope(function.quadratic, size, spread))
    center, domain = data_point(function, size), function.domain()
    near, far = (center + k * spread * np.random.default_rng(0).standard_normal(size) for k in (1, 2))
    if function.offers("gradient"):
        return float(np.linalg.norm(function.gradient(near)))
    if domain is not None:
        near, far = domain.project(near), domain.project(far)
    with np.errstate(all="ignore"):
        slope = abs(function.value(far) - function.value(near)) / np.linalg.norm(far - near)
    return float(slope) if np.isfinite(slope) else 0.0


def _length(space: Space, *parts: float) -> float:
    return math.sqrt(space.sum(sum(part**2 for part in parts)))


def solution_sizes(form: Form, start: Point) -> tuple[float, float]:
    """Guesses at |K| |x*| and |y*|, both positive."""
    primal, dual, gain = form.primal, form.dual, form.K.norm or 1.0
    n, m = max(primal.sum(form.n), 1), max(dual.sum(form.m), 1)
    marked = [primal.norm(v) for v in (start.x, data_point(form.g, form.n), data_point(form.f, form.n))]
    image = math.hypot(dual.norm(data_point(form.h, form.m)), gain * max(marked)) or math.sqrt(m)
    spread = image / gain / math.sqrt(n)
    from_blocks = _length(primal, _slope(form.f, form.n, spread), _slope(form.g, form.n, spread)) / gain
    from_rows = _length(dual, _slope(form.h, form.m, image / math.sqrt(m)))
    guesses = [guess for guess in (from_blocks, from_rows) if guess > 0]
    return image, math.prod(guesses) ** (1 / len(guesses)) if guesses else image
