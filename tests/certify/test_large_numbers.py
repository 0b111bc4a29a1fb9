"""Small inputs in which one large number could excuse an error elsewhere."""

import math
import os
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import lagrangia as lg
from lagrangia import functions as fn
from lagrangia._forms.conic import Cones, ConicForm, ConicProgram
from lagrangia._model.problem import form_of, quadratic_program
from lagrangia._solver.table import judge_for
from lagrangia.cvxpy import Lagrangia

inf = np.inf
DECIDED = ("optimal", "infeasible", "unbounded")
both_methods = pytest.mark.parametrize("method", ["auto", "flag"])


@both_methods
@pytest.mark.parametrize("size", [1e6, 1e9])
def test_a_row_that_forces_x_to_be_large(size, method):
    A = [[1, -1], [1, -1], [1, 1]]
    result = lg.solve_qp(None, [1, 1], A, [1, -inf, size], [inf, 0, inf], method=method, max_iter=20_000)
    assert result.status == "infeasible"


@both_methods
def test_a_large_cost(method):
    assert lg.solve_qp(None, [1e6, -1], lb=[1, 0], method=method).status == "unbounded"


@both_methods
def test_an_update_beside_a_large_cost(method):
    solver = lg.Solver(None, [1e7, 1], [[1, 1]], None, [1e4], 0, method=method)
    solver.solve()
    solver.update(q=[1e7, -1])
    assert solver.solve().objective == pytest.approx(-1e4)


@both_methods
def test_a_warm_start_that_breaks_a_small_row(method):
    result = lg.solve_qp(None, [-1, -1], [[1e-8, 1e-8]], None, [1e-8], 0, 10, warm_start=[10, 10], method=method)
    assert result.status == "optimal" and result.objective == pytest.approx(-1, rel=1e-5)


@both_methods
def test_a_start_so_far_out_that_all_is_rounding(method):
    rows = [[1, -1], [1, -1]], [1, -inf], [inf, 0]
    result = lg.solve_qp(None, [0, 0], *rows, warm_start=[1e18, 1e18], method=method, max_iter=2000)
    assert result.status != "optimal"


@both_methods
def test_an_unrelated_block_leaves_the_rest_accurate(method):
    A = sp.block_diag([[[1, 2]], [[1, 1]]])
    result = lg.solve_qp(sp.diags([1.0, 1, 0, 0]), [0, 0, 1, 2], A, [5, 1e6], None, 0, method=method)
    assert result.status == "optimal" and result.x[:2] @ result.x[:2] == pytest.approx(5, rel=1e-5)


@both_methods
def test_a_constant_in_the_target(method):
    rng = np.random.default_rng(0)
    A, b, w, c = rng.standard_normal((40, 10)), rng.standard_normal(40), cp.Variable(10), cp.Variable()
    optimum = cp.Problem(cp.Minimize(cp.sum_squares(A @ w + c - b) / 2 + 2 * cp.norm1(w))).solve(solver="CLARABEL")
    result = lg.solve(lg.models.lasso(A, b + 1e7, 2, intercept=True), method)
    assert result.status == "optimal" and result.objective == pytest.approx(optimum, rel=2e-6)


@pytest.mark.parametrize("wrap", [np.asarray, sp.csc_array, aslinearoperator])
@pytest.mark.parametrize(
    "P", [[[1e6, 0], [0, -10]], [[1, 0], [0, -1e-16]], [[1e8, 1], [1, 0]], [[1, 1.00002], [1.00002, 1]]]
)
def test_a_small_negative_curvature(P, wrap):
    with pytest.raises(lg.InputError, match="not convex"):
        lg.solve_qp(wrap(np.array(P, float)), [0, 0], lb=-1, ub=1)


def test_a_small_curvature_without_entries():
    result = lg.solve_qp(aslinearoperator(np.diag([1e-10, 1])), [-1, 0])
    assert result.status == "optimal" and result.objective == pytest.approx(-5e9)


def test_the_same_when_it_is_too_large_to_write_out():
    P, q = sp.diags(np.append(1e-10, np.ones(999))), -np.eye(1000)[0]
    result = lg.solve_qp(aslinearoperator(P), q, max_iter=2000)
    assert result.status not in DECIDED or result.objective == pytest.approx(-5e9)


