"""A form in single precision: the same problem up to rounding, whose products and proxes keep that precision."""

import copy
from typing import Any

import numpy as np

from lagrangia._forms.form import Block, Coupling, Form, Point, Rows
from lagrangia._forms.magnitudes import data_point
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.space import LOCAL, Space
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array
from lagrangia.functions._base import Function, Step, Transformed, TransformedSet
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._boxed import Boxed
from lagrangia.functions._groups import GroupL2
from lagrangia.functions._norms import L1
from lagrangia.functions._partition import Planes
from lagrangia.functions._quadratic import DiagonalQuadratic, Linear, SquaredL2
from lagrangia.functions._sums import ElasticNet, SeparableSum, SmoothSum, Tilted
from lagrangia.operators._base import Adjoint, Diagonal, Operator, Product, Sum
from lagrangia.operators._grid import Grid
from lagrangia.operators._matrices import Dense, Sparse

_RESOLVED = 2e-5  # of the point: a smaller move is mostly rounding
_WIDEST = 1e12
_FUNCTIONS = Box, Boxed, DiagonalQuadratic, ElasticNet, L1, Linear, SeparableSum, SmoothSum, SquaredL2, Tilted
_OPERATORS = Adjoint, Coupling, Dense, Diagonal, Grid, Product, Sparse, Sum
_CAST = {*_FUNCTIONS, Transformed, TransformedSet, *_OPERATORS}
"""Classes that compute in the precision of their data. Any other computes as it can, and its results are rounded."""


def suits_single(form: Form) -> bool:
    """Whether the data lies far enough inside the range of single precision for its squares to do so too."""
    sizes = [form.primal.top(data_point(f, form.n)) for f in (form.g, form.f)] + [
        form.dual.top(data_point(form.h, form.m))
    ]
    return 1 / _WIDEST < (max(sizes) or 1.0) < _WIDEST


def in_single(form: Form) -> Reformulation:
    def to(dtype: type) -> Any:
        return lambda point: Point(point.x.astype(dtype), point.y.astype(dtype))

    blocks = [Block(size, single(g), single(f)) for size, g, f in form.blocks]
    cast = form.replaced(blocks=blocks, rows=[Rows(size, single(h)) for size, h in form.rows], cells=single(form.cells))
    cast.b = single(cast.b)
    return Reformulation(cast, to(np.float32), to(np.float64), to(np.float64))


def is_exhausted(x: Array, earlier: Array, space: Space = LOCAL) -> bool:
    """Whether single precision hardly resolves what many steps have moved, or has overflowed."""
    moved, size = space.sums(float(np.sum((x - earlier) ** 2)), float(np.sum(x**2)))
    return not moved > _RESOLVED**2 * size


def single(thing: Any) -> Any:
    """A function, an operator, or any of their parts."""
    if isinstance(thing, np.ndarray):
        return thing.astype(np.float32) if thing.dtype == np.float64 else thing
    if isinstance(thing, Csc):
        return thing._replace(data=single(thing.data))
    if type(thing) in (list, tuple):
        return type(thing)(map(single, thing))
    if type(thing) in _CAST and thing is not EVERYTHING:
        cast = copy.copy(thing)
        vars(cast).clear()
        own = {name: value for name, value in vars(thing).items() if name != "_pieces"}  # those share the entries
        vars(cast).update(zip(own, map(single, own.values()), strict=True))
        return cast
    if isinstance(thing, Operator):
        return _RoundedOperator(thing)
    is_native = thing is EVERYTHING or (
        type(thing) is GroupL2 and isinstance(thing.partition, Planes) and np.ndim(thing.weight) == 0
    )
    if isinstance(thing, Function) and not is_native:
        return _RoundedFunction(thing)
    return float(thing) if isinstance(thing, np.floating) else thing


class _RoundedOperator(Operator):
    def __init__(self, inner: Operator) -> None:
        self.inner, self.shape = inner, inner.shape

    def apply(self, x: Array) -> Array:
        return self.inner.apply(x).astype(x.dtype, copy=False)

    def adjoint(self, y: Array) -> Array:
        return self.inner.adjoint(y).astype(y.dtype, copy=False)

    @property
    def norm(self) -> float:
        return self.inner.norm

    @property
    def cost(self) -> float:
        return self.inner.cost


class _RoundedFunction(Function):
    def __init__(self, inner: Function) -> None:
        self.inner, self.size, self.separable = inner, inner.size, inner.separable
        self.lipschitz, self.strong_convexity = float(inner.lipschitz), float(inner.strong_convexity)
        for name in "offers", "domain", "dual_domain", "pooled", "curvature":
            setattr(self, name, getattr(inner, name))

    def value(self, x: Array) -> float:
        return self.inner.value(x.astype(float))

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        steps = step.astype(float) if isinstance(step, np.ndarray) else float(step)
        return self.inner.prox(v.astype(float), steps).astype(v.dtype)

    def gradient(self, x: Array) -> Array:
        return self.inner.gradient(x.astype(float)).astype(x.dtype)
