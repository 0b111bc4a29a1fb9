"""Ranging and conflicts by name: as tables for a planner, and as plain data for --json."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from lagrangia._cli.report import Subject
from lagrangia._cli.terminal import Page

if TYPE_CHECKING:
    from lagrangia import Basis, Conflict, Ranging, Result

_UNSEEN = 1e-10  # of the larger numbers in a line: the rounding of a zero
_COLUMN_FIELDS = "name", "status", "value", "marginal", "cost", "from", "to"
_ROW_FIELDS = "name", "status", "activity", "marginal", "limit", "from", "to"


def _ranges(subject: Subject, result: Result, basis: Basis, ranging: Ranging) -> tuple[list[Any], list[Any]]:
    """A line for each column, and one for each row. A marginal is the slope of the objective in a limit."""
    program, labels, value = subject.program, subject.labels, subject.activity
    is_upper = np.where(basis.rows == "basic", program.u - value <= value - program.l, basis.rows == "upper")
    cost, limit = -program.q if labels.maximize else program.q, np.where(is_upper, program.u, program.l)
    columns = result.x, np.where(basis.columns == "basic", 0.0, -result.z), cost, *ranging.cost.T
    rows = value, -result.y, limit, *ranging.limit.T
    return tuple(  # type: ignore[return-value]
        list(zip(names, words.tolist(), *((part + 0.0).tolist() for part in numbers), strict=True))
        for names, words, numbers in ((labels.columns, basis.columns, columns), (labels.rows, basis.rows, rows))
    )


def ranging_data(subject: Subject, result: Result, basis: Basis, ranging: Ranging) -> dict[str, Any]:
    """Strict JSON has no infinity, so an open end is null."""
    columns, rows = (
        [
            {field: None if cell in (math.inf, -math.inf) else cell for field, cell in zip(fields, line, strict=True)}
            for line in lines
        ]
        for fields, lines in zip((_COLUMN_FIELDS, _ROW_FIELDS), _ranges(subject, result, basis, ranging), strict=True)
    )
    return {"columns": columns, "rows": rows}


def show_ranging(page: Page, subject: Subject, result: Result, basis: Basis, ranging: Ranging) -> None:
    columns, rows = _ranges(subject, result, basis, ranging)
    page.line()
    page.line("The plan stays optimal while any one cost stays within its range:")
    page.table(("column", *_COLUMN_FIELDS[1:]), map(_for_people, columns), align="<<>>>>>")
    if rows:
        page.line()
        page.line("The marginals stay as they are while any one limit stays within its range:")
        page.table(("row", *_ROW_FIELDS[1:]), map(_for_people, rows), align="<<>>>>>")


def _for_people(line: tuple[Any, ...]) -> list[str]:
    name, status, value, marginal, own, *ends = line
    noise = _UNSEEN * abs(own) if math.isfinite(own) else 0.0
    numbers = value, marginal, own, *(0.0 if abs(end) < noise else end for end in ends)
    return [name, status, *(f"{number:.6g}" for number in numbers)]


def conflict_data(subject: Subject, conflict: Conflict) -> dict[str, Any]:
    rows, columns = subject.labels.rows, subject.labels.columns
    names = {"rows": [rows[i] for i in conflict.rows], "columns": [columns[j] for j in conflict.columns]}
    return names | {"minimal": conflict.minimal}
