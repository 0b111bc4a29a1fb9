"""The threads of a solve, for kernels that release the GIL.

`using_threads` sets their number for all that runs within it, and `parallel_map` shares out the work. Callers cut
that work so that the number of threads never changes a result.
"""

import functools
import itertools
import os
import sys
import threading
from collections.abc import Callable, Sequence
from contextvars import ContextVar, copy_context
from queue import SimpleQueue
from typing import Any, TypeVar

import numpy as np

from lagrangia._kernels.flags import increment, look_again
from lagrangia._kernels.jit import kernel

T = TypeVar("T")
R = TypeVar("R")

_BLAS_VARIABLES = "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
_count: ContextVar[int | None] = ContextVar("threads", default=None)
_POSTED, _DONE = range(2)
_LOOKS = 400  # about 0.2 ms
_LINGERING = 28  # looks, in which the poster gets into its own kernel and leaves the GIL
_idle: list["_Helper"] = []
_solving: list[None] = []  # an entry for each solve of this process that takes the default

if hasattr(os, "register_at_fork"):  # a child inherits these without their threads
    os.register_at_fork(after_in_child=_idle.clear)
    os.register_at_fork(after_in_child=_solving.clear)


def core_count() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _first_set(*variables: str) -> int:
    given = (os.environ.get(variable, "").partition(",")[0] for variable in variables)
    return next((max(1, int(text)) for text in given if text.isdecimal()), core_count())


@functools.cache
def _from_environment() -> tuple[int, int]:
    """Our count, and the one that the BLAS began with."""
    ours = _first_set("LAGRANGIA_NUM_THREADS", "OMP_NUM_THREADS", "NUMBA_NUM_THREADS", *_BLAS_VARIABLES)
    return ours, min(_first_set(*_BLAS_VARIABLES, "OMP_NUM_THREADS"), core_count())


@functools.cache
def _blas_libraries() -> list[Any]:
    return sys.modules["threadpoolctl"].ThreadpoolController().select(user_api="blas").lib_controllers


def _default_count() -> int:
    """A limit of threadpoolctl shows as a BLAS with fewer threads than it began with."""
    count, blas = _from_environment()
    if count > 1 and "threadpoolctl" in sys.modules:
        limit = min((library.num_threads or blas for library in _blas_libraries()), default=blas)
        count = min(count, limit) if limit < blas else count
    return count


def thread_count() -> int:
    """The number that the present solve asked for; by default, its share of what the process may use."""
    return _count.get() or max(1, _default_count() // max(len(_solving), 1))


class using_threads:
    """For the whole of a solve. With None, it keeps the number of a solve around it, or else takes the default."""

    def __init__(self, count: int | None) -> None:
        self.count = count or _count.get()

    def __enter__(self) -> None:
        self.token = _count.set(self.count)
        if not self.count:
            _solving.append(None)

    def __exit__(self, *_: object) -> None:
        _count.reset(self.token)
        if not self.count:
            del _solving[:1]


@kernel(borrows=True)
def _watch(tickets: np.ndarray, raised: int, watched: int, above: int, lingering: int) -> None:
    """Raise one ticket, if any, and stay awake for a moment until the other exceeds a number."""
    if raised >= 0:
        increment(tickets, raised)
    for _ in range(_LOOKS):
        if look_again(tickets, watched) > above:
            for _ in range(lingering):
                look_again(tickets, watched)
            return


class _Helper:
    """Waking a thread takes tens of microseconds, and so does waiting for the GIL. So both sides watch for the
    other without it for a while, before they sleep on the queues, which alone decide what happens.
    """

    def __init__(self) -> None:
        self.inbox: SimpleQueue[Callable[[], None]] = SimpleQueue()
        self.tickets, self.count = np.zeros(2, np.int64), 0
        threading.Thread(target=self._serve, name="lagrangia-worker", daemon=True).start()

    def _serve(self) -> None:
        for served in itertools.count(1):
            self.inbox.get()()
            _watch(self.tickets, _DONE, _POSTED, served, _LINGERING)

    def post(self, job: Callable[[], None]) -> None:
        self.inbox.put(job)
        self.tickets[_POSTED] = self.count = self.count + 1

    def watch(self) -> None:
        _watch(self.tickets, -1, _DONE, self.count - 1, 0)


def _helper() -> _Helper:
    try:
        return _idle.pop()
    except IndexError:
        return _Helper()


def parallel_map(task: Callable[[T], R], pieces: Sequence[T]) -> list[R]:
    """`[task(piece) for piece in pieces]`, in consecutive shares for the threads. Within a task there is one thread."""
    count = min(thread_count(), len(pieces)) if len(pieces) > 1 else 1
    if count < 2:
        return [task(piece) for piece in pieces]
    results: list[Any] = [None] * count
    finished: SimpleQueue[None] = SimpleQueue()

    def work(number: int) -> None:
        _count.set(1)
        try:
            first, last = len(pieces) * number // count, len(pieces) * (number + 1) // count
            results[number] = [task(piece) for piece in pieces[first:last]]
        except BaseException as error:
            results[number] = error
        finished.put(None)

    helpers = [_helper() for _ in range(count - 1)]
    for number, helper in enumerate(helpers, 1):
        helper.post(functools.partial(copy_context().run, work, number))
    copy_context().run(work, 0)
    interrupt = None
    while True:  # also after Ctrl-C: nothing may write to the caller's arrays later
        try:
            for helper in helpers:
                helper.watch()
            while any(share is None for share in results):
                finished.get()
            break
        except KeyboardInterrupt as error:
            interrupt = error
    _idle.extend(helpers)
    for outcome in (interrupt, *results):
        if isinstance(outcome, BaseException):
            raise outcome
    return [result for share in results for result in share]


def ranges(size: int, least: float, unit: int = 1) -> list[tuple[int, int]]:
    """At most one range for each thread, of at least `least` entries and cut at multiples of `unit`.

    Only for work whose result does not depend on where it is cut.
    """
    count = max(1, min(thread_count(), int(size / least))) if size >= 2 * least else 1
    cuts = [size * k // count // unit * unit for k in range(count)]
    return list(zip(cuts, [*cuts[1:], size], strict=True))


def fft_workers(size: int) -> int:
    """For `scipy.fft`, whose threads take whole lines and so change no bit."""
    return thread_count() if size >= 100_000 else 1
