"""Kinds of fault that users meet in other solvers."""

import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from programs import known_program, proves_infeasible, proves_unbounded
from scipy.sparse.linalg import aslinearoperator

import lagrangia as lg
from lagrangia.cvxpy import Lagrangia
from lagrangia.scipy import linprog

inf, I2 = np.inf, np.eye(2)
both_methods = pytest.mark.parametrize("method", ["auto", "flag"])

# P, q, A, l, u, lb, ub; then the solution or the status.
CASES = {
    "one large row": ((I2, [0, 0], [[1, 0], [0, 1], [0, 1]], [1e6, 1, -inf], [1e6, inf, 0.5], -inf, inf), "infeasible"),
    "a box": ((I2, [1, -2], np.zeros((0, 2)), [], [], 0, 1), [0, 1]),
    "one feasible point": ((I2, [0, 0], [[1, 1]], [2], [inf], -inf, 1), [1, 1]),
    "a small coefficient": (([[1]], [0], [[1e-6]], [1], [inf], -inf, inf), [1e6]),
    "rounding noise": (
        (None, [0, 0], [[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.3], [0.1, 0.2, 0.3], -inf, inf),
        [0.1, 0.2],
    ),
    "a narrow miss": ((None, [1], [[1], [1]], [-inf, 1 + 2e-5], [1, inf], -inf, inf), "infeasible"),
    "a ray": ((None, [-1, 0], [[1, -1]], [0], [0], 0, inf), "unbounded"),
    "a ray but no point": ((None, [-1, 0, 0], [[1, -1, 0], [0, 0, 1]], [0, -1], [0, -1], 0, inf), "infeasible"),
    "indefinite by rounding": (([[1, 1 + 2e-6], [1 + 2e-6, 1]], [-3, -3], np.zeros((0, 2)), [], [], -1, 1), [1, 1]),
    "an empty row and column": ((I2, [-1, 2], [[0, 0], [1, 0]], [0, -inf], [0, 0.5], -inf, inf), [0.5, -2]),
    "an empty row that fails": ((I2, [1, 1], [[0, 0]], [1], [1], -inf, inf), "infeasible"),
    "small data": ((None, [1, 1], [[1, 2]], [2e-8], [2e-8], 0, inf), [0, 1e-8]),
}


def arrays(data):
    P, q, A, l, u, lb, ub = data
    n = len(q)
    return (
        np.zeros((n, n)) if P is None else np.array(P, float),
        *map(np.array, (q, A, l, u)),
        np.full(n, lb),
        np.full(n, ub),
    )


def check(expected, status, x):
    assert status == (expected if isinstance(expected, str) else "optimal")
    assert isinstance(expected, str) or x == pytest.approx(expected, abs=2e-5 * np.abs(expected).max())


@both_methods
@pytest.mark.parametrize(("data", "expected"), CASES.values(), ids=CASES)
def test_status(data, expected, method):
    result = lg.solve_qp(*data, method=method, max_iter=5000)
    check(expected, result.status, result.x)
    assert (data[5] <= result.x).all() and (result.x <= data[6]).all()
    if isinstance(expected, str):
        assert (proves_infeasible if expected == "infeasible" else proves_unbounded)(arrays(data), result.certificate)


@pytest.mark.parametrize(("data", "expected"), CASES.values(), ids=CASES)
def test_status_through_the_adapters(data, expected):
    P, q, A, l, u, lb, ub = arrays(data)
    G, h, x = np.vstack([A, -A]), np.append(u, -l), cp.Variable(len(q), bounds=[lb, ub])
    G, h = G[np.isfinite(h)], h[np.isfinite(h)]
    problem = cp.Problem(cp.Minimize(cp.quad_form(x, P, True) / 2 + q @ x), [G @ x <= h] if len(h) else [])
    problem.solve(solver=Lagrangia())
    check(expected, problem.status, x.value)
    if data[0] is None:
        result = linprog(q, G, h, bounds=data[5:])
        check(expected, {0: "optimal", 2: "infeasible", 3: "unbounded"}.get(result.status), result.x)


@both_methods
def test_small_data_in_basis_pursuit(method):
    result = lg.solve(lg.models.basis_pursuit([[1, 2]], [2e-8]), method)
    assert result.status == "optimal" and result.x == pytest.approx([0, 1e-8], abs=1e-13)


@both_methods
def test_signs(method):
    result = lg.solve_qp(None, [1, 3], [[1, 1]], [2], [2], 0, [1.5, inf], method=method, tol=1e-9)
    assert [*result.x, *result.y, *result.z] == pytest.approx([1.5, 0.5, -3, 2, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"P": [[1, 2], [2, 1]]}, "not convex"),
        ({"P": [[2, 2], [0, 2]]}, r"P is not symmetric.*\(P \+ P.T\) / 2"),
        ({"P": [[1, 0], [0, inf]]}, r"P\[1, 1\] is inf"),
        ({"q": [0, np.nan]}, r"q\[1\] is nan"),
        ({"A": sp.csr_array([[1, inf]])}, r"A\[0, 1\] is inf"),
        ({"A": [[1, 2, 3]]}, "A has 3 columns, but q has 2"),
        ({"l": [np.nan]}, r"l\[0\] is nan"),
        ({"l": [3]}, r"between l\[0\] = 3.0 and u\[0\] = 2.0"),
        ({"ub": [1, 2, 3]}, "ub has 3 entries"),
        ({"A": sp.csc_array(([1.0], [7], [0, 1, 1]), shape=(1, 2))}, "damaged sparse matrix"),
        ({"tol": 0}, "tol must be greater than 0"),
        ({"method": "flg"}, "Did you mean 'flag'"),
        ({"warm_start": [1, 2, 3]}, "warm_start x has 3 entries"),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(ValueError, match=message):
        lg.solve_qp(**{"P": I2, "q": [1, 1], "A": [[1, 1]], "l": [1], "u": [2]} | change)


def untidy(matrix):
    read_only, strided = matrix.astype(float), np.repeat(matrix, 2, axis=1)[:, ::2]
    read_only.flags.writeable = False
    halves = sp.csr_array(matrix / 2)
    rows = [np.tile(np.arange(a, b)[::-1], 2) for a, b in zip(halves.indptr, halves.indptr[1:], strict=False)]
    order = np.concatenate(rows)
    repeated = sp.csr_array(
        (halves.data[order], halves.indices[order].astype(np.int64), 2 * halves.indptr.astype(np.int64))
    )
    formats = (sp.coo_array(matrix).asformat(kind) for kind in ("coo", "lil", "dok", "dia", "bsr"))
    return [matrix.tolist(), matrix.astype(np.float32), read_only, strided, repeated, repeated.T.T.tocoo(), *formats]


@both_methods
def test_any_matrix_gives_the_clean_answer_and_stays_as_it_was(method):
    P, A = np.array([[4, 1, 0], [1, 2, 0], [0, 0, 1]]), np.array([[1, 1, 1], [1, 0, -2]])
    clean = lg.solve_qp(1.0 * P, [1, -3, 1], 1.0 * A, [1, -1e30], [1, 0.5], -1e20, 1e30, method=method)
    assert clean.status == "optimal"
    for own_P, own_A in zip(untidy(P), untidy(A), strict=True):
        before = repr(vars(own_A)) if sp.issparse(own_A) else repr(own_A)
        assert np.array_equal(lg.solve_qp(own_P, [1, -3, 1], own_A, [1, -inf], [1, 0.5], method=method).x, clean.x)
        assert before == (repr(vars(own_A)) if sp.issparse(own_A) else repr(own_A))
    free = lg.solve_qp(aslinearoperator(P), [1, -3, 1], aslinearoperator(A), [1, -inf], [1, 0.5], method=method)
    assert free.status == "optimal" and free.x == pytest.approx(clean.x, abs=1e-4)


def sparse_lp(m=300, n=600):
    rng = np.random.default_rng(0)
    A = sp.random(m, n, 0.03, random_state=rng, data_rvs=rng.standard_normal)
    b = A @ rng.random(n)
    return None, rng.random(n), A, b, b, 0, 5


@both_methods
def test_a_warm_start_at_the_solution_stops_at_once(method):
    result = lg.solve_qp(*sparse_lp(), method=method)
    again = lg.solve_qp(*sparse_lp(), method=method, warm_start=result)
    assert (again.status, again.iterations) == ("optimal", 0)


@both_methods
def test_watching_changes_nothing(method, capsys):
    plain, seen = lg.solve_qp(*sparse_lp(), method=method), []
    slow = lg.solve_qp(*sparse_lp(), method=method, verbose=True, callback=lambda it: seen.append(time.sleep(0.002)))
    assert (
        np.array_equal(plain.x, slow.x) and plain.iterations == slow.iterations and len(seen) == len(slow.history) > 5
    )
    assert f"optimal after {plain.iterations} iterations" in capsys.readouterr().err


@both_methods
def test_limits_return_the_best_point_seen(method):
    assert lg.solve_qp(*sparse_lp(), method=method, time_limit=0).status == "time_limit"
    assert lg.solve_qp(*sparse_lp(), method=method, callback=lambda it: it.iteration >= 3).status == "interrupted"
    result = lg.solve_qp(*sparse_lp(), method=method, max_iter=5, check_every=1)
    assert (result.status, result.iterations) == ("iteration_limit", 5)
    assert max(result.primal_residual, result.dual_residual, result.gap) == min(max(p[4:]) for p in result.history)


@pytest.fixture
def ctrl_c_interrupts():
    """A shell starts background jobs with SIGINT ignored."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def test_ctrl_c_keeps_the_best_point(ctrl_c_interrupts):
    timer = threading.Timer(0.01, os.kill, (os.getpid(), signal.SIGINT))

    def callback(iterate):
        if iterate.iteration > 500 and not timer.ident:
            timer.start()

    result = lg.solve_qp(
        *sparse_lp(), method=lg.methods.Flag(restart=None), tol=1e-15, time_limit=60, callback=callback
    )
    assert result.status == "interrupted" and 0 < result.gap < 1


def test_solves_in_several_threads():
    def run(seed):
        if seed % 3:
            return lg.solve_qp(*known_program(seed).data, method=["flag", "auto"][seed % 3 - 1], max_iter=3000).x
        return lg.solve(shared, ["auto", "flag"][seed % 2]).x

    shared = lg.models.lasso(sparse_lp()[2], sparse_lp()[3], 1.0)
    with ThreadPoolExecutor(4) as pool:
        together = list(pool.map(run, range(24)))
    assert all(np.array_equal(x, run(seed)) for seed, x in enumerate(together))
