"""A solution as a table that a spreadsheet opens safely, and that is still read once it has saved it."""

import csv
import io
import math
import re
from collections.abc import Iterator
from typing import Any

from lagrangia._errors import FileFormatError
from lagrangia._io.solution import (
    FORMAT,
    SCALARS,
    VECTORS,
    VERSION,
    Solution,
    finite_or_none,
    scalars,
    unknown_version,
)
from lagrangia._io.text import Text, decode, quoted
from lagrangia._io.words import not_a_number, parse_number

_HEADINGS = ("kind", "name", "value", "dual", "ray")
_VECTORS_OF = {"column": ("x", "z", "certificate"), "row": ("activity", "y", "certificate")}
_RAY_KIND = {"infeasible": "row", "unbounded": "column"}

# Where a spreadsheet would see a formula, a number, a date or a truth value; some split at semicolons.
_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|sept|oct|nov|dec"
_NOT_TEXT = re.compile(rf"^(?=[\W\d]|(?:true|false)$|(?:{_MONTHS})[-/ .]?\d+$)|(?<=;)(?=[-=+@'\" ])", re.IGNORECASE)
_TEXT_MARK = re.compile("(?:^|(?<=;))'")


def to_csv(solution: Solution) -> bytes:
    out = io.StringIO()
    table = csv.writer(out)
    table.writerows([_HEADINGS, ("format", FORMAT, VERSION, None, None)])
    table.writerows(("result", name, value, None, None) for name, value in scalars(solution).items())
    for kind, (values, duals, _) in _VECTORS_OF.items():
        ray = solution.certificate if _RAY_KIND.get(solution.status) == kind else {}
        for name, value in getattr(solution, values).items():
            numbers = value, getattr(solution, duals).get(name), ray.get(name)
            table.writerow((kind, as_text(name), *map(finite_or_none, numbers)))
    return encoded(out.getvalue())


def as_text(name: str) -> str:
    return _NOT_TEXT.sub("'", name)


def encoded(content: str) -> bytes:
    return content.encode("ascii" if content.isascii() else "utf-8-sig")  # spreadsheets need the mark


def from_csv(text: Text) -> Solution:
    fields: dict[str, Any] = {vector: {} for vector in VECTORS}
    for line, cells, delimiter in _records(text):
        try:
            _take(fields, cells, decimal_comma=delimiter != ",")
        except FileFormatError as error:
            raise FileFormatError(f"{text.path}, line {line}: {error}") from None
    return Solution(**fields)


def _records(text: Text) -> Iterator[tuple[int, dict[str, str], str]]:
    """The line number, the cells by heading and the delimiter of each row below the headings."""
    lines = decode(text.data).split("\n")
    skipped, delimiter, headings = _find_headings(lines, text)
    table = csv.reader(lines[skipped:], delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for row in table:
            cells = [cell.strip() for cell in row]
            if any(cells[len(headings) :]):
                raise csv.Error("there are more cells than headings")
            if any(cells):
                yield skipped + table.line_num, dict(zip(headings, cells, strict=False)), delimiter
    except csv.Error as error:
        raise FileFormatError(f"{text.path}, line {skipped + table.line_num}: {error}") from None


def _find_headings(lines: list[str], text: Text) -> tuple[int, str, list[str]]:
    for number, line in enumerate(lines[:20], 1):
        for delimiter in ",;\t|":
            headings = [cell.strip(' "').lower() for cell in line.split(delimiter)]
            if set(_HEADINGS[:3]) <= set(headings):
                return number, delimiter, headings
    raise text.error(0, f"expected a solution file: JSON, or CSV with the headings {','.join(_HEADINGS)}")


def _take(fields: dict[str, Any], cells: dict[str, str], *, decimal_comma: bool) -> None:
    def number(heading: str) -> float:
        cell = cells.get(heading, "")
        value = parse_number(cell.replace(",", ".") if decimal_comma else cell)
        if cell and math.isnan(value):
            raise FileFormatError(not_a_number(cell))
        return value

    kind, name = cells.get("kind", "").lower(), _TEXT_MARK.sub("", cells.get("name", ""))
    if kind in _VECTORS_OF:
        if name in fields[_VECTORS_OF[kind][0]]:
            raise FileFormatError(f"the {kind} {quoted(name)} is listed twice")
        for vector, heading in zip(_VECTORS_OF[kind], _HEADINGS[2:], strict=True):
            if heading != "ray" or cells.get(heading):
                fields[vector][name] = number(heading)
    elif kind == "format":
        if number("value") != VERSION:
            raise FileFormatError(unknown_version(cells.get("value")))
    elif kind == "result":
        if SCALARS.get(name) is str:
            fields[name] = cells.get("value", "")
        elif name in SCALARS and math.isfinite(number("value")):
            fields[name] = SCALARS[name](number("value"))
    else:
        raise FileFormatError(f"the kind {quoted(kind)} is none of format, result, column and row")
