"""The clock of limits and reports. It stands still while kernels compile or load, since that is not solving."""

import math
import time
from typing import Any

from numba.core import event


class _Compiling(event.Listener):
    """Numba holds one lock, again and again in nested calls, whenever it compiles or loads."""

    def __init__(self) -> None:
        self.seconds, self.depth, self.since = 0.0, 0, time.perf_counter()

    def on_start(self, _: Any) -> None:
        if not self.depth:
            self.since = time.perf_counter()
        self.depth += 1

    def on_end(self, _: Any) -> None:
        self.depth = max(self.depth - 1, 0)
        if not self.depth:
            self.seconds += time.perf_counter() - self.since


_COMPILING = _Compiling()
event.register("numba:compiler_lock", _COMPILING)


def now() -> float:
    """Seconds from an arbitrary origin."""
    return time.perf_counter() - _COMPILING.seconds


class Deadline:
    """When a solve has to stop: at a time of `now`, or once somebody has asked for it."""

    def __init__(self, at: float = math.inf) -> None:
        self.at, self.stop_requested = at, False

    def request_stop(self) -> None:
        self.stop_requested = True

    @property
    def passed(self) -> bool:
        return now() > self.at
