"""A small matrix-free problem as one with entries, so that it is judged, and if need be solved, like any other."""

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.form import Block, Form
from lagrangia._forms.limits import without_noise
from lagrangia._forms.program import ArrayForm, recognized
from lagrangia._kernels.csc import Csc
from lagrangia.functions._quadratic import Quadratic
from lagrangia.operators._base import Operator
from lagrangia.operators._matrices import Sparse

_MOST_PRODUCTS, _MOST_ENTRIES = 300, 300_000  # about what a short first-order run takes anyway


def can_tabulate(form: Form) -> bool:
    if isinstance(form, ArrayForm) or form.context.distributed:
        return False
    if form.n > _MOST_PRODUCTS or form.m * form.n > _MOST_ENTRIES:
        return False
    hessians = [block.f.P for block in form.blocks if isinstance(block.f, Quadratic)]
    return any(operator.explicit() is None for operator in (*hessians, form.K))


def tabulated(form: Form) -> Form:
    """With the same blocks and rows. A matrix-free P is checked here."""
    blocks = [
        Block(size, g, Quadratic(_entries(f.P), f.q, f.constant) if isinstance(f, Quadratic) else f)
        for size, g, f in form.blocks
    ]
    A = _entries(form.K)
    cells = [[Sparse(Csc.from_scipy(A[rows, columns])) for columns in form.block_spans] for rows in form.row_spans]
    return without_noise(recognized(form.replaced(blocks=blocks, cells=cells)))


def _entries(operator: Operator) -> sp.csc_array:
    return sp.csc_array(np.column_stack([operator.apply(unit) for unit in np.eye(operator.shape[1])]))
