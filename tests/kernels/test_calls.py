"""What goes into a kernel and what comes out, against the same functions in plain Python."""

import gc
import pickle
import sys
import tracemalloc
from typing import NamedTuple

import numpy as np
import pytest

from lagrangia._kernels.jit import kernel
from lagrangia._kernels.kinds import floats

RECORD = np.dtype([("weight", float), ("count", np.int32)], align=True)


class Pair(NamedTuple):
    values: np.ndarray
    factor: float


@kernel
def corners(table):
    return table[0, 0], table[-1, 0], table[0, -1], table[np.uint32(1), -2], table[1].sum()


@kernel
def scaled(pair, start, wanted):
    values, factor = pair
    if not wanted:
        return None
    made = values * factor
    return Pair(made[start:], factor), made, values[start:], (start, wanted)


@kernel
def churn(x, rounds):
    kept = x
    for _ in range(rounds):
        kept = fresh(kept[1:], x)[0]
    return kept


@kernel
def fresh(part, whole):
    out = np.zeros(len(whole))
    for i in range(len(part)):
        out[i] = part[i]
    return out, whole


@kernel
def tally(records, step, extra=None):
    records[0].count += 1
    return step * records[0].weight if extra is None else extra[0]


@kernel(takes=(floats(1, "any"), float))
def first_times(x, factor):
    return x[0] * factor


@kernel
def folded(x, rows):
    return x.reshape(rows, -1)


@pytest.mark.parametrize("lay_out", [np.ascontiguousarray, np.asfortranarray, lambda table: table[::-1, ::2]])
def test_every_layout_is_read_as_numpy_reads_it(lay_out):
    table = lay_out(np.arange(24.0).reshape(4, 6))
    assert corners(table) == corners.py_func(table)


def test_read_only_arrays_other_integers_and_copied_dtypes_need_no_other_code():
    values = pickle.loads(pickle.dumps(np.arange(3.0)))
    values.flags.writeable = False
    for pair, start, wanted in (Pair(np.arange(3.0), 2.0), 1, True), (Pair(values, 2), np.int32(1), np.True_):
        part, made, view, echo = scaled(pair, start, wanted)
        assert (type(part), part.values.tolist(), part.factor, echo) == (Pair, [2, 4], 2, (1, True))
        assert np.shares_memory(part.values, made) and np.shares_memory(view, pair.values)
    assert scaled(pair, 0, False) is None and len(scaled.entries) == 1


def test_results_keep_their_memory_alive_and_then_free_it():
    x = np.ones(100_000)
    churn(x, 1), scaled(Pair(x, 1.0), 0, True)
    holders = sys.getrefcount(x)
    tracemalloc.start()
    part = scaled(Pair(x, 3.0), 5, True)[0].values
    for rounds in range(20):
        assert churn(x, rounds).sum() == len(x) - rounds
    gc.collect()
    assert np.all(part == 3) and 1 < tracemalloc.get_traced_memory()[0] / x.nbytes < 1.5
    del part
    held, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < x.nbytes / 2 and peak < 5 * x.nbytes and sys.getrefcount(x) == holders


def test_records_defaults_and_keywords():
    records = np.array([(1.5, 0)], RECORD)
    assert [tally(records, 2.0), tally(records, step=4.0), tally(records, 2.0, np.full(1, 7.0))] == [3, 6, 7]
    assert records["count"] == 3


def test_declared_kinds_take_any_layout_and_refuse_the_rest():
    assert first_times(np.arange(4.0)[::-2], 2) == first_times(np.broadcast_to(3.0, 2), 2.0) == 6
    for x in np.ones(2, int), np.ones(2, ">f8"), np.ones((2, 2)), np.ma.ones(2), [1.0], None:
        with pytest.raises(TypeError, match="first_times takes other kinds"):
            first_times(x, 1.0)


def test_errors_reach_python():
    assert np.array_equal(folded(np.arange(6.0), 2), [[0, 1, 2], [3, 4, 5]])
    with pytest.raises(ValueError, match="total size"):
        folded(np.arange(6.0), 4)
    with pytest.raises(OverflowError):
        folded(np.arange(6.0), 2**70)
    with pytest.raises(TypeError, match="not <class 'list'>"):
        folded([1.0], 1)


def test_a_kernel_is_pickled_by_name():
    from lagrangia._kernels.csc import multiply

    assert pickle.loads(pickle.dumps(multiply)) is multiply
