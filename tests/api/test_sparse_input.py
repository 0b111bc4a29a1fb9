"""Clean compressed matrices are checked by one kernel. All others must get the same answer, or the right message."""

import numpy as np
import pytest
import scipy.sparse as sp
from conic_programs import known_conic
from numpy.testing import assert_array_equal

import lagrangia as lg


def banded_program(n=300):
    A = sp.diags_array([np.ones(n - 1), -2 * np.ones(n - 1)], offsets=[0, 1], shape=(n - 1, n), format="csc")
    q, limits = np.random.default_rng(0).standard_normal(n), np.ones(n - 1)
    return [sp.eye_array(n, format="csc"), q, A, -limits, limits, np.full(n, -1e30), np.ones(n)]


def with_long_indices(A):
    A.indices, A.indptr = A.indices.astype(np.int64), A.indptr.astype(np.int64)
    return A


def unsorted(A):
    A.indices[1:3], A.data[1:3] = A.indices[2:0:-1].copy(), A.data[2:0:-1].copy()
    return A


def assert_same(first, second):
    for name in ("x", "y", "z", "objective", "gap", "iterations", "status", "method", "engine"):
        assert_array_equal(getattr(first, name), getattr(second, name))


@pytest.mark.parametrize("convert", [sp.csr_array, sp.coo_matrix, sp.dia_array, with_long_indices, unsorted])
def test_every_format_gets_the_same_answer(convert):
    data = banded_program()
    clean = lg.solve_qp(*data, tol=1e-8)
    data[2] = convert(data[2])
    assert_same(clean, lg.solve_qp(*data, tol=1e-8, callback=lambda iterate: False))


def test_being_watched_changes_no_conic_answer():
    for seed in range(6):
        data = known_conic(seed, curved=seed % 2, standard=seed > 3).data
        assert_same(lg.solve_conic(*data, time_limit=10), lg.solve_conic(*data, callback=lambda iterate: False))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda d: d[2].data.put(3, np.nan), r"A\[1, 2\] is nan"),
        (lambda d: d[2].indices.put(3, 10**6), "damaged"),
        (lambda d: with_long_indices(d[2]).indices.put(3, 2**32 + 1), "damaged"),
        (lambda d: with_long_indices(d[2]).indices.put(3, 1 - 2**32), "damaged"),
        (lambda d: d[2].indptr.put(5, 10**6), "damaged"),
        (lambda d: d[0].data.put(0, -1), "not convex"),
        (lambda d: d[1].put(0, np.inf), r"q\[0\] is inf"),
        (lambda d: d[3].put(0, 2), r"l\[0\] = 2"),
        (lambda d: d[6].put(0, np.nan), r"ub\[0\] is nan"),
    ],
)
def test_a_fault_is_named(damage, message):
    data = banded_program()
    damage(data)
    with pytest.raises(lg.InputError, match=message):
        lg.solve_qp(*data)
