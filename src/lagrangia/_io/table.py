"""Delimited text as spreadsheets and people save it: a header, perhaps under a title, and rows of cells."""

import csv
import io
import re
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lagrangia._errors import FileFormatError
from lagrangia._io.text import Text, quoted
from lagrangia._io.units import NUMERIC, is_amount, is_row_of_units, split_unit, writes_a_point
from lagrangia._types import Array

_DELIMITERS = ("\t", ";", "|", ",", " ")
_SAMPLE_LINES = 200
_NUMBER = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {mark: re.compile(rf"[-+]?\d{{1,3}}(?:[{other}' ]\d{{3}})+(?:[{mark}]\d*)?") for mark, other in (".,", ",.")}
_PLAIN = str.maketrans({"\N{MINUS SIGN}": "-", "\N{NARROW NO-BREAK SPACE}": " ", "\N{NO-BREAK SPACE}": " "})
_DIGITS_ONLY = re.compile(r"[-+.\deE\n]*", re.ASCII)


class Table(NamedTuple):
    path: str
    names: list[str]
    columns: list[Sequence[str]]
    lines: list[int]
    """The line of the file on which each row ends."""
    delimiter: str

    def error(self, row: int, column: int, message: str) -> FileFormatError:
        place = f"line {self.lines[row]} (row {row + 1}), column {quoted(self.names[column])}"
        return FileFormatError(f"{self.path}, {place}: {message}")

    def numbers(self, columns: Sequence[int], decimal: str | None) -> Array:
        """These columns as a matrix. Without `decimal`, the cells must show which mark it is."""
        bare, units = self._without_units(columns)
        mark = decimal or bare._decimal_mark(columns, units)
        out = np.empty((len(self.lines), len(columns)), order="F")
        for k, column in enumerate(columns):
            out[:, k] = bare._parsed(column, mark)
        if units:
            listed = ", ".join(f"{quoted(unit)} in {quoted(self.names[column])}" for column, unit in units.items())
            warnings.warn(f"{self.path}: the numbers are read without their units: {listed}", stacklevel=2)
        return out

    def _without_units(self, columns: Sequence[int]) -> tuple["Table", dict[int, str]]:
        """The table with bare numbers, and the unit of each column that had one."""
        bare, units = list(self.columns), {}
        for column in columns:
            cells = self.columns[column]
            if _DIGITS_ONLY.fullmatch("\n".join(cells)):
                continue
            bare[column], own = zip(*map(split_unit, cells), strict=True)
            if not (unit := next(filter(None, own), "")):
                continue
            # 0.5 beside 50% would be the same number, but 5 beside $5 is only typed with less care.
            allowed = (unit,) if unit == "%" else (unit, "")
            for row, cell in enumerate(cells):
                if own[row] not in allowed and is_amount(cell):
                    raise self.error(row, column, f"{quoted(cell)} is not in {quoted(unit)}, as other cells are")
            units[column] = unit
        return self._replace(columns=bare), units

    def _decimal_mark(self, columns: Sequence[int], units: dict[int, str]) -> str:
        doubtful = None
        for column in columns:
            for row, cell in enumerate(self.columns[column]):
                marks = [c for c in cell if c in ".,"] if NUMERIC.fullmatch(cell) else []
                if marks and not _EITHER_WAY.fullmatch(cell.translate(_PLAIN)):
                    repeated = marks.count(marks[-1]) > 1
                    return {".": ",", ",": "."}[marks[-1]] if repeated else marks[-1]
                if marks and (marks[0] == "," or self.delimiter == ";") and not writes_a_point(units.get(column)):
                    doubtful = doubtful or (row, column)
        if doubtful:
            cell = quoted(self.columns[doubtful[1]][doubtful[0]])
            raise self.error(*doubtful, f"{cell} may have decimals or thousands; say which with --decimal")
        return "."

    def _parsed(self, column: int, mark: str) -> Array:
        cells = self.columns[column]
        if mark == "." and _DIGITS_ONLY.fullmatch("\n".join(cells)):
            try:
                if np.isfinite(values := np.array(cells, float)).all():
                    return values
            except ValueError:
                pass  # the slow way names the cell
        return np.array([self._number(row, column, mark) for row in range(len(cells))])

    def _number(self, row: int, column: int, mark: str) -> float:
        cell = self.columns[column][row]
        plain = cell.translate(_PLAIN)
        if _GROUPED[mark].fullmatch(plain):
            plain = re.sub(rf"[^-+\d{mark}]", "", plain)
        plain = plain.translate({44: 46, 46: 44}) if mark == "," else plain
        if _NUMBER.fullmatch(plain) and np.isfinite(value := float(plain)):
            return value
        if not cell:
            raise self.error(row, column, "the cell is empty")
        hint = f" with the decimal mark {mark!r}" if NUMERIC.fullmatch(cell) else "; --drop leaves a column out"
        raise self.error(row, column, f"{quoted(cell)} is not a finite number{hint}")


