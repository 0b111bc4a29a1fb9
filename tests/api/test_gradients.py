"""Gradients against central differences and closed forms."""

import runpy

import numpy as np
import pytest
import scipy.sparse as sp

import lagrangia as lg

NAMES = "P", "q", "A", "l", "u", "lb", "ub"


def program(seed, n=8, m=6, rank=8):
    rng = np.random.default_rng(seed)
    root, A = rng.standard_normal((rank, n)), rng.standard_normal((m, n)) * (rng.random((m, n)) < 0.7)
    l, u = -rng.random(m), rng.random(m)
    l[0] = u[0] = 0.01
    data = root.T @ root, 3 * rng.standard_normal(n), A, l, u, -rng.uniform(0.1, 1, n), rng.uniform(0.1, 1, n)
    return dict(zip(NAMES, data, strict=True))


def assert_matches_differences(solve, data, gradients, dx, step=1e-6, error=1e-5):
    """Along a random direction for each argument. l and u move together, so that equalities stay."""
    rng = np.random.default_rng(1)
    for names in (["P"], ["q"], ["A"], ["l", "u"], ["lb"], ["ub"]):
        given = data[names[0]]
        if sp.issparse(given):
            move = given.copy()
            move.data = rng.standard_normal(given.nnz)
        else:
            move = rng.standard_normal(given.shape)
        if names == ["P"]:
            move = move + move.T if sp.issparse(given) else move @ np.swapaxes(given, -1, -2) @ move.swapaxes(-1, -2)
        if names == ["P"] and not sp.issparse(given):
            move = given @ move @ given / (1 + np.abs(given).max() ** 3)  # keeps the null space
        ahead, behind = (solve(**data | {name: data[name] + h * move for name in names}).x for h in (step, -step))
        predicted = sum((getattr(gradients, name) * move).sum() for name in names)
        assert predicted == pytest.approx((dx * (ahead - behind)).sum() / (2 * step), rel=error, abs=error)


@pytest.mark.parametrize("rank", [0, 3, 8])
@pytest.mark.parametrize("seed", range(5))
def test_a_solver(seed, rank):
    data, dx = program(seed, rank=rank), np.random.default_rng(seed).standard_normal(8)
    solver = lg.Solver(**data)
    solver.solve()
    assert_matches_differences(lg.solve_qp, data, solver.gradients(dx), dx)


@pytest.mark.parametrize("own", [NAMES, ("q",), ("A", "ub")])
def test_a_batch_sums_over_shared_arguments(own):
    programs, dx = [program(seed) for seed in range(6)], np.random.default_rng(0).standard_normal((6, 8))
    data = {name: np.array([each[name] for each in programs]) if name in own else programs[0][name] for name in NAMES}
    gradients = lg.solve_qp_batch(**data).gradients(dx)
    assert all(getattr(gradients, name).shape == data[name].shape for name in NAMES)
    assert_matches_differences(lg.solve_qp_batch, data, gradients, dx)


def test_a_large_sparse_solver_at_an_interior_point():
    n, rng = 1200, np.random.default_rng(0)
    A = sp.diags_array([rng.uniform(1, 2, n - 1), -rng.uniform(1, 2, n - 1)], offsets=[0, 1], shape=(n - 1, n))
    P = sp.diags_array([np.full(n - 1, 0.2), rng.uniform(1, 2, n), np.full(n - 1, 0.2)], offsets=[-1, 0, 1])
    sides = rng.uniform(0.3, 1, (2, n - 1)), rng.uniform(0.3, 1, (2, n))
    values = P.tocsr(), rng.standard_normal(n), A.tocsc(), -sides[0][0], sides[0][1], -sides[1][0], sides[1][1]
    data, dx = dict(zip(NAMES, values, strict=True)), rng.standard_normal(n)
    solver = lg.Solver(**data)
    assert solver.solve().engine != "active-set"
    gradients = solver.gradients(dx)
    assert (gradients.P.format, gradients.A.format) == ("csr", "csc")
    assert np.array_equal(gradients.A.indices, data["A"].indices)
    assert_matches_differences(lambda **own: lg.solve_qp(**own, tol=1e-12), data, gradients, dx, 1e-5, 2e-3)


