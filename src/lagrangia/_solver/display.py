"""What a solve says on standard error: its choices and its progress."""

import math
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TextIO

from lagrangia._forms.form import Form
from lagrangia._solver.result import Progress, Result, what_ran

_HEADER = f"{'iteration':>10} {'objective':>17} {'primal':>9} {'dual':>9} {'gap':>9} {'seconds':>9}"
_LINE_EVERY = 2.0  # seconds between plain lines when nothing else calls for one
_BAR = 40
_LOG: ContextVar[TextIO | None] = ContextVar("log", default=None)


@contextmanager
def logging_to(stream: TextIO) -> Iterator[None]:
    """This thread's solves write to `stream`, in place of standard error."""
    token = _LOG.set(stream)
    try:
        yield
    finally:
        _LOG.reset(token)


def _line(p: Progress) -> str:
    errors = f"{p.primal_residual:9.1e} {p.dual_residual:9.1e} {p.gap:9.1e}"
    return f"{p.iteration:10d} {p.objective:17.9e} {errors} {p.seconds:9.2f}"


class Display:
    """Plain lines: one each time the error has fallen tenfold, or after a while."""

    def __init__(self, form: Form) -> None:
        self.context, self.said = form.context, set[str]()
        self.shown: Progress | None = None
        self.say(f"lagrangia: {form.n} variables, {form.m} rows, tolerance {form.context.tol:g}")

    def say(self, text: str) -> None:
        print(text, file=_LOG.get() or sys.stderr, flush=True)

    def show_notes(self, notes: Iterable[str]) -> None:
        for note in notes:
            if note not in self.said:
                self.said.add(note)
                self.say(note)

    def update(self, progress: Progress) -> None:
        earlier = self.shown
        if earlier is None:
            self.say(_HEADER)
        elif max(progress[4:]) > max(earlier[4:]) / 10 and progress.seconds < earlier.seconds + _LINE_EVERY:
            return
        self.say(_line(progress))
        self.shown = progress

    def finish(self, result: Result) -> None:
        if result.history and self.shown is not None and result.history[-1].iteration != self.shown.iteration:
            self.say(_line(result.history[-1]))
        self.say(f"{result.status} after {result.iterations} iterations of {what_ran(result)}")

    def close(self) -> None:
        pass


class LiveDisplay(Display):
    """On a terminal: one line that changes in place, over a bar of the digits gained."""

    def __init__(self, form: Form) -> None:
        from rich.console import Console
        from rich.live import Live

        self.live = Live(console=Console(stderr=True, markup=False, highlight=False), transient=True)
        super().__init__(form)
        self.live.start()

    def say(self, text: str) -> None:
        self.live.console.print(text)

    def update(self, progress: Progress) -> None:
        from rich.text import Text

        error = max(*progress[4:], self.context.tol)
        share = math.log(error) / math.log(self.context.tol) if error < 1 else 0.0
        done = round(_BAR * share)
        bar = Text.assemble(("#" * done, "green"), ("-" * (_BAR - done), "dim"), f" {share:.0%} of the digits")
        self.live.update(Text.assemble((_HEADER, "bold"), "\n", _line(progress), "\n", bar))

    def close(self) -> None:
        self.live.stop()


def display_for(form: Form) -> Display:
    return LiveDisplay(form) if _LOG.get() is None and sys.stderr.isatty() else Display(form)
