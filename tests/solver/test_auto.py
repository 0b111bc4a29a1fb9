import re

import numpy as np
import pytest
import scipy.sparse as sp
from programs import kkt_error, known_program
from routes import NO_DENSE, only
from scipy.optimize import linprog

import lagrangia as lg
from lagrangia._linalg.memory import memory_capped


@pytest.mark.parametrize(("m", "n", "curved"), [(100, 300, False), (400, 80, False), (60, 150, True), (300, 100, True)])
def test_dense_columns_stay_in_the_newton_system(m, n, curved, capsys):
    rng = np.random.default_rng(0)
    A, R = rng.standard_normal((m, n)), curved * rng.standard_normal((n // 2, n))
    b = A @ rng.uniform(-1, 1, n)
    data = R.T @ R, rng.standard_normal(n), A, b - (np.arange(m) > 20), b, np.full(n, -2), np.full(n, 2)
    result = lg.solve_qp(*data, method=NO_DENSE, verbose=True)
    assert f"with {n} of the columns" in capsys.readouterr().err and result.iterations < 30
    assert result.status == "optimal" and kkt_error(data, result.x, result.y, result.z) <= 1e-6


def test_a_factorization_that_would_not_fit_is_never_begun(capsys):
    problem = lg.read("examples/bakery.mps")
    with memory_capped(0):  # beginning one would raise MemoryError
        result = lg.solve(problem, NO_DENSE, verbose=True)
        assert (result.status, result.method) == ("optimal", "flag") and "would not fit" in capsys.readouterr().err
        with pytest.raises(lg.MethodError, match="GB for a factorization"):
            lg.solve(problem, "apd-implicit")


@pytest.mark.parametrize(("row", "engine"), [("simplex:crossover", "simplex"), ("programs:first_order", "first-order")])
def test_the_next_row_goes_on_when_one_stalls(row, engine, capsys):
    """The search for a proof of infeasibility has to stall, since there is none."""
    problem = lg.read("examples/bakery.mps")
    first = "programs:warm_newton" if engine == "simplex" else "programs:infeasibility"
    start = 1e6 * np.cos(np.arange(len(problem.column_names)))
    result = lg.solve(problem, only(first, row), warm_start=start, verbose=True)
    assert (result.status, result.engine) == ("optimal", engine) and result.objective == pytest.approx(792.75, rel=1e-5)
    assert "from its best point" in capsys.readouterr().err


@pytest.mark.parametrize("method", ["auto", NO_DENSE])
def test_solver_follows_every_kind_of_update(method):
    known = next(k for k in (known_program(seed, 0) for seed in range(99)) if k.status == "optimal" and k.data[0].nnz)
    data, rng = dict(zip(("P", "q", "A", "l", "u", "lb", "ub"), known.data, strict=True)), np.random.default_rng(0)
    data["P"] = data["P"] + sp.eye_array(len(data["q"]))
    solver = lg.Solver(**data, method=method)
    first = solver.solve()
    kept = first.x.copy()
    for name, change in [
        ("q", lambda q: q + 1e-3 * rng.standard_normal(len(q))),
        ("u", lambda u: u + 0.1),
        ("lb", lambda lb: lb - 0.1),
        ("P", lambda P: 1.5 * P),
        ("A", lambda A: 1.001 * A),
        ("P", lambda P: P[::-1][:, ::-1]),
    ]:
        data[name] = change(data[name])
        solver.update(**{name: data[name]})
        result = solver.solve()
        assert result.status == "optimal" and kkt_error(data.values(), result.x, result.y, result.z) <= 1e-6
    assert np.array_equal(first.x, kept)


@pytest.mark.parametrize("method", ["auto", NO_DENSE])
def test_solver_after_a_new_pattern_and_a_rejected_update(method):
    solver = lg.Solver(np.eye(2), [0, 0], sp.csc_array([[1.0, 0]]), [1], [1], method=method)
    assert solver.solve().x == pytest.approx([1, 0], abs=1e-6)
    solver.update(A=sp.csc_array([[0, 2.0]]))
    with pytest.raises(ValueError, match=r"l\[0\] = 5"):
        solver.update(q=[9, 9], l=[5])
    assert solver.solve().x == pytest.approx([0, 0.5], abs=1e-6) and solver.solve().iterations == 0
    solver.update(ub=0.1)
    assert solver.solve().status == "infeasible"
    assert lg.Solver.from_problem(lg.read("examples/bakery.mps"), method=method).solve().objective == pytest.approx(
        792.75
    )


def test_a_tall_program_is_factorized_on_its_short_side(capsys):
    rng = np.random.default_rng(0)
    A, q = sp.random(1500, 80, 0.08, random_state=rng, data_rvs=rng.standard_normal), rng.standard_normal(80)
    result = lg.solve_qp(None, q, A, None, np.ones(1500), method=NO_DENSE, verbose=True)
    entries = re.search(r"([\d,]+) entries in the factor", capsys.readouterr().err)[1]
    assert int(entries.replace(",", "")) < 2 * A.nnz + 80**2
    assert result.objective == pytest.approx(linprog(q, A, np.ones(1500), bounds=(None, None)).fun, rel=1e-5)
