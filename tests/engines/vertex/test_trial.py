"""The simplex method from the slack basis: its answers, and when it gives way."""

import numpy as np
import pytest
import scipy.sparse as sp
from engines.vertex.test_crossover import assert_basic, transport
from scipy.optimize import linprog
from transforms.presolve import planted

from lagrangia._engines.vertex import SimplexTrial
from lagrangia._forms.context import Context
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
    assert int(trial.notes[0].split()[0]) < 2 * reference.nit


def test_it_gives_way_to_a_quicker_rival():
    trial = trial_on(_boxed(), rival=1e-3)
    trial.advance(1)
    assert trial.stalled and not trial.points()[0].y.any()


@pytest.mark.parametrize("make", [planted.infeasible, planted.unbounded])
def test_it_ends_on_programs_without_an_optimum(make):
    for seed in range(0, 200, 2):
        trial = trial_on(make(seed))
        assert sum(trial.advance(1) for _ in range(4)) <= 3 and trial.stalled


def test_a_stop_and_a_snapshot_lose_nothing():
    p, deadline = transport(np.ones(9), np.ones(9), np.random.default_rng(0).random((9, 9))), Deadline(-np.inf)
    trial, copy = trial_on(p, deadline=deadline), trial_on(p)
    assert trial.advance(1) == 0
    deadline.at = np.inf
    assert trial.advance(1) == 1
    copy.restore(trial.snapshot())
    np.testing.assert_array_equal(copy.points()[0].x, trial.points()[0].x)
    assert set(copy.points()[0].x) == {0.0, 1.0}
