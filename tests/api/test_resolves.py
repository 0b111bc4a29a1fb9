"""LPs and QPs that change, grow and shrink, beside HiGHS and beside a fresh solve."""

import copy
import gc
import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from linear import boxed, mixed, reference
from mps_samples import EXAMPLES
from scipy.linalg import block_diag
from transforms.presolve import planted
from transforms.presolve.planted import INF, kkt_error

import lagrangia as lg


def _entries(rng, *shape):
    return rng.integers(-3, 4, shape) * (rng.random(shape) < 0.5) / 2


def _limits(rng, count):
    centre = rng.integers(-1, 2, count) * (rng.random(count) < 0.3)
    return centre - rng.choice([0, 1, 4, INF], count), centre + rng.choice([0, 2, 3, INF], count)


def changed(p, solver, rng):
    """One random change, made to the solver and to the plain data."""
    (m, n), count, kind = p.A.shape, rng.integers(3), rng.integers(8)
    convert = [np.array, sp.csc_array, sp.csr_array, sp.coo_array][rng.integers(4)]
    if kind == 0:
        A, (l, u) = _entries(rng, count, n), _limits(rng, count)
        solver.add_rows(convert(A), l, u)
        return p._replace(A=np.vstack([p.A, A]), l=np.append(p.l, l), u=np.append(p.u, u))
    if kind == 1:
        q, A, (lb, ub), P = (
            _entries(rng, count),
            _entries(rng, m, count),
            _limits(rng, count),
            np.eye(count) * p.P.any(),
        )
        solver.add_columns(q, convert(A), lb, ub, P=P if P.any() else None)
        return planted.Dense(
            block_diag(p.P, P)[: n + count, : n + count],
            np.append(p.q, q),
            np.hstack([p.A, A]),
            p.l,
            p.u,
            np.append(p.lb, lb),
            np.append(p.ub, ub),
        )
    if kind == 2:
        solver.remove_rows(gone := rng.permutation(m)[:count])
        rows = np.delete(np.arange(m), gone)
        return p._replace(A=p.A[rows], l=p.l[rows], u=p.u[rows])
    if kind == 3:
        solver.remove_columns(gone := rng.permutation(n)[:count])
        k = np.delete(np.arange(n), gone)
        return p._replace(P=p.P[k][:, k], q=p.q[k], A=p.A[:, k], lb=p.lb[k], ub=p.ub[k])
    names = [("q",), ("A",), ("l", "u"), ("lb", "ub")][kind - 4]
    old = [getattr(p, name) for name in names]
    is_new, fresh = (
        rng.random(old[0].shape) < 0.2,
        [_entries(rng, *old[0].shape)] if kind < 6 else _limits(rng, len(old[0])),
    )
    new = {name: np.where(is_new, one, other) for name, one, other in zip(names, fresh, old, strict=True)}
    solver.update(**new)
    return p._replace(**new)


def random_walk(seed, steps=25):
    """The engines that took part."""
    rng = np.random.default_rng(seed)
    A = _entries(rng, *rng.integers(1, 10, 2))
    p = planted.dense(_entries(rng, A.shape[1]), A, -2, 3, -1, 2)
    solver, engines = lg.Solver(*p[:7]), []
    for _ in range(steps):
        result, (status, objective) = solver.solve(), reference(p)
        assert result.status == status, seed
        engines.append(result.engine)
        if status == "optimal":
            assert result.objective == pytest.approx(objective, abs=1e-8) and kkt_error(p, result.x, result.y) < 1e-8
            assert result.vertex and (np.append(solver.basis.rows, solver.basis.columns) == "basic").sum() == len(p.l)
        elif status == "infeasible":
            assert planted.proves_infeasible(p, result.certificate)
        else:
            assert planted.proves_unbounded(p, result.certificate)
        for _ in range(rng.integers(1, 4)):
            p = changed(p, solver, rng)
    return engines[1:]


def test_any_sequence_of_changes_to_an_lp():
    engines = [engine for seed in range(60) for engine in random_walk(seed)]
    assert engines.count("simplex") > 0.95 * len(engines)


def test_any_sequence_of_changes_to_a_qp():
    for seed in range(15):
        rng = np.random.default_rng(seed)
        root = rng.standard_normal((12, 12))
        p = planted.dense(_entries(rng, 12), _entries(rng, 6, 12), -2, 3, -1, 2, P=root @ root.T)
        solver = lg.Solver(*p[:7], tol=1e-9)
        for _ in range(15):
            p, result = changed(p, solver, rng), solver.solve()
            assert result.status == reference(p._replace(q=0 * p.q))[0]
            assert result.status != "optimal" or kkt_error(p, result.x, result.y) < 1e-7


def test_new_columns_may_be_coupled_and_have_gradients():
    solver = lg.Solver([[2.0]], [-2.0])
    with pytest.raises(lg.InputError, match="convex"):
        solver.add_columns([0.0], P=[[3.0], [1.0]])
    solver.add_columns([0.0], P=[[1.0], [1.0]])
    np.testing.assert_allclose(solver.solve().x, [2, -2], atol=1e-6)
    np.testing.assert_allclose(solver.gradients([1.0, 0.0]).q, [-1, 1], atol=1e-6)


def test_a_model_may_begin_without_columns():
    solver = lg.Solver(None, [], np.zeros((1, 0)), l=[10.0])
    assert solver.solve().status == "infeasible" and solver.conflict().rows.tolist() == [0]
    solver.add_columns([3.0, 5.0], [[1.0, 1.0]], lb=0.0, ub=[6.0, INF])
    assert solver.solve().objective == 38


