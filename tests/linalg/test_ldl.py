import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from linalg.test_ordering import grid

from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.threads import using_threads
from lagrangia._linalg import ldl
from lagrangia._linalg.ldl import Factorization, analyze, substitute
from lagrangia._linalg.memory import memory_capped
from lagrangia._linalg.schedule import Schedule


def kkt(A, P=None):
    """[[P, A'], [A, -D]] with a random positive diagonal, and the signs of its pivots."""
    m, n = A.shape
    rng = np.random.default_rng(m + n)
    top = sp.diags_array(rng.uniform(0.5, 2, n)) + (sp.csc_array((n, n)) if P is None else P)
    K = sp.block_array([[top, A.T], [A, -sp.diags_array(rng.uniform(0.5, 2, m))]], format="csc")
    return K, np.r_[np.ones(n), -np.ones(m)]


def scattered(m, n, density, seed=0):
    return sp.random_array((m, n), density=density, rng=np.random.default_rng(seed), format="csc")


def laplacian(*sides):
    K = sp.csc_array((1, 1))
    for side in sides:
        K = sp.kronsum(K, sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side)))
    return sp.csc_array(K), np.ones(K.shape[0])


def gram(n):
    B = np.random.default_rng(n).standard_normal((n, n))
    return sp.csc_array(B @ B.T / n + np.eye(n)), np.ones(n)


def upper_of(K):
    return Csc.from_scipy(sp.triu(K))


def factorized(K, signs, factorizations=20):
    upper = upper_of(K)
    factorization = Factorization(analyze(upper, factorizations))
    assert factorization.factor(upper.data, signs) == 0
    return factorization


def assert_solves(factorization, K):
    x = np.random.default_rng(1).standard_normal(K.shape[0])
    rhs = K @ x
    out = factorization.solve(rhs)
    np.testing.assert_allclose(out, x, atol=1e-8)
    np.testing.assert_array_equal(rhs, K @ x)


SYSTEMS = {
    "one entry": lambda: (sp.csc_array([[-3.0]]), -np.ones(1)),
    "diagonal": lambda: kkt(sp.csc_array((3, 5))),
    "tridiagonal": lambda: laplacian(5000),
    "plane": lambda: laplacian(60, 60),
    "cube": lambda: laplacian(13, 13, 13),
    "dense, several panels wide": lambda: gram(601),
    "dense rows": lambda: kkt(sp.vstack([scattered(80, 2000, 0.002), scattered(4, 2000, 0.9)])),
    "dense columns": lambda: kkt(sp.hstack([scattered(900, 500, 0.003), scattered(900, 3, 1.0)])),
    "long rows": lambda: kkt(scattered(100, 4000, 0.04)),
    "dense A": lambda: kkt(scattered(130, 500, 1.0)),
    "half dense A": lambda: kkt(scattered(300, 120, 0.5)),
    "dense P": lambda: kkt(scattered(50, 200, 0.05), gram(200)[0]),
    "separate blocks": lambda: kkt(sp.block_diag([scattered(70, 90, 0.1, seed) for seed in range(4)])),
}


@pytest.mark.parametrize("name", SYSTEMS)
def test_solves(name):
    K, signs = SYSTEMS[name]()
    assert_solves(factorized(K, signs), K)


@settings(max_examples=120, derandomize=True, deadline=None)
@given(st.integers(0, 150), st.integers(1, 200), st.sampled_from([0.005, 0.02, 0.06, 0.3]), st.booleans())
def test_solves_random_kkt_systems(m, n, density, quadratic):
    B = scattered(n, n, density / 3, seed=m)
    K, signs = kkt(scattered(m, n, density, seed=n), B @ B.T if quadratic else None)
    factorization = factorized(K, signs)
    assert_solves(factorization, K)
    log_determinant = np.log(abs(factorization.factors.pivots)).sum()
    assert log_determinant == pytest.approx(np.linalg.slogdet(K.toarray())[1], abs=1e-8)


def test_empty_matrix():
    factorization = Factorization(analyze(Csc.zeros(0, 0)))
    assert factorization.factor(np.zeros(0), np.zeros(0)) == 0
    factorization.solve(np.zeros(0))


@pytest.mark.parametrize("name", ["dense rows", "plane"])
def test_new_values_leave_no_trace_of_the_old(name):
    K, signs = SYSTEMS[name]()
    factorization, values = factorized(K, signs), upper_of(K).data
    assert factorization.factor(values * np.nan, signs) == K.shape[0]
    assert factorization.factor(3 * values, signs) == 0
    assert_solves(factorization, 3 * K)


