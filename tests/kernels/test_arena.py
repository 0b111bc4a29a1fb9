import pickle

import numpy as np
import pytest

from lagrangia._kernels.arena import Arena, array
from lagrangia._kernels.jit import kernel


class Tally(Arena):
    capacity: int
    count: int
    total: float
    values: np.ndarray = array(float, "capacity")
    flags: np.ndarray = array(np.uint8, "capacity", 2)


@kernel(borrows=True)
def note(tally, value):
    tally.values[tally.count], tally.flags[2 * tally.count + 1] = value, value > 0
    tally.count += 1
    tally.total += value


def test_kernels_and_python_share_the_fields_through_growth_and_copies():
    tally, values = Tally(capacity=1), np.sin(np.arange(3000.0))
    for value in values:
        tally.reserve(capacity=tally.count + 1)
        note(tally, value)
    copy = pickle.loads(pickle.dumps(tally))
    note(copy, 1.0)
    assert (tally.count, copy.count) == (3000, 3001)
    assert copy.total == pytest.approx(values.sum() + 1)
    np.testing.assert_array_equal(copy.values[:3000], values)
    np.testing.assert_array_equal(tally.flags[1:6000:2], values > 0)
    assert not tally.flags[::2].any() and tally.values[3000] == 0
