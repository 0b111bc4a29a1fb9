"""A multiplier that is feasible for the dual of an image's problem, and so proves how good the image is."""

import math

import numpy as np

from lagrangia._engines.subproblem import Accuracy, Warm, block_solver
from lagrangia._forms.form import Form
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._losses import Poisson
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import SmoothSum

_ROUNDS = 6  # each leaves about a fifth of the excess
_REDUCTION, _MOST_STEPS = 1e-4, 30  # of each round's solve, where no transform does it exactly
_MARGIN = (
    0.05  # the share of the tolerance spent on keeping z off the boundary of dom g*, where rounding would cross it
)


def needs_feasible_dual(form: Form) -> bool:
    """Whether x is an image without an upper or a lower bound, and every term is a function of its filters."""
    if len(form.blocks) > 1 or form.f is not None or not isinstance(form.g, Box) or form.g.dual_domain() is None:
        return False
    return bool(form.rows) and all(
        hasattr(cell, "grid_shape") and h.offers("conjugate_value") and not isinstance(h, Set)
        for (_, h), [cell] in zip(form.rows, form.cells, strict=True)
    )


def made_feasible(form: Form, x: Array, y: Array) -> bool:
    """Moves y into dom h* with -K'y in dom g*. False, with y spoilt, if that could not yet prove `tol`.

    The iteration's own y meets both conditions only in the limit, tens of times later than x is good. The sets
    have interior, so reflecting y in dom h* and projecting it on K'y = -z gets there in a few rounds.
    """
    domains = [rows.h.dual_domain() or EVERYTHING for rows in form.rows]
    pieces = list(zip(domains, form.row_spans, strict=True))
    inside = np.concatenate([domain.project(y[span]) for domain, span in pieces])
    x = x if form.g is EVERYTHING else form.g.prox(x)
    weights = [
        _freedom(h) * form.dual.norm(inside[span]) / math.sqrt(size)
        for (size, h), span in zip(form.rows, form.row_spans, strict=True)
    ]
    if not (min(weights) > 0 and (allowed := _allowed_gap(form, x, inside)) > 0):
        return False
    z, margin = _normal(form, x, inside, _MARGIN * allowed)
    del inside
    accuracy = Accuracy(0.0 if margin else _REDUCTION, margin, _MOST_STEPS)
    parts = [form.part([j], [0]) for j in range(len(form.rows))]
    squares = SmoothSum([(DiagonalQuadratic(w * w), part) for w, part in zip(weights, parts, strict=True)])
    solver = block_solver(EVERYTHING, squares, form.part([], [0]))
    for _ in range(_ROUNDS):
        for domain, span in pieces:
            np.subtract(2 * domain.project(y[span]), y[span], out=y[span])
        zero = Warm(np.broadcast_to(0.0, form.n))
        u = solver.solve(zero, z + form.K.adjoint(y), 1.0, y[:0], 0.0, x, accuracy).x
        for weight, part, span in zip(weights, parts, form.row_spans, strict=True):
            y[span] += part.apply(weight * weight * u)
        del u
        share = min(domain.shrink(y[span]) for domain, span in pieces)
        if 1 - share <= form.context.tol / 10:
            break
    y *= share
    return 1 - share <= math.sqrt(form.context.tol)


def _freedom(h: Function) -> float:
    """How much further than a norm's multiplier this one may move, since it seldom lies on a boundary."""
    return 10.0 if h.dual_domain() is None else 3.0 if isinstance(getattr(h, "base", h), Poisson) else 1.0


def _allowed_gap(form: Form, x: Array, y: Array) -> float:
    """The tolerance in the objective's units; 0 while h(K x) + h*(y) - <y, K x>, most of the gap, exceeds it."""
    image = form.K.apply(x)
    value = form.h.value(image)
    allowed = form.context.tol * abs(value)
    return allowed if value + form.h.conjugate_value(y) - float(y @ image) <= allowed < math.inf else 0.0


def _normal(form: Form, x: Array, y: Array, cost: float) -> tuple[Array | float, float]:
    """A normal of the box near -K'y, moved into dom g* by a margin that adds `cost` to the gap; and that margin."""
    box = form.g
    if box is EVERYTHING or not isinstance(box, Box):
        return 0.0, 0.0
    step = (form.primal.norm(x) or 1.0) / form.dual.norm(y)
    v = x - step * form.K.adjoint(y)
    inward = np.isinf(box.lower) * 1.0 - np.isinf(box.upper)
    distance = np.abs(x - np.where(inward < 0, box.lower, np.where(inward > 0, box.upper, x))).sum()
    margin = cost / float(distance) if distance else 0.0
    return (v - box.project(v)) / step + margin * inward, margin
