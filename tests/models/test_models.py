"""Each model against CVXPY with Clarabel."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import lagrangia as lg
from lagrangia import models
from lagrangia import operators as op

rng = np.random.default_rng(0)
A = rng.standard_normal((40, 60)) * rng.uniform(0.3, 3, 60) * (rng.random((40, 60)) < 0.6)
truth = np.append(rng.standard_normal(6), np.zeros(54))
clean, weights, groups = A @ truth, rng.random(40), np.arange(60) // 3
b, labels = clean + 0.3 * rng.standard_normal(40) + 1, np.where(clean + rng.standard_normal(40) > 0, 1, -1)
x, c, extras = cp.Variable(60), cp.Variable(), {"intercept": True, "sample_weight": weights}
residual, margins = cp.multiply(weights**0.5, A @ x + c - b), cp.multiply(labels, A @ x + c)
grouped = cp.norm(cp.reshape(x, (20, 3), "C"), axis=1)

# The model, the same in CVXPY, and the method that auto should finish with on explicit data.
LINEAR = {
    "lasso": (lambda A: models.lasso(A, b, 2), cp.sum_squares(A @ x - b) / 2 + 2 * cp.norm1(x), [], "acg"),
    "elastic net": (
        lambda A: models.elastic_net(A, b, 2, 0.5, lower=0, **extras),
        cp.sum_squares(residual) / 2 + 2 * cp.norm1(x) + cp.sum_squares(x) / 4,
        [x >= 0],
        "acg",
    ),
    "lasso in a box": (
        lambda A: models.lasso(A, b, 2, lower=-0.2, upper=0.3),
        cp.sum_squares(A @ x - b) / 2 + 2 * cp.norm1(x),
        [x >= -0.2, x <= 0.3],
        "acg",
    ),
    "square root": (lambda A: models.sqrt_lasso(A, b, 1, **extras), cp.norm(residual) + cp.norm1(x), [], "acg"),
    "square root, exact fit": (
        lambda A: models.sqrt_lasso(A, clean, 1),
        cp.norm(A @ x - clean) + cp.norm1(x),
        [],
        "acg",
    ),
    "groups": (
        lambda A: models.group_lasso(A, b, groups, 3, **extras),
        cp.sum_squares(residual) / 2 + 3 * cp.sum(grouped),
        [],
        "acg",
    ),
    "pursuit": (lambda A: models.basis_pursuit(A, clean), cp.norm1(x), [A @ x == clean], "ialm"),
    "pursuit, no sparse answer": (lambda A: models.basis_pursuit(A, b), cp.norm1(x), [A @ x == b], None),
    "pursuit with noise": (lambda A: models.basis_pursuit(A, b, 6.0), cp.norm1(x), [cp.norm(A @ x - b) <= 6], "acg"),
    "group pursuit": (
        lambda A: models.group_basis_pursuit(A, b, groups, weights=weights[:20], lower=-1.5, upper=1.5),
        weights[:20] @ grouped,
        [A @ x == b, cp.abs(x) <= 1.5],
        None,
    ),
    "svm": (
        lambda A: models.svm(A, labels, 8, **extras),
        weights @ cp.pos(1 - margins) + 4 * cp.sum_squares(x),
        [],
        "apd-implicit",
    ),
    "l1 svm": (
        lambda A: models.l1_svm(A, labels, 2, **extras),
        weights @ cp.pos(1 - margins) + 2 * cp.norm1(x),
        [],
        "apd-implicit",
    ),
    "logistic": (
        lambda A: models.logistic_regression(A, labels > 0, 1, **extras),
        weights @ cp.logistic(-margins) + cp.norm1(x),
        [],
        "apd-implicit",
    ),
}


def optimum(objective, constraints=()):
    return cp.Problem(cp.Minimize(objective), list(constraints)).solve("CLARABEL")


@pytest.mark.parametrize("kind", [np.array, sp.csr_array, aslinearoperator])
@pytest.mark.parametrize("name", LINEAR)
def test_linear_model(name, kind):
    model, objective, constraints, method = LINEAR[name]
    result, best = lg.solve(model(kind(A))), optimum(objective, constraints)
    zeros = np.abs(x.value) < 1e-8
    assert result.status == "optimal" and (kind is aslinearoperator or method in (None, result.method))
    assert np.count_nonzero(result.x[zeros]) == 0
    x.value, c.value = result.x, result["intercept"] if len(objective.variables()) > 1 else 0
    assert [objective.value, result.objective] == pytest.approx([best, best], rel=2e-6)


IMAGE = np.kron(rng.random((3, 4)), np.ones((3, 3))) + 0.05 * rng.random((9, 12))
KERNEL, M = rng.dirichlet(np.ones(9)).reshape(3, 3), rng.standard_normal((9, 2)) @ rng.standard_normal((2, 12))
SPIKED, SEEN, SENSOR = M + 9 * (rng.random(M.shape) < 0.05), rng.random(M.shape) < 0.7, rng.standard_normal((70, 108))
X = cp.Variable((9, 12))
flat = cp.vec(X, "C")


def matrix(operator):
    return np.array([operator.apply(unit) for unit in np.eye(operator.shape[1])]).T


def deblurring(border):
    tv = cp.sum(cp.norm(cp.reshape(matrix(op.Gradient((9, 12))) @ flat, (2, 108), "C"), axis=0))
    blur = np.eye(108) if border is None else matrix(op.Convolution(KERNEL, (9, 12), border))
    return cp.sum_squares(blur @ flat - IMAGE.ravel()) / 2 + 0.05 * tv


def poisson():
    counts, means = np.round(30 * IMAGE).ravel(), matrix(op.Convolution(KERNEL, (9, 12))) @ flat + 1
    p, r, _, q = (rows @ flat for rows in np.split(matrix(op.Hessian((9, 12), "periodic")), 4))
    schatten = cp.maximum(cp.abs(p + q), cp.norm(cp.vstack([p - q, 2 * r]), axis=0))
    return cp.sum(cp.kl_div(counts, means)) + 0.02 * cp.sum(schatten)


MATRICES = {
    "robust pca": (
        lambda: models.robust_pca(SPIKED, 0.3),
        lambda: cp.normNuc(X) + 0.3 * cp.sum(cp.abs(SPIKED - X)),
        [],
    ),
    "completion": (
        lambda: models.matrix_completion(np.where(SEEN, M, np.nan)),
        lambda: cp.normNuc(X),
        [X[SEEN] == M[SEEN]],
    ),
    "noisy completion": (
        lambda: models.matrix_completion(SPIKED, SEEN, 1.0),
        lambda: cp.sum_squares((X - SPIKED)[SEEN]) / 2 + cp.normNuc(X),
        [],
    ),
    "recovery": (
        lambda: models.low_rank_recovery(SENSOR, SENSOR @ SPIKED.ravel(), (9, 12), 4),
        lambda: cp.norm(SENSOR @ (flat - SPIKED.ravel())) + 4 * cp.normNuc(X),
        [],
    ),
    "denoising": (lambda: models.tv_denoise(IMAGE, 0.05), lambda: deblurring(None), []),
    "deblurring": (
        lambda: models.tv_deblur(IMAGE, KERNEL, 0.05, lower=0.2, upper=0.8),
        lambda: deblurring("periodic"),
        [X >= 0.2, X <= 0.8],
    ),
    "reflected": (lambda: models.tv_deblur(IMAGE, KERNEL, 0.05, border="reflect"), lambda: deblurring("reflect"), []),
    "poisson": (lambda: models.poisson_deblur(np.round(30 * IMAGE), KERNEL, 0.02, background=1), poisson, [X >= 0]),
}


@pytest.mark.parametrize("name", MATRICES)
def test_matrix_model(name):
    model, objective, constraints = MATRICES[name]
    result, best = lg.solve(model(), max_iter=20_000), optimum(objective(), constraints)
    X.value = result.x
    assert result.status == "optimal" and objective().value == pytest.approx(best, rel=2e-6)


SCALED = {
    "lasso": lambda s: models.lasso(s * A, s * b, 2 * s * s),
    "lasso, target only": lambda s: models.lasso(A, s * b, 2 * s, intercept=True),
    "square root": lambda s: models.sqrt_lasso(s * A, s * b, s),
    "pursuit": lambda s: models.basis_pursuit(s * A, clean),
    "pursuit, no sparse answer": lambda s: models.basis_pursuit(A, s * b),
    "group pursuit": lambda s: models.group_basis_pursuit(A, s * clean, groups),
    "svm": lambda s: models.svm(s * A, labels, s * s),
    "l1 svm": lambda s: models.l1_svm(s * A, labels, s, intercept=True),
    "logistic": lambda s: models.logistic_regression(s * A, labels, s, intercept=True),
    "robust pca": lambda s: models.robust_pca(s * SPIKED, 0.3),
    "deblurring": lambda s: models.tv_deblur(s * IMAGE, KERNEL, 0.05 * s, lower=0, upper=s),
}


@pytest.mark.parametrize("method", ["auto", "flag"])
@pytest.mark.parametrize("name", SCALED)
def test_units_change_neither_status_nor_accuracy(name, method):
    plain = lg.solve(SCALED[name](1.0), tol=1e-8)
    for scale in 1e-8, 1e8:
        result = lg.solve(SCALED[name](scale), method, max_iter=50_000)
        power = round(np.log(result.objective / plain.objective) / np.log(scale))
        assert result.status == "optimal" and result.objective / scale**power == pytest.approx(
            plain.objective, rel=2e-6
        )


def test_complex_measurements():
    signal, sensing = np.append([2, -1, 0.5], np.zeros(61)), op.SubsampledFft(rng.random(64) < 0.4)
    wide = np.random.default_rng(1).standard_normal((12, 128)).view(complex)
    for operator, values in ((sensing, sensing @ signal @ [1, 1j]), (wide, wide @ signal)):
        assert lg.solve(models.basis_pursuit(operator, values)).x == pytest.approx(signal, abs=1e-4)


@pytest.mark.parametrize("method", ["auto", "flag"])
def test_degenerate_data(method):
    for problem in (
        models.lasso(A, b, 1e6),
        models.lasso(A, 0 * b, 1),
        models.basis_pursuit(A, 0 * b),
        models.lasso(0 * A, b, 1),
    ):
        result = lg.solve(problem, method)
        assert result.status == "optimal" and not result.x.any()
    assert lg.solve(models.basis_pursuit(A[:, :10], b), method).status == "infeasible"
    least_squares = lg.solve(models.lasso(A[:, :10], b, 0), method)
    assert least_squares.status == "optimal" and least_squares.x == pytest.approx(
        np.linalg.lstsq(A[:, :10], b)[0], abs=1e-3
    )


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: models.lasso(A, b[1:], 1), "b has 39 entries, but 40"),
        (lambda: models.lasso(A, b, -1), "lam must be at least 0"),
        (lambda: models.lasso(np.where(A > 2, np.nan, A), b, 1), r"A\[\d+, \d+\] is nan"),
        (lambda: models.svm(A, np.arange(40), 1), "labels must take two values"),
        (lambda: models.group_basis_pursuit(A, b, [0, 1]), "groups has 2 labels"),
        (lambda: models.tv_deblur(IMAGE, [1, 2], 1), "kernel of shape"),
        (lambda: models.poisson_deblur(-IMAGE, KERNEL, 1), r"counts\[0\]"),
    ],
)
def test_bad_input(build, message):
    with pytest.raises(ValueError, match=message):
        build()
