"""Reading a basis, passing it back, and the ranges over which it stays optimal."""

import numpy as np
import pytest
from linear import boxed, highs_on, mixed
from mps_samples import EXAMPLES
from transforms.presolve import planted
from transforms.presolve.planted import INF

import lagrangia as lg

WORDS = {"kBasic": "basic", "kLower": "lower", "kUpper": "upper", "kZero": "free"}


def solved(p, **options):
    solver = lg.Solver(*p[:7], **options)
    return solver, solver.solve()


def test_the_basis_describes_the_result_also_where_optima_are_many():
    for seed in range(0, 200, 2):
        p = planted.solvable(seed)[0]
        solver, result = solved(p)
        words, values = np.append(solver.basis.rows, solver.basis.columns), np.append(p.A @ result.x, result.x)
        places = {"lower": np.append(p.l, p.lb), "upper": np.append(p.u, p.ub), "free": 0 * values}
        for word, place in places.items():
            np.testing.assert_allclose(values[words == word], place[words == word], atol=1e-9)
        normals = np.vstack([p.A, np.eye(len(p.q))])[words != "basic"]
        assert len(normals) == np.linalg.matrix_rank(normals) == len(p.q)


def test_a_basis_that_is_passed_back_needs_no_pivot():
    p = boxed()
    solver, first = solved(p)
    basis, other = solver.basis, lg.Solver(*p[:7])
    solver.update(q=-p.q)
    solver.solve()
    solver.update(q=p.q)
    other.basis = lg.Basis(list(basis.rows), list(basis.columns))
    assert other.basis == basis != solver.basis
    for result in other.solve(), solver.solve(warm_start=basis), lg.solve_qp(*p[:7], warm_start=basis):
        assert (result.engine, result.iterations) == ("simplex", 0)
        np.testing.assert_allclose(result.x, first.x, atol=1e-11)


def test_any_basis_is_mended_and_follows_the_changes():
    for seed in range(0, 200, 2):
        p, rng = planted.solvable(seed)[0], np.random.default_rng(seed)
        solver = lg.Solver(*p[:7])
        solver.basis = lg.Basis(*(rng.choice(list(WORDS.values()), size) for size in p.A.shape))
        solver.add_rows(p.A[0], p.l[0], p.u[0])
        solver.remove_rows(0)
        result = solver.solve()
        assert result.engine == "simplex" and planted.kkt_error(p, result.x, np.roll(result.y, 1)) < 1e-8


def test_a_named_method_gets_its_basis_on_demand():
    solver, _ = solved(p := mixed(0), method="flag")
    assert solver.basis == solved(p)[0].basis


def test_refusals():
    solver = lg.Solver(*mixed(0)[:7])
    for ask, message in (
        (lambda: solver.basis, "no basis yet"),
        (solver.ranging, "needs an optimum"),
        (solver.conflict, "infeasible"),
        (lambda: lg.Basis(["basic", "loose"], []), r"rows\[1\] is 'loose'"),
        (lambda: solver.solve(warm_start=lg.Basis(["basic"], ["lower"])), "1 rows and 1 columns"),
        (lambda: solver.solve(warm_start=lg.Basis([], []), method="flag"), "auto"),
        (lambda: setattr(solver, "basis", [1, 2]), "must have .rows"),
        (lambda: lg.Solver([[1.0]], [1.0]).basis, "linear program"),
        (lg.Solver([[1.0]], [1.0]).ranging, "linear program"),
    ):
        with pytest.raises(lg.InputError, match=message):
            ask()


@pytest.mark.parametrize("seed", range(10))
def test_ranging_equals_that_of_highs(seed):
    solver, _ = solved(p := mixed(seed))
    ranging, theirs, n = solver.ranging(), highs_on(p).getRanging()[1], len(p.q)
    np.testing.assert_allclose(ranging.cost.T, [theirs.col_cost_dn.value_[:n], theirs.col_cost_up.value_[:n]], 1e-8)
    held, limits = solver.basis.rows != "basic", np.transpose([theirs.row_bound_dn.value_, theirs.row_bound_up.value_])
    np.testing.assert_allclose(ranging.limit[held], limits[held], 1e-8)


