"""Write a program as MPS (QPS if it is quadratic) so that reading it gives back every bit."""

import decimal
import math
from collections.abc import Iterator

import numpy as np

from lagrangia._checks import INFINITY
from lagrangia._errors import InputError
from lagrangia._forms.program import Labels, Program
from lagrangia._io.limits import spelled
from lagrangia._io.mps.reader import LONG_RANGE
from lagrangia._io.text import FilePath, quoted, write_lines

_FIELD = 8  # the width of a name in the fixed layout


def write_mps(program: Program, labels: Labels, path: FilePath) -> None:
    """One entry a line, in the fixed columns as far as names allow, and valid in free form too."""
    write_lines(path, _lines(program, labels))


def _lines(program: Program, labels: Labels) -> Iterator[str]:
    objective, taken = labels.objective or "obj", set(labels.rows)
    while objective in taken:
        objective += "_"
    _check_names([objective, *labels.rows], labels.columns)
    sign = -1.0 if labels.maximize else 1.0
    objective, rows, columns = (
        _padded(objective),
        [*map(_padded, labels.rows)],
        [*map(_padded, labels.columns)],
    )
    limits = list(map(_row_form, labels.rows, program.l.tolist(), program.u.tolist()))

    yield f"NAME          {' '.join(labels.name.splitlines())}".rstrip()
    if labels.maximize:
        yield from ("OBJSENSE", "    MAX")
    yield from ("ROWS", f" N  {objective}".rstrip())
    yield from (f" {kind}  {name}" for name, (kind, _, _) in zip(labels.rows, limits, strict=True))

    yield "COLUMNS"
    A, starts = program.A, program.A.indptr.tolist()
    for j, (column, cost) in enumerate(zip(columns, (sign * program.q + 0.0).tolist(), strict=True)):
        own = slice(starts[j], starts[j + 1])
        if cost != 0 or own.start == own.stop:
            yield f"    {column}{objective}{spelled(cost)}"
        for i, value in zip(A.indices[own].tolist(), A.data[own].tolist(), strict=True):
            yield f"    {column}{rows[i]}{spelled(value)}"

    yield "RHS"
    if program.constant != 0:
        yield f"    RHS       {objective}{spelled(-sign * float(program.constant))}"
    yield from (f"    RHS       {row}{spelled(rhs)}" for row, (_, rhs, _) in zip(rows, limits, strict=True) if rhs)
    if ranges := [f"    RANGE     {row}{width}" for row, (_, _, width) in zip(rows, limits, strict=True) if width]:
        yield from ("RANGES", *ranges)

    yield "BOUNDS"
    for column, lower, upper in zip(columns, program.lb.tolist(), program.ub.tolist(), strict=True):
        yield from (f" {kind} BOUND     {column}{value}".rstrip() for kind, value in _bound_form(lower, upper))

    if program.P.nnz:
        yield "QUADOBJ"
        P = program.P
        owners = np.repeat(np.arange(len(columns)), np.diff(P.indptr))
        below = P.indices >= owners
        triangle = owners[below].tolist(), P.indices[below].tolist(), (sign * P.data[below]).tolist()
        yield from (f"    {columns[j]}{columns[i]}{spelled(value)}" for j, i, value in zip(*triangle, strict=True))
    yield "ENDATA"


def _check_names(rows: list[str], columns: list[str]) -> None:
    for kind, names in (("row", rows), ("column", columns)):
        seen = set()
        for name in names:
            if name in seen or name in ("", "*", "$") or name != name.strip(" ") or min(name) < " ":
                raise InputError(f"the {kind} name {quoted(name)} is repeated or cannot stand in an MPS file")
            seen.add(name)
    spaced = next((name for name in rows + columns if " " in name), None)
    if spaced and any(len(name.encode()) > _FIELD for name in rows + columns):
        raise InputError(f"the name {quoted(spaced)} holds a blank, which MPS allows only if all fit in 8 bytes")


def _padded(name: str) -> str:
    return name + " " * (max(_FIELD - len(name.encode()), 0) + 2)


def _row_form(name: str, lower: float, upper: float) -> tuple[str, float, str]:
    """The type, right-hand side and range of a row."""
    if lower == upper:
        return "E", lower, ""
    if lower == -math.inf:  # a free row too: readers drop rows of type N
        return "L", upper, ""
    if upper == math.inf:
        return "G", lower, ""
    if lower > upper:
        raise InputError(f"MPS cannot express the row {quoted(name)}, whose lower limit is above its upper one")
    width = upper - lower
    if width < INFINITY and lower + width == upper:
        return "G", lower, spelled(width)
    if width < INFINITY and upper - width == lower:
        return "L", upper, spelled(width)
    exact = decimal.Context(prec=LONG_RANGE + 1).subtract(*map(decimal.Decimal.from_float, (upper, lower)))
    digits = f"{exact:.{LONG_RANGE}e}"
    return ("G", lower, digits) if abs(lower) < abs(upper) else ("L", upper, digits)


def _bound_form(lower: float, upper: float) -> Iterator[tuple[str, str]]:
    if lower == upper:
        yield "FX", spelled(lower)
        return
    if lower == -math.inf:
        yield "FR" if upper == math.inf else "MI", ""
    elif lower != 0 or upper < 0:
        yield "LO", spelled(lower)
    if upper != math.inf:
        yield "UP", spelled(upper)
