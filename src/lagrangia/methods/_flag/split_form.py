"""The form on which `SplittingRun` works."""

from dataclasses import replace

import numpy as np

from lagrangia._engines.subproblem import gram_diagonal, quadratic_of
from lagrangia._forms.form import Block, Form, Point, Rows
from lagrangia._transforms.reformulate import Reformulation, one_block, smooth_rows_in_objective
from lagrangia.functions._base import Function
from lagrangia.functions._box import EVERYTHING
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import SmoothSum
from lagrangia.methods._flag.feasible_dual import made_feasible, needs_feasible_dual
from lagrangia.operators._base import Diagonal, Operator, multiple_of_identity

_COPY_GAIN = 0.15  # of the block's norm, for the rows that take over its prox part


def for_splitting(form: Form) -> Reformulation:
    """One block whose subproblem is a prox or a linear system, with everything else in the rows."""
    if is_one_prox(form):
        return one_block(form)
    folded = smooth_rows_in_objective(form, lambda h: isinstance(h, DiagonalQuadratic) or not h.offers("prox"))
    path = folded.then(_prox_parts_in_rows).then(one_block)
    if not needs_feasible_dual(form):
        return path

    def back(found: Point) -> Point:
        x, y = path.back(found)
        y = y.copy() if np.may_share_memory(y, found.y) else y
        return Point(x, y) if made_feasible(form, x, y) else path.back(found)

    return replace(path, back=back)


def is_one_prox(form: Form) -> bool:
    smooth = quadratic_of(form.f, form.n)
    if smooth is None or smooth.P is not None or len(form.rows) > 1 or (gram := gram_diagonal(form.K)) is None:
        return False
    return form.g.separable or np.ndim(gram + smooth.weight) == 0


def is_surely_solvable(form: Form) -> bool:
    """Whether every term is bounded below, and the only constraint is a set for x itself: then there is no ray."""
    pairs = zip(form.rows, form.cells, strict=True)
    sets = [cell for (_, h), [cell] in pairs if h.domain() not in (None, EVERYTHING)]
    if sets and not (len(sets) == 1 and multiple_of_identity(sets[0]) and form.g is EVERYTHING):
        return False
    smooth = [h for h, _ in form.f.terms] if isinstance(form.f, SmoothSum) else [form.f] if form.f else []
    domains = [(form.n, form.g.dual_domain()), *((size, h.dual_domain()) for size, h in form.rows)]
    return all(h.strong_convexity > 0 for h in smooth) and all(
        domain is None or not domain.project(np.zeros(size)).any() for size, domain in domains
    )


def _prox_parts_in_rows(form: Form) -> Reformulation:
    smooth = quadratic_of(form.f, form.n)
    blocks, rows, cells = [], list(form.rows), list(form.cells)

    def add(i: int, operator: Operator, h: Function) -> None:
        rows.append(Rows(operator.shape[0], h))
        cells.append([operator if k == i else None for k in range(len(form.blocks))])

    for i, (size, g, f) in enumerate(form.blocks):
        blocks.append(Block(size, EVERYTHING, f))
        for line in form.cells:
            # Free rows for the differences across the border make an image's system one for the FFT.
            if _wraps(smooth and smooth.P) and (rest := getattr(line[i], "wrap_around", lambda: None)()):
                add(i, rest, EVERYTHING)
        if g is not EVERYTHING:
            gain = _COPY_GAIN * (form.columns[i].norm or 1.0)
            add(i, Diagonal(gain, size), g.transformed(stretch=1 / gain))
    split = Form(blocks, rows, cells, form.context)

    def back(found: Point) -> Point:
        return Point(found.x, found.y[: form.m])

    return Reformulation(split, lambda given: Point(given.x, np.pad(given.y, (0, split.m - form.m))), back, back)


def _wraps(operator: object) -> bool:
    """Whether a periodic convolution is part of it."""
    parts = vars(operator).values() if isinstance(operator, Operator) else ()
    return getattr(operator, "border", None) == "periodic" or any(map(_wraps, parts))
