"""A capacity that is used up, but for the rounding of a subtraction."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import lagrangia as lg
from lagrangia.cvxpy import Lagrangia
from lagrangia.scipy import linprog

LEFT = 0.3 - 0.1 - 0.2
A, q = np.array([[1.0, 0], [1, 1]]), np.array([-2.0, -1])


@pytest.mark.parametrize("method", ["auto", "flag"])
@pytest.mark.parametrize("left", [LEFT, -2e-13])
@pytest.mark.parametrize("equal", [False, True])
def test_it_leaves_nothing_but_is_feasible(left, equal, method):
    l = [left if equal else -np.inf, -np.inf]
    result = lg.solve_qp(None, q, A, l, [left, 5], 0, method=method, max_iter=2000)
    assert result.status == "optimal" and result.x == pytest.approx([0, 5], abs=1e-4)


def test_in_every_entry_point():
    solver = lg.Solver(None, q, A, None, [1.0, 5], 0)
    solver.solve()
    solver.update(u=np.array([LEFT, 5]))
    assert solver.solve(max_iter=100).objective == pytest.approx(-5)
    assert lg.solve_qp_batch(None, q, A, None, [[1, 5], [LEFT, 5]], 0, max_iter=100).objective == pytest.approx(
        [-6, -5]
    )
    assert linprog(q, A, [LEFT, 5], options={"maxiter": 100}).fun == pytest.approx(-5)
    rows = sp.csc_array([[1.0, 0], [0, 0], [-1, 0], [0, -1]])
    result = lg.solve_conic(None, q, rows, np.array([LEFT, 5, 0, 0]), {"l": 1, "q": [3]}, lb=0, max_iter=100)
    assert (result.status, result.objective) == ("optimal", pytest.approx(-5, rel=1e-5))


def test_a_host_may_have_hidden_every_other_number():
    y = cp.Variable()
    assert cp.Problem(cp.Maximize(y), [y >= 0, y <= LEFT]).solve(solver=Lagrangia()) == pytest.approx(0)


@pytest.mark.parametrize(("row", "other"), [(1e-12, 5.0), (1.0, 5e-12)])
def test_small_units_and_small_data_are_no_noise(row, other):
    result = lg.solve_qp(None, [1.0, -1], np.diag([row, 1]), [1e-13, -np.inf], [np.inf, other], method="flag")
    assert result.x[0] == pytest.approx(1e-13 / row, rel=1e-4, abs=0)
