"""The form on which `SplittingRun` works."""

import numpy as np

from lagrangia._engines.subproblem import gram_diagonal, quadratic_of
from lagrangia._engines.subproblem.spectral import spectral_solver
from lagrangia._forms.form import Form
from lagrangia._forms.program import ArrayForm
from lagrangia._transforms.convex_parts import curvature_in_prox
from lagrangia._transforms.masks import masks_in_blocks
from lagrangia._transforms.reformulate import Reformulation, one_block, smooth_rows_in_objective, with_rows
from lagrangia.functions._base import Function
from lagrangia.functions._box import EVERYTHING
from lagrangia.functions._groups import GroupL2
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import SmoothSum, combined
from lagrangia.methods._flag.feasible_dual import with_feasible_dual
from lagrangia.methods._flag.halves import is_stencil
from lagrangia.operators._base import Diagonal, Operator, multiple_of_identity, parts_of

_COPY_GAIN = 0.15  # of the block's norm, for the rows that take over its prox part


def for_splitting(form: Form) -> Reformulation:
    """One block whose subproblem is a prox or a linear system, with everything else in the rows."""
    if is_one_prox(form):
        return one_block(form)
    folded = with_feasible_dual(form).then(
        lambda same: smooth_rows_in_objective(same, lambda h: isinstance(h, DiagonalQuadratic) or not h.offers("prox"))
    )
    return folded.then(_prox_parts_in_rows).then(one_block)


def suits_relaxing(form: Form) -> bool:
    """Whether every term has a prox, and the problem is an image's or a matrix-free least-squares fit."""
    if form.context.distributed or isinstance(form, ArrayForm) or not all(h.offers("prox") for _, h in form.rows):
        return False
    if not all(f is None or (isinstance(f, DiagonalQuadratic) and combined(g, f)) for _, g, f in form.blocks):
        return False
    terms = [(h, cell) for (_, h), line in zip(form.rows, form.cells, strict=True) for cell in line if cell is not None]
    if any(hasattr(part, "grid_shape") for _, cell in terms for part in parts_of(cell)):
        return True
    is_fit = all(isinstance(h, DiagonalQuadratic) for _, h in form.rows)
    is_fit &= not any(g.strong_convexity or (f and f.strong_convexity) for _, g, f in form.blocks)
    return any((is_fit or isinstance(h, GroupL2)) and cell.explicit() is None for h, cell in terms)


def is_one_transform(form: Form) -> bool:
    """Whether the x-step is one FFT or DCT, and that is worth more than the fused step of a total variation."""
    if len(form.blocks) > 1 or not all(hasattr(cell, "grid_shape") for [cell] in form.cells):
        return False
    if any(is_stencil(h, cell) for (_, h), [cell] in zip(form.rows, form.cells, strict=True)):
        return False
    split = for_splitting(form).form
    parts = quadratic_of(split.f, split.n)
    return bool(parts and (solver := spectral_solver(parts, split.K)) and solver.exact)


def for_relaxing(form: Form) -> Reformulation:
    """Without f, and with every term that has a cheap prox in the primal step."""
    return masks_in_blocks(form).then(curvature_in_prox).then(with_feasible_dual)


def is_one_prox(form: Form) -> bool:
    smooth = quadratic_of(form.f, form.n)
    if smooth is None or smooth.P is not None or len(form.rows) > 1 or (gram := gram_diagonal(form.K)) is None:
        return False
    return form.g.separable or np.ndim(gram + smooth.weight) == 0


def is_surely_solvable(form: Form) -> bool:
    """Whether every term is bounded below, and the only constraint is a set for x itself: then there is no ray."""
    sets = [line for (_, h), line in zip(form.rows, form.cells, strict=True) if h.domain() not in (None, EVERYTHING)]
    if sets and not (len(sets) == 1 and any(map(multiple_of_identity, sets[0])) and form.g is EVERYTHING):
        return False
    smooth = [h for h, _ in form.f.terms] if isinstance(form.f, SmoothSum) else [form.f] if form.f else []
    terms = [*(block[:2] for block in form.blocks), *form.rows]
    return all(h.strong_convexity > 0 for h in smooth) and all(
        isinstance(h, GroupL2) or (domain := h.dual_domain()) is None or not domain.project(np.zeros(size)).any()
        for size, h in terms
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
