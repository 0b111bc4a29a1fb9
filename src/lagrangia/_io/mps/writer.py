"""Write a program as MPS (QPS if it is quadratic) so that reading it gives back every bit."""

import decimal
import itertools
import math
import re
from collections.abc import Iterator

import numpy as np

from lagrangia._checks import INFINITY
from lagrangia._errors import InputError
from lagrangia._forms.program import Labels, Program
from lagrangia._forms.quadratic_rows import NO_PRODUCTS, Products
from lagrangia._io.limits import spelled
from lagrangia._io.mps.reader import FREE_ROWS, LONG_RANGE
from lagrangia._io.portable import LONGEST_NAME, unused, with_allowed_names, with_constant_column
from lagrangia._io.text import FilePath, quoted, write_lines

_FIELD = 8  # the width of a name in the fixed layout
_BLANKS = re.compile(r"[\0-\x20\x7f\xa0]")
# A dollar opens a comment, Gurobi takes a name in quotes for a marker, and HiGHS these columns for sections.
_NEEDS_PREFIX = {
    "row": re.compile(r"[$']|\*?$"),
    "column": re.compile(r"[$']|(\*|name|objsense|qsection|qcmatrix|csection|)$", re.IGNORECASE),
}


def write_mps(program: Program, labels: Labels, path: FilePath, products: Products = NO_PRODUCTS) -> None:
    """Free form, with one entry a line, in the fixed columns as far as names allow."""
    write_lines(path, _lines(*with_constant_column(program, with_allowed_names(labels, allowed_name, "MPS")), products))


def allowed_name(kind: str, name: str) -> str:
    new = _BLANKS.sub("_", name).encode()[:LONGEST_NAME].decode(errors="ignore")
    return "_" + new if _NEEDS_PREFIX[kind].match(new) else new


def _lines(program: Program, labels: Labels, comments: list[str], products: Products) -> Iterator[str]:
    taken = {labels.objective, *labels.rows, *labels.columns}  # HiGHS would take such a name for no set's
    rhs_set, range_set, bound_set = (_padded(unused(name, taken)) for name in ("RHS", "RANGE", "BOUND"))
    sign = -1.0 if labels.maximize else 1.0
    objective, rows, columns = _padded(labels.objective), [*map(_padded, labels.rows)], [*map(_padded, labels.columns)]
    limits = list(map(_row_form, labels.rows, program.l.tolist(), program.u.tolist()))

    yield from (f"* {comment}" for comment in comments + [FREE_ROWS] * (("N", 0.0, "") in limits))
    yield f"NAME          {labels.name}".rstrip()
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
    yield from (f"    {rhs_set}{row}{spelled(rhs)}" for row, (_, rhs, _) in zip(rows, limits, strict=True) if rhs)
    if ranges := [f"    {range_set}{row}{width}" for row, (_, _, width) in zip(rows, limits, strict=True) if width]:
        yield from ("RANGES", *ranges)

    yield "BOUNDS"
    for column, lower, upper in zip(columns, program.lb.tolist(), program.ub.tolist(), strict=True):
        yield from (f" {kind} {bound_set}{column}{value}".rstrip() for kind, value in _bound_form(lower, upper))

    if program.P.nnz:
        yield "QUADOBJ"
        P = program.P
        owners = np.repeat(np.arange(len(columns)), np.diff(P.indptr))
        below = P.indices >= owners
        triangle = owners[below].tolist(), P.indices[below].tolist(), (sign * P.data[below]).tolist()
        yield from (f"    {columns[j]}{columns[i]}{spelled(value)}" for j, i, value in zip(*triangle, strict=True))
    for row, terms in itertools.groupby(zip(*(part.tolist() for part in products), strict=True), lambda term: term[0]):
        yield f"QCMATRIX   {labels.rows[row]}"
        entries = [(i, j, value if i == j else value / 2) for _, i, j, value in terms]
        entries += [(j, i, value) for i, j, value in entries if i != j]
        yield from (f"    {columns[i]}{columns[j]}{spelled(value)}" for i, j, value in sorted(entries))
    yield "ENDATA"


def _padded(name: str) -> str:
    return name + " " * (max(_FIELD - len(name.encode()), 0) + 2)


def _row_form(name: str, lower: float, upper: float) -> tuple[str, float, str]:
    """The type, right-hand side and range of a row."""
    if lower == upper:
        return "E", lower, ""
    if lower == -math.inf:
        return ("N", 0.0, "") if upper == math.inf else ("L", upper, "")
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