@pytest.mark.parametrize("n", [5, 150])
def test_mending_changes_only_the_diagonal_entry_of_a_bad_pivot(n):
    K, signs = gram(n)
    upper = upper_of(K)
    factorization = Factorization(analyze(upper))
    assert bool(factorization.analysis.blocks.panels) == (n > 5)
    last = factorization.factors.order[-1]
    signs[last] = -1.0
    assert factorization.factor(upper.data, signs, replacement=7.0) == 1
    mended = K.toarray()
    mended[last, last] += -7.0 - 1 / np.linalg.inv(mended)[last, last]
    assert_solves(factorization, mended)


@pytest.mark.parametrize("n", [2, 150])
@pytest.mark.parametrize(
    ("floors", "mended"),
    [
        ({}, 0),
        ({"floor": 1e-4}, 0),
        ({"floor": 1e-2}, 1),
        ({"relative_floor": 1e-10}, 0),
        ({"relative_floor": 1e-8}, 1),
    ],
)
def test_floors(n, floors, mended):
    # The Laplacian of a clique is singular; with this shift its last pivot is 1e-3 against a diagonal of 1e6.
    K = 1e6 / (n - 1) * (n * np.eye(n) - 1) + 1e-3 / n * np.eye(n)
    upper = upper_of(sp.csc_array(K))
    assert Factorization(analyze(upper)).factor(upper.data, np.ones(n), **floors) == mended


def test_a_kernel_can_solve_in_place():
    @kernel
    def solve_twice(factors, x):
        substitute(factors, x, x)
        substitute(factors, x, x)

    K, signs = gram(130)
    x = K @ (K @ signs)
    solve_twice(factorized(K, signs).factors, x)
    np.testing.assert_allclose(x, signs)


@pytest.mark.parametrize(("threads", "flops_per_round"), [(1, 1.0), (2, 5e9), (5, 1e6)])
def test_threads_and_pauses_change_no_digit(threads, flops_per_round):
    K = grid(12, 12, 12) + sp.eye_array(12**3)
    upper, signs = upper_of(K), np.ones(12**3)
    whole = ldl.allocate(analyze(upper))
    ldl.factorize(whole, upper.data, signs, (0.0, 0.0, 1.0))
    factors, matrix = ldl.allocate(analyze(upper)), (upper.data, signs, (0.0, 0.0, 1.0))
    schedule = Schedule(factors, threads, flops_per_round)
    assert len(schedule.scratch) == threads
    with using_threads(threads):
        for _ in range(5):
            factors.entries[:] = np.nan
            ldl.factor_columns(factors, *matrix)
            schedule.factor(*matrix)
            np.testing.assert_array_equal(factors.pivots, whole.pivots)


def test_threads_can_share_an_analysis():
    K, signs = SYSTEMS["cube"]()
    upper = upper_of(K)
    analysis = analyze(upper)

    def pivots(scale):
        factorization = Factorization(analysis)
        factorization.factor(scale * upper.data, signs)
        return factorization.factors.pivots / scale

    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(pivots, [1.0, 2.0, 4.0, 8.0] * 2):
            np.testing.assert_array_equal(result, pivots(1.0))


def test_a_factorization_can_be_pickled():
    K, signs = gram(130)
    pickled = pickle.dumps(factorized(K, signs))
    copy = pickle.loads(pickled)
    assert copy.factor(2 * upper_of(K).data, signs) == 0
    assert_solves(copy, 2 * K)


@pytest.mark.parametrize("name", ["tridiagonal", "cube", "dense A", "long rows"])
def test_predicted_bytes_cover_the_factors(name):
    factorization = factorized(*SYSTEMS[name]())
    taken = sum(array.nbytes for array in (*factorization.factors[:-3], *factorization.factors.plan))
    assert taken <= factorization.analysis.bytes <= 2.5 * taken


def test_a_factor_that_does_not_fit_is_never_begun():
    B = scattered(9000, 9000, 6e-4)
    analysis = analyze(upper_of(B + B.T + sp.eye_array(9000)), factorizations=0)
    with memory_capped(analysis.bytes - 1), pytest.raises(MemoryError, match="GB"):
        Factorization(analysis)


@pytest.mark.parametrize("matrix", [[[1, 1], [0, 0]], [[1, 1], [1, 1]], [[0, 1], [0, 1]], [[1, 0], [0, 1], [0, 0]]])
def test_only_an_upper_triangle_with_its_diagonal_is_taken(matrix):
    with pytest.raises(ValueError, match="upper triangle"):
        analyze(Csc.from_scipy(sp.csc_array(matrix)))


def test_vectors_of_the_wrong_length_are_refused():
    factorization = factorized(*laplacian(4))
    with pytest.raises(ValueError, match="7 values and 4 signs"):
        factorization.factor(np.ones(6), np.ones(4))
    with pytest.raises(ValueError, match="length 4"):
        factorization.solve(np.ones(3))
