"""The manual's `is_optimal` accepts whatever we call optimal, and no wrong point. `public_data` tries it on files."""

import numpy as np
import pytest
from certify.cases import linear
from certify.cases.common import some_of
from certify.manual import is_optimal

import lagrangia as lg
from lagrangia._forms.context import Context
from lagrangia._forms.form import Point
from lagrangia._model.problem import form_of, quadratic_program
from lagrangia._solver.table import judge_for

inf = np.inf
CHANGES = [linear.with_block, linear.forced_far, linear.rows_scaled, linear.columns_scaled, linear.objective_scaled]
WAYS = [linear.dense, linear.sparse, linear.matrix_free, linear.warm, linear.updated]


def solvable(count):
    for rng in map(np.random.default_rng, range(count)):
        p = rng.choice([linear.planted, linear.chain])(rng)
        for change in some_of(rng, CHANGES):
            p = change(p, rng)
        if p.status == "optimal":
            yield p, rng


@pytest.mark.parametrize(("method", "tol", "count"), [("auto", 1e-6, 300), ("auto", 1e-9, 100), ("flag", 1e-3, 60)])
def test_it_accepts_our_optima(method, tol, count):
    solved = [(p, rng.choice(WAYS)(p, rng, method=method, tol=tol, max_iter=500)) for p, rng in solvable(count)]
    verdicts = [is_optimal(*p.data, r.x, r.y, r.z, tol) for p, r in solved if r.status == "optimal"]
    assert len(verdicts) > count / 5 and all(verdicts)


@pytest.mark.parametrize("tol", [1e-2, 1e-6])
def test_it_accepts_points_that_our_judge_only_just_accepts(tol):
    """So it does not rest on our engines being more accurate than they must."""
    errors = []
    for p, rng in solvable(200):
        judge = judge_for(form_of(quadratic_program(*p.data, copy=True)).within(Context(tol=tol)))
        result = lg.solve_qp(*p.data)
        dx, dy = (v * rng.standard_normal(len(v)) * rng.integers(2) for v in (result.x, result.y))
        verdicts = (judge(Point(result.x + step * dx, result.y + step * dy)) for step in 0.7 ** np.arange(120))
        if (verdict := next((each for each in verdicts if each.error <= tol), None)) is not None:
            assert is_optimal(*p.data, verdict.x, verdict.y, verdict.z, tol)
            errors.append(verdict.error)
    assert sum(error > tol / 2 for error in errors) > 40


def test_it_accepts_a_limit_that_was_taken_for_zero():
    data = np.zeros((2, 2)), np.array([-1e6, 0]), np.eye(2), np.full(2, -inf), np.array([-5e-12, 100])
    data += np.zeros(2), np.full(2, inf)
    result = lg.solve_qp(*data)
    assert result.status == "optimal" and is_optimal(*data, result.x, result.y, result.z)


@pytest.mark.parametrize(
    ("x", "y", "z", "expected"),
    [
        pytest.param([1.5, 0.5, 0], [-3, 0], [2, 0, 0], True, id="the optimum"),
        pytest.param([1.5, 0.5, -1e-12], [-3, 0], [2, 0, 0], False, id="outside a bound"),
        pytest.param([1.5, 0.5, 1.001], [-3, 0], [2, 0, 0], False, id="outside a row"),
        pytest.param([1.5, 0.5, 0], [-3, 0], [2, 0, -1e-4], False, id="not stationary"),
        pytest.param([1.4999, 0.5001, 0], [-3, 0], [2, 0, 0], False, id="feasible, but too dear"),
        pytest.param([1.5, 0.5, 0], [-3, -1e-9], [2, 0, 1e-9], False, id="multipliers of absent limits"),
        pytest.param([1.5, 0.5, np.nan], [-3, 0], [2, 0, 0], False, id="not a number"),
    ],
)
def test_it_rejects_each_kind_of_wrong_point(x, y, z, expected):
    data = np.zeros((3, 3)), [1, 3, 0], [[1, 1, 0], [0, 0, 1]], [2, -inf], [2, 1], [0, 0, 0], [1.5, inf, inf]
    assert is_optimal(*(np.array(each, float) for each in (*data, x, y, z))) is expected
