"""Bases in the MPS format, which lists what differs from the basis of the slacks with each column at its lower bound.

XL column row    the column is basic, and the row is at its lower limit
XU column row    the same, at its upper limit
UL column        the column is at its upper bound; LL is its lower one
"""

import warnings
from collections.abc import Iterator

import numpy as np

from lagrangia._errors import InputError
from lagrangia._forms.program import Labels, Program
from lagrangia._io.mps.writer import allowed_name
from lagrangia._io.portable import with_allowed_names
from lagrangia._io.text import Text, decode, quoted
from lagrangia._solver.basis import Basis

_OF_COLUMN = {"XL": "basic", "XU": "basic", "BS": "basic", "LL": "lower", "UL": "upper"}
_OF_ROW = {"XL": "lower", "XU": "upper"}


def basis_lines(basis: Basis, labels: Labels) -> Iterator[str]:
    """With the names that a written MPS file has."""
    columns, rows = np.flatnonzero(basis.columns == "basic"), np.flatnonzero(basis.rows != "basic")
    if len(columns) != len(rows):
        basic = len(columns) + len(basis.rows) - len(rows)
        raise InputError(f"a basis has one basic entry for each of its {len(basis.rows)} rows, but this has {basic}")
    labels = with_allowed_names(labels, allowed_name, "MPS")
    yield f"NAME          {labels.name}".rstrip()
    for j, i in zip(columns, rows, strict=True):
        yield f" {'XU' if basis.rows[i] == 'upper' else 'XL'} {labels.columns[j]:8}  {labels.rows[i]}"
    yield from (f" UL {labels.columns[j]}" for j in np.flatnonzero(basis.columns == "upper"))
    yield "ENDATA"


def parse_basis(text: Text, program: Program, labels: Labels, notes: list[str]) -> Basis:
    """Names that the problem lacks are left out, with a note."""
    with warnings.catch_warnings(action="ignore"):
        written = with_allowed_names(labels, allowed_name, "MPS")
    row_at, column_at = (
        {name: k for names in both for k, name in enumerate(names)}
        for both in ((written.rows, labels.rows), (written.columns, labels.columns))
    )
    rows, columns = np.full(len(labels.rows), "basic"), np.full(len(labels.columns), "lower")
    unknown, count = [], 0
    for offset, line in _entries(text):
        code, *names = line.split()
        if (code := code.upper()) not in _OF_COLUMN:
            raise text.error(offset, f"{quoted(code)} is not a status; a basis file has XL, XU, LL and UL")
        if len(names) < 1 + (code in _OF_ROW):
            raise text.error(offset, f"{code} needs the name of a column" + " and of a row" * (code in _OF_ROW))
        fixed = [line[4:12].strip(), line[14:22].strip()]  # only these fields can hold a blank
        if " " in fixed[0] + fixed[1] and fixed[0] in column_at and (code not in _OF_ROW or fixed[1] in row_at):
            names = fixed
        for name, at, words, meaning in zip(
            names, (column_at, row_at), (columns, rows), (_OF_COLUMN, _OF_ROW), strict=False
        ):
            if code in meaning:
                count += 1
                if name in at:
                    words[at[name]] = meaning[code]
                else:
                    unknown.append((offset, name))
    if unknown:
        first = f"the problem has no {quoted(unknown[0][1])}"
        if len(unknown) == count:
            raise text.error(unknown[0][0], f"{first}, nor any other name of this basis")
        notes.append(text.located(unknown[0][0], f"{first}; {len(unknown):,} such names are left out"))
    return Basis(_on_finite_sides(rows, program.l, program.u), _on_finite_sides(columns, program.lb, program.ub))


def _entries(text: Text) -> Iterator[tuple[int, str]]:
    offset, has_begun = 0, False
    for raw in text.data.split(b"\n"):
        line, start, offset = decode(raw), offset, offset + len(raw) + 1
        if not line.strip() or line.startswith("*"):
            continue
        if not has_begun and line.split()[0].upper() != "NAME":
            raise text.error(start, f"a basis in the MPS format begins with NAME, not {quoted(line.split()[0])}")
        if line.split()[0].upper() == "ENDATA":
            return
        if has_begun:
            yield start, line
        has_begun = True
    raise text.error(max(len(text.data) - 1, 0), "the file ends before ENDATA")


def _on_finite_sides(words: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    """Some writers say XL for any row with one limit, and the format has no word for a free column."""
    only = np.where(np.isfinite(lower), "lower", np.where(np.isfinite(upper), "upper", "free"))
    return np.where((words == "basic") | (np.isfinite(lower) & np.isfinite(upper)), words, only)
