"""A method from outside the package, against HiGHS and closed forms."""

import runpy

import numpy as np
import pytest
from scipy.optimize import linprog

import lagrangia as lg

CondatVu = runpy.run_path("examples/own_method.py")["CondatVu"]


def test_it_gets_restarts_and_statuses():
    rng = np.random.default_rng(0)
    A, q = rng.standard_normal((20, 50)), rng.random(50)
    data = None, q, A, *[A @ rng.random(50)] * 2, 0
    result, plain = (lg.solve_qp(*data, method=CondatVu(restart=rule), max_iter=20_000) for rule in ("adaptive", None))
    assert (result.status, result.method, result.engine) == ("optimal", "CondatVu", "first-order")
    assert result.objective == pytest.approx(linprog(q, A_eq=A, b_eq=data[3]).fun, rel=1e-5)
    assert result.iterations < plain.iterations and result.products >= 2 * result.iterations
    assert (
        lg.solve_qp(None, [1], [[1], [1]], [2, 0], [3, 1], method=CondatVu(precondition=False)).status == "infeasible"
    )


def test_it_resumes_from_a_checkpoint(tmp_path):
    problem, options = lg.models.lasso(np.diag([1.0, 9]), [3, -2], 1), {"checkpoint": tmp_path / "own.ckpt"}
    assert lg.solve(problem, CondatVu(), max_iter=2, **options).status == "iteration_limit"
    assert lg.solve(problem, CondatVu(), **options).x == pytest.approx([2, -17 / 81], abs=2e-3)


@pytest.mark.parametrize("iterates", [[np.zeros(2)], [(np.zeros(3), np.zeros(2))], [([0, 0], [0, 0])]])
def test_a_wrong_iterate_is_named(iterates):
    class Slip(lg.methods.Custom):
        def iterate(self, f, g, h, K, x, y, penalty):
            yield from iterates

    with pytest.raises(lg.InputError, match=r"Slip.iterate must yield a pair \(x, y\) of flat arrays with 2 and 2"):
        lg.solve(lg.models.lasso(np.eye(2), [3, -2], 1), Slip())


def test_a_method_that_stops_short_claims_nothing():
    class Idle(lg.methods.Custom):
        def iterate(self, f, g, h, K, x, y, penalty):
            yield x, y

    assert lg.solve(lg.models.lasso(np.eye(2), [3, -2], 1), Idle()).status == "numerical_error"


def test_a_paper_is_credited_with_its_own_work_only(capsys):
    problem = lg.read("examples/bakery.mps")
    by_engine, by_paper = lg.solve(problem, verbose=True), lg.solve(problem, "flag")
    assert by_engine.method == "apd-implicit" and "apd" not in repr(by_engine) + capsys.readouterr().err
    assert "active-set" in repr(by_engine) and "flag (first-order)" in repr(by_paper)
