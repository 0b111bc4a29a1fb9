"""Estimators, problems and data that threads share."""

import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import clone, datasets
from threadpoolctl import threadpool_info

import lagrangia as lg
import lagrangia.sklearn as ours
from lagrangia._kernels.threads import using_threads
from lagrangia.models._folds import over_folds

X, Y = datasets.load_iris(return_X_y=True)
ESTIMATORS = [
    ours.Lasso(0.01),
    ours.SqrtLasso(),
    ours.LassoCV(alphas=3, cv=2),
    ours.LogisticRegression(),
    ours.LinearSVC(),
]


@pytest.fixture
def pool():
    interval = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    with ThreadPoolExecutor(3) as pool:
        yield pool
    sys.setswitchinterval(interval)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_a_shared_estimator_always_holds_one_whole_fit(estimator, pool):
    tasks = [(X, Y), (X[50:], 10 - 2 * Y[50:])]
    expected, shared = [clone(estimator).fit(*task).predict(X) for task in tasks], clone(estimator)
    for found in pool.map(lambda k: shared.fit(*tasks[k % 2]).predict(X), range(40)):
        assert any(np.array_equal(found, each) for each in expected)


@pytest.mark.parametrize("estimator", ESTIMATORS, ids=repr)
def test_a_refused_fit_leaves_the_last_one(estimator):
    model = clone(estimator).fit(X, Y)
    before = model.predict(X)
    with pytest.raises(lg.InputError, match=r"sample_weight\[7\] is -0.5.*concave"):
        model.fit(X[:, :2], Y + 5, np.where(np.arange(150) == 7, -0.5, 1.0))
    assert np.array_equal(model.predict(X), before)


@pytest.mark.parametrize("estimator", [ours.LogisticRegression, ours.LinearSVC])
def test_a_negative_class_weight_is_refused(estimator):
    with pytest.raises(lg.InputError, match=r"class_weight\[1\] is -2"):
        estimator(class_weight={1: -2}).fit(X, Y)


@pytest.mark.parametrize("kind", [np.array, sp.csc_array, sp.csr_array])
@pytest.mark.parametrize("model", [lg.models.lasso, lg.models.sqrt_lasso, lg.models.svm, lg.models.logistic_regression])
def test_a_shared_problem_gives_each_thread_the_same_result(model, kind, pool):
    problem = model(kind(X), 1.0 * (Y == 1), 0.3, intercept=True)
    results = list(pool.map(lambda _: lg.solve(problem), range(12)))
    alone = lg.solve(model(kind(X), 1.0 * (Y == 1), 0.3, intercept=True))
    for result in results:
        assert (result.status, result.iterations) == ("optimal", alone.iterations)
        assert np.array_equal(result.x, alone.x)
    assert model is lg.models.sqrt_lasso or {result.products for result in results} == {alone.products}


def large(kind):
    rng = np.random.default_rng(0)
    shape = {"tall": (40_000, 60), "wide": (300, 3000)}[kind]
    X = rng.standard_normal(shape) * (rng.random(shape) < 0.4)
    return X, X[:, :9].sum(axis=1) + rng.standard_normal(len(X)) > 0


@pytest.mark.parametrize(
    ("estimator", "shape", "kind"),
    [
        (ours.LogisticRegression(), "tall", sp.csr_array),
        (ours.LogisticRegression(l1_ratio=1), "tall", sp.csc_array),
        (ours.LinearSVC(), "tall", sp.csr_array),
        (ours.LassoCV(alphas=4, cv=3), "tall", sp.csc_array),
        (ours.LassoCV(alphas=4, eps=0.3, cv=3), "wide", sp.csr_array),
    ],
)
def test_the_number_of_threads_changes_no_digit(estimator, shape, kind):
    (X, y), before = large(shape), threadpool_info()
    first, *others = (clone(estimator).set_params(threads=count).fit(kind(X), y) for count in (1, 2, 3))
    for other in others:
        for name in "coef_", "intercept_", "mse_path_":
            assert np.array_equal(getattr(first, name, 0), getattr(other, name, 0))
    assert threadpool_info()[: len(before)] == before


def test_folds_run_side_by_side_and_stop_together():
    barrier, finished = threading.Barrier(2, timeout=60), []

    def task(fold, check):
        barrier.wait()
        if fold == 0:
            raise KeyboardInterrupt
        for _ in range(60_000):
            check()
            time.sleep(0.001)
        finished.append(fold)

    with pytest.raises(KeyboardInterrupt), using_threads(2):
        over_folds(task, range(2), 10**6)
    assert not finished


def test_a_bad_count_of_threads_is_named():
    with pytest.raises(lg.InputError, match="threads"):
        ours.Lasso(threads=0).fit(X, Y)
