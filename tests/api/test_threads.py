"""Objects that keep state serve threads in turn. Each answer is compared with that of a solve of its own."""

import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from routes import NO_DENSE

import lagrangia as lg


@pytest.fixture(autouse=True)
def frequent_switches():
    usual = sys.getswitchinterval()
    sys.setswitchinterval(1e-5)
    yield
    sys.setswitchinterval(usual)


def program(n):
    rng = np.random.default_rng(0)
    root, ones = rng.standard_normal((n, n)), np.ones(2 * n)
    data = {"P": root.T @ root + np.eye(n), "A": rng.standard_normal((2 * n, n)), "l": -ones, "u": ones}
    costs = 10 * rng.standard_normal((6, n))
    return data, costs, [lg.solve_qp(q=q, **data, tol=1e-9).objective for q in costs]


def is_among(value, values):
    return np.isclose(value, values, rtol=1e-5).any()


def test_two_threads_that_solve_at_once_both_get_the_optimum():
    data, costs, optima = program(100)
    solver = lg.Solver(q=costs[0], **data)
    with ThreadPoolExecutor(2) as pool:
        for k in range(120):
            solver.update(q=costs[k % 6])
            for result in pool.map(lambda _: solver.solve(), range(2)):
                assert result.status == "optimal" and result.objective == pytest.approx(optima[k % 6], rel=1e-6)


@pytest.mark.parametrize(("method", "count"), [("auto", 300), (NO_DENSE, 30)])
def test_each_answer_is_the_optimum_of_a_problem_that_the_solver_held(method, count):
    data, costs, optima = program(40)
    solver = lg.Solver(q=costs[0], **data, method=method)

    def change_and_solve(k):
        solver.update(q=costs[k % 6], **({"A": data["A"]} if k % 7 == 0 else {}))
        return solver.solve()

    with ThreadPoolExecutor(3) as pool:
        for result in pool.map(change_and_solve, range(count)):
            assert result.status == "optimal" and is_among(result.objective, optima)


def test_gradients_from_several_threads():
    data, costs, _ = program(20)
    solver, batch = lg.Solver(q=costs[0], **data), lg.solve_qp_batch(q=costs, **data)
    solver.solve()
    for differentiate in (lambda k: solver.gradients(costs[k % 6]).q), (lambda k: batch.gradients(k * costs).q):
        alone = [differentiate(k) for k in range(24)]
        with ThreadPoolExecutor(3) as pool:
            assert all(map(np.array_equal, pool.map(differentiate, range(24)), alone))


def test_separate_solvers_do_not_wait_for_each_other():
    """Each is held in its callback until the other is in its own."""
    both = threading.Barrier(2, timeout=60)

    def solve(_):
        solver = lg.Solver(sp.eye_array(3), -np.ones(3), lb=0)
        return solver.solve(callback=lambda iterate: both.wait() < 0)

    with ThreadPoolExecutor(2) as pool:
        assert [result.status for result in pool.map(solve, range(2))] == ["optimal"] * 2


@pytest.mark.parametrize("call", [lambda solver: solver.update(q=np.zeros(2)), lambda solver: solver.solve()])
def test_a_callback_cannot_use_its_own_solver(call):
    solver = lg.Solver(np.eye(2), -np.ones(2))
    solver.solve()
    with pytest.raises(lg.InputError, match="its own callback"):
        solver.solve(callback=lambda iterate: call(solver))
    assert solver.solve().x == pytest.approx([1, 1])


def test_threads_that_share_the_cache_of_cvxpy():
    cp = pytest.importorskip("cvxpy")
    from lagrangia.cvxpy import Lagrangia

    data, costs, optima = program(20)
    x, q, cache = cp.Variable(20), cp.Parameter(20), {}
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, data["P"]) / 2 + q @ x), [cp.abs(data["A"] @ x) <= 1])
    compiled = []
    for q.value in costs:
        compiled.append(problem.get_problem_data(Lagrangia())[0])

    def solve(k):
        return Lagrangia().solve_via_data(compiled[k % 6], True, False, {}, cache).objective

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(solve, range(60))) == pytest.approx(optima * 10, rel=1e-6)
