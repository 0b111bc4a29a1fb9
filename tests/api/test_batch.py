"""Batches against single solves."""

import numpy as np
import pytest
import scipy.sparse as sp
from programs import kkt_error, proves_infeasible

import lagrangia as lg
from lagrangia._api import batch
from lagrangia._kernels import threads

NAMES = "P", "q", "A", "l", "u", "lb", "ub"


def stacked(count=12, n=7, m=5, rank=7):
    rng = np.random.default_rng(0)
    roots, widths = rng.standard_normal((count, rank, n)), rng.choice([0, 1, np.inf], (2, count, m))
    P, q, A = roots.transpose(0, 2, 1) @ roots, rng.standard_normal((count, n)), rng.standard_normal((count, m, n))
    data = P, q, A, -widths[0], widths[1], -rng.random((count, n)), rng.random((count, n))
    return dict(zip(NAMES, data, strict=True))


@pytest.mark.parametrize("rank", [0, 2, 7])
@pytest.mark.parametrize("own", [NAMES, ("q",), ("l", "u"), ("P",), ("A", "ub")])
def test_any_argument_may_have_the_axis(own, rank):
    data = stacked(rank=rank)
    result = lg.solve_qp_batch(**{name: value if name in own else value[0] for name, value in data.items()})
    assert len(result) == 12 and (result.status == "optimal").all() and (result.engine == "active-set").all()
    for k in range(12):
        single = [value[k if name in own else 0] for name, value in data.items()]
        assert kkt_error(single, result.x[k], result.y[k], result.z[k]) <= 1e-6
        assert result.objective[k] == pytest.approx(lg.solve_qp(*single).objective, abs=1e-7)


def test_sparse_matrices_come_alone_in_a_list_or_with_three_axes():
    data = stacked()
    expected = lg.solve_qp_batch(**data | {"P": data["P"][0]}).x
    for A in ([sp.csr_array(each) for each in data["A"]], sp.coo_array(data["A"])):
        assert np.array_equal(lg.solve_qp_batch(**data | {"P": sp.csc_array(data["P"][0]), "A": A}).x, expected)


def test_problems_without_an_optimum_do_not_disturb_the_others():
    A, l, q = np.ones((1, 2)), np.array([[3.0], [1], [0], [1]]), np.array([[1.0, 2], [1, 2], [1, -1], [2, 1]])
    ub = np.array([[1, 1], [1, 1], [1, np.inf], [1, 1]])
    result = lg.solve_qp_batch(None, q, A, l, None, 0, ub)
    assert list(result.status) == ["infeasible", "optimal", "unbounded", "optimal"]
    assert all(isinstance(status, lg.Status) for status in result.status)
    assert result.objective == pytest.approx([np.inf, 1, -np.inf, 1]) and result.x[3] == pytest.approx([0, 1])
    assert proves_infeasible((None, q[0], A, l[0], np.array([np.inf]), np.zeros(2), ub[0]), result.certificate[0])
    assert not result.gradients(np.ones((4, 2))).l[[0, 2]].any()


def test_the_number_of_threads_changes_nothing(monkeypatch):
    data = stacked(count=300, rank=3)
    data |= {"P": data["P"][0], "A": data["A"][0]}
    monkeypatch.setattr(batch, "_PIECE", 2e4)
    answers = []
    for count in (1, 3):
        for module in (threads, batch):
            monkeypatch.setattr(module, "thread_count", lambda count=count: count)
        result = lg.solve_qp_batch(**data)
        answers.append((result.x, result.y, result.z, result.iterations, result.gradients(data["q"]).A))
    assert all(map(np.array_equal, *answers))


def test_large_problems_and_named_methods_go_the_ordinary_way():
    costs = np.random.default_rng(0).standard_normal((3, 900))
    result = lg.solve_qp_batch(sp.eye_array(900), costs, lb=0)
    assert result.x == pytest.approx(np.maximum(-costs, 0), abs=1e-2) and (result.status == "optimal").all()
    named = lg.solve_qp_batch(np.eye(3), costs[:, :3], lb=0, method="flag")
    assert named.x == pytest.approx(np.maximum(-costs[:, :3], 0), abs=1e-3) and "active-set" not in named.engine


def test_limits_warm_starts_and_interrupts():
    data = stacked()
    cold = lg.solve_qp_batch(**data)
    assert cold.iterations.min() > 1 and not lg.solve_qp_batch(**data, warm_start=cold).iterations.any()
    assert (lg.solve_qp_batch(**data, max_iter=1).status == "iteration_limit").all()
    assert (lg.solve_qp_batch(**data, time_limit=0).status == "time_limit").all()
    assert (lg.solve_qp_batch(**data, callback=lambda _: True).status == "interrupted").all()


def test_batches_of_one_and_of_none():
    assert lg.solve_qp_batch(np.eye(2), [1, 2]).x.tolist() == [[-1, -2]]
    assert lg.solve_qp_batch(np.eye(2), np.zeros((0, 2))).x.shape == (0, 2)


@pytest.mark.parametrize(
    ("name", "place", "value", "message"),
    [
        ("q", (3, 1), np.nan, r"q\[3, 1\]"),
        ("lb", (4, 2), 5, r"problem 4: .*lb\[2\] = 5"),
        ("P", (5, 0, 0), -1, "problem 5: P is not convex"),
        ("P", (6, 0, 1), 99, "problem 6: P is not symmetric"),
    ],
)
def test_an_error_names_the_problem(name, place, value, message):
    data = stacked()
    data[name][place] = value
    with pytest.raises(lg.InputError, match=message):
        lg.solve_qp_batch(**data)


def test_shapes_must_fit():
    data = stacked()
    for changes, message in [
        ({"q": data["q"][:5]}, "P has 12, q has 5"),
        ({"u": np.ones(4)}, "u must have shape"),
        ({"A": np.ones((5, 6))}, "A has a matrix of shape"),
        ({"warm_start": np.ones((3, 7))}, "warm_start"),
    ]:
        with pytest.raises(lg.InputError, match=message):
            lg.solve_qp_batch(**data | changes)
