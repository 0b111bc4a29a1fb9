"""The simplex method from the slack basis: its answers, its pauses, and when it gives way."""

import numpy as np
import pytest
import scipy.sparse as sp
from engines.simplex.test_crossover import assert_basic, transport
from linear import boxed, highs_on
from routes import only
from scipy.optimize import linprog
from transforms.presolve import planted

import lagrangia as lg
from lagrangia._engines.simplex.engine import SimplexEngine
from lagrangia._engines.simplex.patience import Patience, on_trial
from lagrangia._engines.simplex.pivoting import Event, Pivoting
from lagrangia._forms.context import Context
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._kernels.clock import Deadline


def engine_on(p, start=None, **context):
    engine = SimplexEngine(ProgramForm(p.program(), Context(**context)))
    engine.begin(start)
    return engine


def test_degenerate_programs():
    for seed in range(0, 600, 2):
        p, _, _ = planted.solvable(seed)
        engine = engine_on(p)
        assert engine.advance(1) == 1
        assert_basic(p, *engine.points()[0])


def test_long_steps_pass_over_boxed_variables():
    p = boxed()
    engine, highs = engine_on(p), highs_on(p)
    engine.advance(1)
    x, y = engine.points()[0]
    assert_basic(p, x, y)
    assert p.q @ x == pytest.approx(highs.getObjectiveValue(), rel=1e-10)
    assert engine.pivoting.pivots < 1.5 * highs.getInfo().simplex_iteration_count


def test_beales_example_does_not_cycle():
    A = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    solver = lg.Solver(None, np.ones(4), A, u=[0, 0, 1], lb=0.0)
    solver.solve()
    solver.update(q=[-0.75, 150, -0.02, 6])  # so that the primal method starts at the degenerate origin
    result = solver.solve()
    assert (result.engine, result.objective) == ("simplex", pytest.approx(-0.05))


def test_programs_without_an_optimum_yield_rays():
    for seed in range(0, 200, 2):
        p, other = planted.infeasible(seed), planted.unbounded(seed)
        infeasible, unbounded = engine_on(p), engine_on(other)
        infeasible.advance(1), unbounded.advance(1)
        assert planted.proves_infeasible(p, infeasible.rays()[0].y), seed
        assert planted.proves_unbounded(other, unbounded.rays()[0].x), seed
        for engine in infeasible, unbounded:  # a refusal of everything ends it
            assert sum(engine.advance(1) for _ in range(12) if not engine.stalled) < 12


def test_pauses_change_nothing():
    points, pauses = [], []
    for work in 1e9, 1:
        pivoting, count = Pivoting(boxed(m=150).program(), work), 0
        for count, event in enumerate(pivoting.events()):  # noqa: B007
            if event is Event.VERTEX:
                break
        points.append(pivoting.vertex().x), pauses.append(count)
    np.testing.assert_array_equal(*points)
    assert pauses[1] > pivoting.pivots > 10 * pauses[0]


def test_it_gives_way_to_a_quicker_rival():
    p, start = boxed(), Point(*planted.interior_solve(boxed(), 1e-2))
    for patience in on_trial(1e6), Patience(most_spent=1.0), Patience(most_steps=5):
        engine = engine_on(p)
        engine.wait(patience)
        assert engine.advance(1) == 1 and engine.stalled and not engine.is_at_vertex
    ample, short = engine_on(p, start), engine_on(p, Point(np.full(300, 0.5), start.y * 0))
    short.wait(Patience(most_spent=1.0))
    ample.advance(1), short.advance(1)
    assert_basic(p, *ample.points()[0])
    assert short.stalled and (short.points()[0].x == 0.5).all()


def test_a_stop_and_a_snapshot_lose_nothing():
    p, deadline = transport(np.ones(9), np.ones(9), np.random.default_rng(0).random((9, 9))), Deadline(-np.inf)
    engine, copy = engine_on(p, deadline=deadline), engine_on(p)
    assert engine.advance(1) == 0
    deadline.at = np.inf
    assert engine.advance(1) == 1
    copy.restore(engine.snapshot())
    np.testing.assert_array_equal(copy.points()[0].x, engine.points()[0].x)
    assert set(copy.points()[0].x) == {0.0, 1.0}


def test_a_large_sparse_program_with_many_updates_of_the_factors():
    rng = np.random.default_rng(0)
    A, q = sp.random_array((3000, 7000), density=0.0007, rng=rng, format="csc"), rng.random(7000)
    demand = (rng.random(3000) < 0.5) * A.sum(axis=1)
    result = lg.solve_qp(None, q, A, demand, None, np.zeros(7000), method=only("simplex:warm"))
    assert (result.status, result.engine) == ("optimal", "simplex") and result.products > 1000
    assert result.objective == pytest.approx(linprog(q, A_ub=-A, b_ub=-demand).fun, rel=1e-10)


@pytest.mark.parametrize(("m", "n", "engine"), [(20, 3000, "simplex"), (500, 1000, "interior-point")])
def test_auto_takes_it_from_cold_for_few_rows(m, n, engine):
    p = boxed(m=m, n=n, in_row=n if m < 100 else 15)
    result = lg.solve_qp(None, p.q, sp.csc_array(p.A), *p[3:7])
    assert (result.status, result.engine) == ("optimal", engine)
    assert result.objective == pytest.approx(highs_on(p).getObjectiveValue(), rel=1e-5)
