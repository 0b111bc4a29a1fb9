"""The form on which `SplittingRun` works."""

from dataclasses import replace

import numpy as np

from lagrangia._engines.subproblem import gram_diagonal, quadratic_of
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.reformulate import Reformulation, one_block, smooth_rows_in_objective, with_rows
from lagrangia.functions._base import Function
from lagrangia.functions._box import EVERYTHING
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import SmoothSum
from lagrangia.methods._flag.feasible_dual import made_feasible, needs_feasible_dual
from lagrangia.operators._base import Diagonal, Operator, multiple_of_identity, parts_of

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
    wraps = smooth and smooth.P and any(getattr(part, "border", None) == "periodic" for part in parts_of(smooth.P))
    terms: list[tuple[int, Operator, Function]] = []
    for i, (size, g, _) in enumerate(form.blocks):
        for line in form.cells:
            # Free rows for the differences across the border make an image's system one for the FFT.
            if wraps and (rest := getattr(line[i], "wrap_around", lambda: None)()):
                terms.append((i, rest, EVERYTHING))
        if g is not EVERYTHING:
            gain = _COPY_GAIN * (form.columns[i].norm or 1.0)
            terms.append((i, Diagonal(gain, size), g.transformed(stretch=1 / gain)))
    return with_rows(form, [block._replace(g=EVERYTHING) for block in form.blocks], terms)
