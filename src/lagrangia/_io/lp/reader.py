"""What the sections of an LP file mean."""

import re
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lagrangia._forms.program import Labels, Program
from lagrangia._forms.quadratic_rows import Products
from lagrangia._io.limits import RELAX, with_infinities
from lagrangia._io.lp import grammar
from lagrangia._io.lp import tokens as kind
from lagrangia._io.lp.assembly import add_up, select_variables
from lagrangia._io.lp.sections import LISTS, Section, find_sections
from lagrangia._io.lp.slips import in_plain_signs, note_glued_name, note_hidden_text, note_two_readings
from lagrangia._io.portable import CONSTANT, commented_column, unused, without_constant_column
from lagrangia._io.text import Text, decode, quoted
from lagrangia._io.words import Names, Words, parse_number
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array, Indices, Mask

UPPER_HALF = "~upper"
"""Few readers take a range, so we write it as two rows, the second with this suffix, and join them on reading."""
NO_ROW = "~none"
"""GLPK needs a row, so a problem without any is written with an empty one of this name."""

_TITLE = re.compile(
    r"\\\*? ?(?:Problem(?: name)?: *|Model |Source Pyomo model name=|(?=\S* \*\\))(.*?)(?: \*\\)? *$", re.MULTILINE
)
_GLPK_CONSTANT = re.compile(rb"^\\\* constant term = (\S+) \*\\", re.MULTILINE)
_LIKE_ARITHMETIC = re.compile(r"^\([^)\n]*$|^[^(\n]*/[\d.]+$", re.MULTILINE)
_LIKE_A_TERM = re.compile(r"^[\d.]+([^\d.\n].*)$", re.MULTILINE)


def parse_lp(text: Text, notes: list[str], *, relax: bool = False) -> tuple[Program, Labels, Products]:
    """The program in a text, with its limits as stated, its names, and its rows' products. Warnings go to `notes`."""
    with np.errstate(all="ignore"):  # sums that overflow are refused
        program, labels, products, _ = Reader(text, notes, relax).read()
    return program, replace(labels, rows=numbered(labels.rows)), products


def numbered(labels: list[str]) -> list[str]:
    """A row without a label is named by its number, as in CPLEX. A label that came before gets the number added."""
    taken = set(labels)
    if "" not in taken and len(taken) == len(labels):
        return labels
    names: dict[str, None] = {}
    for row, name in enumerate(labels, 1):
        if not name or name in names:
            taken.add(name := unused(f"{name}_{row}" if name else f"c{row}", taken))
        names[name] = None
    return list(names)


