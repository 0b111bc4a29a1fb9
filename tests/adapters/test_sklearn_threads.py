"""Estimators, problems and data that threads share."""

import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import clone, datasets

import lagrangia as lg
import lagrangia.sklearn as ours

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
