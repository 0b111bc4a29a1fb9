"""What the sections of an MPS or QPS file mean. Each is read whole, with array operations."""

import decimal
import re
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._errors import FileFormatError
from lagrangia._forms.program import Labels, Program
from lagrangia._forms.quadratic_rows import NO_PRODUCTS, Products
from lagrangia._io.limits import RELAX, with_infinities
from lagrangia._io.lines import FieldCountError, Lines
from lagrangia._io.mps.matrices import NO_COLUMN, column_order, compressed, hessian, pairs, row_products
from lagrangia._io.mps.sections import (
    QUADRATIC,
    Section,
    find_sections,
    in_fixed_columns,
    leading_comments,
    without_dollar_comments,
)
from lagrangia._io.portable import commented_column, without_constant_column
from lagrangia._io.text import Text
from lagrangia._io.words import Names, Words
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array, Indices, Mask

LONG_RANGE = 30  # a range of more characters than this is added to the right-hand side in decimal
FREE_ROWS = "The rows of type N after the first are rows without limits."  # our comment, which keeps them

_ROW_TYPES = ("N", "E", "L", "G")
_N, _E, _L, _G = range(4)
_BOUND_TYPES = ("LO", "UP", "FX", "LI", "UI", "FR", "MI", "PL", "BV")
_LO, _UP, _FX, _LI, _UI, _FR, _MI, _PL, _BV = range(9)  # those before FR need a value
VALUED_BOUNDS = _BOUND_TYPES[:_FR]
MARKERS = ("'MARKER'", "MARKER")
_MAXIMIZES = dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True)
_MAXIMIZES |= dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False)
_PULP_MAXIMIZES = re.compile(r"^\*SENSE:Maximize", re.MULTILINE | re.IGNORECASE)
_BY_GLPK = re.compile(r"^\* Non-zeros: .*\n\* Format: ", re.MULTILINE)
_WEIGHTED_ROW = 6  # fields: Gurobi adds a priority, a weight and two tolerances to an objective


def parse_mps(text: Text, notes: list[str], *, relax: bool = False) -> tuple[Program, Labels, Products]:
    """The program in a text, with its limits as stated, its names, and its rows' products. Warnings go to `notes`.

    Lines are split at blanks and, should that fail, at the fixed columns, where names may hold blanks.
    """
    lines = Lines.split(text)
    sections = without_dollar_comments(find_sections(lines, notes))
    comments = leading_comments(lines)
    try:
        reader = Reader(sections, relax)
        parsed = reader.read(comments)
    except FileFormatError as free_error:
        fixed = in_fixed_columns(sections)
        if fixed is None:
            raise
        try:
            reader = Reader(fixed, relax)
            parsed = reader.read(comments)
        except FileFormatError as fixed_error:
            raise _more_telling(free_error, fixed_error) from None
    notes += reader.notes
    return parsed


def _more_telling(free: FileFormatError, fixed: FileFormatError) -> FileFormatError:
    """The error of the fixed layout, if that made sense of a line whose fields the free one miscounted."""
    if not isinstance(free, FieldCountError):
        return free
    return free if isinstance(fixed, FieldCountError) and fixed.offset <= free.offset else fixed


def _maximizes(sections: dict[str, Section], comments: str) -> bool:
    section = sections.get("OBJSENSE") or sections.get("OBJSENS")
    if section is None:
        return bool(_PULP_MAXIMIZES.search(comments))
    sense = section.argument()
    if sense is None or sense.string(0).upper() not in _MAXIMIZES:
        raise (sense or section.header.field(0)).error(0, "OBJSENSE must be followed by MIN or MAX")
    return _MAXIMIZES[sense.string(0).upper()]


class _Entries(NamedTuple):
    """Pairs of a row and a value, in the order of the file."""

    lines: NDArray[Any]
    rows: Indices
    row_words: Words
    value_words: Words