def test_rows_that_are_nearly_parallel():
    result = lg.solve_qp(None, [1, 0], [[1, -1], [1, -1 - 2**-33]], [1, -inf], [inf, 0], max_iter=2000)
    assert result.status not in DECIDED or result.objective == pytest.approx(2**33 + 1, rel=1e-4)


def test_noise_on_an_empty_row():
    assert lg.solve_qp(np.eye(1), [1], [[0], [1]], None, [-3e-17, 1], verbose=True).objective == pytest.approx(-0.5)
    assert lg.solve_qp(np.eye(1), [1], [[0], [1]], None, [-1e-8, 1]).status == "infeasible"


@both_methods
def test_noise_in_a_limit_is_no_certificate(method):
    result = lg.solve_qp(None, [1, 1, -1], [[1, 1, 0], [1, 0, 1]], [-9e-16, 0], [-9e-16, 4], 0, method=method)
    assert result.status == "optimal" and result.objective == pytest.approx(-4, rel=1e-5)
    assert lg.solve_qp(None, [1, 1], [[1, 1]], -9e-16, -9e-16, 0, method=method).status == "infeasible"


@pytest.mark.parametrize("angle", [0, 0.7])
@pytest.mark.parametrize("method", ["apd", "extra"])
def test_agents_with_uneven_curvature(method, angle):
    turn = np.array([[math.cos(angle), math.sin(angle)], [-math.sin(angle), math.cos(angle)]])
    objective = lg.decentralized.LeastSquares([np.diag([1e4, 0.1]) @ turn] * 2, [[1e3, 10]] * 2)
    result = lg.decentralized.solve(objective, [(0, 1)], method, max_iter=2000)
    assert result.status not in DECIDED or result.objective < 1e-6


@both_methods
def test_entropy_with_a_far_optimum(method):
    x = cp.Variable()
    problem = cp.Problem(cp.Maximize(cp.entr(x) + 10 * x))
    problem.solve(solver=Lagrangia(method=method, max_iter=3000))
    assert (method, problem.status) == ("flag", "user_limit") or problem.value == pytest.approx(math.exp(9), rel=1e-5)


@both_methods
@pytest.mark.parametrize("power", [9, 11, 20])
def test_the_exponential_cone_far_out(power, method):
    y = lg.Variable(3)
    problem = lg.Problem(y[2], [y.inside(fn.ExponentialCone()), y[:2] == [power, 1]])
    result = lg.solve(problem, method, max_iter=3000)
    undecided = result.status not in DECIDED and (method == "flag" or power > 11)
    assert undecided or result.objective == pytest.approx(math.exp(power), rel=1e-5)


def test_compiling_is_not_solving(tmp_path):
    """A callback that compiles for longer than the limit stands in for a first run."""
    code = """
import time, numba, lagrangia as lg
from numba.extending import overload
def slow(): ...
overload(slow)(lambda: time.sleep(3) or (lambda: 0))
compiled = numba.njit(lambda: slow())
options = dict(method="neapal", time_limit=2.5, callback=lambda _: compiled())
print(lg.solve_qp(None, [1, 2], [[1, 1]], 1, 2, 0, **options).status)
"""
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=os.environ, capture_output=True, text=True)
    assert done.stdout.split() == ["optimal"], done.stderr


@pytest.mark.parametrize("wrap", [aslinearoperator, pylops.MatrixMult])
def test_a_foreign_operator_acts_on_a_variable_or_says_what_to_write(wrap):
    assert (wrap(np.ones((3, 2))) @ lg.Variable(2)).shape == (3,)
    with pytest.raises(lg.InputError, match=r"as_operator\(A\) @ x"):
        wrap(np.eye(2)) * lg.Variable(2)


@both_methods
@pytest.mark.parametrize("size", [1e6, 1e8])
def test_large_numbers_beside_a_norm(size, method):
    def status(objective, *constraints):
        return lg.solve(lg.Problem(objective, constraints), method, max_iter=1500).status

    x, w = lg.Variable(2), lg.Variable(5)
    large = fn.L2()(w - size * np.arange(5)) + fn.L1(0.1)(w)
    clash = x[0] - x[1] >= 1, x[0] - x[1] <= 0
    assert status(fn.L2()(x), *clash, x.sum() >= size) != "optimal"
    assert status(fn.L2()(x) + large, *clash, x.sum() + w.sum() >= size) != "optimal"
    assert status(large + fn.L2()(x) - 1.5 * x[0]) != "optimal"
    assert status(size * large - x[0], x[0] - x[1] == 0, x[1] + w.sum() >= 0) != "optimal"
    rows = sp.block_diag([np.ones((2, 2)), size * np.eye(5)])
    pursuit = lg.models.basis_pursuit(rows, [1, 1.1, *[size**2] * 5])
    assert lg.solve(pursuit, method, max_iter=1500).status != "optimal"


