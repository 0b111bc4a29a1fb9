"""Recognizing  h(|A x + F u - b|) + sum_g w_g |x_g| + ridge |x|^2 / 2,  with a few free variables u."""

from typing import Any, NamedTuple

import numpy as np

from lagrangia._forms.form import Form
from lagrangia._types import Array
from lagrangia.functions._base import Function, Transformed
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._boxed import Boxed
from lagrangia.functions._groups import GroupL2
from lagrangia.functions._norms import L1, L2, L2Ball
from lagrangia.functions._partition import Partition
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import Tilted, combined

_MOST_FREE = 50


class Loss(NamedTuple):
    kind: str
    """With s the residual's length: "squares", size s^2 / 2; "norm", size s; "ball", s <= size; "exact"."""
    size: float
    b: Array


class Penalty(NamedTuple):
    groups: Partition | None
    """None if every entry is a group of its own."""
    weights: Array
    ridge: Array
    nonnegative: bool


class SparseFit(NamedTuple):
    A: Any
    free: Array
    loss: Loss
    penalty: Penalty


def sparse_fit(form: Form) -> SparseFit | None:
    """The first block is x, and any others are u."""
    (size, g, f), *others = form.blocks
    if len(form.rows) != 1 or not form.m or form.n - size > _MOST_FREE:
        return None
    if any(block.g is not EVERYTHING or block.f is not None for block in others):
        return None
    loss, penalty = _loss(form.h, form.m), _penalty(g if f is None else combined(g, f), size)
    if loss is None or penalty is None:
        return None
    A, *free = entries = [column.explicit() for column in form.columns]
    if any(each is None for each in entries):
        return None
    dense: list[Any] = [each if isinstance(each, np.ndarray) else each.toarray() for each in free if each is not None]
    return SparseFit(A, np.hstack([np.zeros((form.m, 0)), *dense]), loss, penalty)


def _loss(h: Function, m: int) -> Loss | None:
    if isinstance(h, Box):
        return Loss("exact", 0.0, np.full(m, h.lower)) if h.is_point else None
    if isinstance(h, DiagonalQuadratic):
        is_plain = h.strong_convexity == h.lipschitz > 0 and not np.any(h.slope)
        return Loss("squares", h.lipschitz, np.full(m, h.center)) if is_plain else None
    moved = h if isinstance(h, Transformed) else Transformed(h, 1.0, 1.0, 0.0)
    if isinstance(moved.stretch, np.ndarray):
        return None
    b = np.full(m, moved.shift / moved.stretch)
    if isinstance(moved.base, L2) and moved.base.weight:
        return Loss("norm", moved.weight * moved.base.weight * abs(moved.stretch), b)
    if isinstance(moved.base, L2Ball) and moved.base.radius:
        return Loss("ball", moved.base.radius / abs(moved.stretch), b)
    return None


def _penalty(g: Function | None, n: int) -> Penalty | None:
    ridge, nonnegative = np.zeros(n), False
    while isinstance(g, Tilted):
        if np.any(g.quadratic.center) or np.any(g.quadratic.slope):
            return None
        ridge = ridge + g.quadratic.weight
        g = g.base
    if isinstance(g, Boxed) and not np.any(g.box.lower) and np.all(np.isinf(g.box.upper)):
        g, nonnegative = g.base, True
    if not isinstance(g, L1 | GroupL2) or not np.all(g.weight):
        return None
    groups = g.partition if isinstance(g, GroupL2) else None
    return Penalty(groups, np.full(groups.count if groups else n, g.weight), ridge, nonnegative)
