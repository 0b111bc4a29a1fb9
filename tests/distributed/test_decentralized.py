import networkx as nx
import numpy as np
import pytest
from agents import exact_apd_iterates
from sklearn.linear_model import LogisticRegression

import lagrangia as lg
from lagrangia import decentralized as dc

rng = np.random.default_rng(0)
GRAPH = nx.convert_node_labels_to_integers(nx.grid_2d_graph(4, 6, periodic=True))
A, b = 3 * rng.standard_normal((24, 2, 5)), rng.standard_normal((24, 2))
LAPLACIAN, BEST = nx.laplacian_matrix(GRAPH).toarray(), np.linalg.lstsq(A.reshape(48, 5), b.ravel())[0]


@pytest.mark.parametrize("inner", ["pcg", "pcg-sgs", "jacobi", "gauss-seidel", "sgs"])
def test_least_squares(inner):
    result = dc.solve(dc.LeastSquares(A, b), GRAPH, inner=inner, tol=1e-9)
    assert result.status == "optimal" and result.local == pytest.approx(np.tile(BEST, (24, 1)), abs=1e-8)
    assert result.gradients == result.iterations < min(result.rounds, result.global_sums, 200)


@pytest.mark.parametrize(("method", "tol"), [("apd", 1e-8), ("extra", 1e-8), ("aqp", 1e-3)])
def test_logistic_regression(method, tol):
    result = dc.solve(dc.Logistic(A, np.sign(b), 0.5), list(GRAPH.edges), method, tol=tol)
    theirs = LogisticRegression(C=1 / 12, fit_intercept=False, tol=1e-12).fit(A.reshape(48, 5), np.sign(b).ravel())
    assert result.status == "optimal" and result.x == pytest.approx(theirs.coef_[0], abs=max(tol, 1e-6))
    assert method == "apd" or (result.rounds, result.global_sums) == (result.iterations, 0)


def test_own_functions_and_a_sparse_matrix():
    functions = [lg.functions.Quadratic(each.T @ each, -each.T @ target) for each, target in zip(A, b, strict=True)]
    assert dc.solve(functions, nx.adjacency_matrix(GRAPH)).x == pytest.approx(BEST, abs=1e-6)


def test_algorithm_7_is_algorithm_3_with_the_laplacians_root():
    values, vectors = np.linalg.eigh(LAPLACIAN)
    root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
    L = max(np.linalg.norm(each, 2) for each in A) ** 2 / 24
    x, theta, gamma = np.zeros((24, 5)), 1.0, L
    v, lam = x, x
    for own in exact_apd_iterates(dc.LeastSquares(A, b), GRAPH, x, 15):
        alpha = np.sqrt(gamma / L)
        y, t = (x + alpha * v) / (1 + alpha), alpha / gamma
        z = v - t * np.einsum("ijk,ij->ik", A, np.einsum("ijk,ik->ij", A, y) - b) / 24
        lam = np.linalg.solve(theta * np.eye(24) + alpha * t * LAPLACIAN, theta * lam + alpha * root @ z)
        v = z - t * root @ lam
        x, theta, gamma = (x + alpha * v) / (1 + alpha), theta / (1 + alpha), gamma / (1 + alpha)
        assert own == pytest.approx(x, abs=1e-7)


def test_it_stays_put_as_theta_underflows():
    errors = []
    problem = dc.Logistic(0.1 * A, np.sign(b), 0.5)
    dc.solve(
        problem, GRAPH, restart=False, tol=1e-300, max_iter=400, callback=lambda it: errors.append(it.dual_residual)
    )
    assert max(errors[-10:]) < 1e-13


@pytest.mark.parametrize("solver", ["pcg", "pcg-sgs", "gauss-seidel", "sgs"])
def test_steps_do_not_grow_as_epsilon_falls(solver):
    s = rng.random((24, 3))
    found = [dc.solve_laplacian(GRAPH, epsilon, s, solver, tol=1e-9) for epsilon in (1e-2, 1e-8)]
    assert found[1].steps <= found[0].steps + 3
    assert found[0].v == pytest.approx(np.linalg.solve(LAPLACIAN + 1e-2 * np.eye(24), s), abs=1e-7)
    assert (
        solver.startswith("pcg")
        or not dc.solve_laplacian(GRAPH, 1e-8, s, solver, null_space=False, max_iter=500).converged
    )


def test_a_disconnected_graph_is_refused():
    with pytest.raises(ValueError, match=r"not connected.*agent 2"):
        dc.solve(dc.LeastSquares(A[:4], b[:4]), [(0, 1), (2, 3)])
