"""The fits engine against Clarabel, against the general judge, and against itself in other units."""

import functools
import pickle
import tracemalloc

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from calls import watching
from scipy.optimize import nnls

import lagrangia as lg
from lagrangia import functions as fn
from lagrangia import models
from lagrangia._certify.fit import judge_fit, judge_least_squares
from lagrangia._engines.fits.faces import Accuracy
from lagrangia._engines.fits.gram import Gram
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.structure import fit_in
from lagrangia._engines.fits.sweeps import minimize_by_sweeps
from lagrangia._forms.fit import Penalty
from lagrangia._model.problem import form_of
from lagrangia._solver.result import point_of
from lagrangia._solver.table import judge_for
from lagrangia.models._multinomial import multinomial_regression

ENGINES = {"working-set", "proximal-newton", "semismooth-newton", "dual-coordinate-descent"}
KINDS = [np.array, np.asfortranarray, sp.csc_array, sp.csr_array]
SHAPES = {"tall": (150, 12, 0.7), "wide": (30, 180, 0.6), "sparse": (160, 260, 0.03)}


@functools.cache
def data(shape):
    rng, (m, n, density) = np.random.default_rng(1), SHAPES[shape]
    X = (rng.standard_normal((m, n)) + 0.5) * (rng.random((m, n)) < density)
    X[:, 1], X[:, 2] = X[:, 0], 0  # a repeated column and an empty one
    b = X @ (rng.standard_normal(n) * (rng.random(n) < 0.4)) + 0.5 * rng.standard_normal(m)
    return X, b, np.where(b > np.median(b), 1, -1), rng.random(m) * (rng.random(m) < 0.9)


