"""Limits such as 1e15, written for infinity, must excuse no error and hide no answer."""

import numpy as np
import pytest

import lagrangia as lg

inf = np.inf
far_limits = pytest.mark.parametrize("far", [1e9, 1e11, 1e13, 1e15])


@far_limits
@pytest.mark.parametrize("method", ["auto", "apd-implicit"])
def test_rows_that_contradict_each_other(far, method):
    A = [[4, 3, -1, -1, 0, -2], [4, 0, -2, 4, 1, 1], [0, 0, 2, 1, 0, 0], [0] * 6, [8, 6, -2, -2, 0, -4]]
    rows = [10, -far, -5, -3, 22.1], [10, far, far, 1, far]
    bounds = [2, -far, -2, -2, 1, -far], [far, -1, far, 0, 3, -2]
    result = lg.solve_qp(None, [0, 0, 0, -3, 1, 0], A, *rows, *bounds, method=method, max_iter=2000)
    assert result.status == "infeasible" or (method != "auto" and result.status != "optimal")


@far_limits
def test_a_start_near_a_far_corner(far):
    A = [[-2, -4, 4, 3, 0, 1], [0, -1, -3, 1, -4, -3], [3, 0, -2, 0, -4, 0], [0, -2, -6, 2, -8, -6]]
    bounds = [-far, 1, -far, 2, -far, 1], [-1, 3, far, far, -1, 1]
    rows, q = ([-far, 12, -far, 26.1], [far, 13, far, far]), [-1, 5, 6, 1, 8, 6]
    assert lg.solve_qp(None, q, A, *rows, *bounds, warm_start=[-1, 1, far / 30, 2, -far / 40, 1]).status == "infeasible"


@far_limits
def test_an_objective_that_is_rounding_at_a_far_optimum(far):
    rows = [[2, -1, 0, -4, 0], [-3, -3, -2, -2, 3]], [-17, 3], [-15, 4]
    solver = lg.Solver(None, [0, 0, -1, 0, 0], *rows, [-5, 1, -far, -far, 0], [-1, 4, far, far, far])
    assert solver.solve().objective == pytest.approx(-far)
    solver.update(q=[5, 14, 6, 14, -9])
    assert solver.solve().objective == pytest.approx(21, rel=1e-5)


@far_limits
@pytest.mark.parametrize("as_rows", [False, True])
@pytest.mark.parametrize(
    ("cones", "s", "y"),
    [
        ({"q": [3]}, [5, 3, 4], [5, -3, -4]),
        ({"ep": 1}, [0, 1, 1], [-1, -1, 1]),
        ({"p": [0.3]}, [1, 1, 1], [0.3, 0.7, -1]),
        ({"s": [2]}, [1, 2**0.5, 1], [1, -(2**0.5), 1]),
    ],
)
def test_cones_whose_optima_reach_out_to_the_limits(cones, s, y, as_rows, far):
    for seed in range(5):
        rng = np.random.default_rng(seed)
        A, x = rng.standard_normal((3, 5)), rng.standard_normal(5)
        q, b = -A.T @ y, A @ x + s
        if as_rows:
            rows = np.vstack([rng.standard_normal((2, 5)), A])
            result = lg.solve_conic(None, q, rows, np.r_[far, far, b], {"l": 2, **cones}, max_iter=2000)
        else:
            result = lg.solve_conic(None, q, A, b, cones, lb=-far, ub=far, max_iter=2000)
        assert result.status == "optimal" and result.objective == pytest.approx(q @ x, rel=1e-4)


@far_limits
def test_a_far_limit_that_matters_is_kept(far):
    result = lg.solve_conic(None, [0, -1], [[-1, 0], [0, -1], [0, 0]], [0, 0, 1], {"q": [3]}, ub=[far, inf])
    assert result.status == "optimal" and result.objective == pytest.approx(-far, rel=1e-5)


@far_limits
def test_a_cost_that_draws_x_out_to_where_a_contradiction_is_rounding(far):
    """Two unit balls, three apart, in coordinates that ignore the direction of descent."""
    for seed in range(8):
        rng = np.random.default_rng(seed)
        A = np.vstack([np.zeros(3), rng.standard_normal((2, 3))] * 2)
        result = lg.solve_conic(None, [1, 2, 3], A, [1, 0, 0, 1, 3, 0], {"q": [3, 3]}, lb=-far, ub=far, max_iter=2000)
        assert result.status == "infeasible"


@pytest.mark.parametrize("size", [1e16, 3e16, 1e17])
def test_a_start_at_which_the_rows_hold_by_rounding(size):
    A, start = [[1, 1, -1], [1, -1, 1]], [1, size, size]
    assert lg.solve_qp(None, [0, 0, 0], A, u=[0.25, 0.25], lb=[1, 0, 0], warm_start=start).status == "infeasible"


@far_limits
def test_rows_that_contradict_each_other_by_the_rounding_of_a_far_vertex(far):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        a, q = rng.integers(1, 5, 3), rng.standard_normal(3)
        data = [a, 2 * a], [-inf, 2.1], [1, inf], -far, far
        assert lg.solve_qp(None, q, *data).status == lg.Solver(None, q, *data).solve().status == "infeasible"
        assert (lg.solve_qp_batch(None, [q, -q], *data).status == "infeasible").all()