def read_table(text: Text, encoding: str | None = None) -> Table:
    content = _decoded(text, encoding)
    declared = re.match(r'"?sep=(.)"?\n', content, re.IGNORECASE)
    delimiter = declared[1] if declared else _delimiter(content)
    rows = [(line, cells) for line, cells in _rows(text.path, content, delimiter) if not (declared and line == 1)]
    if not rows:
        raise FileFormatError(f"{text.path}, line 1: the file has no rows")
    # The table begins at the first row that is as wide as most, and its header is the last of words before numbers.
    widths = [max(k for k, cell in enumerate(cells) if cell) + 1 for _, cells in rows[:_SAMPLE_LINES]]
    width = max(Counter(widths).items(), key=lambda pair: (pair[1], pair[0]))[0]
    first = next(k for k, own in enumerate(widths) if own >= width)
    line, names = rows[first]
    width = widths[first]
    if all(is_amount(cell) for cell in names if cell):
        warnings.warn(f"{text.path} has no header, so its columns are named by their numbers", stacklevel=2)
        names, body = [str(k + 1) for k in range(width)], rows[first:]
    else:
        names, body = names[:width], rows[first + 1 :]
        if len(body) > 1 and is_row_of_units(body[0][1], body[1][1]):
            skipped = quoted(", ".join(filter(None, body[0][1])))
            warnings.warn(f"{text.path}, line {body[0][0]}: skipped as a row of units: {skipped}", stacklevel=2)
            body = body[1:]
    if repeated := [name for name, count in Counter(names).items() if name and count > 1]:
        raise FileFormatError(f"{text.path}, line {line}: two columns are named {quoted(repeated[0])}")
    if not body:
        raise FileFormatError(f"{text.path}, line {line}: there are no rows below the header")
    for line, cells in body:
        if any(cells[width:]):
            raise FileFormatError(f"{text.path}, line {line}: there are more cells than the {width} columns")
        cells[width:] = []
        cells += [""] * (width - len(cells))
    return Table(
        text.path,
        names,
        list(zip(*(cells for _, cells in body), strict=True)),
        [n for n, _ in body],
        delimiter,
    )


def _decoded(text: Text, encoding: str | None) -> str:
    try:
        return text.data.decode(encoding or "utf-8")
    except LookupError:
        raise FileFormatError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        if encoding:
            raise text.error(error.start, f"this is not valid {encoding}") from None
    warnings.warn(
        f"{text.path} is not UTF-8; names are read as Windows-1252, unless --encoding says otherwise",
        stacklevel=2,
    )
    return text.data.decode("cp1252", "backslashreplace")


def _rows(path: str, content: str, delimiter: str) -> list[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(content), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader]
    except csv.Error as error:
        raise FileFormatError(f"{path}, line {reader.line_num}: {error}") from None
    return [
        (line, cells) for line, cells in rows if any(cells) and not (cells[0].startswith("#") and not any(cells[1:]))
    ]


def _delimiter(content: str) -> str:
    """The first that cuts most lines into equally many cells. Commas come late, as they may be decimal marks."""
    sample = "\n".join(content.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])

    def evenness(delimiter: str) -> float:
        try:
            counts = Counter(len(cells) for _, cells in _rows("", sample, delimiter))
        except FileFormatError:
            return 0.0
        share = max((count for width, count in counts.items() if width > 1), default=0) / (counts.total() or 1)
        return min(share, 0.6)

    return max(_DELIMITERS, key=evenness)
