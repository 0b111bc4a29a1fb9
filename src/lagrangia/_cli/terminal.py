"""What every command shares: errors and warnings as plain lines, and tables whose cells stay text."""

import io
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Any

import click

from lagrangia._errors import InputError
from lagrangia._extras import MissingExtra


class BadInput(click.ClickException):
    exit_code = 2


class Commands(click.Group):
    """Runs a subcommand so that no fault of the input ends in a traceback."""

    def invoke(self, ctx: click.Context) -> Any:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")  # names that the terminal cannot encode
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            try:
                return super().invoke(ctx)
            except (InputError, MissingExtra) as error:
                raise BadInput(printable(str(error))) from None
            except BrokenPipeError:
                raise
            except OSError as error:
                cause = f"{error.filename}: {error.strerror}" if error.filename else str(error)
                raise BadInput(printable(cause)) from None
            except MemoryError:
                raise BadInput("the problem does not fit in memory") from None


def _show_warning(message: Warning | str, *_: Any, **__: Any) -> None:
    click.echo(f"Warning: {printable(str(message))}", err=True)


def printable(text: str) -> str:
    """Spell out the characters that could steer a terminal."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


class Page:
    """Lines and tables for a person to read. Nothing is taken for markup."""

    def __init__(self, *, stderr: bool = False) -> None:
        from rich.console import Console

        self._console = Console(stderr=stderr, markup=False, emoji=False, highlight=False)
        if not self._console.is_terminal:
            self._console.width = 1000  # a pipe has no edge to wrap at

    def line(self, text: str = "", style: str = "") -> None:
        self._console.print(printable(text), style=style, soft_wrap=True)

    def table(self, headings: Sequence[str], rows: Iterable[Sequence[str]], *, align: str) -> None:
        """`align` has a `<` or `>` for each column; no headings means no line for them."""
        from rich.table import Table

        table = Table(box=None, show_header=bool(headings), padding=(0, 0, 0, 2))
        for k, side in enumerate(align):
            table.add_column(
                headings[k] if headings else "", justify="left" if side == "<" else "right", overflow="fold"
            )
        for row in rows:
            table.add_row(*map(printable, row))
        self._console.print(table)
