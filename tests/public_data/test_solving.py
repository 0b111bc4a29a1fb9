"""The smaller public problems, read by our own reader. A few may end at a limit; none may get a wrong answer."""

import csv

import numpy as np
import pytest
import scipy.io
from certify.manual import is_optimal
from programs import kkt_error, proves_infeasible

import lagrangia as lg
from lagrangia._model.problem import form_of

pytestmark = pytest.mark.filterwarnings("ignore")
LIMITS = ("iteration_limit", "numerical_error")


def small(folder, size=100_000):
    paths = [path for path in sorted(folder.glob("*.?ps*")) if path.stat().st_size < size]
    assert len(paths) > 10
    return paths


def arrays(problem):
    P, q, A, *limits, _ = form_of(problem).program
    return P.to_scipy(), q, A.to_scipy(), *limits


@pytest.mark.parametrize(
    ("method", "tol", "share_of_limits"), [("auto", 1e-6, 0), ("auto", 1e-8, 0.05), ("flag", 1e-6, 0.8)]
)
@pytest.mark.parametrize("folder", ["netlib", "maros-qps"])
def test_optima(folder, method, tol, share_of_limits, data_folder):
    optima = {}
    for table in data_folder.rglob("optima.csv"):
        with table.open() as stream:
            optima |= {row[0].lower(): row[1] for row in csv.reader(stream)}
    paths, limits = small(data_folder / folder, 100_000 if method == "auto" else 20_000), []
    for path in paths:
        problem, best = lg.read(path), float(optima[path.name.split(".")[0].lower()])
        result = lg.solve(problem, method, tol=tol, max_iter=2000 if method == "auto" else 20_000)
        if result.status in LIMITS:
            limits.append(path.name)
            continue
        assert result.status == "optimal", path.name
        assert abs(result.objective - best) <= 5e-6 * (1 + abs(best)), path.name
        assert kkt_error(arrays(problem), result.x, result.y, result.z) <= tol, path.name
        assert is_optimal(*arrays(problem), result.x, result.y, result.z, tol), path.name
    assert len(limits) <= share_of_limits * len(paths), limits


def test_infeasibility(data_folder):
    limits = []
    for path in small(data_folder / "netlib-infeasible"):
        problem = lg.read(path)
        result = lg.solve(problem, max_iter=2000)
        if result.status in LIMITS:
            limits.append(path.name)
        else:
            assert result.status == "infeasible" and proves_infeasible(arrays(problem), result.certificate), path.name
    assert len(limits) <= 1, limits


def test_infeasible_cones(data_folder):
    statuses = {path.name: lg.solve(lg.read(path)).status for path in (data_folder / "conic-infeasible").iterdir()}
    assert statuses and all(
        status == ("unbounded" if "infd" in name else "infeasible") for name, status in statuses.items()
    )


@pytest.mark.parametrize("folder", ["mpc", "maros"])
def test_matrices_whose_limits_hold_rounding_noise(folder, data_folder):
    for path in sorted(path for path in (data_folder / folder).glob("*.mat") if path.stat().st_size < 100_000):
        stored = scipy.io.loadmat(path)
        q, l, u = (stored[name].astype(float).ravel() for name in "qlu")
        l, u = (np.where(abs(limit) > 9e19, np.copysign(np.inf, limit), limit) for limit in (l, u))
        m = len(l) - len(q)
        data = stored["P"], q, stored["A"].tocsr()[:m], l[:m], u[:m], l[m:], u[m:]
        result = lg.solve_qp(*data, max_iter=2000)
        assert result.status == "optimal" and kkt_error(data, result.x, result.y, result.z) <= 1e-6, path.name
        assert is_optimal(*data, result.x, result.y, result.z), path.name
