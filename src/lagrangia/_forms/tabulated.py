"""A small matrix-free LP or QP as one with entries, so that it is judged, and if need be solved, like any other."""

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.form import Block, Form
from lagrangia._forms.program import ProgramForm, recognized
from lagrangia._kernels.csc import Csc
from lagrangia.functions._box import Box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.operators._base import Operator
from lagrangia.operators._matrices import Sparse

_MOST_PRODUCTS, _MOST_ENTRIES = 300, 300_000  # about what a short first-order run takes anyway


def tabulated(form: Form) -> ProgramForm | None:
    """None for any other problem. A matrix-free P is checked here, as far as its entries allow."""
    if form.context.distributed or form.n > _MOST_PRODUCTS or form.m * form.n > _MOST_ENTRIES:
        return None
    if not isinstance(form.g, Box) or not isinstance(form.h, Box):
        return None
    if not all(isinstance(block.f, DiagonalQuadratic | Quadratic | None) for block in form.blocks):
        return None
    blocks = [
        Block(size, g, Quadratic(_entries(f.P), f.q, f.constant) if isinstance(f, Quadratic) else f)
        for size, g, f in form.blocks
    ]
    A = _entries(form.K)
    cells = [[Sparse(Csc.from_scipy(A[rows, columns])) for columns in form.block_spans] for rows in form.row_spans]
    program = recognized(form.replaced(blocks=blocks, cells=cells))
    return program if isinstance(program, ProgramForm) else None


def _entries(operator: Operator) -> sp.csc_array:
    return sp.csc_array(np.column_stack([operator.apply(unit) for unit in np.eye(operator.shape[1])]))
