"""Each rule of the judges, with an input that comes out wrong or undecided without it.

The rules on far limits and on large numbers in rays have theirs in the files of those names.
"""

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import lagrangia as lg
from lagrangia import functions as fn
from lagrangia._certify.program import program_errors
from lagrangia._certify.workspace import new_memory
from lagrangia._forms.form import Point
from lagrangia._model.problem import form_of, quadratic_program
from lagrangia._solver.table import judge_for

inf, I2 = np.inf, np.eye(2)


def form(q, A, l, u, lb=None, ub=None, P=None):
    return form_of(quadratic_program(P, q, A, l, u, lb, ub, copy=True))


def errors(program, x, y, tol=1e-6, memory=None):
    memory = new_memory(len(x), len(y), 0) if memory is None else memory
    return program_errors(program, tol, np.array(x, float), np.array(y, float), np.empty(len(x)), memory)[1:]


# q, A, l, u and perhaps lb and ub; then x and y.
WRONG = {
    "a part beside a large one": (([1, 1], I2, [1e8, 1], inf), [1e8, 2], [-1, -1]),
    "a cost that the bounds fix": (([1, 1], [[1, 1], [0, 1]], [0, 1], inf, [1e8, -inf]), [1e8, 2], [0, -1]),
    "a violation that moves the objective": (([1, -1], I2, [1e6 + 1, -inf], [inf, 1e6]), [1e6 + 0.5, 1e6], [-1, 1]),
    "a dual residual that moves it": (([1, -1 + 5e-7], [[1, -1]], 1, inf), [1e6 + 1, 1e6], [-1]),
    "a row without a limit beside a large one": (([0, 0], [[1, 0], [1, 1]], [0, 1e9], [0, inf]), [1, 1e9], [0, 0]),
    "a column without a cost beside a large one": (([1e9, 0], [[1, 1], [1, 0]], 0, 0), [0, 0], [1e5, -1e9 - 1e5]),
}
RIGHT = {
    "rounding of a row's terms": (([0, 0], [[1, -1]], 0, 0, [1e6, 1e-9]), [1e6, 1e6 + 5e-8], [0]),
    "rounding of the largest unknown": (
        ([0, 0], [[0, 1], [1, 1]], [0, 1e6], [0, inf], [1e-9, -inf]),
        [1e6, 5e-9],
        [0, 0],
    ),
    "a size that the objective explains": (([-1, 0], [[1, -1]], 0, 0, 1e-9, [1e6, inf]), [1e6, 1e6 + 5e-8], [0]),
    "an optimum of zero": (([1, 1], [[1, 1]], -inf, 1, 0), [1e-12, 0], [0]),
    "a negligible part": (([1, 1], I2, [1e8, 1], inf), [1e8, 1 + 1e-5], [-1, -1]),
    "any y where there is no objective": (([0, 0], [[1, 1]], 1, 3), [1, 1], [5]),
}


@pytest.mark.parametrize("name", WRONG | RIGHT)
def test_a_point(name):
    data, x, y = (WRONG | RIGHT)[name]
    assert (max(errors(form(*data).program, x, y)) <= 1e-6) == (name in RIGHT)


def test_a_constant_that_cancels_the_objective():
    program = form([1], [[1]], 1e4 + 1, inf).program
    x, y = [1e4 + 1.005], [-1]
    assert max(errors(program, x, y)) <= 1e-6 < max(errors(program._replace(constant=-1e4), x, y))


def test_no_tolerance_is_met_by_rounding_alone():
    assert max(errors(form([0, 0], [[1, 1]], 1e-3, 1e-3).program, [1e-3, 5e-17], [0], tol=1e-15)) > 1e-15


def test_rounding_that_is_negligible_beside_the_objective():
    assert max(errors(form([1, -1], [[1, -1]], 1, inf).program, [1e7 + 1 + 1e-7, 1e7], [-1], tol=1e-9)) <= 1e-9


@pytest.mark.parametrize("bad", [np.nan, inf])
def test_a_point_that_is_not_finite(bad):
    for q in [0, 0], [1, 0]:
        program = form(q, [[1, 0]], 0, inf).program
        assert errors(program, [0, bad], [-q[0]]) == errors(program, [0, 0], [bad]) == (inf, inf, inf)


