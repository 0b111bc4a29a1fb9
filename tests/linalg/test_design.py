"""Every way to store a data matrix against plain NumPy."""

import numpy as np
import pytest
import scipy.sparse as sp

from lagrangia._kernels.csc import Csc
from lagrangia._linalg.design import Design

STORED = {
    "rows": lambda X: Design(np.ascontiguousarray(X)),
    "columns": lambda X: Design(np.asfortranarray(X)),
    "sparse rows": lambda X: Design(Csc.from_scipy(sp.csc_array(X.T)), by_rows=True),
    "sparse columns": lambda X: Design(Csc.from_scipy(sp.csc_array(X))),
}


@pytest.mark.parametrize(
    ("shape", "density"),
    [
        ((1, 1), 1),
        ((7, 1), 0.3),
        ((1, 6), 0.3),
        ((30, 9), 0.3),
        ((1500, 400), 0.3),
        ((700, 900), 0.003),
        ((30_000, 50), 0.5),
    ],
)
@pytest.mark.parametrize("stored", STORED)
def test_products_columns_and_gram_matrices(stored, shape, density):
    rng, (m, n) = np.random.default_rng(0), shape
    X = rng.standard_normal(shape) * (rng.random(shape) < density)
    X[:, 0] = X[0] = 2  # lines without a gap take another loop
    x, v = rng.standard_normal(n) * (rng.random(n) < 0.3), rng.random(m) * (np.arange(m) % 3 != 1)
    chosen = rng.permutation(n)[: n // 2 + 1]
    for design in (own := STORED[stored](X), own.in_rows(), own.T.T):
        assert np.allclose(design.times(x), X @ x) and np.allclose(design.transpose_times(v), v @ X)
        assert np.allclose(design.squares(v), v @ X**2)
        assert np.allclose(design.normal_times(v, v**2, x), (v * (X @ x) - v**2) @ X)
        starts, ends, _, data = design.columns(chosen)
        assert np.allclose([data[a:b].sum() for a, b in zip(starts, ends, strict=True)], X[:, chosen].sum(axis=0))
        axis = v / np.linalg.norm(v)
        means = (v * axis) @ X
        B = (v[:, None] * X - np.outer(axis, means))[:, chosen]
        for first in 0, len(chosen) // 2:
            assert np.allclose(design.gram(chosen, first, v, axis, means), (B.T @ B)[first:])
