"""Watching the package's calls from outside, as a profiler does."""

import contextlib
import sys


@contextlib.contextmanager
def watching(*names, interrupt_at=None):
    """Yields a list of the calls of functions with these names. Ctrl-C arrives as call number `interrupt_at` begins."""
    calls = []

    def see(frame, event, _):
        if event == "call" and frame.f_code.co_name in names and frame.f_globals["__name__"].startswith("lagrangia"):
            calls.append(frame.f_code.co_name)
            if len(calls) == interrupt_at:
                raise KeyboardInterrupt

    sys.setprofile(see)
    try:
        yield calls
    finally:
        sys.setprofile(None)
