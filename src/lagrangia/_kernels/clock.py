"""The clock of limits and reports. It stands still while kernels compile or load, since that is not solving."""

import contextlib
import functools
import math
import sys
import time
from collections.abc import Iterator
from typing import Any

_stood_still = 0.0


@contextlib.contextmanager
def standing_still() -> Iterator[None]:
    global _stood_still
    started = now()
    try:
        yield
    finally:
        _stood_still += now() - started
        if sys.modules.get("numba"):
            _stand_still_for_numba()


@functools.cache
def _stand_still_for_numba() -> None:
    """Also while it compiles a user's own prox or callback. It takes one lock for that, again in nested calls."""
    from numba.core import event

    class Compiling(event.Listener):
        def __init__(self) -> None:
            self.pauses: list[Any] = []

        def on_start(self, _: Any) -> None:
            self.pauses.append(standing_still())
            self.pauses[-1].__enter__()

        def on_end(self, _: Any) -> None:
            if self.pauses:
                self.pauses.pop().__exit__(None, None, None)

    event.register("numba:compiler_lock", Compiling())


def now() -> float:
    """Seconds from an arbitrary origin."""
    return time.perf_counter() - _stood_still


class Deadline:
    """When a solve has to stop: at a time of `now`, or once somebody has asked for it."""

    def __init__(self, at: float = math.inf) -> None:
        self.at, self.stop_requested = at, False

    def request_stop(self) -> None:
        self.stop_requested = True

    @property
    def passed(self) -> bool:
        return now() > self.at
