"""Whole solves, against planted solutions and closed forms."""

import subprocess
import sys

import numpy as np
import pytest
import scipy.sparse as sp
from engines.interior.semidefinite.planted import packed, planted, unpacked
from routes import only, without

import lagrangia as lg
from lagrangia._engines.interior.semidefinite import SemidefiniteEngine, iteration
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.context import Context
from lagrangia._linalg.memory import memory_capped
from lagrangia._model.problem import program_problem

DRIFTING = [301, 337, 391, 776, 825, 961, 1128, 1997]  # seeds on which rounding alone can push the point far off


def begun(conic):
    engine = SemidefiniteEngine(ConicForm(conic, Context()))
    assert engine.begin(None)
    return engine


def solved(q, A, b, cones, **options):
    result = lg.solve_conic(None, q, A, b, cones, **{"max_iter": 60} | options)
    assert (result.status, result.engine) == ("optimal", "interior-point")
    return result


def unit(side, i, j):
    X = np.zeros((side, side))
    X[i, j] = X[j, i] = 1
    return X


def as_variable(C, constraints, b):
    """min <C, X> with <A_i, X> = b_i, as CVXPY states it."""
    A = sp.vstack([sp.csr_array(np.array([packed(each) for each in constraints])), -sp.eye_array(len(packed(C)))])
    return packed(C), A, np.r_[b, 0 * packed(C)], {"z": len(b), "s": [len(C)]}


def as_inequality(C, constraints, b):
    """The dual of that, whose optimal value has the other sign."""
    return -np.array(b, float), np.array([packed(each) for each in constraints]).T, packed(C), {"s": [len(C)]}


both_sides = pytest.mark.parametrize(("stated", "sign"), [(as_variable, 1), (as_inequality, -1)])


def cut_of_cycle(n):
    """For odd n, the optimum is -2 n cos(pi / n)."""
    return sum(unit(n, i, (i + 1) % n) for i in range(n)), [unit(n, i, i) for i in range(n)], np.ones(n)


@pytest.mark.parametrize("spread", [0, 8])
@pytest.mark.parametrize("seed", [*range(40), *DRIFTING])
def test_mixtures_in_any_units(seed, spread):
    (program, cones), value = planted(seed, spread)
    result = lg.solve(program_problem(program, None, cones), max_iter=25)
    assert (result.status, result.engine) == ("optimal", "interior-point")
    assert result.objective == pytest.approx(value, rel=1e-5)


@pytest.mark.parametrize("seed", [*range(25), *DRIFTING])
def test_orthogonal_directions_alone_solve_mixtures(seed):
    conic, value = planted(seed)
    run = begun(conic)
    run.state.stage = iteration.ORTHOGONAL
    assert run.advance(20) < 20
    x, p = run.points()[0].x, conic.program
    assert x @ (p.P.times(x) / 2 + p.q) == pytest.approx(value, rel=1e-4)


@both_sides
@pytest.mark.parametrize("side", [9, 201])
def test_the_smaller_side_and_the_completion(stated, sign, side, capsys):
    q, A, b, cones = stated(*cut_of_cycle(side))
    result = solved(q, A, b, cones, tol=1e-8, verbose=True)
    notes = capsys.readouterr().err
    assert ("chordal" in notes) == (side > 60) and (side > 60 or f"of side {side};" in notes)
    assert sign * result.objective == pytest.approx(-2 * side * np.cos(np.pi / side), rel=1e-7)
    first = cones.get("z", 0)
    for matrix in result.y[first:], (b - A @ result.x)[first:]:
        assert np.linalg.eigvalsh(unpacked(matrix))[0] > -1e-7
    assert np.abs(q + A.T @ result.y).max() < 1e-7


def test_a_split_block_beside_a_whole_one():
    """The largest eigenvalue of a forest's matrix, with constraints that span several cliques."""
    rng, n = np.random.default_rng(0), 240
    M = sum(rng.standard_normal() * unit(n, i, rng.integers(i)) for i in range(1, n) if i % 50)
    A, b = -np.r_[packed(np.eye(2)), packed(np.eye(n))][:, None], np.r_[packed(np.ones((2, 2))), -packed(M)]
    assert solved([1.0], A, b, {"s": [2, n]}).objective == pytest.approx(np.linalg.eigvalsh(M)[-1], rel=1e-5)


def test_conjugate_gradients_on_the_lovasz_number_of_a_paley_graph():
    n = 101
    squares = {k * k % n for k in range(1, n)}
    edges = [unit(n, i, j) for i in range(n) for j in range(i) if i - j in squares]
    data = as_inequality(-np.ones((n, n)), [np.eye(n), *edges], np.arange(1 + len(edges)) == 0)
    result = solved(*data, method=without("cones:first_order_trial"))  # FLAG would finish first
    assert result.objective == pytest.approx(n**0.5, rel=1e-5)


@both_sides
def test_no_interior(stated, sign, capsys):
    """e'X e = 0 leaves the eigenvalues of C on the complement of e."""
    C = np.random.default_rng(0).standard_normal((12, 12))
    C, basis = C + C.T, np.linalg.svd(np.ones((12, 1)))[0][:, 1:]
    result = solved(*stated(C, [np.eye(12), np.ones((12, 12))], [1, 0]), tol=1e-8, verbose=True)
    assert "QR factorization" in capsys.readouterr().err
    assert sign * result.objective == pytest.approx(np.linalg.eigvalsh(basis.T @ C @ basis)[0], rel=1e-5)


