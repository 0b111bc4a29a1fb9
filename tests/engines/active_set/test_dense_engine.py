"""The dense active-set engine by itself, with no other attempt behind it."""

import numpy as np
import pytest
from programs import kkt_error, known_program, verdict
from routes import only

import lagrangia as lg
from lagrangia._engines.active_set.engine import DenseEngine
from lagrangia._engines.active_set.rounds import CONFLICT, OPTIMAL
from lagrangia._forms.form import Point
from lagrangia._kernels.compress import compressed
from lagrangia._model.problem import form_of, quadratic_program


def run_on(data):
    engine = DenseEngine(form_of(quadratic_program(*data, copy=True)))
    assert engine.begin(None, False)
    return engine


def solved_alone(data, start=None):
    return lg.solve_qp(*data, method=only("programs:dense"), warm_start=start)


def optima(count, spread=0):
    return [known for seed in range(count) if (known := known_program(seed, spread)).status == "optimal"]


@pytest.mark.parametrize("spread", [0, 8])
def test_settles_nearly_all_programs_and_none_wrongly(spread):
    programs = [known_program(seed, spread) for seed in range(300)]
    verdicts = [verdict(known, solved_alone(known.data)) for known in programs]
    assert "wrong" not in verdicts and verdicts.count("undecided") <= 12


def test_a_warm_start_from_anywhere_ends_at_the_optimum():
    rng, verdicts = np.random.default_rng(0), []
    for known in optima(150):
        m, n = known.data[2].shape
        start = Point(10 * rng.standard_normal(n), rng.standard_normal(m) * (rng.random(m) < 0.5))
        verdicts.append(verdict(known, solved_alone(known.data, start)))
    assert "wrong" not in verdicts and verdicts.count("undecided") <= 2


def test_single_steps_and_a_snapshot_change_no_iterate():
    for known in optima(20):
        whole, cut, resumed = (run_on(known.data) for _ in range(3))
        steps = whole.advance(10_000)
        for _ in range(steps // 2):
            assert cut.advance(1) == 1
        resumed.restore(cut.snapshot())
        assert resumed.advance(10_000) == steps - steps // 2
        assert all(map(np.array_equal, resumed.points()[0], whole.points()[0]))


@pytest.mark.parametrize("n", [1, 3, 4, 5, 31, 32, 33, 64])
def test_a_definite_program_is_solved_to_rounding_at_every_padding(n):
    rng = np.random.default_rng(n)
    root, A = rng.standard_normal((n, n)), rng.standard_normal((2 * n + 1, n))
    limits = np.ones(len(A)), np.full(n, 0.5)
    data = root.T @ root + np.eye(n), 9 * rng.standard_normal(n), A, -limits[0], limits[0], -limits[1], limits[1]
    run = run_on(data)
    run.advance(10_000)
    x, y = run.points()[0]
    assert run.outcome == OPTIMAL and kkt_error(data, x, y, -(data[0] @ x + data[1] + A.T @ y)) < 1e-11


def test_the_ray_of_a_conflict_is_exact():
    run = run_on((np.eye(2), [0, 0], [[1, 1], [1, -1], [1, 0]], [2, 2, -np.inf], [np.inf, np.inf, 1], None, None))
    run.advance(100)
    y = run.rays()[0].y
    assert run.outcome == CONFLICT and y / y[2] == pytest.approx([-0.5, -0.5, 1], abs=1e-14)


def test_beales_cycling_example():
    A = [[0.25, -60, -0.04, 9], [0.5, -90, -0.02, 3], [0, 0, 1, 0]]
    result = solved_alone((None, [-0.75, 150, -0.02, 6], A, None, [0, 0, 1], 0, None))
    assert result.status == "optimal" and result.objective == pytest.approx(-0.05, rel=1e-9)


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize("shape", [(0, 3), (3, 0), (1, 1), (16, 33), (50, 7)])
def test_compression_keeps_every_entry(order, shape):
    rng = np.random.default_rng(0)
    dense = np.array(rng.standard_normal(shape) * (rng.random(shape) < 0.1), order=order)
    own = compressed(dense)
    assert own.nnz == np.count_nonzero(dense) and np.array_equal(own.to_scipy().toarray(), dense)


@pytest.mark.parametrize("n", [5, 24, 33, 50])
def test_an_optimum_that_no_constraint_touches_takes_one_step(n):
    rng = np.random.default_rng(n)
    root, q = rng.standard_normal((2 * n, n)), rng.standard_normal(n)
    result = solved_alone((root.T @ root, q, np.ones((1, n)), -1e3, 1e3, None, None))
    assert result.iterations == 1 and result.x == pytest.approx(np.linalg.solve(root.T @ root, -q), abs=1e-12)
