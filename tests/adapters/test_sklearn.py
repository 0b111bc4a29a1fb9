import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from calls import watching
from sklearn import config_context, datasets, linear_model, svm
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import GridSearchCV, LeaveOneGroupOut, ShuffleSplit, TimeSeriesSplit, check_cv
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import check_estimator

import lagrangia.sklearn as ours

pytestmark = pytest.mark.filterwarnings(r"error:.* did not converge \(")


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.SkipTestWarning")
@pytest.mark.parametrize("name", ours.__all__)
def test_check_estimator(name):
    outcomes = check_estimator(getattr(ours, name)(**({"alphas": 8} if "CV" in name else {})), on_fail=None)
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
        ours.LogisticRegression(max_iter=1).fit(*datasets.load_breast_cancer(return_X_y=True))


def test_robust_pca_recovers_the_low_rank_part():
    rng = np.random.default_rng(0)
    clean = rng.standard_normal((80, 2)) @ rng.standard_normal((2, 60))
    model = ours.RobustPCA().fit(clean + 30 * (rng.random(clean.shape) < 0.03))
    assert model.n_components_ == 2
    assert model.inverse_transform(model.transform(clean)) == pytest.approx(clean, abs=1e-2)


DIABETES, IRIS = datasets.load_diabetes(return_X_y=True), datasets.load_iris(return_X_y=True)
EXACT = {"tol": 1e-13, "max_iter": 10**6}


@pytest.mark.parametrize("classes", [2, 3])
@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
@pytest.mark.parametrize(
    "options",
    [{}, {"l1_ratio": 1}, {"l1_ratio": 0.4, "class_weight": "balanced"}, {"fit_intercept": False, "C": 0.05}],
)
def test_logistic_regression_agrees_with_scikit_learn(options, kind, classes):
    X, y = datasets.make_classification(120, 10, n_informative=5, n_redundant=0, n_classes=classes, random_state=0)
    X, y, weights = X * (X > -0.5), np.array(list("cab"))[y], np.random.default_rng(0).random(120)
    mine = ours.LogisticRegression(**options).fit(kind(X), y, weights)
    theirs = linear_model.LogisticRegression(solver="saga", random_state=0, **EXACT, **options).fit(X, y, weights)
    assert mine.coef_ == pytest.approx(theirs.coef_, abs=1e-5) and np.array_equal(mine.coef_ == 0, theirs.coef_ == 0)
    assert mine.intercept_ == pytest.approx(theirs.intercept_, abs=1e-5)
    assert mine.predict_proba(kind(X)) == pytest.approx(theirs.predict_proba(X), abs=1e-5)
    assert mine.predict_log_proba(X) == pytest.approx(theirs.predict_log_proba(X), abs=1e-4)


@pytest.mark.parametrize("l1_ratio", [0, 0.001])
def test_many_classes_without_forming_the_hessian(l1_ratio):
    X, y = datasets.make_classification(40, 1700, n_informative=8, n_classes=4, shift=1.0, random_state=0)
    model = ours.LogisticRegression(l1_ratio=l1_ratio).fit(X, y)
    misses = np.eye(4)[y] - model.predict_proba(X)
    pull = misses.T @ X - (1 - l1_ratio) * model.coef_
    slopes = np.where(model.coef_ == 0, pull.clip(-l1_ratio, l1_ratio), l1_ratio * np.sign(model.coef_))
    assert pull == pytest.approx(slopes, abs=1e-4) and misses.sum(axis=0) == pytest.approx(0, abs=1e-5)


