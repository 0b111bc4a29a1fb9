"""Recognizing a fit in a standard form, however the user wrote it."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._forms.borrowed import SparseRows
from lagrangia._forms.fit import (
    BALL,
    EQUALITY,
    HINGE,
    LOGISTIC,
    MULTINOMIAL,
    NORM,
    OF_LENGTH,
    SQUARED,
    SQUARED_HINGE,
    Penalty,
    Samples,
)
from lagrangia._forms.form import Block, Form
from lagrangia._forms.multinomial import ClassDesign, ClassScores, CrossEntropy
from lagrangia._linalg.design import Design
from lagrangia._types import Array
from lagrangia.functions._base import Function, Step, Transformed
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._boxed import Boxed
from lagrangia.functions._groups import GroupL2
from lagrangia.functions._losses import Hinge, Logistic, SquaredHinge
from lagrangia.functions._norms import L1, L2, L2Ball
from lagrangia.functions._partition import Partition
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import Tilted, combined
from lagrangia.operators._base import Diagonal, Operator, Product
from lagrangia.operators._matrices import Sparse

_MARGIN_LOSSES = {Logistic: LOGISTIC, Hinge: HINGE, SquaredHinge: SQUARED_HINGE}
_MOST_FREE = 50  # variables beside the penalized block


class Found(NamedTuple):
    samples: Samples
    penalty: Penalty
    span: slice
    """Of the coefficients in the form's x; the one entry that may be left is the intercept."""
    stretch: Step
    """The form's y is this times the slopes."""


def fit_in(form: Form, losses: Container[int] = range(NORM)) -> Found | None:
    """One block has the penalty. Of the others, a single variable is the intercept, and several join X as columns."""
    if len(form.rows) != 1 or not form.m or (loss := _loss(form.h)) is None or loss[0] not in losses:
        return None
    [cells], blocks, (kind, weight, stretch, shift) = form.cells, form.blocks, loss
    main = max(range(len(blocks)), key=lambda k: (not _is_free(blocks[k]), blocks[k].size))
    span, cell, penalty = form.block_spans[main], cells[main], _penalty(blocks[main])
    others = form.n - blocks[main].size
    if penalty is None or cell is None or others == form.n or (kind in OF_LENGTH and not penalty.is_sparse):
        return None
    if not all(_is_free(block) for k, block in enumerate(blocks) if k != main):
        return None
    free: Step = 0.0
    matrix: tuple[Design, Step] | None
    if isinstance(form.h, CrossEntropy):  # its parts are private, so the others are the model's intercepts
        matrix = (ClassDesign(cell.X, form.h, others > 0), 1.0) if isinstance(cell, ClassScores) else None
    elif others > 1:
        matrix = _side_by_side(form) if others <= _MOST_FREE else None
    else:
        constant = next((each for k, each in enumerate(cells) if k != main and blocks[k].size), None)
        matrix, free = _matrix(cell), 0.0 if constant is None else constant.apply(np.ones(1))
    if matrix is None:
        return None
    if others > 1:
        span, penalty = slice(0, form.n), _padded(penalty, span.start, form.n - span.stop)
    rows = np.empty((4, form.m))
    rows[0], rows[1], rows[2], rows[3] = weight, stretch * matrix[1], shift, stretch * free
    samples = Samples(matrix[0], kind, rows[0], rows[1], rows[2], rows[3], bool(rows[3].any()))
    return Found(samples, penalty, span, stretch)


def _is_free(block: Block) -> bool:
    return block.g is EVERYTHING and block.f is None


def _padded(penalty: Penalty, before: int, after: int) -> Penalty:
    """With entries that have no penalty, each in a group of its own."""
    table = np.hstack([Penalty.of(before, 0.0, 0.0).table, penalty.table, Penalty.of(after, 0.0, 0.0).table])
    if (groups := penalty.groups) is not None:
        own = groups.count + np.arange(before + after)
        groups = Partition(np.concatenate([own[:before], groups.labels, own[before:]]))
    return penalty._replace(table=table, groups=groups)


def _side_by_side(form: Form) -> tuple[Design, Step] | None:
    parts: list = [column.explicit() for column in form.columns]
    if any(part is None for part in parts):
        return None
    if sp.issparse(max(parts, key=lambda part: part.shape[1])):
        return Design(_checks.sparse_matrix("the matrix", sp.hstack([*map(sp.csc_array, parts)]), copy=False)), 1.0
    return Design(np.hstack([part.toarray() if sp.issparse(part) else part for part in parts])), 1.0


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
    if isinstance(h, CrossEntropy):
        return MULTINOMIAL, 1.0, 1.0, 0.0
    if isinstance(h, Box):
        return (EQUALITY, 1.0, 1.0, h.lower) if h.is_point else None
    base, weight, stretch, shift = (
        (h.base, h.weight, h.stretch, h.shift) if isinstance(h, Transformed) else (h, 1.0, 1.0, 0.0)
    )
    if type(base) is L2 and (factor := weight * base.weight) and np.all(stretch):
        return NORM, 1.0, factor * stretch, factor * shift
    if type(base) is L2Ball and base.radius:
        return BALL, 1.0, stretch / base.radius, shift / base.radius
    if not isinstance(base, Logistic | Hinge | SquaredHinge) or type(base) not in _MARGIN_LOSSES:
        return None
    return _MARGIN_LOSSES[type(base)], weight * base.weight, stretch, shift


def _penalty(block: Block) -> Penalty | None:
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
    if type(g) is not GroupL2 or bounds is not None:
        return None
    groups = g.partition
    return Penalty.of(size, np.full(groups.count, factor * g.weight)[groups.labels], ridge)._replace(groups=groups)
