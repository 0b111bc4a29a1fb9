"""Conflicts, with HiGHS to say that they are infeasible, and feasible without any one member."""

import numpy as np
import pytest
import scipy.sparse as sp
from linear import boxed, reference
from transforms.presolve import planted
from transforms.presolve.planted import INF

import lagrangia as lg


def status_with(p, rows, columns):
    is_bounded = np.isin(np.arange(len(p.q)), columns)
    lb, ub = np.where(is_bounded, p.lb, -INF), np.where(is_bounded, p.ub, INF)
    return reference(planted.dense(0 * p.q, p.A[rows], p.l[rows], p.u[rows], lb, ub))[0]


def assert_irreducible(p, conflict):
    rows, columns = conflict.rows, conflict.columns
    assert conflict.minimal and status_with(p, rows, columns) == "infeasible"
    assert {status_with(p, np.delete(rows, k), columns) for k in range(len(rows))} == {"optimal"}
    assert {status_with(p, rows, np.delete(columns, k)) for k in range(len(columns))} <= {"optimal"}


def test_lps_and_qps_in_any_units():
    for seed in range(120):
        p, rng = planted.infeasible(seed), np.random.default_rng(seed)
        solver = lg.Solver(*p.scaled(*(10.0 ** (seed % 3 * rng.uniform(-3, 3, size)) for size in p.A.shape))[:7])
        assert solver.solve().status == "infeasible"
        assert_irreducible(p, conflict := solver.conflict())
        assert seed % 3 or lg.solve(conflict.problem).status == "infeasible"


@pytest.fixture(scope="module")
def crowded():
    """Two rows ask for opposite things, and the interior point's certificate has all rows."""
    p = boxed(m=150, n=400)
    p = p._replace(A=np.vstack([p.A, p.A[0] + p.A[1]]), l=np.append(p.l, p.l[0] + p.l[1] + 1), u=np.append(p.u, INF))
    solver = lg.Solver(sp.eye_array(400), p.q, sp.csc_array(p.A), *p[3:7])
    return p, solver, solver.solve()


def test_a_dense_certificate_is_cut_down(crowded):
    p, solver, result = crowded
    assert_irreducible(p, conflict := solver.conflict())
    assert len(conflict.rows) <= np.count_nonzero(result.certificate)


def test_the_time_limit_leaves_a_set_that_is_infeasible_and_says_so(crowded):
    p, solver, _ = crowded
    conflict = solver.conflict(time_limit=0)
    assert not conflict.minimal and status_with(p, conflict.rows, conflict.columns) == "infeasible"


def test_a_change_ends_it():
    solver = lg.Solver(None, [1.0, 1.0], [[1.0, 1.0]], l=[3.0], ub=[1.0, 1.0])
    solver.solve()
    assert (solver.conflict().rows.tolist(), solver.conflict().columns.tolist()) == ([0], [0, 1])
    solver.update(l=[1.0])
    with pytest.raises(lg.InputError, match="present data"):
        solver.conflict()