def test_logistic_regressions_older_parameters():
    X, y = datasets.make_classification(200, 4, n_redundant=0, flip_y=0.2, random_state=0)
    for mine, theirs in [
        ({"penalty": None}, {"C": np.inf, "solver": "newton-cholesky"}),
        ({"penalty": "l1", "solver": "liblinear", "C": 0.1}, {"l1_ratio": 1, "solver": "liblinear", "C": 0.1}),
        ({"solver": "liblinear", "intercept_scaling": 0.1},) * 2,
    ]:
        expected = linear_model.LogisticRegression(tol=1e-9, **theirs).fit(X, y).decision_function(X)
        assert ours.LogisticRegression(**mine).fit(X, y).decision_function(X) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("LassoCV", {"alphas": 12}),
        ("LassoCV", {"alphas": [0.01, 1, 0.1], "positive": True, "fit_intercept": False, "n_jobs": 2}),
        ("ElasticNetCV", {"alphas": 8, "l1_ratio": [0.5, 0.99], "cv": 3}),
    ],
)
def test_cross_validation_agrees_with_scikit_learn(name, options, weighted):
    (X, y), weights = DIABETES, np.random.default_rng(0).random(442) if weighted else None
    theirs = getattr(linear_model, name)(**EXACT, **options).fit(X, y, weights)
    for kind in np.array, sp.csr_array:
        mine = getattr(ours, name)(**options).fit(kind(X), y, weights)
        for field in "alphas_", "alpha_", "mse_path_", "coef_", "intercept_":
            assert getattr(mine, field) == pytest.approx(getattr(theirs, field), rel=1e-5)
        assert getattr(mine, "l1_ratio_", None) == getattr(theirs, "l1_ratio_", None)


def test_groups_reach_the_splitter():
    with config_context(enable_metadata_routing=True):
        model = ours.LassoCV(alphas=3, cv=LeaveOneGroupOut()).fit(*DIABETES, groups=np.arange(442) % 7)
    assert model.mse_path_.shape == (3, 7)


@pytest.mark.parametrize("options", [{"alphas": 6}, {"alphas": [0.1, 0.5], "positive": True}, {"alphas": 4, "y": 2}])
@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "LassoCV"])
def test_path_agrees_with_scikit_learn(name, options):
    (X, y), options = DIABETES, dict(options)
    y = np.column_stack([y, 900 * X[:, 0]]) if options.pop("y", None) else y
    *mine, steps = getattr(ours, name).path(X, y, return_n_iter=True, tol=0, **options)
    theirs = getattr(linear_model, name).path(X, y, **EXACT, **options)
    assert mine[0] == pytest.approx(theirs[0]) and mine[1] == pytest.approx(theirs[1], abs=1e-2, rel=1e-4)
    assert mine[2].shape == (len(steps),) == theirs[2].shape


@pytest.mark.parametrize("name", ["Lasso", "ElasticNet", "LassoCV", "ElasticNetCV", "LogisticRegression", "LinearSVC"])
@pytest.mark.parametrize("kind", [np.array, sp.csr_matrix])
def test_single_precision_and_a_tolerance_of_zero(name, kind):
    X, y = kind(IRIS[0].astype(np.float32)), IRIS[1]
    options = {"alphas": 3} if "CV" in name else {}
    mine = getattr(ours, name)(tol=0, **options).fit(X, y)
    with warnings.catch_warnings(action="ignore"):
        theirs = getattr(svm if name == "LinearSVC" else linear_model, name)(**options).fit(X, y)
    assert mine.coef_.dtype == theirs.coef_.dtype and mine.predict(X).dtype == theirs.predict(X).dtype
    assert mine.coef_ == pytest.approx(getattr(ours, name)(**options).fit(IRIS[0], y).coef_, abs=1e-3)


def test_check_input_is_accepted():
    assert ours.Lasso().fit(*DIABETES, check_input=False).coef_ == pytest.approx(ours.Lasso().fit(*DIABETES).coef_)


