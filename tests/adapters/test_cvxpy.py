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