def test_one_memory_serves_any_costs_and_limits():
    rng = np.random.default_rng(0)
    A, memory = sp.random(30, 40, 0.03, random_state=rng), new_memory(40, 30, 0)
    for scale in 1e8, 1.0, 1e-8:
        q, b, x, y = (scale * rng.random(size) * rng.integers(0, 2, size) for size in (40, 30, 40, 30))
        program = form(q, A, b, b, 0).program
        assert errors(program, x, y, memory=memory) == errors(program, x, y)


def large_rows_without_limits(rng):
    return np.eye(6), 1e4 * rng.standard_normal(6), 1e8 * rng.standard_normal((3, 6)), 0, 0


def large_terms_that_add_up_to_zero(rng):
    A, y = rng.standard_normal((4, 4)), rng.standard_normal(4)
    b = 1e4 * A @ rng.standard_normal(4)
    return None, 1e8 * A.T @ (y - b * (b @ y) / (b @ b)), A, b, b


def an_optimum_far_beyond_the_limits(rng):
    return 1e-11 * np.eye(5), rng.standard_normal(5), rng.standard_normal((2, 5)), 1, 1


def a_limit_that_forces_x_far_beyond_the_others(rng):
    b = [1e8, 1e-6, 1, 0]
    return None, np.zeros(9), rng.standard_normal((4, 9)), b, b


@pytest.mark.parametrize(
    "make",
    [
        large_rows_without_limits,
        large_terms_that_add_up_to_zero,
        an_optimum_far_beyond_the_limits,
        a_limit_that_forces_x_far_beyond_the_others,
    ],
)
def test_rounding_hides_no_optimum(make):
    assert {lg.solve_qp(*make(np.random.default_rng(seed)), max_iter=40).status for seed in range(10)} == {"optimal"}


def test_a_noisy_limit_gives_a_ray_no_value():
    def proof(limit):
        return judge_for(form([0, 0], I2, -inf, [limit, 5], 0)).infeasibility(np.array([1.0, 0]))

    assert proof(-1e-15) is None and proof(-1e-9) is not None


def test_a_large_norm_lets_no_ray_miss():
    """The first two rows meet at x = 1e6. Without entries, their terms have to be told from those of the rest."""
    A = aslinearoperator(sp.block_diag([[[1, -1], [1, -1 - 1e-6]], 1e12 * sp.eye(300)]))
    l, u, guess = (np.append(first, np.zeros(300)) for first in ([1, -inf], [inf, 0], [-1, 1]))
    assert judge_for(form(np.zeros(302), A, l, u)).infeasibility(guess) is None


def verdict(objective, constraints, x, y):
    return judge_for(form_of(lg.Problem(objective, constraints)))(Point(np.array(x, float), np.array(y, float)))


def test_many_small_violations_add_up():
    x, b = lg.Variable(400), np.eye(400)[0]
    assert verdict(fn.L1()(x), [np.eye(400) @ x == b], b + 5e-7, -b).primal_residual == pytest.approx(1e-5)


def test_a_row_whose_terms_vanish_borrows_from_the_others():
    x = lg.Variable(3)
    rows = [np.array([[1.0, 0, 0], [0, 1, -1]]) @ x == 0]
    assert verdict(fn.L1()(x), rows, [1e-12, 1, 1], [0, 0]).primal_residual <= 1e-6


def test_a_gradient_is_measured_against_terms_of_random_sign():
    x, signs = lg.Variable(2), np.resize([1.0, -1], 10_000)
    loss = fn.L1()(np.resize([[1.0, 2], [1, 2], [2, 1], [2, 1]], (10_000, 2)) @ x - signs)
    assert verdict(loss, [], [0, 0], -signs).error <= 1e-6 < verdict(loss, [], [0, 0], 4e-7 - signs).error


def test_a_measurement_that_is_small_by_chance_sets_no_unit():
    x, b = lg.Variable(100), np.append(1e-9, np.ones(99))
    A = np.eye(100) + np.outer(np.eye(100)[0], np.eye(100)[1] - np.eye(100)[2])
    assert verdict(fn.L1()(x), [A @ x == b], b + 1e-8, np.zeros(100)).primal_residual <= 1e-6


def test_a_large_norm_hides_no_row():
    A, b, x = sp.diags(np.append(1, np.full(399, 1e12))), np.append(1, np.full(399, 1e12)), lg.Variable(400)
    rows = [lg.operators.as_operator(aslinearoperator(A)) @ x == b]
    y = np.append(0, np.full(399, -1e-12))
    assert verdict(fn.L1(np.append(0, np.ones(399)))(x), rows, np.append(2, np.ones(399)), y).error > 1e-6