@pytest.mark.parametrize("far", ["row", "chain", "bound"])
def test_a_trace_of_a_large_limit_lends_no_value_to_rows_that_cancel(far):
    """x - t is 0 by two rows, and t is large. The guess misses by less than rounding allows, and its value is < 0."""
    A = [[1, -1, 0], [1, -1, 0], [0, 1, 0] if far == "row" else [0, 1, -1], [0, 0, far == "chain"]]
    l, lb = [-inf, 0, 3e7 * (far == "row"), 3e7 * (far == "chain")], [-inf, -inf, 3e7 if far == "bound" else -inf]
    problem = quadratic_program(None, np.zeros(3), np.array(A, float), l, [0, inf, inf, inf], lb, None, copy=False)
    guess = np.array([1, -1, -4e-13, -4e-13 * (far == "chain")])
    assert judge_for(form_of(problem)).infeasibility(guess) is None


def test_nor_does_it_beside_other_light_entries_that_do_show():
    """More pairs of rows cancel, two on each further variable, with weights that leave no gap down to the trace's."""
    A = sp.block_diag([[[1.0, -1], [1, -1], [0, 1]], *[np.ones((4, 1))] * 5])
    l, u = np.append([-inf, 0, 3e7], np.zeros(20)), np.append([0, inf, inf], np.zeros(20))
    judge = judge_for(form_of(quadratic_program(None, np.zeros(7), A, l, u, None, None, copy=False)))
    ladder = np.outer(1e-3 ** np.arange(5), [1, -1, 1e-3, -1e-3])
    assert judge.infeasibility(np.append([1, -1, -4e-14], ladder)) is None


def test_a_light_proof_is_found_beside_heavy_rows_that_cancel():
    A, l, u = np.array([[1.0, 0], [1, 0], [0, 1], [0, 1]]), [-inf, 0, -inf, 3e7], [0, inf, 0, inf]
    judge = judge_for(form_of(quadratic_program(None, np.zeros(2), A, l, u, None, None, copy=False)))
    assert judge.infeasibility(np.array([1, -1, 1e-12, -1e-12])) == pytest.approx([0, 0, 1, -1])


@pytest.mark.parametrize("size", [1e6, 3e6, 1e7, 1e9])
def test_the_square_of_a_large_number_exists(size):
    """(t + 1, t - 1, 2 x) in a second-order cone is how CVXPY states t >= x^2."""
    fixed = lg.solve_conic(None, [1], [[-1], [-1], [0]], [1, -1, 2 * size], {"q": [3]}, max_iter=500)
    A = [[0, -1, -1], [-1, 0, 0], [-1, 0, 0], [0, -2, 0], [0, 0, -2]]
    forced = lg.solve_conic(None, [1, 0, 0], A, [-size, 1, -1, 0, 0], {"l": 1, "q": [4]}, max_iter=500)
    pulled = lg.solve_conic(None, [1, -2 * size], [[-1, 0], [-1, 0], [0, -2]], [1, -1, 0], {"q": [3]}, max_iter=500)
    for result, share in ((fixed, 1), (forced, 0.5), (pulled, -1)):
        assert result.status not in DECIDED or result.objective == pytest.approx(share * size**2, rel=1e-5)


def test_a_direction_that_leaves_its_cone_by_a_square():
    A = [[-1, 0], [-1, 0], [0, -2]]
    program = form_of(quadratic_program(None, [1, -2e7], A, None, [1, -1, 0], None, None, copy=True)).program
    cones = Cones(0, np.array([3], np.int32), np.zeros(0, np.int32), 0, np.zeros(0))
    assert judge_for(ConicForm(ConicProgram(program, cones))).unboundedness(np.array([1, 1e-7])) is None
