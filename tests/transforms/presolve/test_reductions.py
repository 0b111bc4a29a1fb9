"""Each reduction on a program small enough to solve by hand, and the cases in which none may apply."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from transforms.presolve.planted import (
    INF,
    Dense,
    dense,
    interior_solve,
    kkt_error,
    proves_infeasible,
    proves_unbounded,
)

from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc
from lagrangia._transforms.presolve import presolve

EYE = np.eye(2)

# The reduction, the program, and its only optimal x and y.
KNOWN = [
    ("empty row", dense([1], [[0]], -1, 1, 2, 3), [2], [0]),
    ("redundant row", dense([-1, -1], [[1, 1]], -INF, 5, 0, 2), [2, 2], [0]),
    ("singleton row", dense([0], [[1e-6]], 1, INF, -INF, INF, [[1]]), [1e6], [-1e12]),
    ("forcing row", dense([0, 0], [[1, 1]], 2, INF, -INF, 1, EYE), [1, 1], None),
    ("parallel row", dense([0, 0], [[1, 1], [-2, -2]], [1, -9], [9, -4], -INF, INF, EYE), [1, 1], [0, 0.5]),
    ("implied row", dense([-3, -3], [[1, 1], [1, 2]], -INF, [2, 7], 0, INF, EYE), [1, 1], [2, 0]),
    ("fixed column", dense([0, 0], [], 0, 0, [2, -9], [2, 9], [[2, 1], [1, 2]]), [2, -1], []),
    ("empty column", dense([1, -2], [], 0, 0, 0, 1, EYE), [0, 1], []),
    ("dominated column", dense([1, -3], [[1, 1]], -INF, 2, 0, INF, np.diag([0, 1])), [0, 2], [1]),
    ("slack column", dense([1, 3], [[1, 1]], 2, 2, 0, [1.5, INF]), [1.5, 0.5], [-3]),
    (
        "parallel column",
        dense([1, 3, 0], [[1, 2, 1], [1, 2, -1]], [3, 0], INF, 0, INF, np.diag([0, 0, 1])),
        [2, 0, 1],
        [-1, 0],
    ),
    (
        "doubleton equation",
        dense([0, 0, 0], [[1, -2, 0], [1, 1, 1]], [0, 10], [0, INF], -INF, [4, INF, INF], np.diag([0, 1, 1])),
        [4, 2, 4],
        [-1, -4],
    ),
]


@pytest.mark.parametrize(("reduction", "p", "x", "y"), KNOWN, ids=[case[0] for case in KNOWN])
def test_known_answer(reduction, p, x, y):
    presolved = presolve(p.program())
    assert reduction in presolved.counts
    found_x, found_y = presolved.restore(*interior_solve(Dense.of(presolved.program)))
    assert found_x == pytest.approx(x, abs=1e-7)
    if y is None:
        assert kkt_error(p, found_x, found_y) < 1e-12
    else:
        assert found_y == pytest.approx(y, abs=1e-7)


@pytest.mark.parametrize(
    "p",
    [
        dense([0, 0], [[1, 0], [0, 1], [0, 1]], [1e6, 1, -INF], [1e6, INF, 0.5], -INF, INF, EYE),
        dense([1], [[1], [1]], [-INF, 1 + 2e-5], [1, INF], -INF, INF),
        dense([1], [[0]], 1, 1, 0, 1),
        dense([1, 1], [[1, 2], [2, 4]], [1, 3], [1, 3], -INF, INF, EYE),
        dense([-1, 0, 0], [[1, -1, 0], [0, 0, 1]], [0, -1], [0, -1], 0, INF),
        dense([1, 1], [[1, 2]], -2e-18, -2e-18, 0, INF),
    ],
)
def test_conflict_gives_a_ray(p):
    y = presolve(p.program()).infeasibility
    assert proves_infeasible(p._replace(l=p.l * 1e18, u=p.u * 1e18, lb=p.lb * 1e18, ub=p.ub * 1e18), y)


def test_direction_passes_through_an_equation():
    p = dense([-1, 0], [[1, -1]], 0, 0, 0, INF)
    direction = presolve(p.program()).direction
    assert proves_unbounded(p, direction) and direction[0] == direction[1]


@pytest.mark.parametrize(
    ("A", "b"),
    [
        ([[1, 0], [0, 1], [1, 1]], [0.1, 0.2, 0.3]),
        ([[1, 0, 0], [1, 1, 0], [0, 1, 1], [0, 0, 1]], [1e9, 1e9 + 0.1, 0.1, 0]),
        ([[1, 0, 0], [0, 1, 1]], [1, -2e-16]),
        ([[1, 0, 0, 0], [0, 1, 1, 0], [0, 0, 1, 1], [0, 1, 0, 1]], [1, -2e-16, -9e-16, -1e-16]),
    ],
)
def test_rounding_is_no_certificate(A, b):
    presolved = presolve(dense(np.zeros(len(A[0])), A, b, b, 0, INF).program())
    assert presolved.infeasibility is None
    assert presolved.program.A.shape == (0, 0)


def test_a_cost_of_rounding_size_gives_no_direction():
    assert presolve(dense([1, -2e-16], [], 0, 0, 0, INF).program()).direction is None


def test_small_data_is_not_rounding():
    presolved = presolve(dense([1, 1], [[1, 2]], 2e-18, 2e-18, 0, INF).program())
    x, _ = presolved.restore(np.zeros(0), np.zeros(0))
    assert x == pytest.approx([0, 1e-18], abs=1e-30)


def test_a_chain_of_implied_free_columns_collapses():
    """Stock carried forward: s[t + 1] = s[t] + a[t] + b[t], all nonnegative, and the last one is at least 5."""
    A = np.c_[np.eye(6) - np.eye(6, k=-1), -np.eye(6), -np.eye(6)]
    curved = np.diag(np.r_[np.zeros(5), np.ones(13)])
    p = dense(np.r_[np.full(6, 0.1), np.zeros(12)], A, 0, 0, np.r_[np.zeros(5), 5, np.zeros(12)], INF, curved)
    presolved = presolve(p.program(), aggregated_from=0)
    assert presolved.program.A.shape == (1, 13)
    assert kkt_error(p, *presolved.restore(*interior_solve(Dense.of(presolved.program)))) < 1e-8


@pytest.mark.parametrize("unit", [1e-16, 1e-8, 1e8, 1e16])
def test_a_small_conflict_is_seen_in_any_units(unit):
    p = dense([1, 1], [[1, 1], [2, 2], [1, -1]], [1 + 1e-7, -INF, -3], [INF, 2, 3], 0, INF, EYE)
    for rows, columns in ([unit, 1, 1], [1, 1]), ([1, 1, 1], [unit, 1]), (3 * [unit], 2 * [1 / unit]):
        assert presolve(p.scaled(np.array(rows), np.array(columns)).program()).infeasibility is not None


def test_crossed_bounds_are_left_to_the_caller():
    assert presolve(dense([1], [[1]], 0, 1, 3, 2).program()) is None


def test_stored_zeros_are_no_entries():
    p = dense([1, 1], [[1, 1]], 2, INF, [0, -1], INF).program()
    p.A.data[1] = 0.0
    x, y = presolve(p).restore(np.zeros(0), np.zeros(0))
    assert (x.tolist(), y.tolist(), p.A.data.tolist()) == ([2, -1], [-1], [1, 0])


def test_a_ray_is_reported_even_if_nothing_can_be_removed():
    p = dense([0, 0], [[1, 1]], 3, INF, 0, 1, EYE)
    presolved = presolve(p.program())
    assert proves_infeasible(p, presolved.infeasibility)
    assert presolved.summary == "kept 1 of 1 rows, 2 of 2 columns and 2 of 2 nonzeros"


def _sparse_program(A, q, l, u):
    m, n = A.shape
    return Program(Csc.zeros(n, n), q, Csc.from_scipy(A), np.full(m, l), np.full(m, u), np.zeros(n), np.ones(n))


def test_a_long_row_of_costly_singletons():
    n = 100_000
    q = np.random.default_rng(0).uniform(1, 2, n)
    presolved = presolve(_sparse_program(sp.csc_array(np.ones((1, n))), q, 1.0, 1.0))
    best = np.zeros(n)
    best[q.argmin()] = 1
    x, y = presolved.restore(*presolved.reduce(best, np.array([-q.min()])))
    assert (x == best).all() and y == pytest.approx([-q.min()])


@pytest.mark.parametrize(("fixed", "copies"), [(0, 0.05), (4000, 1.6)])
def test_a_large_matrix_is_copied_at_most_once(fixed, copies):
    rng = np.random.default_rng(0)
    m, n, per_column = 20_000, 20_000, 100
    indices = (np.arange(per_column) * 200 + rng.integers(200, size=(n, per_column))).ravel()
    A = sp.csc_array((rng.uniform(1, 2, len(indices)), indices, np.arange(n + 1) * per_column), (m, n))
    program = _sparse_program(A, rng.standard_normal(n), 5.0, 5.0)
    program.ub[:fixed] = 0
    presolve(program)  # compiles
    tracemalloc.start()
    presolved = presolve(program)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (presolved.program.A.columns == n - fixed) if fixed else presolved is None
    assert peak < copies * 12 * A.nnz
