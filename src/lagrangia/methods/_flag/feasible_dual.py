"""A multiplier that is feasible for the dual of an image's problem, and so proves how good the image is."""

import math
from collections.abc import Callable
from functools import reduce

import numpy as np

from lagrangia._engines.subproblem import Accuracy, Warm, block_solver
from lagrangia._forms.form import Form, Point, Spare
from lagrangia._linalg.pcg import pcg
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._losses import Poisson
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import SmoothSum
from lagrangia.operators._images import Gradient

_HOPELESS = 300.0  # times the tolerance: an excess that further rounds will not remove
_ROUNDS = 6  # each leaves about a fifth of the excess
_REDUCTION, _MOST_STEPS = 1e-4, 30  # of each round's solve, where no transform does it exactly
_MARGIN = (
    0.05  # the share of the tolerance spent on keeping z off the boundary of dom g*, where rounding would cross it
)


Correction = Callable[[Array], None]
"""Moves y, in place, to where K'y + z = 0."""


def with_feasible_dual(form: Form) -> Reformulation:
    """The same form, whose points come back with such a multiplier wherever that could prove `tol`."""
    if not _needs_feasible_dual(form):
        return Reformulation(form)

    def back(found: Point) -> Point:
        y = _feasible(form, *found)
        return found if y is None else Spare(found.x.copy(), y)

    return Reformulation(form, back=back)


def _needs_feasible_dual(form: Form) -> bool:
    """Whether x is an image without an upper or a lower bound, with a total variation or with filters alone."""
    if len(form.blocks) > 1 or form.f is not None or not isinstance(form.g, Box) or form.g.dual_domain() is None:
        return False
    if not form.rows or not all(h.offers("conjugate_value") for _, h in form.rows):
        return False
    filters = all(hasattr(cell, "grid_shape") for [cell] in form.cells)
    return _variation(form) is not None or (filters and not any(isinstance(h, Set) for _, h in form.rows))


def _variation(form: Form) -> tuple[int, Gradient] | None:
    gradients = ((j, cell) for j, [cell] in enumerate(form.cells) if type(cell) is Gradient)
    return next(((j, cell) for j, cell in gradients if not isinstance(form.rows[j].h, Set)), None)


def _feasible(form: Form, x: Array, y: Array) -> Array | None:
    """A point of dom h* near y with -K'y in dom g*.

    The iteration's own y meets both conditions only in the limit, tens of times later than x is good. The sets
    have interior, so reflecting y in dom h* and projecting it on K'y = -z gets there in a few rounds.
    """
    pieces = [(rows.h.dual_domain() or EVERYTHING, span) for rows, span in zip(form.rows, form.row_spans, strict=True)]
    x, y = x if form.g is EVERYTHING else form.g.prox(x), y.copy()
    for domain, span in pieces:
        y[span] = domain.project(y[span])
    if not (y.any() and (allowed := _allowed_gap(form, x, y)) > 0):
        return None
    z, margin = _normal(form, x, y, _MARGIN * allowed)
    if (found := _variation(form)) is not None:
        correct, moving = _by_differences(form, *found, y, z), [pieces[found[0]]]
    else:
        correct, moving = _by_all_rows(form, x, y, z, margin), pieces
    del z
    for _ in range(_ROUNDS):
        for domain, span in moving:
            _reflect(y[span], domain)
        correct(y)
        share = min(domain.shrink(y[span]) for domain, span in pieces)
        if 1 - share <= form.context.tol / 10 or not 1 - share <= _HOPELESS * form.context.tol:
            break
    y *= share
    return y if 1 - share <= math.sqrt(form.context.tol) else None


def _reflect(y: Array, domain: Set) -> None:
    if not np.may_share_memory(nearest := domain.project(y), y):
        np.subtract(nearest, y, out=y)
        y += nearest


def _by_differences(form: Form, j: int, D: Gradient, y: Array, z: Array | float) -> Correction:
    """Only the total variation's multiplier moves, by Poisson's equation, so the other operators may be anything.

    What is constant along the differences it cannot give. Entries that are fixed take that, or else the other rows.
    """
    span, rest = form.row_spans[j], [(form.part([k], [0]), at) for k, at in enumerate(form.row_spans) if k != j]
    wanted = (sum((A.adjoint(y[at]) for A, at in rest), np.zeros(form.n)) + z).reshape(D.grid_shape)
    sums = wanted.sum(D.axes, keepdims=True)
    if isinstance(form.g, Box) and np.any(fixed := np.equal(form.g.lower, form.g.upper)):
        fixed = np.broadcast_to(fixed, form.n).reshape(D.grid_shape)
        wanted -= fixed * (sums / np.maximum(fixed.sum(D.axes, keepdims=True), 1))
    elif rest:

        def spread(levels: Array) -> Array:
            return np.broadcast_to(levels, D.grid_shape).ravel()

        def pull(levels: Array) -> Array:
            return reduce(np.add, (A.adjoint(A.apply(spread(levels))) for A, _ in rest)).reshape(D.grid_shape)

        levels = pcg(lambda v: pull(v).sum(D.axes, keepdims=True), sums, rtol=1e-10, max_steps=_MOST_STEPS)[0]
        wanted -= pull(levels)
        for A, at in rest:
            y[at] -= A.apply(spread(levels))

    def correct(y: Array) -> None:
        y[span] -= D.apply(D.solve_normal(wanted.ravel() + D.adjoint(y[span])))

    return correct


def _by_all_rows(form: Form, x: Array, y: Array, z: Array | float, margin: float) -> Correction:
    weights = [
        (_freedom(h) * form.dual.norm(y[span])) ** 2 / size
        for (size, h), span in zip(form.rows, form.row_spans, strict=True)
    ]
    accuracy = Accuracy(0.0 if margin else _REDUCTION, margin, _MOST_STEPS)
    parts = [form.part([j], [0]) for j in range(len(form.rows))]
    squares = SmoothSum([(DiagonalQuadratic(weight), part) for weight, part in zip(weights, parts, strict=True)])
    solver = block_solver(EVERYTHING, squares, form.part([], [0]))

    def correct(y: Array) -> None:
        u = solver.solve(Warm(np.broadcast_to(0.0, form.n)), z + form.K.adjoint(y), 1.0, y[:0], 0.0, x, accuracy).x
        for weight, part, span in zip(weights, parts, form.row_spans, strict=True):
            y[span] += part.apply(weight * u)

    return correct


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
