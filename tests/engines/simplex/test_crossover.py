"""Vertices are checked from the raw data: by the rank of the active constraints, and beside HiGHS."""

import numpy as np
import pytest
import scipy.sparse as sp
from routes import NO_DENSE
from scipy.optimize import linear_sum_assignment, linprog
from transforms.presolve import planted
from transforms.presolve.planted import INF, Dense, dense, interior_solve, kkt_error

import lagrangia as lg
from lagrangia._engines.simplex.pivoting import Event, Pivoting
from lagrangia._forms.form import Point


def vertex_of(p, start=None, accept=lambda point: True, work=1e9):
    if start is None:
        result = lg.solve_qp(None, p.q, p.A, p.l, p.u, p.lb, p.ub, method=NO_DENSE)
        start = result.x, result.y
    pivoting = Pivoting(p.program(), work)
    pivoting.start_near(Point(*start))
    return next(filter(accept, (pivoting.vertex() for event in pivoting.events() if event is Event.VERTEX)), None)


def assert_basic(p, x, y):
    """The active constraints fix all that any constraints fix, and those with multipliers are independent."""
    assert kkt_error(p, x, y) < 1e-8
    G, low, high = np.r_[p.A, np.eye(len(x))], np.r_[p.l, p.lb], np.r_[p.u, p.ub]
    rows = np.minimum(abs(p.A @ x - p.l), abs(p.A @ x - p.u)) < 1e-9
    active, bounded = np.r_[rows, (x == p.lb) | (x == p.ub)], np.isfinite(low) | np.isfinite(high)
    pushing = abs(np.r_[y, p.q + p.A.T @ y]) > 1e-9
    rank = lambda mask: np.linalg.matrix_rank(G[mask]) if mask.any() else 0  # noqa: E731
    assert rank(active) == rank(bounded)
    assert rank(pushing) == pushing.sum()


def transport(supply, demand, cost):
    m, n = cost.shape
    A = sp.vstack([sp.kron(sp.eye(m), np.ones((1, n))), sp.kron(np.ones((1, m)), sp.eye(n))]).toarray()
    return dense(cost.ravel(), A, np.r_[supply, demand], np.r_[supply, demand], 0, INF)


@pytest.mark.parametrize("costs", [1, 3, 1000])
def test_an_assignment_comes_back_in_whole_numbers(costs):
    cost = np.random.default_rng(costs).integers(costs, size=(25, 25)) / 7
    x, _ = vertex_of(transport(np.ones(25), np.ones(25), cost))
    assert set(x) == {0.0, 1.0}
    assert cost.ravel() @ x == pytest.approx(cost[linear_sum_assignment(cost)].sum())


def test_a_transport_plan_is_whole_and_as_sparse_as_that_of_highs():
    rng = np.random.default_rng(0)
    flows = rng.integers(1000, size=(12, 30))
    p = transport(flows.sum(axis=1), flows.sum(axis=0), rng.integers(4, size=flows.shape) * 0.3)
    x, y = vertex_of(p)
    reference = linprog(p.q, A_eq=p.A, b_eq=p.u, method="highs-ds")
    assert (x == x.round()).all() and (p.A @ x == p.u).all()
    assert p.q @ x == pytest.approx(reference.fun, rel=1e-12)
    assert max(np.count_nonzero(x), np.count_nonzero(reference.x)) <= 12 + 30 - 1
    assert_basic(p, x, y)


@pytest.mark.parametrize("tol", [1e-2, 1e-8])
def test_degenerate_programs_with_free_variables_and_dependent_rows(tol):
    for seed in range(0, 600, 2):
        p, _, _ = planted.solvable(seed)
        assert_basic(p, *vertex_of(p, interior_solve(p, tol)))


def test_a_useless_start_only_takes_longer():
    for seed in range(0, 400, 2):
        p, x, y = planted.solvable(seed)
        assert_basic(p, *vertex_of(p, (np.ones(len(x)), np.ones(len(y)))))


def test_units_do_not_matter():
    for seed in range(0, 400, 2):
        p, _, _ = planted.solvable(seed)
        rng, (x, y) = np.random.default_rng(seed), interior_solve(p, 1e-7)
        rows, columns, objective = (10 ** rng.uniform(-8, 8, size) for size in (*p.A.shape, 1))
        scaled = p._replace(q=p.q * objective).scaled(rows, columns)

        def is_optimal(point, p=p, rows=rows, columns=columns, objective=objective):
            return kkt_error(p, point.x * columns, point.y * rows / objective) < 1e-8

        assert vertex_of(scaled, (x / columns, y * objective / rows), accept=is_optimal) is not None, seed


def _mixing(m, n):
    """Optimal on a large face, with a basis that fills in."""
    rng = np.random.default_rng(1)
    A = rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.04)
    x = rng.random(n) * (rng.random(n) < 0.8)
    return Dense(np.zeros((n, n)), A.T @ rng.standard_normal(m) + (x == 0), A, A @ x, A @ x, np.zeros(n), np.ones(n))


def test_pauses_and_new_factorizations_change_nothing():
    p = _mixing(120, 600)
    x, y = vertex_of(p)
    assert_basic(p, x, y)
    np.testing.assert_array_equal(vertex_of(p, work=1).x, x)


def test_a_line_in_the_feasible_set_leaves_a_free_variable_at_zero():
    x, _ = vertex_of(dense([1, 1], [[1, 1]], 3, INF, -INF, INF))
    assert sorted(x) == [0, 3]


def test_no_rows():
    x, _ = vertex_of(dense([1, 0, -1], [], 0, 0, -1, 2), (np.array([-1, 0.2, 2]), np.zeros(0)))
    assert x.tolist() == [-1, -1, 2]


def test_no_vertex_after_the_deadline_or_a_refusal():
    p, x, y = planted.solvable(0)
    result = lg.solve_qp(*p[:7], warm_start=(x, y), method=NO_DENSE, vertex=True, time_limit=0)
    assert (result.status, result.vertex) == ("optimal", False)
    assert vertex_of(p, (x, y), accept=lambda point: False) is None