def test_a_small_change_takes_few_pivots_and_a_limit_still_gives_an_answer():
    p = boxed()
    solver = lg.Solver(*p[:7])
    x = solver.solve().x
    solver.add_rows((x > 0) & (x < 1), u=x[(x > 0) & (x < 1)].sum() - 0.1)
    result = solver.solve()
    assert (result.status, result.engine) == ("optimal", "simplex") and 0 < result.iterations < 10
    assert solver.solve().iterations == 0
    solver.update(q=-p.q)
    assert solver.solve(time_limit=0).status == "time_limit"
    result = solver.solve(max_iter=50)  # too few for the pivots, but enough for the interior point
    assert (result.status, result.engine, result.vertex) == ("optimal", "interior-point", True)


def test_a_large_change_goes_to_the_interior_point_and_the_next_small_one_does_not():
    p = boxed(m=600, n=1500)
    solver = lg.Solver(None, p.q, sp.csc_array(p.A), *p[3:7])
    solver.solve()
    for q, engine in (-p.q, "interior-point"), (-p.q + 0.3 * (np.arange(1500) == 7), "simplex"):
        solver.update(q=q)
        result = solver.solve()
        assert result.engine == engine and kkt_error(p._replace(q=q), result.x, result.y) < 1e-8


BAD_CHANGES = [
    ("add_rows", (np.ones((1, 3)), 0, 1), "3 columns"),
    ("add_rows", (np.ones(18), 2, 1), "no value lies"),
    ("add_rows", (np.full(18, np.nan), 0, 1), "finite|nan"),
    ("add_rows", (np.ones((2, 18)), [0, 0, 0], 1), "3 entries"),
    ("add_columns", ([1.0, 2.0], np.ones((12, 1))), "shape"),
    ("add_columns", ([INF], np.ones(12)), "q"),
    ("add_columns", ([1.0], np.ones(12), 1, 0), "no value lies"),
    ("remove_rows", ([0, 12],), "no row 12"),
    ("remove_rows", ([0.5],), "whole numbers"),
    ("remove_rows", ([True, False],), "mask"),
    ("remove_columns", (["a"],), "no column is named 'a'"),
    ("remove_columns", ([[0], [1, 2]],), "whole numbers"),
]


@pytest.mark.parametrize(("change", "arguments", "message"), BAD_CHANGES)
def test_a_rejected_change_leaves_the_solver_as_it_was(change, arguments, message):
    solver = lg.Solver(*mixed(0)[:7])
    before, basis = solver.solve(), solver.basis
    with pytest.raises(lg.InputError, match=message):
        getattr(solver, change)(*arguments)
    assert solver.basis == basis and solver.ranging().cost.shape == (18, 2)
    after = solver.solve()
    assert after.iterations == 0 and (after.x == before.x).all()


def test_names_follow_the_changes_and_earlier_results_keep_theirs(tmp_path):
    solver = lg.Solver.from_problem(lg.read(EXAMPLES / "bakery.mps"))
    first = solver.solve()
    solver.remove_columns("baguette")
    solver.remove_rows(["flour_kg", "loaves_on_shelf"])
    solver.add_columns(-9.0, [1, 1, 0, 0], 0, 10, names="cake")  # the file maximizes
    solver.add_rows(np.eye(5)[:2], u=100)
    with pytest.raises(lg.InputError, match="'cake' is in use"):
        solver.add_columns(1.0, names=["cake"])
    assert solver.column_names == ["sourdough", "croissant", "brioche", "overtime", "cake"]
    assert solver.row_names == ["oven_minutes", "baker_minutes", "butter_kg", "cafe_pastries", "r4", "r5"]
    result = solver.solve()
    assert (result["cake"], result["sourdough"], first["baguette"]) == (10, 100, pytest.approx(102))
    lg.write(solver.problem, tmp_path / "grown.lp")
    assert lg.solve(lg.read(tmp_path / "grown.lp")).objective == pytest.approx(result.objective)


def test_a_modelled_problem_keeps_its_variables_as_it_grows():
    x = lg.Variable((2, 2))
    solver = lg.Solver.from_problem(lg.Problem(lg.functions.Linear(np.ones(4))(x), [x >= 0]))
    solver.add_rows([1, 0, 0, 0], l=2)
    assert solver.solve().x.tolist() == [[2, 0], [0, 0]]
    solver.add_columns(0.5, [1], lb=0)
    assert (result := solver.solve()).x.tolist() == [0, 0, 0, 0, 2] and not result[x].any()


def test_callers_arrays_and_copies_are_their_own():
    p, row, limit = mixed(1), sp.csc_array(np.ones((1, 18))), np.array([1.0])
    solver = lg.Solver(*p[:7])
    solver.solve()
    solver.add_rows(row, u=limit)
    other, row.data[:], limit[:] = copy.deepcopy(solver), 0, -1
    _, objective = reference(p._replace(A=np.vstack([p.A, np.ones(18)]), l=np.append(p.l, -INF), u=np.append(p.u, 1)))
    assert [solver.solve().objective, other.solve().objective] == pytest.approx(2 * [objective])


def test_thousands_of_changes_neither_drift_nor_grow():
    p, rng = mixed(2), np.random.default_rng(0)
    solver, sizes = lg.Solver(*p[:7]), []
    first = solver.solve()
    tracemalloc.start()
    for step in range(1500):
        solver.add_rows(rng.standard_normal(18), u=rng.standard_normal())
        solver.update(q=p.q * rng.uniform(0.9, 1.1, 18))
        solver.solve()
        solver.remove_rows(-1)
        if step % 500 == 499:
            gc.collect()
            sizes.append(tracemalloc.get_traced_memory()[0])
    tracemalloc.stop()
    solver.update(q=p.q)
    np.testing.assert_allclose(solver.solve().x, first.x, rtol=0, atol=1e-13)
    assert sizes[2] < sizes[1] + 10_000
