"""The simplex method from the slack basis: its answers, and when it gives way."""

import numpy as np
import pytest
import scipy.sparse as sp
from engines.simplex.test_crossover import assert_basic, transport
from routes import only
from scipy.optimize import linprog
from transforms.presolve import planted

import lagrangia as lg
from lagrangia._engines.simplex import SimplexRun, SimplexTrial, solver
from lagrangia._forms.context import Context
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._kernels.clock import Deadline


def trial_on(p, rival=1e3, **context):
    return SimplexTrial(ProgramForm(p.program(), Context(**context)), rival)


def _boxed():
    rng = np.random.default_rng(0)
    A = sp.random_array((80, 300), density=0.05, rng=rng).toarray()
    b = A @ rng.random(300)
    return planted.dense(rng.standard_normal(300), A, b, b, 0, 1)


def test_degenerate_programs():
    for seed in range(0, 400, 2):
        p, _, _ = planted.solvable(seed)
        trial = trial_on(p)
        assert trial.advance(1) == 1
        assert planted.kkt_error(p, *trial.points()[0]) < 1e-8, seed


def test_long_steps_pass_over_boxed_variables():
    p = _boxed()
    trial = trial_on(p)
    trial.advance(1)
    x, y = trial.points()[0]
    assert_basic(p, x, y)
    reference = linprog(p.q, A_eq=p.A, b_eq=p.u, bounds=(0, 1), method="highs-ds")
    assert p.q @ x == pytest.approx(reference.fun, rel=1e-10)
    assert int(trial.notes[0].split()[3]) < 2 * reference.nit


def test_it_gives_way_to_a_quicker_rival():
    trial = trial_on(_boxed(), rival=1e-3)
    trial.advance(1)
    assert trial.stalled and not trial.points()[0].y.any()


def test_programs_without_an_optimum_yield_rays():
    for seed in range(0, 200, 2):
        p, other = planted.infeasible(seed), planted.unbounded(seed)
        infeasible, unbounded = trial_on(p), trial_on(other)
        for trial in infeasible, unbounded:
            assert sum(trial.advance(1) for _ in range(4)) <= 3 and trial.stalled
        assert planted.proves_infeasible(p, infeasible.rays()[0].y), seed
        assert planted.proves_unbounded(other, unbounded.rays()[0].x), seed


def test_a_rough_point_is_finished_within_the_budget():
    p = _boxed()
    start = Point(*planted.interior_solve(p, 1e-2))
    ample, short = (SimplexRun(ProgramForm(p.program()), start, budget) for budget in (10.0, 1e-6))
    ample.advance(1), short.advance(1)
    assert_basic(p, *ample.points()[0])
    assert short.stalled and short.points()[0] is start


def test_variables_that_a_singular_basis_loses_return_to_their_bounds(monkeypatch):
    monkeypatch.setattr(solver, "_LEAST_PIVOT", 0.3)  # so that most bases count as singular
    pivoting = trial_on(_boxed()).pivoting
    list(pivoting.begin(crossing=False))
    value, low, high, _, _ = pivoting.simplex.primal
    for _ in zip(range(50), pivoting.optimize(1e-9), strict=False):
        assert ((low <= value) & (value <= high))[pivoting.simplex.position < 0].all()


def test_a_stop_and_a_snapshot_lose_nothing():
    p, deadline = transport(np.ones(9), np.ones(9), np.random.default_rng(0).random((9, 9))), Deadline(-np.inf)
    trial, copy = trial_on(p, deadline=deadline), trial_on(p)
    assert trial.advance(1) == 0
    deadline.at = np.inf
    assert trial.advance(1) == 1
    copy.restore(trial.snapshot())
    np.testing.assert_array_equal(copy.points()[0].x, trial.points()[0].x)
    assert set(copy.points()[0].x) == {0.0, 1.0}


@pytest.mark.parametrize(("share", "engine"), [(0.05, "simplex"), (1.0, "interior-point")])
def test_auto_keeps_the_simplex_method_only_while_it_looks_quicker(share, engine):
    rng = np.random.default_rng(0)
    A, q = sp.random_array((1500, 4000), density=0.002, rng=rng, format="csc"), rng.random(4000)
    demand = (rng.random(1500) < share) * A.sum(axis=1)
    result = lg.solve_qp(None, q, A, demand, np.full(1500, np.inf), 0, method=only("simplex:trial", "interior:barrier"))
    assert (result.status, result.engine) == ("optimal", engine)
    assert result.objective == pytest.approx(linprog(q, A_ub=-A, b_ub=-demand).fun, rel=1e-5)
