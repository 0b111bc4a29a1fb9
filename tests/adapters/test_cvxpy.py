import pickle

import cvxpy as cp
import numpy as np
import pytest
from cvxpy.tests import solver_test_helpers as helpers

from lagrangia.cvxpy import Lagrangia

STANDARD = [
    pytest.param(getattr(suite, name), id=f"{title[12:]}.{name}")
    for title, suite in vars(helpers).items()
    if title.startswith("StandardTest")
    for name in vars(suite)
    if name.startswith("test_") and "_mi_" not in name and name != "test_lp_7"
]


def test_the_standard_suite_is_whole():
    assert len(STANDARD) >= 36


@pytest.mark.parametrize("case", STANDARD)
def test_standard(case):
    case(solver=Lagrangia())


def test_a_qp_takes_the_newton_path_with_bounds_as_bounds():
    x = cp.Variable(2, bounds=[0, 1])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x) / 2 + x[0] - 2 * x[1]))
    problem.solve(solver=Lagrangia())
    result = problem.solver_stats.extra_stats
    assert result.method == "apd-implicit" and len(result.y) == 0
    assert x.value == pytest.approx([0, 1], abs=1e-6) and 0 <= x.value.min() <= x.value.max() <= 1


def test_a_changed_parameter_starts_warm():
    rng = np.random.default_rng(0)
    x, target = cp.Variable(30), cp.Parameter(20, value=rng.standard_normal(20))
    problem = cp.Problem(cp.Minimize(cp.norm(rng.standard_normal((20, 30)) @ x - target) + cp.norm1(x)))
    problem.solve(solver=Lagrangia())
    cold = problem.solver_stats.num_iters
    target.value = target.value * (1 + 1e-5)
    value = problem.solve(solver=Lagrangia())
    assert problem.solver_stats.num_iters < cold
    assert value == pytest.approx(problem.solve(solver="CLARABEL"), rel=1e-6)


@pytest.mark.parametrize("conic", [False, True])
def test_unbounded_with_its_direction(conic):
    x = cp.Variable(2)
    problem = cp.Problem(cp.Minimize(-x[0]), [cp.norm(x - 1) <= 2 * x[1] if conic else x[0] == x[1]])
    problem.solve(solver=Lagrangia())
    assert problem.status == "unbounded" and problem.solver_stats.extra_stats.certificate.max() > 0


def test_one_large_row_excuses_no_other():
    x = cp.Variable(2)
    for cone in [], [cp.norm(x) <= 1e7]:
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [x[0] == 1e6, x[1] >= 1, x[1] <= 0.5, *cone])
        problem.solve(solver=Lagrangia())
        assert problem.status == "infeasible"


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_options():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.norm(x - [1, 2, 3]) + cp.sum(cp.exp(x))))
    problem.solve(solver=Lagrangia(method="apd-explicit"), max_iter=3)
    assert problem.status == "user_limit" and problem.solver_stats.extra_stats.method == "apd-explicit"
    with pytest.raises(ValueError, match="unknown option 'eps'"):
        problem.solve(solver=Lagrangia(), eps=1e-3)


def test_integers_are_refused():
    x = cp.Variable(integer=True)
    with pytest.raises(cp.SolverError):
        cp.Problem(cp.Minimize(x), [x >= 0.5]).solve(solver=Lagrangia())


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate", "ignore:Solver failed")
@pytest.mark.parametrize("options", [{}, {"tol": 1e-7, "eps": 1e-5}])
def test_bisection(options):
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    area = cp.Problem(cp.Maximize(x * y), [x + 2 * y <= 4])
    ratio = cp.Problem(cp.Maximize(cp.sqrt(x) / cp.exp(2 * x)))
    for problem, value in (area, 2), (ratio, 1 / np.sqrt(4 * np.e)):
        assert problem.solve(solver=Lagrangia(), qcp=True, **options) == pytest.approx(value, abs=2e-5)
        assert problem.status in ("optimal", "optimal_inaccurate")


@pytest.mark.filterwarnings("ignore:Solver failed")
def test_bisection_takes_no_limit_for_a_feasible_point():
    x, y = cp.Variable(nonneg=True), cp.Variable(nonneg=True)
    problem = cp.Problem(cp.Maximize(x * y), [x + 2 * y <= 4])
    with pytest.raises(cp.SolverError, match="Solver failed"):
        problem.solve(solver=Lagrangia(method="neapal"), qcp=True, max_iter=1)
    assert problem.solve(solver="CLARABEL", qcp=True) == pytest.approx(2, abs=1e-4)