class Reader:
    """Columns are numbered in the order in which the file first names them."""

    def __init__(self, text: Text, notes: list[str], relax: bool) -> None:
        self.notes, self.writer = notes, kind.writer_of(text)
        self.spaced = self.writer != kind.ANYONE
        text = in_plain_signs(text, notes, spaced=self.spaced)
        note_hidden_text(text, notes)
        self.tokens, self.words = kind.tokenize(text, self.writer)
        self.sections = find_sections(self.tokens, self.words, notes, by_pulp=self.writer == kind.PULP)
        kind.refuse_malformed(self.tokens, self.words, self.sections[-1].keyword)
        if self.writer == kind.GUROBI:
            kinds = self.tokens.kinds
            factors = np.flatnonzero((kinds == kind.TIMES) | (kinds == kind.POWER)) - 1
            kinds[factors[kinds[factors] == kind.NUMBER]] = kind.NAME
        else:
            note_two_readings(self.tokens, self.words, notes)
        self.terms, self.rows, self.bounds = self._parsed()
        self.listed = {name: self._listed(name, relax) for name in LISTS}
        if self.spaced:
            self._find_numeric_names()

        words, self.places = self.words, np.zeros(len(self.words), np.int32)
        for group in self.bounds.names, *self.listed.values():
            self.places[group] = 1
        starts, ends = np.empty_like(self.places), np.empty_like(self.places)
        count = select_variables(self.terms, self.places, (words.starts, words.ends), (starts, ends))
        if not count:
            raise words.error(0, "the problem has no variables")
        self.columns = Names(Words(text, starts[:count], ends[:count]))

    def read(self) -> tuple[Program, Labels, Products, Indices]:
        """With the first token of each row. A row without a label has an empty name."""
        terms, maximize = self.terms, self.sections[0].name == "maximize"
        m, n, sign = len(self.rows.starts), len(self.columns), -1.0 if maximize else 1.0
        q, constants, room = np.zeros(n), np.zeros(m + 1), len(terms.rows)
        A = Csc(np.zeros(n + 1, np.int32), np.empty(room, np.int32), np.empty(room), m)
        count, is_finite = add_up(terms, self.places, self.columns.numbers, q, constants, A)
        A, P = Csc(A.indptr, A.indices[:count], A.data[:count], m), self._hessian(sign)
        own = np.flatnonzero(terms.rows < grammar.QUADRATIC)
        factors = self._column_of(terms.first[own]), self._column_of(terms.second[own])
        products = Products(grammar.QUADRATIC - 1 - terms.rows[own], *factors, terms.values[own]).merged()
        if not is_finite or not np.isfinite(P.data).all() or not np.isfinite(products.values).all():
            worst = terms.first[np.abs(terms.values).argmax()]
            raise self.words.error(worst, f"the coefficient at {self.words.quoted(worst)} is not finite")
        if self.writer == kind.GUROBI:
            self._note_repeated_column(count + int(np.count_nonzero(q)))
        l, u = with_infinities(self.rows.lower), with_infinities(self.rows.upper)
        if constants[1:].any():
            l, u = with_infinities(l - constants[1:]), with_infinities(u - constants[1:])
        constant = sign * (float(constants[0]) + self._commented_constant()) + 0.0
        program = Program(P, sign * q + 0.0, A, l, u, *self._column_limits(), constant)

        first, comments = self.sections[0].first, decode(self.words.text.data[: self.words.starts[0]])
        title = _TITLE.search(comments)
        objective = self.words.string(first) if self._is_label(first) else ""
        given = self._row_labels()
        has_halves = UPPER_HALF.encode() in self.words.text.data
        program, kept = _with_ranges_joined(program, given, products.rows) if has_halves else (program, np.arange(m))
        if given[-1:] == [NO_ROW] and len(kept) == m and m - 1 not in A.indices and l[-1] == u[-1] == 0:
            program, kept = program._replace(A=A._replace(rows=m - 1), l=l[:-1], u=u[:-1]), kept[:-1]
        rows = given if len(kept) == m else [given[i] for i in kept]
        labels = Labels(title[1] if title else "", objective, rows, self._column_names(), maximize)
        carrier = CONSTANT if self.writer == kind.GUROBI and n > 1 else commented_column(comments)
        products = products._replace(rows=np.searchsorted(kept, products.rows))
        program, labels, products, self.dropped = without_constant_column(program, labels, products, carrier)
        return program, labels, products, self.rows.starts[kept]

    def _note_repeated_column(self, entries: int) -> None:
        """Gurobi names a variable once in a row, but lets two variables share a name."""
        terms = self.terms
        if np.count_nonzero(is_linear := (terms.second == grammar.NONE) & (terms.values != 0)) > entries:
            tokens = terms.first[is_linear]
            keys = terms.rows[is_linear].astype(np.int64) << 32 | self._column_of(tokens)
            token = np.delete(tokens, np.unique(keys, return_index=True)[1])[0]
            message = f"{self.words.quoted(token)} stands twice in a row, and is read as one variable, not as two"
            self.notes.append(self.words.located(token, message))

    def _column_of(self, tokens: NDArray[Any]) -> Indices:
        return self.columns.numbers[self.places[tokens]]

    def lone_numbers(self) -> Mask:
        """Which terms are constants."""
        return (self.terms.second != grammar.NONE) & (self.terms.rows > grammar.QUADRATIC)

    def _parsed(self) -> tuple[grammar.Terms, grammar.Rows, grammar.Bounds]:
        room = len(self.words)  # pages that stay empty cost nothing
        terms = _room(grammar.Terms, room // 2 + 1, integers=3)  # an operator or a keyword parts any two
        rows, bounds = _room(grammar.Rows, room // 2, integers=1), _room(grammar.Bounds, room // 2, integers=2)
        for section in self.sections:
            fault, at = grammar.FINE, 0
            if section.name in ("minimize", "maximize", "constraints"):
                fault, at = grammar.parse_rows(
                    self.tokens, section.first, not section.keyword, self.spaced, terms, rows
                )
            elif section.name == "bounds":
                fault, at = grammar.parse_bounds(self.tokens, section.first, self.spaced, bounds)
            if fault != grammar.FINE:
                raise self.words.error(at, grammar.FAULTS[fault].format(self.words.quoted(at)))
        return _filled(terms), _filled(rows), _filled(bounds)

    def _spans(self, name: str) -> list[tuple[Section, Section]]:
        return [pair for pair in pairwise(self.sections) if pair[0].name == name]

    def _listed(self, name: str, relax: bool) -> NDArray[Any]:
        spans = (np.arange(section.first, following.keyword) for section, following in self._spans(name))
        listed = np.concatenate([np.zeros(0, int), *spans])
        if len(listed):
            is_name = self.tokens.kinds[listed] <= (kind.NUMBER if self.spaced else kind.FREE)
            self.words[listed].refuse(~is_name, "expected the name of an integer variable, but found {}")
            if not relax:
                raise self.words.error(listed[0], f"the column {self.words.quoted(listed[0])} is integer; {RELAX}")
        return listed

    def _find_numeric_names(self) -> None:
        """A name like `7` is sure after a coefficient, and known from there. Gurobi has no other lone numbers."""
        terms, bounds, words, by_gurobi = self.terms, self.bounds, self.words, self.writer == kind.GUROBI
        is_lone = self.lone_numbers()
        lone = np.flatnonzero(is_lone & (self.writer != kind.HIGHS))  # the others leave a coefficient of 1 out
        doubtful = np.flatnonzero(bounds.relations == grammar.EITHER_WAY)
        if not len(lone) and not len(doubtful):
            return
        sure = bounds.names if by_gurobi else np.delete(bounds.names, doubtful)
        known = Names(words[np.append(terms.first[~is_lone], sure)])
        is_known = known.find(words[terms.first[lone]]) >= 0
        names = lone[is_known | by_gurobi]
        terms.values[names], terms.second[names] = np.copysign(1.0, terms.values[names]), grammar.NONE
        if not is_known.all():
            token = terms.first[lone[~is_known][0]]
            reading = "a name, as in Gurobi, not as a constant" if by_gurobi else "a constant, not as a name"
            self.notes.append(words.located(token, f"{words.quoted(token)} is read as {reading}"))
        left = bounds.names[doubtful]
        on_left, on_right = known.find(words[left]) >= 0, (known.find(words[left + 2]) >= 0) & (not by_gurobi)
        words[left].refuse(on_left == on_right, "either side of the bound at {} may be its variable; rename them")
        relations = self.tokens.kinds[left + 1]
        mirrored = np.where(relations == kind.EQUAL, relations, kind.AT_MOST + kind.AT_LEAST - relations)
        bounds.relations[doubtful] = np.where(on_left, relations, mirrored)
        bounds.names[doubtful], bounds.values[doubtful] = left + 2 * on_right, self.tokens.values[left + 2 * on_left]

    def _hessian(self, sign: float) -> Csc:
        """The term v x_i x_j adds v to both P_ij and P_ji."""
        n, own = len(self.columns), self.terms.rows == grammar.QUADRATIC
        if not own.any():
            return Csc.zeros(n, n)
        i, j = self._column_of(self.terms.first[own]), self._column_of(self.terms.second[own])
        half = sp.csc_array((sign * self.terms.values[own], (np.maximum(i, j), np.minimum(i, j))), shape=(n, n))
        return Csc.from_scipy(half + half.T)

    def _commented_constant(self) -> float:
        """GLPK cannot read a constant in the objective, so it writes it as a comment."""
        text, end = self.words.text, self.sections[1].keyword
        found = _GLPK_CONSTANT.search(text.data, self.words.ends[end - 1], self.words.starts[end])
        if found is None or not np.isfinite(constant := parse_number(decode(found[1]))):
            return 0.0
        self.notes.append(text.located(found.start(), f"the constant {constant:g} in GLPK's comment is counted"))
        return constant

    def _column_limits(self) -> tuple[Array, Array]:
        n, relations, columns = len(self.columns), self.bounds.relations, self._column_of(self.bounds.names)
        values, lb, ub = with_infinities(self.bounds.values), np.zeros(n), np.full(n, np.inf)
        sets_lower, sets_upper = relations != kind.AT_MOST, relations != kind.AT_LEAST
        lb[columns[sets_lower]] = np.where(relations == kind.FREE, -np.inf, values)[sets_lower]
        ub[columns[sets_upper]] = values[sets_upper]
        if ub.min() < 0 and (stuck := (ub[columns] < 0) & ~np.isin(columns, columns[sets_lower])).any():
            token = self.bounds.names[stuck.argmax()]
            message = f"{self.words.quoted(token)} has a negative upper bound, but in this format its lower one stays 0"
            self.notes.append(self.words.located(token, f"{message}; write -inf <= before the name to free it"))
        if len(binary := self._column_of(self.listed["binary"])):
            lb[binary], ub[binary] = np.maximum(lb[binary], 0.0), np.minimum(ub[binary], 1.0)
        return lb, ub

    def _is_label(self, token: Any) -> Any:
        return self.tokens.kinds[token + 1] == kind.COLON

    def _row_labels(self) -> list[str]:
        has_label = self._is_label(self.rows.starts)
        labels = self.words[self.rows.starts[has_label]]
        if len(distinct := Names(labels)) < len(labels):
            k = int(distinct.is_first.argmin())
            self.notes.append(labels.located(k, f"{labels.quoted(k)} names a second row, whose number is added to it"))
        if len(labels) == len(has_label):
            return labels.strings()
        names = np.full(len(has_label), "", object)
        names[has_label] = labels.strings()
        return names.tolist()

    def _column_names(self) -> list[str]:
        """With a warning about a name that its author may have meant as arithmetic."""
        names = self.columns.distinct.strings()
        joined, odd = "\n".join(names), None
        if self.writer == kind.PULP and (glued := list(_LIKE_A_TERM.finditer(joined))):
            known = set(names)
            odd = next((found for found in glued if found[1] in known), None)
        elif not self.spaced and ("/" in joined or "\n(" in joined or joined[0] == "("):
            odd = _LIKE_ARITHMETIC.search(joined)
        if not self.spaced:
            note_glued_name(self.columns.distinct, names, joined, self.notes)
        if odd is not None:
            message = f"{quoted(odd[0])} is read as the name of a variable, not as arithmetic"
            self.notes.append(self.columns.distinct.located(joined.count("\n", 0, odd.start()), message))
        return names


def _room(table: Any, size: int, *, integers: int) -> Any:
    """A table of the grammar: how much of it is used, and then columns of integers and of floats."""
    kinds = [np.int32] * integers + [np.float64] * (len(table._fields) - 1 - integers)
    return table(np.zeros(1, np.int32), *(np.empty(size, each) for each in kinds))


def _filled(table: Any) -> Any:
    count, *columns = table
    return type(table)(count, *(column[: count[0]] for column in columns))


def _with_ranges_joined(program: Program, names: list[str], quadratic: NDArray[Any]) -> tuple[Program, NDArray[Any]]:
    """With the rows that are left."""
    halves = [i for i, name in enumerate(names) if name.endswith(UPPER_HALF) and name == names[i - 1] + UPPER_HALF]
    if not halves or not (upper := np.array([i for i in halves if i], int)).size:
        return program, np.arange(len(names))
    A, u = program.A.to_scipy().tocsr(), program.u.copy()
    is_equal = np.diff((A[upper] != A[upper - 1]).indptr) == 0
    is_equal &= ~np.isin([upper, upper - 1], quadratic).any(axis=0)
    upper = upper[is_equal & (program.l[upper] == -np.inf) & (u[upper - 1] == np.inf) & ~np.isin(upper - 1, upper)]
    u[upper - 1] = u[upper]
    kept = np.delete(np.arange(len(names)), upper)
    return program._replace(A=Csc.from_scipy(A[kept]), l=program.l[kept], u=u[kept]), kept
