"""Write a program in the LP format, so that other solvers read it and we get every bit back."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from lagrangia._errors import InputError
from lagrangia._forms.program import Labels, Program
from lagrangia._forms.quadratic_rows import NO_PRODUCTS, Products
from lagrangia._io.limits import spelled
from lagrangia._io.lp.reader import NO_ROW, UPPER_HALF
from lagrangia._io.lp.sections import KEYWORD
from lagrangia._io.lp.tokens import UNLIMITED
from lagrangia._io.portable import LONGEST_NAME, with_allowed_names, with_constant_column
from lagrangia._io.text import FilePath, quoted, write_lines

_WIDTH = 100  # CPLEX takes lines of up to 560 characters, and older readers 255
_FORBIDDEN = re.compile(r"[^A-Za-z0-9!\"#$%&(),.;?@_`'{}~]")
# HiGHS takes any word that begins with inf or nan for a number, and CPLEX a column like e1 for an exponent.
_NEEDS_PREFIX = re.compile(r"[\d.(;]|inf|nan|(free|subject|such|scenario|)$", re.IGNORECASE)
_LIKE_AN_EXPONENT = re.compile(r"e([e\d.]|$)", re.IGNORECASE)
_BRACKETS = str.maketrans("[]", "()")


def write_lp(program: Program, labels: Labels, path: FilePath, products: Products = NO_PRODUCTS) -> None:
    ranged = np.flatnonzero(np.isfinite(program.l) & np.isfinite(program.u) & (program.l != program.u)).tolist()
    labels = with_allowed_names(labels, _allowed, "LP")
    if clash := set(labels.rows).intersection(labels.rows[i] + UPPER_HALF for i in ranged):
        raise InputError(f"the row name {quoted(min(clash))} is needed for the upper limit of another row")
    write_lines(path, _lines(*with_constant_column(program, labels), products))


def _allowed(kind: str, name: str) -> str:
    new = _FORBIDDEN.sub("_", name.translate(_BRACKETS))[:LONGEST_NAME]
    is_misread = _NEEDS_PREFIX.match(new) or (kind == "column" and _LIKE_AN_EXPONENT.match(new))
    return "_" + new if is_misread or KEYWORD.fullmatch(new.encode()) else new


def _lines(program: Program, labels: Labels, comments: list[str], products: Products) -> Iterator[str]:
    columns = labels.columns
    yield f"\\Problem name: {labels.name}".rstrip()
    yield from (f"\\ {comment}" for comment in comments)
    yield "Maximize" if labels.maximize else "Minimize"
    yield from _wrapped(labels.objective, _objective(program, columns, -1.0 if labels.maximize else 1.0))

    yield "Subject To"
    by_row = program.A.transposed()
    starts, brackets = by_row.indptr.tolist(), defaultdict[int, list[str]](list)
    for i, first, second, value in zip(*(part.tolist() for part in products), strict=True):
        brackets[i].append(_product(value, columns[first], columns[second]))
    for i, (name, lower, upper) in enumerate(zip(labels.rows, program.l.tolist(), program.u.tolist(), strict=True)):
        own = slice(starts[i], starts[i + 1])
        entries = zip(by_row.data[own].tolist(), by_row.indices[own].tolist(), strict=True)
        terms = [f"{_signed(value)} {columns[j]}" for value, j in entries]
        terms = [*terms, "+ [", *brackets[i], "]"] if i in brackets else terms or [f"0 {columns[0]}"]
        if lower == upper:
            yield from _wrapped(name, [*terms, f"= {spelled(lower)}"])
        elif lower == -math.inf:
            mark = UNLIMITED if upper == math.inf else ""
            yield from (mark + line for line in _wrapped(name, [*terms, f"<= {spelled(upper)}"]))
        else:
            yield from _wrapped(name, [*terms, f">= {spelled(lower)}"])
            if upper != math.inf:
                yield from _wrapped(name + UPPER_HALF, [*terms, f"<= {spelled(upper)}"])
    if not np.isfinite([program.l, program.u]).any():
        yield f" {NO_ROW}: 0 {columns[0]} = 0"

    yield "Bounds"
    for name, lower, upper in zip(columns, program.lb.tolist(), program.ub.tolist(), strict=True):
        if lower == upper:
            yield f" {name} = {spelled(lower)}"
        elif upper != math.inf:
            yield f" {'-inf' if lower == -math.inf else spelled(lower)} <= {name} <= {spelled(upper)}"
        elif lower != 0:
            yield f" {name} free" if lower == -math.inf else f" {name} >= {spelled(lower)}"
    yield "End"


def _objective(program: Program, columns: Sequence[str], sign: float) -> Iterator[str]:
    """Every column is named here, even at no cost: that keeps their order."""
    yield from (f"{_signed(cost)} {name}" for cost, name in zip((sign * program.q).tolist(), columns, strict=True))
    if (P := program.P).nnz:
        owners = np.repeat(np.arange(P.columns), np.diff(P.indptr))
        below = P.indices >= owners
        yield "+ ["
        for j, i, value in zip(*(part[below].tolist() for part in (owners, P.indices, sign * P.data)), strict=True):
            yield _product(value if i == j else 2 * value, columns[j], columns[i])
        yield "] / 2"


def _product(value: float, first: str, second: str) -> str:
    return f"{_signed(value)} {first}^2" if first == second else f"{_signed(value)} {first} * {second}"


def _signed(value: float) -> str:
    return f"{'-' if value < 0 else '+'} {spelled(abs(value))}"


def _wrapped(label: str, pieces: Iterable[str]) -> Iterator[str]:
    line = f" {label}:"
    for piece in pieces:
        if len(line) + len(piece) >= _WIDTH:
            yield line
            line = "  "
        line += " " + piece
    yield line