@pytest.mark.parametrize("model", [ours.LinearSVC("l1"), ours.LogisticRegression(l1_ratio=1, warm_start=True)])
def test_sparsify_and_densify(model):
    scores = model.fit(*IRIS).decision_function(IRIS[0])
    assert sp.issparse(model.sparsify().coef_) and model.coef_.nnz < 12
    assert model.decision_function(sp.csr_array(IRIS[0])) == pytest.approx(scores)
    assert isinstance(model.densify().coef_, np.ndarray)
    assert model.sparsify().fit(*IRIS).decision_function(IRIS[0]) == pytest.approx(scores, abs=1e-4)


def test_balanced_weights_with_a_class_of_no_weight():
    X, y = IRIS
    with warnings.catch_warnings(action="ignore"):
        theirs = svm.LinearSVC(class_weight="balanced", tol=1e-10).fit(X[:100], y[:100], y[:100])
    mine = ours.LinearSVC(class_weight="balanced").fit(X[:100], y[:100], y[:100])
    assert mine.coef_ == pytest.approx(theirs.coef_, abs=1e-5)
    for model in ours.LinearSVC(class_weight="balanced"), ours.LogisticRegression(class_weight="balanced"):
        assert set(model.fit(X, y, y > 0).predict(X)) == {1, 2} and model.score(X[50:], y[50:]) > 0.9


@pytest.mark.parametrize("name", ours.__all__)
def test_ctrl_c_reaches_the_caller(name):
    for call in getattr(ours, name)().fit, getattr(getattr(ours, name), "path", None):
        if call is not None:
            with pytest.raises(KeyboardInterrupt), watching("step", "advance", "ahead", interrupt_at=1):
                call(10 * IRIS[0], IRIS[1])


@pytest.mark.parametrize("C", [1e6, 1e10])
@pytest.mark.parametrize("data", [datasets.load_iris, datasets.load_wine, datasets.load_breast_cancer])
def test_a_weak_penalty_takes_few_steps(data, C):
    X, y = data(return_X_y=True)
    with warnings.catch_warnings(action="error"):
        mine = ours.LogisticRegression(C=C).fit(X, y)
    with warnings.catch_warnings(action="ignore"):
        theirs = linear_model.LogisticRegression(C=C, solver="newton-cholesky", tol=1e-10).fit(X, y)
    own, best = (
        -C * np.log(model.predict_proba(X)[np.arange(len(y)), y]).sum() + (model.coef_**2).sum() / 2
        for model in (mine, theirs)
    )
    assert mine.n_iter_[0] < 50 and own <= best * (1 + 1e-6)


@pytest.mark.parametrize("kind", [np.array, sp.csc_array, sp.csr_array])
@pytest.mark.parametrize(
    "cv",
    [
        4,
        25,
        ShuffleSplit(3, random_state=0),
        TimeSeriesSplit(3),
        [(np.arange(100) // 2, np.arange(100) >= 50)],
    ],
    ids=["parts", "many parts", "overlapping", "growing", "repeated rows"],
)
@pytest.mark.parametrize("columns", [0, 60])
def test_cross_validation_equals_a_fit_on_each_fold(columns, cv, kind):
    """With a constant, a repeated, a far and a rare column. With more columns, it works from the samples."""
    rng, (X, y) = np.random.default_rng(0), (part[:100] for part in DIABETES)
    X = np.c_[20 * X, np.full(100, 3.3), 20 * X[:, 2], 50 + rng.random(100), np.eye(100)[7], rng.random((100, columns))]
    weights = rng.random(100) + 0.1
    model = ours.ElasticNetCV(alphas=3, eps=0.01, l1_ratio=0.9, cv=cv, tol=0).fit(kind(X), y + 1e4, weights)
    for k, (train, test) in enumerate(check_cv(cv).split(X)):
        for alpha, error in zip(model.alphas_, model.mse_path_.reshape(3, -1)[:, k], strict=True):
            theirs = linear_model.ElasticNet(alpha, l1_ratio=0.9, **EXACT).fit(X[train], y[train], weights[train])
            assert error == pytest.approx(np.average((theirs.predict(X) - y)[test] ** 2, weights=weights[test]), 1e-4)
