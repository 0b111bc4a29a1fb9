"""Stopping between two checks, where the state is whole, on SIGINT or SIGTERM."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from lagrangia._kernels.clock import Deadline


@contextmanager
def orderly_stop(deadline: Deadline) -> Iterator[None]:
    """The first signal asks the driver to stop; a second one interrupts at once."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return

    def handle(number: int, frame: Any) -> None:
        if deadline.stop_requested:
            raise KeyboardInterrupt
        deadline.request_stop()

    earlier = {number: signal.signal(number, handle) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler or signal.SIG_DFL)
