"""The table of the formats that hold a problem."""

import functools
import pkgutil
import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

from lagrangia._errors import FileFormatError, InputError
from lagrangia._forms.conic import ConicProgram
from lagrangia._forms.crossed import Crossed, uncrossed
from lagrangia._forms.program import Labels, Program
from lagrangia._forms.quadratic_rows import NO_PRODUCTS, NotConvexError, Products
from lagrangia._io.portable import unused
from lagrangia._io.text import MAX_BYTES, MAX_LINE, FilePath, Text, format_suffix, quoted, read_text
from lagrangia._model.problem import Problem, program_problem
from lagrangia._model.quadratic import stated_problem

_LONG_LINE = 50_000_000  # where a whole objective may stand on one line
_COMMENTS = re.compile(rb'(?:\s*+[*\\#"][^\n]*+)*+\s*')


class Format(NamedTuple):
    """Functions are given by their places, so that reading a file loads the code of its own format only."""

    suffixes: tuple[str, ...]
    opening: bytes
    """A pattern for the first word outside comments."""
    max_line: int
    parser: str
    writer: str | None = None
    has_cones: bool = False


MPS = Format((".mps", ".qps"), rb"(NAME|ROWS|OBJSENSE?|OBJNAME)\b", MAX_LINE, "mps:parse_mps", "mps:write_mps")
LP = Format((".lp",), rb"M(IN|AX)(IMI[SZ]E|IMUM)?\b", MAX_BYTES, "lp:parse_lp", "lp:write_lp")
_FORMATS = (
    MPS,
    LP,
    Format((".cbf",), rb"VER\b", MAX_LINE, "cbf:parse_cbf", has_cones=True),
    Format((".dat-s",), rb"\d+[ \t]*(=.*|mDIM.*)?\n\s*\d", _LONG_LINE, "sdpa:parse_sdpa", has_cones=True),
)


@functools.cache
def _loaded(place: str) -> Callable[..., Any]:
    return pkgutil.resolve_name(f"lagrangia._io.{place}")


def _named(path: FilePath) -> Format | None:
    suffix = format_suffix(path)
    return next((each for each in _FORMATS if suffix in each.suffixes), None)


def longest_line(path: FilePath) -> int:
    return named.max_line if (named := _named(path)) else _LONG_LINE


def text_of(path: FilePath) -> Text:
    return read_text(path, max_line=longest_line(path))


def format_of(text: Text) -> Format:
    """By the first word. If that fits no format, the name decides whose reader explains the fault."""
    comments = _COMMENTS.match(text.data)
    start = comments.end() if comments else 0
    fitting = (each for each in _FORMATS if re.compile(each.opening, re.IGNORECASE).match(text.data, start))
    return next(fitting, None) or _named(text.path) or MPS


def writer_for(path: FilePath) -> Callable[[Program, Labels, FilePath, Products], None] | None:
    place = (_named(path) or MPS).writer
    return None if place is None else _loaded(place)


def parse(text: Text, notes: list[str], *, relax: bool) -> Problem:
    """The problem in a text of any format. Warnings go to `notes`."""
    chosen = format_of(text)
    try:
        if chosen.has_cones:
            conic: ConicProgram
            conic, labels = _loaded(chosen.parser)(text, relax)
            return program_problem(
                conic.program, labels, conic.cones if conic.cones.first_row < len(labels.rows) else None
            )
        program, labels, products = _loaded(chosen.parser)(text, notes, relax=relax)
    except MemoryError:
        raise FileFormatError(f"{text.path}: the problem does not fit in memory") from None
    return checked(program, with_crossed_rows(labels, uncrossed(program)[1], text.path, notes), text.path, products)


def checked(program: Program, labels: Labels, path: str, products: Products = NO_PRODUCTS) -> Problem:
    """With an error that blames the file if the objective or a row is not convex."""
    try:
        return stated_problem(program, products, labels, lambda row: quoted(labels.rows[row]))
    except NotConvexError as error:
        raise FileFormatError(f"{path}: {error}") from None
    except InputError as error:
        sense = " (P is minus the quadratic part, since the file maximizes)" if labels.maximize else ""
        raise FileFormatError(f"{path}: {error}{sense}") from None


def with_crossed_rows(labels: Labels, crossed: list[Crossed], path: str, notes: list[str]) -> Labels:
    """The rows that `uncrossed` added are named after the row or column whose limits they hold."""
    if not crossed:
        return labels
    names = [(labels.rows if each.kind == "row" else labels.columns)[each.place] for each in crossed]
    first, more = crossed[0], f" (and so for {len(crossed) - 1:,} more)" if len(crossed) > 1 else ""
    limits = f"between its limits {first.lower:g} and {first.upper:g}{more}"
    notes.append(f"{path}: the problem is infeasible, as no value of the {first.kind} {quoted(names[0])} lies {limits}")
    rows, taken = list(labels.rows), {*labels.rows, labels.objective}
    for name in names:
        rows.append(unused(name, taken))
        taken.add(rows[-1])
    return replace(labels, rows=rows)
