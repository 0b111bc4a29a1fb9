"""Recognizing a fit in a standard form, however the user wrote it."""

from typing import NamedTuple

import numpy as np

from lagrangia import _checks
from lagrangia._forms.borrowed import SparseRows
from lagrangia._forms.fit import HINGE, LOGISTIC, SQUARED, SQUARED_HINGE, Penalty, Samples
from lagrangia._forms.form import Block, Form
from lagrangia._linalg.design import Design
from lagrangia._types import Array
from lagrangia.functions._base import Function, Step, Transformed
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._boxed import Boxed
from lagrangia.functions._groups import GroupL2
from lagrangia.functions._losses import Hinge, Logistic, SquaredHinge
from lagrangia.functions._norms import L1
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import Tilted, combined
from lagrangia.operators._base import Diagonal, Operator, Product
from lagrangia.operators._matrices import Sparse

_MARGIN_LOSSES = {Logistic: LOGISTIC, Hinge: HINGE, SquaredHinge: SQUARED_HINGE}


class Found(NamedTuple):
    samples: Samples
    penalty: Penalty
    span: slice
    """Of the coefficients in the form's x; the one entry that may be left is the intercept."""
    stretch: Step
    """The form's y is this times the slopes."""


def fit_in(form: Form) -> Found | None:
    if len(form.rows) != 1 or len(form.blocks) > 2 or not form.m:
        return None
    main = int(len(form.blocks) == 2 and not _is_intercept(form.blocks[1]))
    if main and not _is_intercept(form.blocks[0]):
        return None
    [cells], block = form.cells, form.blocks[main]
    loss, penalty, cell = _loss(form.h), penalty_in(block), cells[main]
    if loss is None or penalty is None or cell is None or not block.size or (matrix := _matrix(cell)) is None:
        return None
    (kind, weight, stretch, shift), (X, scale) = loss, matrix
    constant = cells[1 - main] if len(cells) == 2 else None
    free = 0.0 if constant is None else constant.apply(np.ones(1))
    rows = np.empty((4, form.m))
    rows[0], rows[1], rows[2], rows[3] = weight, stretch * scale, shift, stretch * free
    samples = Samples(X, kind, rows[0], rows[1], rows[2], rows[3], bool(rows[3].any()))
    return Found(samples, penalty, form.block_spans[main], stretch)


def _is_intercept(block: Block) -> bool:
    return block.size == 1 and block.g is EVERYTHING and block.f is None


def _matrix(cell: Operator) -> tuple[Design, Step] | None:
    """The entries, and a factor for each row that is kept apart from them."""
    scale: Step = 1.0
    while isinstance(cell, Product) and isinstance(cell.left, Diagonal):
        scale, cell = scale * cell.left.entries, cell.right
    if isinstance(cell, Sparse):
        return Design(cell.entries), scale
    if isinstance(cell, SparseRows):
        return Design(cell.rows, by_rows=True), scale
    if (entries := cell.explicit()) is None:
        return None
    if isinstance(entries, np.ndarray):
        return Design(_checks.dense_matrix("the matrix", entries, copy=False)), scale
    by_rows = entries.format == "csr"
    return Design(_checks.sparse_matrix("the matrix", entries.T if by_rows else entries, copy=False), by_rows), scale


def _loss(h: Function) -> tuple[int, Step, Step, Step] | None:
    """The kind and the weights, and the stretch and the shift of the argument."""
    if isinstance(h, DiagonalQuadratic):
        return None if np.any(h.slope) else (SQUARED, h.weight, 1.0, h.center)
    base, weight, stretch, shift = (
        (h.base, h.weight, h.stretch, h.shift) if type(h) is Transformed else (h, 1.0, 1.0, 0.0)
    )
    if not isinstance(base, Logistic | Hinge | SquaredHinge) or type(base) not in _MARGIN_LOSSES:
        return None
    return _MARGIN_LOSSES[type(base)], weight * base.weight, stretch, shift


def penalty_in(block: Block) -> Penalty | None:
    size, g, f = block.size, block.g if block.f is None else combined(block.g, block.f), block.f
    ridge: Array | float = 0.0
    if isinstance(block.g, Box) and isinstance(f, DiagonalQuadratic):
        g = Tilted(block.g, f)
    while isinstance(g, Tilted):
        if np.any(g.quadratic.center) or np.any(g.quadratic.slope):
            return None
        ridge, g = ridge + g.quadratic.weight, g.base
    box = g if isinstance(g, Box) else g.box if isinstance(g, Boxed) else EVERYTHING
    g = g.base if isinstance(g, Boxed) else g
    bounds = None if box.is_everything else (box.lower, box.upper)
    if g is box or type(g) is L1:
        return Penalty.of(size, g.weight if isinstance(g, L1) else 0.0, ridge, bounds)
    factor = 1.0
    if type(g) is Transformed and not np.any(g.shift) and isinstance(g.stretch, float):
        factor, g = g.weight * abs(g.stretch), g.base
    if type(g) is not GroupL2 or bounds is not None or not np.all(g.weight):
        return None
    groups = g.partition
    return Penalty.of(size, np.full(groups.count, factor * g.weight)[groups.labels], ridge)._replace(groups=groups)