@pytest.mark.parametrize("seed", range(3))
def test_a_value_that_is_not_attained_beside_a_scalar_row(seed):
    """min x with (x - 1) y >= 1 needs ever longer steps in y."""
    Q = np.linalg.qr(np.random.default_rng(seed).standard_normal((2, 2)))[0]
    x, y, off_diagonal = (packed(Q @ unit(2, *entry) @ Q.T) for entry in ((0, 0), (1, 1), (0, 1)))
    A, b = -np.vstack([[1, 0], np.c_[x, y]]), np.r_[1, off_diagonal - x]
    assert solved([1.0, 0], A, b, {"l": 1, "s": [2]}).objective == pytest.approx(1, rel=1e-4)


@both_sides
def test_repeated_constraints(stated, sign):
    C, constraints, b = cut_of_cycle(7)
    result = solved(*stated(C, [*constraints, np.eye(7), constraints[0], 0 * C], [*b, 7, 1, 0]))
    assert sign * result.objective == pytest.approx(-14 * np.cos(np.pi / 7), rel=1e-5)


@both_sides
@pytest.mark.parametrize("scale", [1e-8, 1, 1e8])
@pytest.mark.parametrize("empty", [True, False])
def test_certificates(stated, sign, scale, empty):
    C, constraints, b = cut_of_cycle(5)
    data = (C, [*constraints, unit(5, 0, 1)], [*b, 3]) if empty else (C, constraints[:1], b[:1])
    q, A, b, cones = stated(*data)
    result = lg.solve_conic(None, q, scale * A, scale * b, cones, max_iter=40)
    ray, first = result.certificate, cones.get("z", 0)
    if empty == (sign == 1):
        assert result.status == "infeasible" and np.abs(A.T @ ray).max() < -1e-8 * (b @ ray)
        matrix = unpacked(ray[first:])
    else:
        assert result.status == "unbounded" and np.abs((A @ ray)[:first]).max(initial=0) < -1e-8 * (q @ ray)
        matrix = unpacked(-(A @ ray)[first:])
    assert np.linalg.eigvalsh(matrix)[0] >= -1e-10 * np.abs(matrix).max()


def test_a_far_optimum_is_no_ray():
    result = solved(*as_variable(unit(2, 1, 1), [unit(2, 0, 0), unit(2, 0, 1)], [1e-5, 2]))
    assert result.objective == pytest.approx(1e5, rel=1e-5)


def test_many_small_blocks():
    """The sum of the largest eigenvalues."""
    M = np.random.default_rng(0).standard_normal((1000, 3, 3))
    M += M.transpose(0, 2, 1)
    A, b = sp.kron(sp.eye_array(1000), -packed(np.eye(3))[:, None]), -np.concatenate([packed(each) for each in M])
    np.testing.assert_allclose(
        solved(np.ones(1000), A, b, {"s": [3] * 1000}).x, np.linalg.eigvalsh(M)[:, -1], atol=1e-3
    )


@both_sides
def test_a_warm_start_saves_steps(stated, sign):
    rng, (_, constraints, b) = np.random.default_rng(0), cut_of_cycle(30)
    C, change = (M + M.T for M in rng.standard_normal((2, 30, 30)))
    before, data = solved(*stated(C, constraints, b)), stated(C + 1e-4 * change, constraints, b)
    cold, warm = solved(*data), solved(*data, warm_start=before)
    assert warm.iterations < cold.iterations - 1 and warm.objective == pytest.approx(cold.objective, rel=1e-5)


def test_a_restored_run_goes_on_exactly():
    conic, _ = planted(3)
    first, second = (begun(conic) for _ in range(2))
    first.advance(2)
    second.restore(first.snapshot())
    assert first.advance(2) == second.advance(2) == 2
    np.testing.assert_array_equal(first.points()[0].x, second.points()[0].x)


@pytest.mark.parametrize(
    ("reason", "method"), [("would not fit", "auto"), ("go first", only("cones:first_order_trial"))]
)
def test_the_first_order_route_says_why(reason, method, capsys):
    with memory_capped(1000 if method == "auto" else np.inf):
        result = lg.solve_conic(None, *as_inequality(*cut_of_cycle(7)), method=method, verbose=True)
    assert (result.status, result.engine) == ("optimal", "first-order") and reason in capsys.readouterr().err
    assert result.objective == pytest.approx(14 * np.cos(np.pi / 7), rel=1e-5)


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's peak of resident memory")
def test_a_cvxpy_max_cut_of_side_500_takes_under_a_gigabyte():
    pytest.importorskip("cvxpy")
    code = """
import cvxpy as cp, numpy as np
from lagrangia.cvxpy import Lagrangia
W, X = np.triu(np.random.default_rng(0).random((500, 500)) < 0.3, 1) * 1.0, cp.Variable((500, 500), PSD=True)
problem = cp.Problem(cp.Minimize(cp.sum(cp.multiply(W + W.T, X))), [cp.diag(X) == 1])
problem.solve(solver=Lagrangia(max_iter=20))
print(problem.status, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    status, peak = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split()
    assert status == b"optimal" and int(peak) < 1e6
