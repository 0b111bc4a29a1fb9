"""The kernels against plain NumPy."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp

from lagrangia._engines.interior.semidefinite import blocks, dense_system, schur
from lagrangia._engines.interior.semidefinite.native import routines
from lagrangia._kernels.csc import Csc


def definite(rng, side):
    root = rng.standard_normal((side, side))
    return root @ root.T + np.eye(side)


def whole_pattern(sides):
    columns, rows = np.concatenate([np.triu_indices(side) for side in sides], axis=1)
    return blocks.Layout.of(np.array(sides), np.array([n * (n + 1) // 2 for n in sides]), rows, columns)


def flat(matrices):
    return np.concatenate([each.ravel() for each in matrices])


def random_matrix(rng, side):
    """Empty, one entry, a few, one row and column, or dense."""
    X, kind = np.zeros((side, side)), rng.integers(5)
    for _ in range([0, 1, 4, 0, 0][kind]):
        X[tuple(rng.integers(side, size=2))] = rng.standard_normal()
    X[slice(None) if kind == 4 else rng.integers(side)] += (kind >= 3) * rng.standard_normal(side)
    return X + X.T


def test_every_formula_gives_the_schur_complement():
    rng, sides, m = np.random.default_rng(0), [1, 3, 40, 12], 70
    U, V = ([definite(rng, side) for side in sides] for _ in range(2))
    F = [[random_matrix(rng, side) for side in sides] for _ in range(m)]
    values = np.array([np.concatenate([X[np.triu_indices(len(X))] for X in each]) for each in F]).T
    layout = whole_pattern(sides)
    matrices = schur.matrices_of(layout, Csc.from_scipy(sp.csc_array(values)))
    assert matrices.first[2] < matrices.batched[2] < matrices.first[3] and 0 < matrices.covered.mean() < 1
    M, work, count = np.zeros((m, m)), schur.Workspace.of(layout, matrices), len(matrices.unknown)
    for piece in (0, count // 2), (count // 2, count):
        schur.accumulate(routines(), layout, matrices, flat(U), flat(V), work, matrices.unknown, M, 0, *piece)
    products = np.array([flat(u @ f @ v for u, f, v in zip(U, each, V, strict=True)) for each in F])
    np.testing.assert_allclose(M, np.triu(np.array([flat(each) for each in F]) @ products.T), rtol=1e-9, atol=1e-7)


@pytest.mark.parametrize("side", [1, 4, 17, 80])
def test_inverse_and_step_length(side):
    rng, layout = np.random.default_rng(side), whole_pattern([side])
    X, D = definite(rng, side), 5 * np.eye(side) - definite(rng, side) - 5 * np.eye(side)
    factors, inverse, work = np.empty((3, side * side))
    assert not blocks.factorize(routines(), layout, D.ravel(), factors)
    assert blocks.factorize(routines(), layout, X.ravel(), factors)
    blocks.invert(routines(), layout, factors, inverse)
    np.testing.assert_allclose(inverse, np.linalg.inv(X).ravel(), atol=1e-12)
    step = blocks.longest_step(routines(), layout, X.ravel(), factors, D.ravel(), 100.0, 1e-3, work)
    assert step == pytest.approx(-1 / la.eigvalsh(D, X)[0], rel=5e-3)


def test_a_factor_by_panels_is_the_same():
    X = definite(np.random.default_rng(0), 50)
    M = np.triu(X)
    assert all(dense_system._factor_panel(routines(), M, top, min(16, 50 - top)) for top in range(0, 50, 16))
    np.testing.assert_allclose(np.triu(M), la.cholesky(X), atol=1e-12)
