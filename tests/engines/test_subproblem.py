"""Every route of the block subproblem against its optimality condition or a dense solve."""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

from lagrangia._engines.subproblem import Accuracy, Warm, block_solver
from lagrangia._forms.context import Context
from lagrangia._forms.form import Coupling
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._norms import L1, L2
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.functions._sums import SeparableSum, SmoothSum
from lagrangia.operators import as_operator

rng = np.random.default_rng(0)
WIDE, TALL = 3 * rng.standard_normal((12, 30)), 0.2 * rng.standard_normal((50, 30))
ORTHOGONAL = 3 * np.linalg.qr(TALL)[0]
SPARSE = sp.random_array((70, 90), density=0.04, rng=rng, format="csc") * 5
HESSIAN = WIDE.T @ WIDE
RIDGE = DiagonalQuadratic(0.7, rng.standard_normal(30))
UNEVEN = DiagonalQuadratic(rng.uniform(0.1, 2, 30), slope=rng.standard_normal(30))


def on_grid(ends):
    """Differences along both axes of a 5 x 6 array, matrix-free."""

    def differences(side):
        forward = np.roll(np.eye(side), 1, axis=1) - np.eye(side)
        return {"periodic": forward, "reflecting": forward[:-1], "zero": np.triu(forward)}[ends]

    entries = np.vstack([np.kron(differences(5), np.eye(6)), np.kron(np.eye(5), differences(6))])
    operator = as_operator(aslinearoperator(2 * entries))
    operator.grid_shape = (5, 6)
    return operator


CASES = {
    "orthogonal columns": (L2(2.0), RIDGE, ORTHOGONAL, False, "one prox"),
    "diagonal": (L1(), UNEVEN, sp.diags_array(rng.uniform(1, 3, 30)), False, "one prox"),
    "empty column": (Box(-1, 1), None, np.diag(np.arange(30.0)), False, "one prox"),
    "diagonal under a norm": (L2(), None, np.diag(rng.uniform(1, 3, 30)), False, "accelerated"),
    "tall": (EVERYTHING, Quadratic(as_operator(HESSIAN), 1.0), TALL, False, "Cholesky"),
    "tall, varying": (RIDGE, None, TALL, True, "eigen"),
    "Hessian alone, varying": (Quadratic(as_operator(HESSIAN)), None, 2 * np.eye(30), True, "eigen"),
    "wide": (RIDGE, UNEVEN, WIDE, False, "Cholesky factorization on the rows"),
    "wide, varying": (RIDGE, None, WIDE, True, "eigen-decomposition on the rows"),
    "wide with copies": (EVERYTHING, None, np.vstack([WIDE, 2 * np.eye(30)]), False, "on the rows"),
    "least squares": (
        EVERYTHING,
        SmoothSum([(DiagonalQuadratic(2.0, 1.0), as_operator(TALL))]),
        WIDE,
        False,
        "Chol",
    ),
    "two pieces": (
        SeparableSum([Quadratic(as_operator(HESSIAN[:9, :9])), EVERYTHING], [9, 21]),
        None,
        TALL,
        False,
        "Chol",
    ),
    "sparse": (DiagonalQuadratic(0.1), Quadratic(as_operator(SPARSE.T @ SPARSE)), SPARSE, False, "LDL"),
    "periodic": (RIDGE, None, on_grid("periodic"), True, "FFT"),
    "reflecting": (RIDGE, None, on_grid("reflecting"), True, "DCT"),
    "zero ends": (RIDGE, None, on_grid("zero"), True, "conjugate"),
    "matrix-free": (UNEVEN, None, aslinearoperator(WIDE), False, "conjugate"),
    "l1": (L1(), RIDGE, WIDE, False, "accelerated"),
}


def coupling(entries):
    return Coupling(as_operator(entries), Context(), 1.0)


@pytest.mark.parametrize("case", CASES)
def test_solution_is_a_fixed_point_of_the_proximal_gradient_map(case):
    g, f, entries, varying, route = CASES[case]
    K, draw = coupling(entries), np.random.default_rng(1).standard_normal
    solver, (m, n) = block_solver(g, f, K, varying=varying), K.shape
    assert route in solver.description
    warm = Warm(np.zeros(n))
    for rho, tau in [(0.3, 2.0), (0.3, 2.0), (7.0, 2.0), (7.0, 0.0)]:
        c, d, x0 = draw(n), draw(m), draw(n)
        x, image, _ = solver.solve(warm, c, rho, d, tau, x0)
        gradient = c + rho * K.adjoint(K.apply(x) - d) + tau * (x - x0) + (f.gradient(x) if f else 0)
        np.testing.assert_allclose(g.prox(x - gradient, 1.0), x, atol=1e-7)
        np.testing.assert_allclose(image, K.apply(x), atol=1e-9)


@pytest.mark.parametrize("entries", [WIDE, SPARSE, np.hstack([TALL[:, :5]] * 2), aslinearoperator(WIDE)])
def test_singular_subproblem_gives_a_least_squares_solution(entries):
    K = coupling(entries)
    d, start = np.random.default_rng(2).standard_normal(K.shape[0]), np.ones(K.shape[1])
    x = block_solver(EVERYTHING, None, K).solve(Warm(start), 0.0, 2.0, d, 0.0, start).x
    assert np.abs(K.adjoint(K.apply(x) - d)).max() < 1e-6


@pytest.mark.parametrize("g", [L1(), UNEVEN])
def test_inner_solvers_keep_the_accuracy_asked_for_and_use_their_warm_start(g):
    K, d, zero = coupling(aslinearoperator(WIDE)), np.arange(12.0), np.zeros(30)
    solver, warm, tau = block_solver(g, None, K), Warm(zero), 0.5
    exact = solver.solve(Warm(zero), 0.0, 1.0, d, tau, zero).x
    rough = solver.solve(warm, 0.0, 1.0, d, tau, zero, Accuracy(0.0, 1e-2))
    assert 1e-9 < tau * np.linalg.norm(rough.x - exact) <= rough.error <= 1e-2
    cold = warm.steps
    solver.solve(warm, 0.0, 1.0, d, tau, zero, Accuracy(0.0, 1e-2))
    assert warm.steps - cold <= 1 < cold