@pytest.mark.parametrize("make", [mixed, lambda seed: planted.solvable(2 * seed)[0]])
def test_each_interval_holds_when_solved_again(make):
    for seed in range(6):
        solver, first = solved(p := make(seed))
        ranging, basis, value = solver.ranging(), solver.basis, p.A @ first.x
        for j, end in np.ndindex(len(p.q), 2):
            q = np.where(np.arange(len(p.q)) == j, np.clip(ranging.cost[j, end], p.q[j] - 99, p.q[j] + 99), p.q)
            assert highs_on(p._replace(q=q)).getObjectiveValue() == pytest.approx(q @ first.x, abs=1e-7)
        is_upper = np.where(basis.rows == "basic", p.u - value <= value - p.l, basis.rows == "upper")
        limits = np.where(is_upper, p.u, p.l)
        for i, end in np.ndindex(len(p.l), 2):
            if np.isfinite(limits[i]):
                move = (np.arange(len(p.l)) == i) * np.clip(ranging.limit[i, end] - limits[i], -99, 99)
                moved = p._replace(l=p.l + move * (~is_upper | (p.l == p.u)), u=p.u + move * (is_upper | (p.l == p.u)))
                assert highs_on(moved).getObjectiveValue() == pytest.approx(first.objective - first.y @ move, abs=1e-7)


def test_ranging_is_in_the_sense_of_the_file():
    solver = lg.Solver.from_problem(lg.read(EXAMPLES / "bakery.mps"))
    solver.solve()
    np.testing.assert_allclose(solver.ranging().cost[:2], [[2.8, INF], [0.675, 1.475]])
    np.testing.assert_allclose(solver.ranging().limit[[2, 4]], [[101.4, INF], [-INF, 172]])


def test_basis_files_give_back_the_basis_that_highs_finds_too(tmp_path):
    for seed in range(5):
        solver, _ = solved(p := mixed(seed))
        lg.write_basis(solver.problem, solver.basis, tmp_path / "a.bas.gz")
        assert lg.read_basis(solver.problem, tmp_path / "a.bas.gz") == solver.basis
        theirs = highs_on(p).getBasis()
        assert solver.basis.columns.tolist() == [WORDS[status.name] for status in theirs.col_status]


def test_a_basis_file_in_other_writers_styles(tmp_path):
    solver = lg.Solver(None, [1.0], ub=[3.0])
    solver.add_columns([1, 1], lb=[0, -INF], names=["a b", "free"])
    solver.add_rows(np.eye(3)[:2], u=[1, 1], names=["my row", "cap"])
    path = tmp_path / "a.bas"
    for entry in " XL a b       my row", " xl a_b my_row  2.5":
        path.write_text(f"* made elsewhere\r\nNAME  X  VALUES\r\n{entry}\r\n UL x0 _dummy_ 3\r\n LL gone\r\nENDATA\r\n")
        with pytest.warns(UserWarning, match="line 5: the problem has no 'gone'"):
            assert lg.read_basis(solver.problem, path) == lg.Basis(["upper", "basic"], ["upper", "basic", "free"])
    for content, message in {
        "": "ends before ENDATA",
        "HiGHS v1\n": "line 1.*begins with NAME",
        "NAME\n XU x0\nENDATA\n": "line 2.*and of a row",
        "NAME\n ZZ x0\nENDATA\n": "line 2.*not a status",
        "NAME\n UL x0\n": "ends before ENDATA",
        "NAME\n XU p q\nENDATA\n": "nor any other name",
    }.items():
        path.write_text(content)
        with pytest.raises(lg.FileFormatError, match=message):
            lg.read_basis(solver.problem, path)
