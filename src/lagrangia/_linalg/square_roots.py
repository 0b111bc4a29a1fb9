"""A symmetric matrix as a sum of squares with signs: Q = W' diag(signs) W."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from lagrangia._linalg.convexity import INDEFINITENESS
from lagrangia._types import Array

_ROUNDING = 1e-15  # times a block's size and norm: an eigenvalue that is none
_LARGE, _SPARSE = 50, 0.25  # a block of more rows, and a smaller share of entries, gets a sparse root if it has one
_SHIFT, _ZERO_PIVOT = 1e-14, 1e-9  # of the diagonal


class Squares(NamedTuple):
    """Row k of W lies within the block of Q that holds row k."""

    W: sp.csr_array
    signs: Array
    """1, -1, or 0 where the row of W is to be left out."""
    inverse: sp.csr_array
    """W' @ inverse @ a = a for any a in the range of Q, except in blocks with a sparse root, where it is zero."""


def signed_squares(Q: sp.csr_array) -> Squares:
    """Each connected block is taken alone, in units of its diagonal. Q has no empty row."""
    diagonal = np.abs(Q.diagonal())
    scale = np.where(diagonal > 0, diagonal, 1.0) ** -0.5
    scale = np.where(diagonal > 0, scale, 1 / (abs(Q) @ scale))
    unit = sp.csr_array(sp.diags_array(scale) @ Q @ sp.diags_array(scale))
    signs, parts = np.zeros(len(scale)), []
    for members in _blocks(unit):
        size, inner = members.shape[1], unit[members.ravel()][:, members.ravel()].tocoo()
        if size > _LARGE and inner.nnz < _SPARSE * size**2 and (sparse := _sparse_root(inner.tocsc())) is not None:
            root, signs[members[0]] = sparse
            parts.append((members[0, root.row], members[0, root.col], root.data, np.zeros(root.nnz)))
            continue
        dense = np.zeros((len(members), size, size))
        dense[inner.row // size, inner.row % size, inner.col % size] = inner.data
        values, vectors = np.linalg.eigh(dense)
        norms = np.abs(values).max(axis=1, keepdims=True)
        signs[members] = 1.0 * (values > _ROUNDING * size * norms) - (values < -INDEFINITENESS * norms)
        block, k = np.nonzero(signs[members])
        lengths, kept = np.sqrt(np.abs(values[block, k]))[:, None], vectors[block, :, k]
        parts.append((np.repeat(members[block, k], size), members[block], kept * lengths, kept / lengths))
    i, j, forward, backward = (np.concatenate(each, axis=None) for each in zip(*parts, strict=True))
    W, inverse = (sp.csr_array((data, (i, j)), shape=Q.shape) for data in (forward / scale[j], backward * scale[j]))
    return Squares(W, signs, inverse)


def _blocks(Q: sp.csr_array) -> Iterator[NDArray[Any]]:
    """Their rows, one block to a line: all small blocks of a size at once, and each large one alone."""
    labels = connected_components(Q, directed=False)[1]
    order, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    for size in np.unique(sizes):
        members = order[sizes[labels[order]] == size].reshape(-1, size)
        yield from members[:, None] if size > _LARGE else [members]


def _sparse_root(Q: sp.csc_array) -> tuple[sp.coo_array, Array] | None:
    """Cholesky's factor and which of its rows count, or None unless Q is clearly positive semidefinite."""
    try:
        shifted = sp.csc_array(Q + _SHIFT * sp.eye_array(Q.shape[0]))
        factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:  # singular
        return None
    pivots = factors.U.diagonal()
    counts = pivots > _ZERO_PIVOT
    root = (sp.diags_array(counts / np.sqrt(np.maximum(pivots, _ZERO_PIVOT))) @ factors.U).tocsc()[:, factors.perm_c]
    return (sp.coo_array(root), 1.0 * counts) if abs(root.T @ root - Q).max() <= _ZERO_PIVOT else None
