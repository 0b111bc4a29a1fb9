"""Fits on data as it comes: columns far from zero, in uneven units, or repeated."""

import json
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from click.testing import CliRunner
from sklearn import datasets
from sklearn.exceptions import ConvergenceWarning

import lagrangia as lg
from lagrangia import functions as fn
from lagrangia import models
from lagrangia import sklearn as estimators
from lagrangia._cli.fit import fit

KINDS = [np.array, np.asfortranarray, sp.csc_array, sp.csr_array]
WINE, GRAPES = datasets.load_wine(return_X_y=True)
SIGNS = np.where(GRAPES == 1, 1.0, -1.0)
FAR = WINE + 1e6
NEAR = FAR - 1e6
MODELS = {
    "lasso": lambda X, lam: models.lasso(X, SIGNS, lam, intercept=True),
    "groups": lambda X, lam: models.group_lasso(X, SIGNS, np.arange(13) // 3, lam, intercept=True),
    "svm": lambda X, lam: models.svm(X, SIGNS, lam, intercept=True),
    "squared svm": lambda X, lam: models.svm(X, SIGNS, lam, intercept=True, squared=True),
    "l1 svm": lambda X, lam: models.l1_svm(X, SIGNS, lam, intercept=True),
    "l1 logistic": lambda X, lam: models.logistic_regression(X, SIGNS, lam, intercept=True),
    "l2 logistic": lambda X, lam: models.logistic_regression(X, SIGNS, 0, lam, intercept=True),
}


def assert_same_fit(far, near):
    assert far.status == near.status == "optimal"
    assert far.objective == pytest.approx(near.objective, rel=2e-6)
    assert FAR @ far.x + far["intercept"] == pytest.approx(NEAR @ near.x + near["intercept"], rel=1e-2, abs=1e-2)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("name", MODELS)
def test_an_offset_of_the_columns_moves_only_the_intercept(name, kind):
    X, lams = kind(FAR), [10.0, 1.0, 0.1]
    for lam, far in zip(lams, models.path(lambda lam: MODELS[name](X, lam), lams, max_iter=2000), strict=True):
        assert_same_fit(far, lg.solve(MODELS[name](NEAR, lam)))
    assert np.array_equal(X.toarray() if sp.issparse(X) else X, FAR)


@pytest.mark.parametrize("kind", KINDS)
def test_so_it_does_with_the_labels_multiplied_into_the_rows(kind):
    x, c = lg.Variable(13), lg.Variable((), "intercept")
    margins = kind(SIGNS[:, None] * FAR) @ x + SIGNS[:, None] @ c
    far = lg.solve(lg.Problem(fn.Hinge()(margins) + fn.L1(1.0)(x), output=x), max_iter=2000)
    assert_same_fit(far, lg.solve(MODELS["l1 svm"](NEAR, 1.0)))


@pytest.mark.parametrize("seed", range(12))
def test_far_columns_without_a_penalty_get_no_wrong_optimum(seed):
    X, y = (part[:60] for part in datasets.load_diabetes(return_X_y=True))
    rng = np.random.default_rng(seed)
    offsets, lam = 1e7 * (rng.random(10) < 0.3), rng.integers(0, 3, 10)
    X = X / X.std(axis=0) + offsets
    far, near = (lg.solve(models.l1_svm(Z, y > 130, lam, intercept=True), max_iter=2000) for Z in (X, X - offsets))
    assert far.status == "optimal"
    assert far.objective == pytest.approx(near.objective, rel=2e-6)


def test_an_exact_fit_stays_optimal_with_a_column_of_years():
    X = np.random.default_rng(0).standard_normal((30, 4)) + np.array([2000, 0, 0, 0])
    result = lg.solve(models.lasso(X, X @ [0.3, 1, 2, -1] + 3, 0, intercept=True))
    assert result.status == "optimal"
    assert result["intercept"] == pytest.approx(3)


@pytest.mark.parametrize("change", ["repeated", "units"])
def test_a_weak_group_penalty_on_ill_conditioned_columns(change):
    X, y = (part[:300] for part in datasets.load_breast_cancer(return_X_y=True))
    X = np.c_[X, X[:, :3]] if change == "repeated" else X * 10 ** np.random.default_rng(0).uniform(-6, 6, 30)
    for lam in 1e-4, 1.0:
        result = lg.solve(models.group_lasso(X, y, np.arange(X.shape[1]) // 3, lam, intercept=True), max_iter=30)
        assert result.status == "optimal"


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    "estimator",
    [
        estimators.LogisticRegression(),
        estimators.LogisticRegression(l1_ratio=1),
        estimators.Lasso(1e-3),
        estimators.SqrtLasso(1e-3),
        estimators.LassoCV(alphas=5, cv=2),
    ],
)
def test_estimators_take_a_column_of_times(estimator, kind):
    seconds = np.random.default_rng(0).integers(0, 10**5, len(WINE))
    scores = []
    for X in np.c_[WINE, seconds], np.c_[WINE, seconds + 1.7e9]:
        given = kind(X)
        estimator.fit(given, GRAPES)
        assert np.max(estimator.n_iter_) < 100
        assert np.array_equal(given.toarray() if sp.issparse(given) else given, X)
        scores.append(getattr(estimator, "predict_proba", estimator.predict)(X))
    assert scores[1] == pytest.approx(scores[0], abs=1e-4)


def test_an_estimator_that_rounding_holds_back_says_so_soon():
    X = WINE * 10 ** np.random.default_rng(0).uniform(-8, 8, 13)
    with warnings.catch_warnings(record=True) as caught:  # whether it is held back depends on the BLAS
        warnings.simplefilter("always", ConvergenceWarning)
        estimator = estimators.LogisticRegression(C=1e5).fit(X, GRAPES)
    assert estimator.n_iter_ <= 1000
    assert any("stopped at a relative error" in str(each.message) for each in caught) == (estimator.n_iter_[0] == 1000)
    assert estimator.score(X, GRAPES) == 1


@pytest.mark.parametrize("suffix", [".csv", ".libsvm"])
def test_the_command_takes_times_and_constants(tmp_path, suffix):
    def r2(extra, *arguments):
        X, path = np.c_[WINE, extra], tmp_path / f"wine{suffix}"
        if suffix == ".csv":
            header = ",".join(f"c{j}" for j in range(X.shape[1] + 1))
            np.savetxt(path, np.c_[X, GRAPES], delimiter=",", header=header, comments="")
        else:
            datasets.dump_svmlight_file(X, GRAPES, str(path), zero_based=False)
        outcome = CliRunner().invoke(fit, [*arguments, str(path), "--json"])
        assert outcome.exit_code == 0
        return json.loads(outcome.stdout)["quality"]["r2"]

    seconds = np.arange(len(WINE)) / 4
    assert r2(seconds + 1.7e9, "lasso", "--standardize") == pytest.approx(r2(seconds, "lasso", "--standardize"))
    for extra in seconds + 1.7e9, np.full(len(WINE), 2024.1):
        assert r2(extra, "elastic-net", "--standardize") > 0.8
        assert r2(extra, "elastic-net") > 0.4


def test_a_squared_hinge_with_a_weak_ridge_on_word_counts():
    rng = np.random.default_rng(0)
    lengths, frequencies = rng.lognormal(0, 1.2, (600, 1)), 8 / np.arange(1, 1001)
    X = sp.csr_array(rng.poisson(lengths * frequencies).astype(float))
    result = lg.solve(models.svm(X, X @ rng.standard_normal(1000) > 0, 1e-3, squared=True))
    assert result.status == "optimal"
    assert result.iterations < 60


@pytest.mark.parametrize("seed", [1, 8])
def test_far_columns_excuse_nothing_in_the_general_checks(seed):
    (X, y), rng = (part[:60] for part in datasets.load_diabetes(return_X_y=True)), np.random.default_rng(seed)
    X, offsets, lam = X / X.std(axis=0), 1e7 * (rng.random(10) < 0.3), rng.integers(0, 3, 10)
    near = lg.solve(lg.models.l1_svm(X, y > 130, lam, intercept=True))
    far = lg.solve(lg.models.l1_svm(X + offsets, y > 130, lam, intercept=True), max_iter=450, callback=lambda _: None)
    assert far.status in ("iteration_limit", "numerical_error") or far.objective == pytest.approx(near.objective, 1e-5)


def test_a_root_search_survives_the_rounding_of_far_columns():
    X, y = (part[:40] for part in datasets.load_digits(return_X_y=True))
    problem = lg.models.svm(X + 1e6, y > np.median(y), 1e-4, intercept=True)
    assert np.isfinite(lg.solve(problem, max_iter=3000, callback=lambda _: None).objective)


@pytest.mark.parametrize("intercept", [False, True])
def test_separable_classes_without_a_penalty_end_at_a_loss_of_zero(intercept):
    X, y = datasets.load_breast_cancer(return_X_y=True)
    result = lg.solve(models.logistic_regression(X, y, 0.0, 0.0, intercept=intercept), max_iter=100)
    assert result.status == "optimal" and result.objective < 1e-9
