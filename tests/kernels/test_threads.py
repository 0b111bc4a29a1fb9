"""How many threads a solve takes, and how work reaches them."""

import multiprocessing
import os
import subprocess
import sys
import threading

import pytest

from lagrangia._kernels.threads import core_count, parallel_map, ranges, thread_count, using_threads


def test_pieces_run_at_the_same_time_and_come_back_in_order():
    meeting = threading.Barrier(3, timeout=20)
    with using_threads(3):
        assert parallel_map(lambda k: (meeting.wait(), k, thread_count())[1:], range(6)) == [(k, 1) for k in range(6)]
        assert ranges(1000, 100, 64) == [(0, 320), (320, 640), (640, 1000)]
        with using_threads(None):
            assert thread_count() == 3


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
@pytest.mark.parametrize("failing", [0, 1])
def test_an_error_arrives_once_all_threads_have_stopped(error, failing):
    done = []

    def task(k):
        if k == failing:
            raise error
        threading.Event().wait(0.05)
        done.append(k)

    with using_threads(2):
        with pytest.raises(error):
            parallel_map(task, [0, 1])
        assert done == [1 - failing] and parallel_map(abs, [-1, -2]) == [1, 2]


def absolutes(values):
    with using_threads(2):
        sys.exit(parallel_map(abs, values) != [1, 2])


@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_forked_child_starts_threads_of_its_own():
    with using_threads(2):
        parallel_map(abs, [1, 2])
    child = multiprocessing.get_context("fork").Process(target=absolutes, args=([-1, -2],), daemon=True)
    child.start()
    child.join(30)
    assert child.exitcode == 0


DEFAULTS = """
import joblib, threadpoolctl
from lagrangia._kernels.threads import *
print(thread_count())
with threadpoolctl.threadpool_limits(1):
    print(thread_count())
    with using_threads(5):
        print(thread_count())
with using_threads(None), using_threads(None):
    print(thread_count())
print(*joblib.Parallel(core_count())(joblib.delayed(thread_count)() for _ in range(1)))
"""


def printed(code, **variables):
    clean = {name: value for name, value in os.environ.items() if not name.endswith("_NUM_THREADS")}
    done = subprocess.run([sys.executable, "-c", code], env=clean | variables, capture_output=True, check=True)
    return list(map(int, done.stdout.split()))


@pytest.mark.skipif(not 2 <= core_count() <= 16, reason="the counts assume a few cores")
def test_the_default_yields_to_threadpoolctl_to_other_solves_and_to_joblib():
    assert printed(DEFAULTS) == [core_count(), 1, 5, core_count() // 2, 1]


def test_the_default_follows_the_environment():
    code = "from lagrangia._kernels.threads import *; print(thread_count())"
    assert printed(code, OMP_NUM_THREADS="3,1", NUMBA_NUM_THREADS="2") == [3]
    assert printed(code, LAGRANGIA_NUM_THREADS="4", OMP_NUM_THREADS="1") == [4]
