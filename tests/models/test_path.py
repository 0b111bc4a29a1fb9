"""A path gives what separate solves give, whatever it carries from one weight to the next."""

import numpy as np
import pytest
import scipy.sparse as sp
from calls import watching

import lagrangia as lg
from lagrangia import models

rng = np.random.default_rng(0)
X = rng.standard_normal((50, 200)) * (rng.random((50, 200)) < 0.5)
b = X[:, :8] @ rng.standard_normal(8) + rng.standard_normal(50)
LAMS = np.geomspace(20, 0.2, 10)
MODELS = {
    "lasso": lambda X, lam: models.lasso(X, b, lam, intercept=True),
    "elastic net": lambda X, lam: models.elastic_net(X, b, lam, lam),
    "shrinking box": lambda X, lam: models.lasso(X, b, 1.0, lower=-lam / 20, upper=lam / 20),
    "square root": lambda X, lam: models.sqrt_lasso(X, b, 0.5 + lam / 10, intercept=True),
    "groups": lambda X, lam: models.group_lasso(X, b, np.arange(X.shape[1]) // 5, lam),
    "logistic": lambda X, lam: models.logistic_regression(X, b > 0, lam / 4, intercept=True),
    "from ridge to l1": lambda X, lam: models.logistic_regression(X, b > 0, lam * (lam < 2), lam * (lam > 1)),
    "svm": lambda X, lam: models.svm(X, b > 0, 10 * lam, intercept=True),
    "l1 svm": lambda X, lam: models.l1_svm(X, b > 0, lam),
}


@pytest.mark.parametrize("kind", [np.array, sp.csr_array])
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("columns", [20, 200])
def test_same_objectives_in_either_direction(name, kind, columns):
    data = kind(X[:, :columns])
    cold = [lg.solve(MODELS[name](data, lam)).objective for lam in LAMS]
    for order in 1, -1:
        results = models.path(lambda lam: MODELS[name](data, lam), LAMS[::order])
        assert {result.status for result in results} == {"optimal"}
        assert [result.objective for result in results][::order] == pytest.approx(cold, rel=1.1e-6)


@pytest.mark.parametrize("kind", [np.array, sp.csc_array, sp.coo_array, np.float32])
@pytest.mark.parametrize("copies", [1, 70])
def test_one_gram_matrix_serves_the_whole_path(kind, copies):
    data, target = kind(np.tile(X[:, :20], (copies, 1))), np.tile(b, copies)
    with watching("gram") as calls:
        results = models.path(lambda lam: models.lasso(data, target, copies * lam), LAMS)
    assert len(calls) == 1 and max(result.iterations for result in results) == 1


@pytest.mark.parametrize("kind", [np.array, sp.csc_array, sp.coo_array, np.float32])
@pytest.mark.parametrize("changed", ["matrix", "target"])
@pytest.mark.parametrize("copies", [1, 70])
def test_data_that_the_model_changes_in_place(kind, changed, copies):
    data, target, expected = kind(np.tile(X[:, :20], (copies, 1))), np.tile(b, copies), []

    def model(factor):
        values = target if changed == "target" else data.data if sp.issparse(data) else data
        values *= factor
        expected.append(lg.solve(models.lasso(data.copy(), target.copy(), 3.0)).objective)
        return models.lasso(data, target, 3.0)

    assert [each.objective for each in models.path(model, [1, 3, -0.2, 1.01])] == pytest.approx(expected, rel=2e-6)


def test_results_share_no_arrays():
    _, first, second = models.path(lambda lam: models.lasso(X[:, :9], b, lam), [1e5, 1e4, 1e3])
    first.x[:] = first.y[:] = 7
    assert not second.x.any() and second.y == pytest.approx(-b)


def test_options_are_checked_and_passed_on():
    seen = []
    models.path(lambda lam: models.lasso(X, b, lam), LAMS[:2], callback=seen.append)
    assert len(seen) >= 2 and models.path(lambda lam: models.lasso(X, b, lam), [9], method="flag")[0].method == "flag"
    with pytest.raises(TypeError, match="toll"):
        models.path(lambda lam: models.lasso(X, b, lam), LAMS, toll=1)


@pytest.mark.parametrize("kind", [sp.csc_array, sp.csr_array, sp.coo_array, np.float32, np.ndarray.tolist])
def test_a_large_matrix_is_converted_once(kind):
    data, target = kind(np.tile(X, (8, 1))), np.tile(b, 8)
    if getattr(data, "format", None) in ("csc", "csr"):  # picking lines leaves the indices unsorted
        data = data[::-1] if data.format == "csc" else data[:, ::-1]
    with watching("_checked") as calls:
        results = models.path(lambda lam: models.lasso(data, target, 8 * lam), LAMS[:4])
    assert len(calls) == 1
    assert results[-1].objective == pytest.approx(lg.solve(models.lasso(data, target, 8 * LAMS[3])).objective)