def test_units_change_gradients_only_as_they_must():
    data, rng = program(0), np.random.default_rng(0)
    (P, q, A, l, u, lb, ub), dx = data.values(), rng.standard_normal(8)
    r, c, o = 10 ** rng.uniform(-6, 6, 6), 10 ** rng.uniform(-6, 6, 8), 1e-7
    plain = lg.Solver(**data)
    scaled = lg.Solver(o * c[:, None] * P * c, o * c * q, r[:, None] * A * c, r * l, r * u, lb / c, ub / c)
    assert plain.solve().status == scaled.solve().status == "optimal"
    expected, found = plain.gradients(dx), scaled.gradients(dx * c)
    for name, back in (("q", o * c), ("A", r[:, None] * c), ("u", r), ("lb", 1 / c)):
        assert getattr(found, name) * back == pytest.approx(getattr(expected, name), abs=1e-7)


def test_degenerate_points_get_the_answer_of_least_norm():
    twice = lg.Solver(np.eye(2), [-2, -2], [[1, 1], [1, 1]], None, [1, 1])
    twice.solve()
    gradients = twice.gradients([1, 0])
    assert gradients.u == pytest.approx([0.25, 0.25]) and gradients.q == pytest.approx([-0.5, 0.5])
    flat = lg.Solver(np.ones((2, 2)), [-1, -1])
    flat.solve()
    assert flat.gradients([1, 0]).q == pytest.approx(-np.linalg.pinv(np.ones((2, 2))) @ [1, 0])


def test_shapes_follow_the_data():
    A = sp.coo_matrix(([1, 0], ([0, 0], [0, 2])), shape=(1, 3))
    solver = lg.Solver(sp.eye_array(3), [[-5], [1], [1]], A, None, [2], lb=0)
    with pytest.raises(lg.InputError, match="call solve"):
        solver.gradients(np.ones(3))
    solver.solve()
    found = solver.gradients([1, 2, 3])
    assert (found.l, found.ub, found.q.shape, found.P.format) == (None, None, (3, 1), "dia")
    assert found.lb == pytest.approx(5) and found.u == pytest.approx([1])
    assert isinstance(found.A, sp.coo_matrix) and found.A.data == pytest.approx([-2, 0])
    with pytest.raises(lg.InputError, match="dx has 2"):
        solver.gradients([1, 2])
    solver.update(q=np.ones(3))
    with pytest.raises(lg.InputError, match="call solve"):
        solver.gradients(np.ones(3))


def test_the_example_learns_the_cost():
    hidden, learned = runpy.run_path("examples/learn_cost.py")["main"]()
    assert learned == pytest.approx(hidden, abs=0.01)


def test_ill_conditioned_rows_are_not_taken_for_dependent():
    """Second differences of zero leave a straight line, so x is the projection of -q on those."""
    n, rng = 2000, np.random.default_rng(0)
    A, dx = sp.diags_array([1.0, -2, 1], offsets=[0, 1, 2], shape=(n - 2, n)), rng.standard_normal(n)
    solver = lg.Solver(sp.eye_array(n), np.linspace(1, 2, n), A, 0, 0)
    assert solver.solve(warm_start=-np.linspace(1, 2, n)).status == "optimal"
    lines = np.linalg.qr(np.vander(np.arange(n), 2))[0]
    assert solver.gradients(dx).q == pytest.approx(-lines @ (lines.T @ dx), abs=1e-4)


def test_dependent_rows_at_random_against_the_pseudoinverse():
    for seed in range(10):
        rng = np.random.default_rng(seed)
        A, dx = rng.standard_normal((6, 3)) @ rng.standard_normal((3, 8)), rng.standard_normal(8)
        solver = lg.Solver(np.eye(8), rng.standard_normal(8), A, np.zeros(6), np.zeros(6))
        solver.solve()
        found = solver.gradients(dx)
        assert found.q == pytest.approx(np.linalg.pinv(A) @ A @ dx - dx, abs=1e-8)
        assert A.T @ (found.l + found.u) == pytest.approx(dx + found.q, abs=1e-8)
        assert np.abs(found.l + found.u).max() < 10 * np.abs(np.linalg.pinv(A.T) @ dx).max()


@pytest.mark.parametrize("seed", range(12))
def test_rows_that_almost_hold_at_an_interior_point(seed):
    rng = np.random.default_rng(seed)
    A, x, dx = rng.standard_normal((6, 4)), rng.standard_normal(4), rng.standard_normal(4)
    q, u = -x - A[0], A @ x + 1e-4 * (np.arange(6) > 0)
    expected = A[0] * (A[0] @ dx) / (A[0] @ A[0]) - dx
    solver = lg.Solver(np.eye(4), q, A, u=u, method="apd-implicit")
    solver.solve()
    batch = lg.solve_qp_batch(np.eye(4), [q, q], A, u=u, method="apd-implicit")
    assert np.allclose(solver.gradients(dx).q, expected) and np.allclose(batch.gradients([dx, dx]).q, expected)