@pytest.mark.parametrize("conic", [False, True])
def test_limits_that_cross_are_infeasible(conic):
    x, crossed = cp.Variable(), cp.Variable(bounds=[1, 2], nonpos=True)
    cone = [cp.norm(cp.hstack([x, 1])) <= 3] if conic else []
    for limit in x >= crossed, x <= -np.inf, x == 1e30:
        problem = cp.Problem(cp.Minimize(cp.abs(x)), [limit, *cone])
        assert problem.solve(solver=Lagrangia()) == np.inf and problem.status == "infeasible"
    assert cp.Problem(cp.Minimize(x), [x <= np.inf, x >= 1, *cone]).solve(solver=Lagrangia()) == pytest.approx(1)


def test_a_rounded_covariance_is_a_solver_error_with_its_cause():
    covariance = np.cov(np.random.default_rng(0).standard_normal((12, 5))).round(2)
    w = cp.Variable(12, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.quad_form(w, cp.psd_wrap(covariance))), [cp.sum(w) == 1])
    with pytest.raises(cp.SolverError, match=r"not convex.*psd_wrap"):
        problem.solve(solver=Lagrangia())


@pytest.mark.parametrize("kind", ["lp", "qp", "cone"])
def test_a_sweep_of_parameters_agrees_with_clarabel(kind):
    """Parameters in every part of the data; one step makes an entry zero, and one the problem infeasible."""
    rng = np.random.default_rng(0)
    x, F = cp.Variable(8, bounds=[0, 1]), rng.standard_normal((4, 8))
    gain, row, total, weight = cp.Parameter(8), cp.Parameter(8), cp.Parameter(), cp.Parameter(nonneg=True)
    risk = {"lp": cp.norm1, "qp": cp.sum_squares, "cone": cp.norm}[kind](F @ x)
    parts = cp.Maximize(gain @ x - weight * risk), [cp.sum(x) == total, row @ x <= 1]
    ours, theirs = cp.Problem(*parts), cp.Problem(*parts)
    for step, total.value in enumerate([1, 1.1, 1.2, 9, 1.2, 1.2, 1.3]):
        gain.value, weight.value = rng.random(8), 0.2 + step // 2
        row.value = np.arange(8.0) if step == 5 else np.arange(8.0) + 0.1 / (1 + step // 3)
        assert ours.solve(solver=Lagrangia()) == pytest.approx(theirs.solve(solver="CLARABEL"), rel=1e-6, abs=1e-7)
    assert pickle.loads(pickle.dumps(ours)).solve(solver=Lagrangia()) == pytest.approx(ours.value, rel=1e-6)


def test_exponentials_far_from_one():
    x = cp.Variable()
    for problem in cp.Problem(cp.Minimize(cp.exp(x)), [x >= 11]), cp.Problem(cp.Minimize(x), [cp.log(x) >= 11]):
        assert problem.solve(solver=Lagrangia(), max_iter=200) == pytest.approx(np.exp(11), rel=1e-6)
    problem = cp.Problem(cp.Maximize(cp.entr(x) + 10 * x))
    assert problem.solve(solver=Lagrangia(), max_iter=200) == pytest.approx(np.exp(9), rel=1e-6)


def test_only_the_default_accuracy_gives_way(monkeypatch):
    monkeypatch.setattr("lagrangia.cvxpy._NEWTON_STEPS", 2)
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.norm(x - [1, 2, 3]) <= 1])
    for options, tol in ({}, 1e-6), ({"max_iter": 100, "time_limit": 60}, 1e-6), ({"tol": 1e-9}, 1e-9):
        value = problem.solve(solver=Lagrangia(), warm_start=False, **options)
        assert problem.status == "optimal" and value == pytest.approx(6 - np.sqrt(3), rel=10 * tol)
    with pytest.warns(UserWarning, match="inaccurate"):
        problem.solve(solver=Lagrangia(), warm_start=False, max_iter=3)
    assert (problem.status, problem.solver_stats.num_iters) == ("user_limit", 3)


@pytest.mark.parametrize("goal", [cp.sum, cp.norm])
def test_a_constraint_on_parameters_alone_may_miss_by_rounding(goal):
    x, parts = cp.Variable(2), cp.Parameter(2, value=[1000.1, 2000.2])
    problem = cp.Problem(cp.Minimize(goal(x)), [x >= 1, cp.sum(parts) - 3000 == 0.3, cp.sum(parts) - 3000 <= 0.3])
    problem.solve(solver=Lagrangia(time_limit=10))
    assert problem.status == "optimal"
    parts.value = parts.value + 1e-6
    problem.solve(solver=Lagrangia(time_limit=10))
    assert problem.status == "infeasible"
