"""One pool of threads for kernels that release the GIL.

Callers cut their work into pieces that depend on the problem alone, so the number of threads
never changes a result.
"""

import functools
import os
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_NAME = "lagrangia-worker"


@functools.cache
def thread_count() -> int:
    """LAGRANGIA_NUM_THREADS, else OMP_NUM_THREADS, else the cores that this process may use."""
    for variable in ("LAGRANGIA_NUM_THREADS", "OMP_NUM_THREADS"):
        if os.environ.get(variable, "").isdecimal():
            return max(1, int(os.environ[variable]))
    return core_count()


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """Keyed by process, because a forked child inherits the pool without its threads."""
    return ThreadPoolExecutor(thread_count() - 1, _NAME)


def parallel_map(task: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
    """`[task(piece) for piece in pieces]`, shared among the threads. A call costs about 50 microseconds."""
    lanes = min(thread_count(), len(pieces))
    if lanes < 2 or threading.current_thread().name.startswith(_NAME):
        return [task(piece) for piece in pieces]

    def lane(number: int) -> list[R]:
        first, last = (len(pieces) * k // lanes for k in (number, number + 1))
        return [task(piece) for piece in pieces[first:last]]

    others = [_pool(os.getpid()).submit(lane, number) for number in range(1, lanes)]
    try:
        results = lane(0)
    finally:
        wait(others)  # also after Ctrl-C: nothing may write to the caller's arrays later
    return results + [result for other in others for result in other.result()]
