"""The models, and decentralized least squares, against Clarabel's optimum of the plain data."""

import functools

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from certify.cases.common import Case, anywhere, factors
from scipy.sparse.linalg import aslinearoperator

import lagrangia as lg
from lagrangia import models

MODELS = ["lasso", "least squares", "sqrt_lasso", "l1_svm", "logistic_regression", "basis_pursuit"]


@functools.cache
def plain(model, seed):
    rng = np.random.default_rng(seed)
    m, n = (8, 20) if model == "basis_pursuit" else (40, 10)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.7)
    b = A[:, :3].sum(axis=1) + rng.standard_normal(m) * 10 ** rng.uniform(-1, 0)
    lam = np.zeros(n) if model == "least squares" else rng.uniform(0.1, 2, n)
    w, c = cp.Variable(n), cp.Variable()
    miss, margins, penalty = A @ w + c - b, cp.multiply(np.sign(b), A @ w + c), lam @ cp.abs(w)
    losses = {"sqrt_lasso": cp.norm(miss), "l1_svm": cp.sum(cp.pos(1 - margins)), "basis_pursuit": 0}
    losses |= {"logistic_regression": cp.sum(cp.logistic(-margins))}
    constraints = [A @ w == b] if model == "basis_pursuit" else []
    problem = cp.Problem(cp.Minimize(losses.get(model, cp.sum_squares(miss) / 2) + penalty), constraints)
    return A, b, lam, problem.solve(solver="CLARABEL")


def model_case(rng, named):
    model = str(rng.choice(MODELS))
    A, b, lam, optimum = plain(model, int(rng.integers(8)))
    c = factors(rng, len(lam)) ** rng.integers(2)
    A, lam, scale = A * c, lam * c, 2.0 ** (rng.integers(-26, 27) * rng.integers(2))
    shift = 2.0 ** rng.integers(10, 27) * rng.integers(2)
    if model == "basis_pursuit":
        r = factors(rng, len(b)) ** rng.integers(2)
        A, b = r[:, None] * A, r * b
    storage = rng.choice([np.asarray, sp.csc_array, aslinearoperator])
    if model == "basis_pursuit":
        problem, optimum = models.basis_pursuit(storage(A), scale * b, weights=lam), scale * optimum
    elif model == "sqrt_lasso":
        problem, optimum = models.sqrt_lasso(storage(A), scale * (b + shift), lam, intercept=True), scale * optimum
    elif model in ("lasso", "least squares"):
        problem = models.lasso(storage(A), scale * (b + shift), scale * lam, intercept=True)
        optimum *= scale**2
    else:
        weights = np.full(len(b), scale)
        problem = getattr(models, model)(storage(A), np.sign(b), scale * lam, intercept=True, sample_weight=weights)
        optimum *= scale
    method = str(rng.choice(["flag", "flag", "neapal", "meg-1p2d", "apd-implicit"])) if named else "auto"
    start = anywhere(rng, len(lam)) if rng.random() < 0.2 else None

    def solve():
        result = lg.solve(problem, method, warm_start=start, max_iter=100 if method == "apd-implicit" else 1000)
        return result.status, result.objective

    story = f"{method}, {model}, {storage.__name__}, scale {scale:.0e}, shift {shift:.0e}, warm {start is not None}"
    return Case(story, solve, "optimal", optimum, 0.0)


def agents_case(rng, named):
    """Three agents share the rows of a least-squares problem with a column of ones."""
    A, b, _, optimum = plain("least squares", int(rng.integers(8)))
    A = np.column_stack([A, np.ones(len(b))]) * factors(rng, A.shape[1] + 1) ** rng.choice([0, 0.25, 1])
    scale, shift = 2.0 ** rng.integers(-26, 27), 2.0 ** rng.integers(10, 27) * rng.integers(2)
    objective = lg.decentralized.LeastSquares(np.array_split(A, 3), np.array_split(scale * (b + shift), 3))
    method = str(rng.choice(["extra", "aqp"])) if named else "apd"

    def solve():
        result = lg.decentralized.solve(objective, [(0, 1), (1, 2)], method, max_iter=3000 if named else 400)
        return result.status, result.objective

    return Case(f"{method}, scale {scale:.0e}, shift {shift:.0e}", solve, "optimal", scale**2 * optimum / 3, 0.0)