class Reader:
    """Rows are numbered as declared, N rows included, until `read` leaves those out."""

    def __init__(self, sections: dict[str, Section], relax: bool, *, is_share: bool = False) -> None:
        """A share holds only some of the columns, perhaps none, and gets no P."""
        self.sections, self.relax, self.is_share = sections, relax, is_share
        self.first_sets: dict[str, str] = {}
        self.notes: list[str] = []
        lines = sections["ROWS"].body
        self.types = Names.keywords(_ROW_TYPES).find(lines.field(0))
        is_weighted = (self.types == _N) & (lines.counts == _WEIGHTED_ROW)
        lines[~is_weighted].expect(2, 2, "a row type and a name")
        lines.field(0).refuse(self.types < 0, "{} is not a row type (N, E, L or G)")
        if is_weighted.any():
            self._note_weights(lines[is_weighted])
        self.rows = Names(lines.field(1))
        lines.field(1).refuse(~self.rows.is_first, "the row {} is declared twice")
        self.is_constraint = self.types != _N
        self.objective = self._objective_row()

        self.column_lines, is_integer = self._without_markers(sections["COLUMNS"].body)
        self.columns = Names(self.column_lines.field(0))
        self.integers = self.columns.numbers[is_integer]
        if not is_share:
            self._add_squared_columns()
            if not len(self.columns):
                raise sections["COLUMNS"].error("the problem has no columns")

    def read(self, comments: str) -> tuple[Program, Labels, Products]:
        """`comments` are those that open the file."""
        maximize = _maximizes(self.sections, comments)
        if FREE_ROWS in comments:
            self.is_constraint = np.arange(len(self.rows)) != self.objective
        A, q = self._coefficients()
        l, u, constant = self._row_limits()
        lb, ub = self._bounds()
        P = self._hessian()
        if constant and _BY_GLPK.search(comments):
            message = f"the objective's constant is read as {constant:g}; GLPK, which wrote this, takes the other sign"
            self.notes.append(self.sections["RHS"].header.field(0).located(0, message))
        if maximize:
            P, q, constant = P._replace(data=-P.data), 0.0 - q, 0.0 - constant
        name = self.sections["NAME"].argument() if "NAME" in self.sections else None
        labels = Labels(
            name=name.string(0) if name else "",
            objective=self.rows.distinct.string(self.objective) if self.objective >= 0 else "",
            rows=self.rows.distinct[self.is_constraint].strings(),
            columns=self.columns.distinct.strings(),
            maximize=maximize,
        )
        program = Program(P, q, A, l, u, lb, ub, constant)
        carrier = commented_column(comments)
        program, labels, products, self.dropped = without_constant_column(program, labels, self._products(), carrier)
        return program, labels, products

    def _products(self) -> Products:
        if "QCMATRIX" not in self.sections:
            return NO_PRODUCTS
        headers = self.sections["QCMATRIX"].header
        headers.expect(2, 2, "QCMATRIX and the name of a row")
        names = headers.field(1)
        rows = self.rows.require(names, "the row {} is not declared in ROWS")
        names.refuse(~self.is_constraint[rows], "{} is of type N; the objective's quadratic part goes in QMATRIX")
        names.refuse(~Names(names).is_first, "the row {} has a second QCMATRIX")
        positions = (np.cumsum(self.is_constraint, dtype=np.int32) - 1)[rows]
        return row_products(headers, positions, self._body("QCMATRIX"), self.columns, self.notes)

    def _body(self, keyword: str) -> Lines:
        return self.sections[keyword].body if keyword in self.sections else self.column_lines[:0]

    def _note_weights(self, objectives: Lines) -> None:
        _, weights, _, _ = (objectives.field(k).numbers() for k in range(2, _WEIGHTED_ROW))
        if len(objectives) > 1 or weights[0] != 1:
            message = "priorities and weights of objectives are ignored; only one objective is used, as it stands"
            self.notes.append(objectives.field(0).located(0, message))

    def _add_squared_columns(self) -> None:
        """HiGHS leaves a column out of COLUMNS if its only entries are in QUADOBJ."""
        lines = self._body("QUADOBJ")
        new = lines[(self.columns.find(lines.field(0)) < 0) & (lines.counts > 1)]
        names, listed = Names(new.field(0)), self.column_lines.field(0)
        if len(squared := new[names.find(new.field(1)) == names.numbers].field(0)):
            starts, ends = np.append(listed.starts, squared.starts), np.append(listed.ends, squared.ends)
            self.columns = Names(Words(listed.text, starts, ends))
            self.notes.append(squared.located(0, f"the column {squared.quoted(0)} is not in COLUMNS, so it is added"))

    def _objective_row(self) -> int:
        name = self.sections["OBJNAME"].argument() if "OBJNAME" in self.sections else None
        if name is None:
            return -1 if self.is_constraint.all() else int(self.is_constraint.argmin())
        row = self.rows.require(name, "the objective {} is not declared in ROWS")
        name.refuse(self.is_constraint[row], "the objective {} is not a row of type N")
        return int(row[0])

    def _without_markers(self, lines: Lines) -> tuple[Lines, Mask]:
        """The lines that hold coefficients, and which of them lie between integer markers."""
        form = "a column and one or two pairs of a row and a value"
        lines[lines.counts != 1].expect(3, 5, form)  # a comment may follow a column's name
        if (lines.counts == 4).any():
            raise lines.malformed(int((lines.counts == 4).argmax()), form)
        is_marker = Names.keywords(MARKERS).find(lines.field(1)) >= 0
        is_marker[is_marker] = self.rows.find(lines[is_marker].field(1)) < 0
        if is_marker.any():
            lines[is_marker].expect(3, 3, "a name, 'MARKER' and 'INTORG' or 'INTEND'")
            words = lines[is_marker].field(2)
            markers = Names.keywords(["'INTORG'", "INTORG", "'INTEND'", "INTEND"])
            opens = markers.require(words, "the marker {} is not supported") < 2
            inside = np.append(False, opens)[np.cumsum(is_marker)] & ~is_marker
            if not self.relax:
                lines.field(0).refuse(inside, f"the column {{}} is integer; {RELAX}")
            lines = lines[~is_marker]
        else:
            inside = is_marker
        return lines, inside[~is_marker]

    def _entries(self, lines: Lines) -> _Entries:
        """The one or two pairs that end each line."""
        owners, places = pairs(lines)
        names = lines.words[places]
        rows = self.rows.require(names, "the row {} is not declared in ROWS")
        return _Entries(owners, rows, names, lines.words[places + 1])

    def _coefficients(self) -> tuple[Csc, Array]:
        entries = self._entries(self.column_lines)
        values, columns = entries.value_words.numbers(), self.columns.numbers[entries.lines]
        order, repeated = column_order(entries.rows, columns)
        names = self.columns.distinct
        entries.row_words.refuse(
            repeated,
            lambda k: f"the column {names.quoted(columns[k])} has a second entry in {entries.row_words.quoted(k)}",
        )
        q, is_cost = np.zeros(len(names)), entries.rows == self.objective
        q[columns[is_cost]] = values[is_cost]
        order = order[(self.is_constraint[entries.rows] & (values != 0))[order]]
        position = np.cumsum(self.is_constraint, dtype=np.int32) - 1
        shape = int(self.is_constraint.sum()), len(names)
        return compressed(position[entries.rows[order]], columns[order], values[order], shape), q

    def _first_set(self, lines: Lines, named: Mask, position: int, keyword: str) -> Mask:
        """Which lines belong to the section's first set; a line without a set name always does."""
        sets, chosen = Names(lines[named].field(position)), np.ones(len(lines), bool)
        chosen[named] = sets.numbers == 0
        if len(sets):
            self.first_sets[keyword] = sets.distinct.string(0)
        if len(sets) > 1:
            first, second = sets.distinct.quoted(0), sets.distinct.quoted(1)
            message = f"only the first {keyword} set, {first}, is used; {second} and any later ones are ignored"
            self.notes.append(sets.distinct.located(1, message))
        return chosen

    def _row_values(self, keyword: str) -> tuple[_Entries, Array]:
        lines = self._body(keyword)
        lines.expect(2, 5, "a set name and one or two pairs of a row and a value")
        self._entries(lines).value_words.numbers(finite=False)  # a broken line must not pass for another set
        entries = self._entries(lines[self._first_set(lines, lines.counts % 2 == 1, 0, keyword)])
        values, earliest = entries.value_words.numbers(finite=False), np.zeros(len(self.rows))
        earliest[entries.rows[::-1]] = values[::-1]
        entries.row_words.refuse(earliest[entries.rows] != values, f"the row {{}} has two values in {keyword}")
        return entries, values

    def _row_limits(self) -> tuple[Array, Array, float]:
        entries, values = self._row_values("RHS")
        is_constant = entries.rows == self.objective
        entries.value_words.refuse(is_constant & np.isinf(values), "the objective's constant {} is not finite")
        constant = 0.0 - float(values[is_constant][:1].sum())
        rhs = np.zeros(len(self.rows))
        rhs[entries.rows] = with_infinities(values)
        l = np.where((self.types == _L) | (self.types == _N), -np.inf, rhs)
        u = np.where((self.types == _G) | (self.types == _N), np.inf, rhs)

        entries, ranges = self._row_values("RANGES")
        rows, types = entries.rows, self.types[entries.rows]
        entries.row_words.refuse(np.isinf(rhs[rows]), "the row {} has a range about an infinite limit")
        if (types == _N).any():
            self.notes.append(entries.row_words[types == _N].located(0, "a range on an N row is ignored"))
        upward = (types == _G) | ((types == _E) & (ranges > 0))
        far = rhs[rows] + np.where(upward, 1, -1) * np.abs(with_infinities(ranges))
        words = entries.value_words
        for k in np.flatnonzero((words.ends - words.starts > LONG_RANGE) & np.isfinite(ranges)):
            far[k] = _exact_limit(rhs[rows[k]], words.string(int(k)), upward[k], far[k])
        u[rows[upward]], l[rows[~upward]] = far[upward], far[~upward]
        return with_infinities(l[self.is_constraint]), with_infinities(u[self.is_constraint]), constant

    def _bound_entries(self) -> tuple[Indices, Indices, Array, Words]:
        """The type, column, value and column name of each bound of the first set."""
        lines, form = self._body("BOUNDS"), "a bound type, a set name, a column and a value"
        lines.expect(2, 4, form)
        message = f"{{}} is not a supported bound type ({', '.join(_BOUND_TYPES)})"
        types = Names.keywords(_BOUND_TYPES).require(lines.field(0), message)
        if not self.relax:
            lines.field(0).refuse(np.isin(types, (_LI, _UI, _BV)), f"the bound {{}} is integer; {RELAX}")
        valued = types < _FR
        lines[valued].expect(3, 4, form)
        # Three fields lack either the set name or the value.
        last_is_column = self.columns.find(lines.field(lines.counts - 1)) >= 0
        second_is_column = self.columns.find(lines.field(1)) >= 0
        lacks_value = (lines.counts == 3) & np.where(valued, last_is_column, True) & ~second_is_column
        lines[valued & lacks_value].expect(4, 4, form)
        named = (lines.counts == 4) | lacks_value | ((lines.counts == 3) & ~valued & last_is_column)
        names = lines.field(1 + named)
        columns, values = self.columns.require(names, NO_COLUMN), np.zeros(len(lines))
        given = lines.counts == 3 + named
        values[given] = lines[given].field(lines.counts[given] - 1).numbers(finite=False)
        chosen = self._first_set(lines, named, 1, "BOUNDS")
        return types[chosen], columns[chosen], with_infinities(values[chosen]), names[chosen]

    def _bounds(self) -> tuple[Array, Array]:
        types, columns, values, names = self._bound_entries()
        lb, ub = np.zeros(len(self.columns)), np.full(len(self.columns), np.inf)
        sets_lower, sets_upper = ~np.isin(types, (_UP, _UI, _PL)), ~np.isin(types, (_LO, _LI, _MI))
        lower = np.select([types < _FR, types == _BV], [values, 0.0], -np.inf)
        upper = np.select([types < _FR, types == _BV], [values, 1.0], np.inf)
        lb[columns[sets_lower]], ub[columns[sets_upper]] = lower[sets_lower], upper[sets_upper]

        freed = (ub[columns] < 0) & ~np.isin(columns, columns[sets_lower])
        if freed.any():
            lb[columns[freed]] = -np.inf
            more = f" (and so for {freed.sum() - 1} more)" if freed.sum() > 1 else ""
            message = f"{names[freed].quoted(0)} has a negative upper bound and no lower bound"
            self.notes.append(names[freed].located(0, f"{message}, so that is minus infinity, not 0{more}"))
        ub[self.integers[~np.isin(self.integers, columns)]] = 1.0
        return lb, ub

    def _hessian(self) -> Csc:
        keyword = next((keyword for keyword in QUADRATIC if keyword in self.sections), None)
        none = Csc.zeros(len(self.columns), len(self.columns))
        if keyword is None:
            return none
        header = self.sections[keyword].header
        if header.counts[0] > 1 and self.rows.find(header.field(1))[0] != self.objective:
            raise self.sections[keyword].error(
                f"{keyword} of a constraint is not supported, since writers differ on it; use QCMATRIX"
            )
        return none if self.is_share else hessian(keyword, self.sections[keyword].body, self.columns, self.notes)


def _exact_limit(rhs: float, width: str, upward: bool, rounded: float) -> float:
    """Some pairs of doubles differ by no double; enough digits in the range still tell them exactly."""
    context = decimal.Context(prec=60, traps=[])
    size = context.abs(context.create_decimal(width))
    limit = (context.add if upward else context.subtract)(decimal.Decimal.from_float(rhs), size)
    return float(limit) if limit.is_finite() else rounded
