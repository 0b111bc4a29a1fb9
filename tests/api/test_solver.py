"""Re-solves against solves from scratch."""

import copy

import numpy as np
import pytest
import scipy.sparse as sp
from programs import kkt_error

import lagrangia as lg


@pytest.mark.parametrize(("n", "rank"), [(12, 0), (12, 3), (12, 12), (30, 40)])
def test_follows_a_long_sequence_of_changes(n, rank):
    rng, m = np.random.default_rng(rank), 9
    root, A = rng.standard_normal((rank, n)), rng.standard_normal((m, n))
    data = {"P": root.T @ root, "q": np.zeros(n), "A": A, "l": -np.ones(m), "u": np.ones(m)}
    data |= {"lb": -np.ones(n), "ub": np.ones(n)}
    solver, statuses = lg.Solver(**data), []
    for step in range(150):
        centre, widths = rng.standard_normal(m) * rng.choice([1, 1, 9]), rng.choice([0, 1, np.inf], (2, m))
        change = [
            {"q": rng.standard_normal(n)},
            {"l": centre - widths[0], "u": centre + widths[1]},
            {"ub": rng.uniform(0, 2, n).tolist()},
            {"A": A + 0.1 * rng.standard_normal((m, n))},
        ][rng.choice(4, p=[0.4, 0.4, 0.15, 0.05])]
        solver.update(**change)
        data |= {name: np.array(value) for name, value in change.items()}
        result = solver.solve(**({"check_every": 3} if step % 17 == 0 else {}))
        statuses.append(result.status)
        assert result.status == lg.solve_qp(**data).status
        assert result.status != "optimal" or kkt_error(data.values(), result.x, result.y, result.z) <= 1e-6
    assert set(statuses) == {"optimal", "infeasible"}


def test_a_small_change_takes_one_step():
    solver = lg.Solver(np.eye(5), -np.arange(5.0), np.ones((1, 5)), None, [3.0], 0, 2)
    first = solver.solve()
    solver.update(u=np.array([3.1]))
    second = solver.solve()
    assert (second.iterations, second.engine, solver.solve().iterations) == (1, "active-set", 0)
    assert first.x == pytest.approx([0, 0, 0, 1, 2]) and second.x == pytest.approx([0, 0, 0.05, 1.05, 2])


def test_a_rejected_update_and_a_copy_leave_the_solver_alone():
    solver = lg.Solver(np.eye(2), np.zeros(2), np.ones((1, 2)), np.ones(1), np.ones(1))
    solver.solve()
    with pytest.raises(lg.InputError, match=r"l\[0\] = 5"):
        solver.update(q=np.array([9.0, 0]), l=np.array([5.0]))
    other = copy.deepcopy(solver)
    other.update(l=np.array([4.0]), u=np.array([4.0]))
    other.update(q=np.array([0.0, 2]))
    assert other.solve().x == pytest.approx([3, 1]) and solver.solve().x == pytest.approx([0.5, 0.5])


def test_a_huge_cost_hides_no_change():
    solver = lg.Solver(None, [1e7, 1], [[1, 1]], None, [1e4], lb=0)
    assert solver.solve().objective == pytest.approx(0, abs=1e-9)
    solver.update(q=np.array([1e7, -1]))
    assert solver.solve().objective == pytest.approx(-1e4)


def test_a_problem_that_maximizes_is_reported_in_its_own_sense():
    problem = lg.read("examples/bakery.mps")
    kept, single = lg.Solver.from_problem(problem).solve(), lg.solve(problem)
    for field in ("objective", "x", "y", "z"):
        assert getattr(kept, field) == pytest.approx(getattr(single, field), abs=1e-5)
    assert kept.history[-1].objective == kept.objective


def test_a_large_sparse_program_keeps_to_newton():
    n, rng = 1500, np.random.default_rng(0)
    A = sp.eye_array(n - 1, n) - sp.eye_array(n - 1, n, k=1)
    data = [sp.eye_array(n), rng.standard_normal(n), A, np.full(n - 1, -0.5), np.full(n - 1, 0.5)]
    data += [np.full(n, -1.0), np.ones(n)]
    solver = lg.Solver(*data)
    first = solver.solve()
    data[1] = data[1] + 1e-5 * rng.standard_normal(n)
    solver.update(q=data[1])
    second = solver.solve()
    assert kkt_error(data, second.x, second.y, second.z) <= 1e-6 and second.iterations < first.iterations


@pytest.mark.parametrize("convert", [np.asarray, np.ndarray.tolist, sp.csr_array])
def test_a_rejected_matrix_leaves_the_solver_alone(convert):
    solver = lg.Solver(np.eye(2), np.array([-1.0, -2]))
    solver.solve()
    for P, message in ([[1.0, 2], [2, 1]], "not convex"), ([[1.0, 1], [0, 1]], "not symmetric"), (np.eye(3), "shape"):
        with pytest.raises(lg.InputError, match=message):
            solver.update(P=convert(np.array(P)), q=np.zeros(2))
        assert solver.solve().x == pytest.approx([1, 2])
    P = np.diag([2.0, 4])
    solver.update(P=convert(P))
    P[:] = 0  # the caller's own
    for options in {}, {"method": "flag", "tol": 1e-9}:
        assert copy.deepcopy(solver).solve(**options).x == pytest.approx([0.5, 0.5], abs=1e-4)
    assert solver.solve().x == pytest.approx([0.5, 0.5])
