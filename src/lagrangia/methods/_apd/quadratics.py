"""Quadratics as sums of squares, whose prox Jacobians are diagonal."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.form import Form
from lagrangia._kernels.csc import Csc
from lagrangia._transforms.reformulate import Reformulation, with_rows
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.operators._base import Operator
from lagrangia.operators._matrices import Dense, Sparse

_LARGEST_ORDER = 3000  # of the coupled part of P, which is factored as a dense matrix


def quadratics_as_squares(form: Form) -> Reformulation:
    """Each x'Px / 2 with known entries becomes |R x|^2 / 2 on new rows, where P = R'R."""
    blocks, terms = list(form.blocks), []
    for i, block in enumerate(form.blocks):
        if not isinstance(f := block.f, Quadratic) or (entries := f.P.explicit()) is None:
            continue
        P = sp.csc_array(entries)
        coupled = np.diff(P.indptr) > (P.diagonal() != 0)
        # Entries that P does not couple keep their own weights only if g does not couple them either.
        if not block.g.separable:
            coupled = np.diff(P.indptr) > 0
        if coupled.sum() > _LARGEST_ORDER:
            continue
        rest = DiagonalQuadratic(np.where(coupled, 0.0, P.diagonal()), 0.0, f.q, f.constant)
        blocks[i] = block._replace(f=rest)
        if coupled.any():
            root, weight = _root(P, np.flatnonzero(coupled), form.columns[i].explicit())
            terms.append((i, root, DiagonalQuadratic(weight)))
    return with_rows(form, blocks, terms)


def _root(P: sp.csc_array, coupled: Any, beside: Any) -> tuple[Operator, float]:
    """R and a weight with P = weight R'R, so that the rows of R are as long as those of K beside them."""
    from scipy.linalg.lapack import dpstrf

    factor, pivots, rank, _ = dpstrf(P[:, coupled][coupled].toarray())
    upper = np.triu(factor[:rank])
    known = beside is not None and beside.shape[0] > 0
    wanted = (float((beside * beside).sum()) / beside.shape[0] if known else 0.0) or 1.0
    weight = float(np.sum(upper**2)) / max(rank, 1) / wanted or 1.0
    R = np.zeros((rank, P.shape[0]))
    R[:, coupled[pivots - 1]] = upper / np.sqrt(weight)
    return (Dense(R) if 3 * np.count_nonzero(R) > R.size else Sparse(Csc.from_scipy(sp.csc_array(R)))), weight
