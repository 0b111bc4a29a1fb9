import numpy as np
import pytest
import scipy.sparse as sp
from conic_programs import known_conic
from numpy.testing import assert_array_equal

import lagrangia as lg
from lagrangia._api import conic
from lagrangia._api.short_way import solve_short


def banded_program(n=300):
    A = sp.diags_array([np.ones(n - 1), -2 * np.ones(n - 1)], offsets=[0, 1], shape=(n - 1, n), format="csc")
    q, limits = np.random.default_rng(0).standard_normal(n), np.ones(n - 1)
    return [sp.eye_array(n, format="csc"), q, A, -limits, limits, np.full(n, -1e30), np.ones(n)]


def assert_same(short, ordinary):
    for name in ("x", "y", "z", "objective", "gap", "iterations", "status", "method", "engine"):
        assert_array_equal(getattr(short, name), getattr(ordinary, name))


@pytest.mark.parametrize("layout", ["csc", "csr"])
def test_a_program_gets_the_answer_of_the_ordinary_way(layout):
    data = banded_program()
    data[2] = data[2].asformat(layout)
    assert_same(solve_short(*data, {"tol": 1e-8}), lg.solve_qp(*data, tol=1e-8, callback=lambda iterate: False))


def test_so_does_a_conic_program(monkeypatch):
    for seed in range(6):
        data = known_conic(seed, curved=seed % 2, standard=seed > 3).data
        data = data[0] if data[0] is None else data[0].tocsc().sorted_indices(), *data[1:]
        ordinary = lg.solve_conic(*data, callback=lambda iterate: False)
        with monkeypatch.context() as patched:
            patched.setattr(conic, "solve", None)
            assert_same(lg.solve_conic(*data, time_limit=10), ordinary)


@pytest.mark.parametrize(
    "spoil",
    [
        lambda d: d[2].data.put(3, np.nan),
        lambda d: d[2].indices.put(3, 10**6),
        lambda d: d[2].indices.put([1, 2], [1, 0]),
        lambda d: d[2].indptr.put(5, 10**6),
        lambda d: d[0].data.put(0, -1),
        lambda d: d[1].put(0, np.inf),
        lambda d: d[3].put(0, 2),
        lambda d: d[6].put(0, np.nan),
        lambda d: d[5].put([0, 1], [0.9, 1]) or d[3].put(0, 0),  # infeasible
    ],
)
def test_anything_untidy_is_left_to_the_ordinary_way(spoil):
    data = banded_program()
    spoil(data)
    assert solve_short(*data, {}) is None


@pytest.mark.parametrize("options", [{"max_iter": 2}, {"tol": -1.0}, {"time_limit": 0}, {"method": "flag"}, {"no": 1}])
def test_so_are_limits_and_unusual_options(options):
    assert solve_short(*banded_program(), options) is None