# The model, and its loss and penalty in CVXPY.
MODELS = {
    "lasso": (lambda X, b, y, s=1, **k: models.lasso(X, b, 0.5 * s, **k), "squared", lambda w: 0.5 * cp.norm1(w)),
    "ridge": (
        lambda X, b, y, s=1, **k: models.elastic_net(X, b, 0, 2 * s * s, **k),
        "squared",
        lambda w: cp.sum_squares(w),
    ),
    "groups": (
        lambda X, b, y, s=1, **k: models.group_lasso(X, b, np.arange(X.shape[1]) % (X.shape[1] // 4), s, **k),
        "squared",
        lambda w: cp.sum(cp.norm(cp.reshape(w, (4, w.size // 4), "C"), axis=0)),
    ),
    "logistic l2": (
        lambda X, b, y, s=1, **k: models.logistic_regression(X, y, ridge=s * s, **k),
        "logistic",
        lambda w: cp.sum_squares(w) / 2,
    ),
    "logistic l1": (
        lambda X, b, y, s=1, **k: models.logistic_regression(X, y, 0.3 * s, **k),
        "logistic",
        lambda w: 0.3 * cp.norm1(w),
    ),
    "logistic both": (
        lambda X, b, y, s=1, **k: models.logistic_regression(X, y, 0.3 * s, s * s, **k),
        "logistic",
        lambda w: 0.3 * cp.norm1(w) + cp.sum_squares(w) / 2,
    ),
    "svm": (lambda X, b, y, s=1, **k: models.svm(X, y, 2 * s * s, **k), "hinge", lambda w: cp.sum_squares(w)),
    "squared svm": (
        lambda X, b, y, s=1, **k: models.svm(X, y, 2 * s * s, squared=True, **k),
        "squared hinge",
        lambda w: cp.sum_squares(w),
    ),
    "l1 svm": (lambda X, b, y, s=1, **k: models.l1_svm(X, y, s, **k), "hinge", cp.norm1),
    "squared l1 svm": (lambda X, b, y, s=1, **k: models.l1_svm(X, y, s, squared=True, **k), "squared hinge", cp.norm1),
}


@functools.cache
def optimum(name, shape, extras):
    (X, b, y, weights), (_, loss, penalty) = data(shape), MODELS[name]
    w = cp.Variable(X.shape[1])
    t = sp.csr_array(X) @ w + (cp.Variable() if extras else 0)
    short = cp.pos(1 - cp.multiply(y, t))
    losses = {"squared": (t - b) ** 2 / 2, "logistic": cp.logistic(-cp.multiply(y, t)), "hinge": short}
    total = (weights if extras else np.ones(len(b))) @ losses.get(loss, short**2)
    return cp.Problem(cp.Minimize(total + penalty(w))).solve("CLARABEL")


def built(name, shape, extras, kind=np.array):
    X, b, y, weights = data(shape)
    return MODELS[name][0](kind(X), b, y, **({"intercept": True, "sample_weight": weights} if extras else {}))


@pytest.mark.parametrize("extras", [False, True])
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", MODELS)
def test_optimum_in_every_storage_and_under_the_driver(name, shape, extras):
    results = [lg.solve(built(name, shape, extras, kind)) for kind in KINDS]
    results.append(lg.solve(built(name, shape, extras, sp.csr_array), callback=lambda it: False))
    for result in results:
        assert result.status == "optimal" and result.engine in ENGINES
        assert result.objective == pytest.approx(optimum(name, shape, extras), rel=1.1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_the_general_judge_agrees(name):
    problem = built(name, "tall", True)
    result, form = lg.solve(problem, tol=1e-9), form_of(problem)
    verdict = judge_for(form)(point_of(result))
    assert verdict.error <= 1e-6 and verdict.objective == pytest.approx(result.objective, rel=1e-12)
    assert result.z == pytest.approx(verdict.z[: len(result.z)], abs=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_the_gap_bounds_the_error_at_any_point(name):
    problem, best, rng = built(name, "tall", True), optimum(name, "tall", True), np.random.default_rng(0)
    result, finite = lg.solve(problem), 0
    for noise in np.geomspace(1e-6, 1, 25):
        x, y = (v + noise * rng.standard_normal(len(v)) for v in point_of(result))
        verdict = judge_fit(problem.samples, problem.penalty, x[:-1], x[-1], y)
        finite += verdict.gap < 1
        assert verdict.gap >= 1 or verdict.objective <= best * (1 + verdict.gap + 1e-8)
    assert finite > 10


@pytest.mark.parametrize("shape", ["tall", "wide"])
@pytest.mark.parametrize("name", MODELS)
def test_units_and_a_constant_in_the_target_change_nothing(name, shape):
    X, b, y, weights = data(shape)
    for scale in 1e-8, 1e8:
        result = lg.solve(MODELS[name][0](scale * X, b + 1e7, y, scale, intercept=True, sample_weight=weights))
        assert result.status == "optimal" and result.engine in ENGINES
        assert result.objective == pytest.approx(optimum(name, shape, True), rel=1.1e-6)


@pytest.mark.parametrize("name", ["lasso", "logistic l1", "l1 svm", "squared l1 svm"])
def test_each_column_in_its_own_units(name):
    X, b, y, weights = data("tall")
    units = np.geomspace(1e-8, 1e8, X.shape[1])
    result = lg.solve(MODELS[name][0](units * X, b + 1e7, y, units, intercept=True, sample_weight=weights))
    assert result.status == "optimal" and result.objective == pytest.approx(optimum(name, "tall", True), rel=1.1e-6)


@pytest.mark.parametrize("kind", KINDS)
def test_sweeps_without_a_gram_matrix(kind):
    problem, x = built("lasso", "sparse", True, kind), np.zeros(260)
    samples, penalty, accuracy = problem.samples, problem.penalty, Accuracy(1e-8, 1.0, 0.0, lambda: False)
    pull = judge_least_squares(samples, penalty, x).pull
    minimize_by_sweeps(Hessian(samples, samples.weight), np.arange(260), penalty.table, x, pull, accuracy, 5000)
    assert judge_least_squares(samples, penalty, x).objective == pytest.approx(optimum("lasso", "sparse", True))


@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
@pytest.mark.parametrize("grouped", [False, True])
@pytest.mark.parametrize("free", [0, 1, 3])
@pytest.mark.parametrize("loss", ["squares", "norm", "ball", "equality"])
def test_any_function_of_the_residuals_length_with_free_variables(loss, free, grouped, kind):
    X, b, _, _ = data("wide")
    F, w, v, u = np.vander(np.linspace(0, 1, 30), free), lg.Variable(180), cp.Variable(180), cp.Variable(free or 1)
    ours, theirs = kind(X) @ w - b, X @ v - b
    ours, theirs = (F @ lg.Variable(free) + ours, F @ u + theirs) if free else (ours, theirs)
    norms = cp.sum(cp.norm(cp.reshape(v, (60, 3), "C"), axis=1)) if grouped else cp.norm1(v)
    penalty = (fn.GroupL2(np.arange(180) // 3) if grouped else fn.L1())(w)
    term, stated = {
        "squares": (fn.SquaredL2()(ours), [cp.Minimize(norms + cp.sum_squares(theirs) / 2)]),
        "norm": (0.6 * fn.L2()(ours), [cp.Minimize(norms + 0.6 * cp.norm(theirs))]),
        "ball": (ours.inside(fn.L2Ball(2.0)), [cp.Minimize(norms), [cp.norm(theirs) <= 2]]),
        "equality": (ours == 0, [cp.Minimize(norms), [theirs == 0]]),
    }[loss]
    result = lg.solve(lg.Problem(penalty + term) if len(stated) == 1 else lg.Problem(penalty, [term]))
    assert (result.status, result.engine) == ("optimal", "working-set")
    assert result.objective == pytest.approx(cp.Problem(*stated).solve("CLARABEL"), rel=3e-6)


@pytest.mark.parametrize("intercept", [False, True])
@pytest.mark.parametrize(("l1", "ridge"), [(1.0, 0.0), (0.0, 1.0)])
def test_the_multinomial_gap_bounds_the_error_at_any_point(l1, ridge, intercept):
    (X, b, _, weights), rng = data("tall"), np.random.default_rng(0)
    labels, W = np.digitize(b, np.quantile(b, [0.2, 0.6])), cp.Variable((12, 3))
    scores = X @ W + (np.ones((150, 1)) @ cp.Variable((1, 3)) if intercept else 0)
    losses = weights @ (cp.log_sum_exp(scores, axis=1) - scores[np.arange(150), labels])
    best = cp.Problem(cp.Minimize(losses + l1 * cp.sum(cp.abs(W)) + ridge * cp.sum_squares(W) / 2)).solve("CLARABEL")
    problem = multinomial_regression(X, labels, l1, ridge, intercept=intercept, weights=weights)
    (samples, penalty, *_), optimal, gaps = fit_in(form_of(problem)), point_of(lg.solve(problem, tol=1e-9)), []
    for noise in np.geomspace(1e-9, 1, 30):
        x, y = (v + noise * rng.standard_normal(len(v)) for v in optimal)
        gaps.append((verdict := judge_fit(samples, penalty, x, 0.0, y)).gap)
        assert verdict.gap >= 1 or best * (1 - 1e-7) <= verdict.objective <= best * (1 + verdict.gap + 1e-7)
    assert gaps[0] < 1e-6 and sum(gap < 1 for gap in gaps) > 15


def test_a_users_own_problem_gets_the_engine():
    X, _, y, weights = data("tall")
    c, w, groups = lg.Variable(()), lg.Variable(12), np.arange(12) // 3
    v, t = cp.Variable(12), cp.Variable()
    norms = cp.sum(cp.norm(cp.reshape(v, (4, 3), "C"), axis=1))
    best = cp.Problem(cp.Minimize(3 * weights @ cp.logistic(-cp.multiply(y, X @ v + t)) + 9 * norms)).solve("CLARABEL")
    result = lg.solve(lg.Problem(3 * fn.Logistic(weights)(y * (X @ w + c)) + 9 * fn.GroupL2(groups)(w)))
    assert (result.status, result.engine) == ("optimal", "proximal-newton")
    assert result.objective == pytest.approx(best, rel=1e-6) and result[c] == pytest.approx(t.value, abs=1e-3)


def test_columns_without_a_penalty():
    X, b, _, _ = data("tall")
    result = lg.solve(models.lasso(X, b, np.where(np.arange(12) < 6, 0, 1e4), intercept=True))
    residual = np.linalg.lstsq(np.c_[X[:, [0, 3, 4, 5]], np.ones(len(b))], b)[1][0]
    assert (result.status, result.engine) == ("optimal", "working-set")
    assert result.objective == pytest.approx(residual / 2)


@pytest.mark.parametrize("kind", [sp.csc_array, sp.csr_array])
@pytest.mark.parametrize("name", ["lasso", "logistic l1", "squared l1 svm"])
def test_sparse_data_is_not_copied(name, kind):
    """But for the working set's columns of a matrix that is stored by rows."""
    rng = np.random.default_rng(0)
    X = kind(rng.standard_normal((3000, 400)) * (rng.random((3000, 400)) < 0.8))
    b, build = X[:, :3] @ np.ones(3), MODELS[name][0]
    solve = lambda: lg.solve(build(X, b, b > 0, 1000, intercept=True, sample_weight=np.abs(b)))  # noqa: E731
    solve()
    tracemalloc.start()
    status, peak = solve().status, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert status == "optimal" and peak < 0.5 * X.data.nbytes


def test_limits_and_interrupts_keep_the_point():
    problem, best = built("logistic l1", "sparse", True), optimum("logistic l1", "sparse", True)
    short = lg.solve(problem, max_iter=2)
    assert (short.status, short.iterations) == ("iteration_limit", 2) and short.objective > best * 1.001
    assert lg.solve(problem, time_limit=0).status == "time_limit"
    assert lg.solve(problem, warm_start=lg.solve(problem)).iterations == 0
    with watching("step", interrupt_at=3):
        [stopped] = models.path(lambda _: problem, range(3))
    assert stopped.status == "interrupted" and stopped.objective == pytest.approx(short.objective)


@pytest.mark.parametrize("name", ["lasso", "logistic l1", "svm"])
def test_a_checkpoint_resumes(name, tmp_path):
    problem = pickle.loads(pickle.dumps(built(name, "wide", True)))
    lg.solve(problem, max_iter=1, checkpoint=tmp_path / "fit")
    result = lg.solve(problem, checkpoint=tmp_path / "fit")
    assert result.status == "optimal" and result.objective == pytest.approx(optimum(name, "wide", True), rel=1.1e-6)


@pytest.mark.parametrize("size", [7, 70, 131])
def test_a_gram_matrix_and_its_factor_as_columns_come_and_go(size):
    rng, table = np.random.default_rng(size), Penalty.of(size, 0.0, 0.0, (0.0, np.inf)).table
    A, x = rng.standard_normal((size + 5, size)) + 0.5, np.zeros(size)
    G, first = A.T @ A, rng.permutation(size)[: size // 3]
    gram = Gram(first, G[np.ix_(first, first)])
    for _ in range(6):
        b = A @ (rng.random(size) - 0.2)
        assert gram.minimize(table, x, A.T @ (b - A @ x), Accuracy(0.0, b @ b, 0.0, lambda: False))
        assert x[gram.chosen] == pytest.approx(nnls(A[:, gram.chosen], b)[0], abs=1e-8)
        added = rng.permutation(np.setdiff1d(np.arange(size), gram.chosen))[: size // 4]
        gram.change(x[gram.chosen] > 0, added, lambda chosen, first: G[np.ix_(chosen[first:], chosen)], size)
        assert np.array_equal(gram.matrix, G[np.ix_(gram.chosen, gram.chosen)])


@pytest.mark.parametrize("offset", [0, 1e4, 1e9, 1e14])
def test_only_rounding_counts_as_no_pull_on_a_column_without_a_penalty(offset):
    X, b, y, _ = data("tall")
    X = X[:, 3:6] + np.array([offset, 0, 0])
    for build in (
        lambda X: models.logistic_regression(X, y, intercept=True),
        lambda X: models.lasso(X, b, 0, intercept=True),
    ):
        best, problem = lg.solve(build(X - X[0] * [1, 0, 0]), tol=1e-10), build(X)
        without = lg.solve(build(X[:, 1:]), tol=1e-10)
        assert without.objective > best.objective * (1 + 1e-4)
        verdict = judge_fit(problem.samples, problem.penalty, np.r_[0, without.x], without["intercept"], without.y)
        assert verdict.gap > 1e-4
        if not offset:
            assert (
                judge_fit(problem.samples, problem.penalty, (own := lg.solve(problem)).x, own["intercept"], own.y).gap
                < 1e-6
            )
