import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import datasets, linear_model, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import lagrangia.sklearn as ours


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("name", ours.__all__)
def test_check_estimator(name):
    outcomes = check_estimator(getattr(ours, name)(), on_fail=None)
    assert len(outcomes) > 40
    assert [(each["check_name"], each["exception"]) for each in outcomes if each["status"] == "failed"] == []


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize("name", ["Lasso", "ElasticNet"])
@pytest.mark.parametrize("options", [{}, {"positive": True}, {"fit_intercept": False}])
def test_coefficients_agree_with_scikit_learn(name, sparse, options):
    X, y = datasets.make_regression(60, 90, n_informative=8, n_targets=2, noise=5, bias=30, random_state=0)
    X, weights = sp.csr_array(X * (X > 0.5)) if sparse else X + 3, np.random.default_rng(0).random(60)
    mine = getattr(ours, name)(2.0, **options).fit(X, y, weights)
    theirs = getattr(linear_model, name)(2.0, tol=1e-14, max_iter=10**6, **options).fit(X, y, weights)
    assert mine.coef_ == pytest.approx(theirs.coef_, abs=1e-5)
    assert mine.intercept_ == pytest.approx(theirs.intercept_, abs=1e-4)
    assert np.array_equal(mine.coef_ == 0, theirs.coef_ == 0)


@pytest.mark.parametrize("options", [{}, {"loss": "hinge"}, {"penalty": "l1"}, {"class_weight": {0: 3, 2: 0.5}}])
def test_classifier_agrees_with_scikit_learn(options):
    X, y = datasets.load_wine(return_X_y=True)
    X = StandardScaler().fit_transform(X)
    mine = ours.LinearSVC(C=0.05, **options).fit(X, y)
    theirs = svm.LinearSVC(C=0.05, tol=1e-10, max_iter=10**6, random_state=0, **options).fit(X, y)
    assert mine.decision_function(X) == pytest.approx(theirs.decision_function(X), abs=1e-4)


def test_grid_search_over_a_pipeline():
    X, y = datasets.load_diabetes(return_X_y=True)
    search = GridSearchCV(make_pipeline(StandardScaler(), ours.SqrtLasso()), {"sqrtlasso__alpha": [0.01, 2.0]})
    assert search.fit(X, y).best_params_ == {"sqrtlasso__alpha": 0.01} and search.best_score_ > 0.4


def test_warns_when_it_stops_short():
    with pytest.warns(ConvergenceWarning, match="iteration_limit"):
        ours.Lasso(1e-3, max_iter=1).fit(*datasets.load_diabetes(return_X_y=True))


def test_robust_pca_recovers_the_low_rank_part():
    rng = np.random.default_rng(0)
    clean = rng.standard_normal((80, 2)) @ rng.standard_normal((2, 60))
    model = ours.RobustPCA().fit(clean + 30 * (rng.random(clean.shape) < 0.03))
    assert model.n_components_ == 2
    assert model.inverse_transform(model.transform(clean)) == pytest.approx(clean, abs=1e-2)
