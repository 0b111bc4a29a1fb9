"""One compiled call gives what the general way gives, and leaves to it whatever is unusual."""

import copy
import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from programs import known_program

import lagrangia as lg
from lagrangia._solver.result import CompactResult

NAMES = "P", "q", "A", "l", "u", "lb", "ub"


def program(**changes):
    """The optimum is x = (0, 1, 2), with y = (1, 0) and z = (-2, 0, 0)."""
    P, A = [[2, 1, 0], [1, 2, 0], [0, 0, 1]], [[1, 1, 1], [1, 0, -1]]
    data = P, [0, -3, -3], A, [-9, -9], [3, 9], [0, 0, 0], [9, 9, 9]
    return {name: np.array(value, float) for name, value in zip(NAMES, data, strict=True)} | changes


def shortly(data, **options):
    """None unless the one call did it."""
    result = lg.solve_qp(**data, **options)
    return result if isinstance(result, CompactResult) else None


def read_only(value):
    value.flags.writeable = False
    return value


def repeated(value):
    own = sp.csc_array(value)
    return sp.csc_array((np.repeat(own.data / 2, 2), np.repeat(own.indices, 2), 2 * own.indptr), shape=own.shape)


@pytest.mark.parametrize(
    "convert",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        read_only,
        lambda value: value.astype(np.int32),
        lambda value: value.astype(np.float32),
        lambda value: value.astype(">f8"),
        lambda value: np.repeat(value, 2, axis=-1)[..., ::2],
        lambda value: np.flip(np.flip(value).copy()),
        lambda value: sp.csr_matrix(value.astype(int)) if value.ndim == 2 else value,
        lambda value: repeated(value) if value.ndim == 2 else value,
    ],
)
def test_takes_every_common_kind_of_array(convert):
    result = shortly({name: convert(value) for name, value in program().items()})
    assert np.concatenate([result.x, result.y, result.z]) == pytest.approx([0, 1, 2, 1, 0, -2, 0, 0], abs=1e-12)


def test_takes_absent_scalar_and_huge_bounds():
    assert shortly(program(l=None, lb=0, ub=1e20)).x == pytest.approx([0, 1, 2])
    assert shortly(program(P=None, A=None, l=None, u=None)).objective == pytest.approx(-54)
    assert lg.solve_qp(None, [-1.0], lb=0.0, ub=1e20).status == "unbounded"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"q": np.array([0, np.nan, 0])}, r"q\[1\]"),
        ({"A": np.array([[1, 1, np.inf], [1, 0, 0]])}, r"A\[0, 2\]"),
        ({"P": np.diag([1, np.nan, 1])}, r"P\[1, 1\]"),
        ({"P": np.triu(np.ones((3, 3)))}, "not symmetric"),
        ({"P": np.diag([1e6, 1, -10])}, "not convex"),
        ({"P": np.array([[0.0, 1, 0], [1, 0, 0], [0, 0, 1]])}, "not convex"),
        ({"P": np.array([[1.0, 2, 0], [2, 1, 0], [0, 0, 1]])}, "not convex"),
        ({"P": np.eye(2)}, "P has shape"),
        ({"A": np.ones((2, 4))}, "columns"),
        ({"u": np.ones(3)}, "u has 3"),
        ({"l": np.array([4.0, 0])}, r"l\[0\] = 4"),
        ({"lb": np.array([0, 1e20, 0]), "ub": None}, r"lb\[1\]"),
        ({"ub": np.array([np.nan, 1, 1])}, r"ub\[0\]"),
        ({"q": np.ma.masked_array([1.0, 2, 3], [0, 1, 0])}, "real numbers"),
        ({"q": np.ones(3, complex)}, "real numbers"),
        ({"tol": -1.0}, "tol"),
        ({"max_iter": -1}, "max_iter"),
        ({"time_limit": np.nan}, "time_limit"),
        ({"warm_start": np.array([0, np.nan, 0])}, "warm_start"),
    ],
)
def test_bad_input_gets_the_ordinary_message(changes, message):
    data = program(**changes)
    with pytest.raises(lg.InputError, match=message):
        lg.solve_qp(**data)


def test_damaged_indices_are_not_followed():
    A = sp.csc_array(program()["A"])
    A.indices[0] = 10**6
    with pytest.raises(lg.InputError, match="damaged"):
        lg.solve_qp(**program(A=A))


def test_agrees_with_the_ordinary_way():
    taken = 0
    for seed in range(60):
        known = known_program(seed)
        if (short := shortly(dict(zip(NAMES, known.data, strict=True)))) is not None:
            ordinary, taken = lg.solve_qp(*known.data, check_every=10**6), taken + 1
            assert known.status == short.status == ordinary.status
            for field in ("engine", "method", "iterations", "products", "certificate"):
                assert getattr(short, field) == getattr(ordinary, field)
            assert np.array_equal(short.x, ordinary.x) and np.array_equal(short.y, ordinary.y)
    assert taken > 20


def test_the_result_is_a_whole_result():
    result = lg.solve_qp(**program())
    assert isinstance(result, lg.Result) and result.engine == "active-set" and "optimal" in repr(result)
    assert result.history[-1].objective == result.objective == pytest.approx(-6)
    assert lg.solve_qp(**program(), method=result.method).objective == pytest.approx(-6, abs=1e-4)
    result.x[:] = 7
    for same in (result, copy.deepcopy(result), pickle.loads(pickle.dumps(result))):
        assert shortly(program(), warm_start=same).iterations == 0


def test_limits_and_warm_starts():
    cold = shortly(program())
    assert lg.solve_qp(**program(), max_iter=1).status == "iteration_limit"
    assert lg.solve_qp(**program(), time_limit=0).status == "time_limit"
    assert shortly(program(), max_iter=cold.iterations, time_limit=1e-3).status == "optimal"
    near = shortly(program(q=np.array([0, -3.1, -3])), warm_start=(cold.x, cold.y))
    assert near.iterations == 1 < cold.iterations and near.x == pytest.approx([0, 1 + 1 / 30, 2 - 1 / 30])


@pytest.mark.parametrize("entry", [lg.solve_qp, lg.solve_qp_batch, lg.Solver])
def test_a_limit_on_no_rows_is_pointed_out(entry):
    with pytest.warns(UserWarning, match="to bound x, use ub"):
        entry(np.eye(2), np.array([1.0, -2]), u=1)


@pytest.mark.parametrize("entry", [lg.solve_qp, lg.solve_qp_batch, lg.Solver])
def test_the_arguments_of_qpsolvers_are_translated(entry):
    with pytest.raises(lg.InputError, match=r"'G'; for G x <= h.*A=G, u=h"):
        entry(np.eye(2), np.zeros(2), G=np.eye(2), h=np.ones(2))
    with pytest.raises(TypeError, match=r"unknown argument 'eps'; the options are method, tol"):
        entry(np.eye(2), np.zeros(2), eps=1e-3)


def test_noise_on_an_empty_row_does_not_cost_the_one_call():
    A, u = np.array([[1.0, 1, 1], [0, 0, 0]]), np.array([3, -1e-17])
    assert shortly(program(A=A, u=u)).x == pytest.approx([0, 1, 2])
