"""Work on the lines of a matrix, cut into pieces for the threads.

The cuts depend on the work alone, so that sums are added in the same order on any number of threads.
"""

import contextlib
import functools
import math
import threading
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from lagrangia._kernels.threads import parallel_map, thread_count, using_threads
from lagrangia._types import Array

T = TypeVar("T")
R = TypeVar("R")

PIECE = 2e5  # the least work, in nanoseconds, that is worth handing to a thread
_MOST_PIECES = 8
_PER_ENTRY = 30  # a piece's work must be this much for each entry of its result
_lock, _limits = threading.Lock(), list[Any]()


def cuts(count: int, cost: float, starts: np.ndarray | None) -> list[tuple[int, int]]:
    """Ranges of so many lines, with as many entries each if `starts` tells."""
    pieces = min(2 ** int(math.log2(max(cost / PIECE, 1.0))), _MOST_PIECES)
    total = count if starts is None else int(starts[-1])
    inner = [total * k // pieces for k in range(1, pieces)]
    return list(pairwise([0, *(inner if starts is None else starts.searchsorted(inner).tolist()), count]))


def summed(
    part: Callable[..., Array],
    count: int,
    cost: float,
    size: int,
    starts: np.ndarray | None = None,
    calls_blas: bool = False,
) -> Array:
    """The sum of `part` over ranges of lines. Each result has this size, and must cost little beside its work."""
    if (cost := cost / max(1.0, _PER_ENTRY * size / PIECE)) < 2 * PIECE:
        return part(0, count)
    if calls_blas:
        total, *others = map_with_blas(lambda cut, check: part(*cut, check), cuts(count, cost, starts))
    else:
        total, *others = parallel_map(lambda cut: part(*cut), cuts(count, cost, starts))
    for other in others:
        total += other
    return total


def map_with_blas(task: Callable[[T, Callable[[], None]], R], pieces: Sequence[T]) -> list[R]:
    """`task(piece, check)` for long tasks that call the BLAS. If that cannot be held to one thread, they take turns.

    A task calls `check` now and then, which raises once another has failed or met Ctrl-C.
    """
    failures: list[BaseException] = []

    def check() -> None:
        if failures:
            raise failures[0]

    def guarded(piece: T) -> R:
        try:
            return task(piece, check)
        except BaseException as error:
            failures.append(error)
            raise

    count = thread_count()  # first, since the default follows the BLAS's limit
    with _one_blas_thread() as is_held, using_threads(count):
        return parallel_map(guarded, pieces) if is_held else list(map(guarded, pieces))


@contextlib.contextmanager
def _one_blas_thread() -> Iterator[bool]:
    """Or else each piece would start the BLAS's threads. It holds on one of ours too, so that no sum changes.

    The limit is the whole process's, so the first map to begin sets it, and the last to end lifts it.
    """
    if (controller := _blas_controller()) is None:
        yield False
        return
    with _lock:
        _limits.append(_limits[0] if _limits else controller.limit(limits=1, user_api="blas"))
    try:
        yield True
    finally:
        with _lock:
            limit = _limits.pop()
            if not _limits:
                limit.restore_original_limits()


@functools.cache
def _blas_controller() -> Any:
    """threadpoolctl comes with scikit-learn."""
    try:
        import scipy.linalg  # noqa: F401  (it has a BLAS of its own, which must be loaded to be found)
        from threadpoolctl import ThreadpoolController
    except ImportError:
        return None
    return ThreadpoolController()
