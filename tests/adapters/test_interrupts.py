"""Ctrl-C reaches the caller of every adapter, and a callback's stop does not raise."""

import signal

import cvxpy as cp
import numpy as np
import pulp
import pyomo.environ as pyo
import pytest

import lagrangia.cvxpy
import lagrangia.pulp
import lagrangia.pyomo
from lagrangia.scipy import linprog

pytestmark = pytest.mark.filterwarnings("ignore::DeprecationWarning", "ignore:Solution may be inaccurate")
A = np.random.default_rng(0).uniform(1, 2, (4, 6))  # min sum(x), A x >= 1, x >= 0: no presolve settles it


def with_cvxpy(callback):
    x = cp.Variable(6, nonneg=True)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [A @ x >= 1])
    problem.solve(solver=lagrangia.cvxpy.Lagrangia(method="neapal", check_every=1), callback=callback)
    return problem.status


def with_bisection(callback):
    x = cp.Variable(2, nonneg=True)
    problem = cp.Problem(cp.Maximize(x[0] * x[1]), [x[0] + 2 * x[1] <= 4])
    problem.solve(solver=lagrangia.cvxpy.Lagrangia(method="neapal"), qcp=True, callback=callback, check_every=1)


def with_linprog(callback):
    return linprog(np.ones(6), -A, -np.ones(4), method="neapal", callback=callback).status


def with_pulp(callback):
    model, x = pulp.LpProblem("model"), pulp.LpVariable.matrix("x", range(6), 0)
    model += pulp.lpSum(x)
    for row in A.tolist():
        model += pulp.lpDot(row, x) >= 1
    return model.solve(lagrangia.pulp.Lagrangia(msg=False, method="neapal", check_every=1, callback=callback))


def with_pyomo(callback):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(6), within=pyo.NonNegativeReals)
    m.cost = pyo.Objective(expr=sum(m.x.values()))
    m.rows = pyo.Constraint(range(4), rule=lambda m, i: sum(A[i, j] * m.x[j] for j in m.x) >= 1)
    results = pyo.SolverFactory("lagrangia").solve(
        m, options={"method": "neapal", "check_every": 1, "callback": callback}
    )
    return results.solver.termination_condition


@pytest.mark.parametrize("solve", [with_cvxpy, with_bisection, with_linprog, with_pulp, with_pyomo])
def test_ctrl_c_is_raised(solve):
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)  # a shell may have it ignored
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(lambda _: signal.raise_signal(signal.SIGINT))
    finally:
        signal.signal(signal.SIGINT, earlier)


@pytest.mark.parametrize(
    ("solve", "status"),
    [(with_cvxpy, "user_limit"), (with_pulp, pulp.LpStatusNotSolved), (with_pyomo, "resourceInterrupt")],
)
def test_a_stop_by_the_callback_is_a_status(solve, status):
    assert solve(lambda _: True) == status
