"""Kernels that parse the sections of an LP file. Each returns a fault, or FINE, and the token where it stopped."""

from typing import NamedTuple

import numpy as np

from lagrangia._io.lp.tokens import (
    AT_LEAST,
    AT_MOST,
    CLOSE,
    COLON,
    END,
    EQUAL,
    FREE,
    INFINITY,
    MINUS,
    NUMBER,
    OPEN,
    OVER,
    PLUS,
    POWER,
    TIMES,
    Tokens,
)
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

FINE, NO_TERM, NO_SIGN, NO_RELATION, NO_NUMBER, AFTER_LIMIT, TWO_WAYS = range(7)
NO_PRODUCT, BARE_PRODUCT, NO_DIVISOR, NO_BOUND = range(7, 11)
FAULTS = {
    NO_TERM: "expected a number or a variable, but found {}",
    NO_SIGN: "expected +, - or a section such as Subject To, but found {}",
    NO_RELATION: "expected +, -, <=, >= or =, but found {}",
    NO_NUMBER: "expected a number, but found {}; variables belong on the left",
    AFTER_LIMIT: "{} follows the right-hand side, which must be one number; indicator constraints are not supported",
    TWO_WAYS: "{} does not continue the relation before it; a range is written 1 <= x <= 2",
    NO_PRODUCT: "expected terms like 3 x ^ 2 or 3 x * y and then ], but found {}",
    BARE_PRODUCT: "{} is outside square brackets; a quadratic part is written [ x ^ 2 + x * y ] / 2",
    NO_DIVISOR: "expected a divisor such as 2, but found {}",
    NO_BOUND: "expected a bound like x <= 4, 1 <= x <= 4 or x free, but found {}",
}

NONE = -1
OBJECTIVE, QUADRATIC = -1, -2
"""In place of a row: the two parts of the objective. The quadratic part of row r is QUADRATIC - 1 - r."""
EITHER_WAY = END
"""In place of a relation: a bound with numbers on both sides, one of which is a name."""


class Terms(NamedTuple):
    """Variables are given by their tokens. Outside quadratic parts, `second` is NONE, or for a constant its number."""

    used: Indices
    rows: Indices
    first: Indices
    second: Indices
    values: Array


class Rows(NamedTuple):
    used: Indices
    starts: Indices
    """The first token of each, which is its label if a colon follows."""
    lower: Array
    upper: Array


class Bounds(NamedTuple):
    """Each says: variable, relation, value."""

    used: Indices
    names: Indices
    relations: Indices
    values: Array


@kernel(borrows=True)
def parse_rows(tokens: Tokens, at: int, is_objective: bool, spaced: bool, terms: Terms, rows: Rows) -> tuple[int, int]:
    """The objective, or constraints like `c: x + 2 y <= 3` and `1 <= x + y <= 2`."""
    kinds = tokens.kinds
    while is_objective or kinds[at] != END:
        start, row = at, OBJECTIVE if is_objective else rows.used[0]
        at += 2 if _is_label(tokens, at) else 0
        lower, upper, before = -np.inf, np.inf, END
        value, after = _signed(tokens, at)
        if not is_objective and after > at and _is_relation(kinds[after]) and not _is_limit(tokens, after + 1):
            before, at = kinds[after], after + 1
            lower, upper = (-np.inf, value) if before == AT_LEAST else (value, np.inf if before == AT_MOST else value)
        fault, at = _expression(tokens, at, row, spaced, terms)
        if fault != FINE or is_objective:
            return NO_SIGN if fault == FINE and kinds[at] != END else fault, at
        relation = kinds[at]
        if _is_relation(relation):
            if before != END and (before != relation or relation == EQUAL):
                return TWO_WAYS, at
            value, after = _signed(tokens, at + 1)
            if after == at + 1:
                return NO_NUMBER, after
            at = after
            lower, upper = lower if relation == AT_MOST else value, upper if relation == AT_LEAST else value
            if not tokens.opens_line[at] and not _ends_row(tokens, at):
                return AFTER_LIMIT, at
        elif before == END or not _ends_row(tokens, at):
            return NO_RELATION, at
        rows.starts[row], rows.lower[row], rows.upper[row] = start, lower, upper
        rows.used[0] += 1
    return FINE, at


@kernel(borrows=True)
def parse_bounds(tokens: Tokens, at: int, spaced: bool, bounds: Bounds) -> tuple[int, int]:
    kinds, last_name = tokens.kinds, NUMBER if spaced else FREE
    while kinds[at] != END:
        value, after = _signed(tokens, at)
        has_value = after > at and _is_relation(kinds[after]) and kinds[after + 1] <= last_name
        if has_value and after == at + 1 and kinds[after + 1] == NUMBER and not _is_relation(kinds[after + 2]):
            if kinds[at] == NUMBER:
                _add_bound(bounds, at, EITHER_WAY, value)
                at += 3
                continue
            has_value = False  # the variable is named inf
        before = kinds[after] if has_value else END
        name = after + 1 if has_value else at
        if kinds[name] > last_name:
            return NO_BOUND, name
        at = name + 1
        if has_value:
            _add_bound(bounds, name, EQUAL if before == EQUAL else AT_MOST + AT_LEAST - before, value)
        relation = kinds[at]
        if _is_relation(relation):
            if has_value and (before != relation or relation == EQUAL):
                return TWO_WAYS, at
            value, after = _signed(tokens, at + 1)
            if after == at + 1:
                return NO_BOUND, after
            _add_bound(bounds, name, relation, value)
            at = after
        elif not has_value:
            if relation != FREE:
                return NO_BOUND, name if tokens.opens_line[at] else at
            _add_bound(bounds, name, FREE, np.inf)
            at += 1
    return FINE, at


@kernel(inner=True, borrows=True)
def _expression(tokens: Tokens, at: int, row: int, spaced: bool, terms: Terms) -> tuple[int, int]:
    """Terms, perhaps none, up to the first token that cannot continue them."""
    kinds, last_name = tokens.kinds, NUMBER if spaced else FREE
    opened, outer_sign, is_first = NONE, 1.0, True  # `opened` is the first term within the open bracket
    while True:
        if opened != NONE and kinds[at] == CLOSE:
            divisor = tokens.values[at + 2] if kinds[at + 1] == OVER else 1.0
            if not 0 < divisor < np.inf:
                return NO_DIVISOR, at + 2
            for k in range(opened, terms.used[0]):
                terms.values[k] *= outer_sign / divisor
            at, opened, is_first = at + (3 if kinds[at + 1] == OVER else 1), NONE, False
        start, value = at, 1.0
        while PLUS <= kinds[at] <= MINUS:
            value, at = -value if kinds[at] == MINUS else value, at + 1
        if at == start and (not is_first or kinds[at] == END or _is_relation(kinds[at])):
            return FINE if opened == NONE else NO_PRODUCT, at
        is_first = kinds[at] == OPEN and opened == NONE
        if is_first:
            opened, outer_sign, at = terms.used[0], value, at + 1
            continue
        if kinds[at] > NUMBER or kinds[at + 1] == COLON:
            return NO_TERM, at
        first, second = at, NONE
        if kinds[at] == NUMBER:
            value *= tokens.values[at]
            name = at + 2 if kinds[at + 1] == TIMES else at + 1
            if kinds[name] <= last_name and kinds[name + 1] != COLON:
                first = name
            else:
                second = first
        at = first + 1
        if opened != NONE:
            if second == NONE and kinds[at] == POWER and tokens.values[at + 1] == 2:
                second = first
            elif second == NONE and kinds[at] == TIMES and kinds[at + 1] <= last_name:
                second = at + 1
            else:
                return NO_PRODUCT, at
            at += 2
        elif TIMES <= kinds[at] <= POWER:
            return BARE_PRODUCT, at
        k = terms.used[0]
        terms.rows[k] = row if opened == NONE else QUADRATIC - 1 - row
        terms.first[k], terms.second[k], terms.values[k] = first, second, value
        terms.used[0] += 1


@kernel(inner=True, borrows=True)
def _signed(tokens: Tokens, start: int) -> tuple[float, int]:
    """A number or infinity with its signs, and the token after it; `start` if there is none."""
    at, sign = start, 1.0
    while PLUS <= tokens.kinds[at] <= MINUS:
        sign, at = -sign if tokens.kinds[at] == MINUS else sign, at + 1
    if tokens.kinds[at] == NUMBER or tokens.kinds[at] == INFINITY:
        return sign * tokens.values[at], at + 1
    return 0.0, start


@kernel(inner=True, borrows=True)
def _is_limit(tokens: Tokens, at: int) -> bool:
    """Whether a number stands here that surely ends its row, as in `0 <= 3`."""
    after = _signed(tokens, at)[1]
    return after > at and _ends_row(tokens, after)


@kernel(inner=True, borrows=True)
def _ends_row(tokens: Tokens, at: int) -> bool:
    return bool(tokens.kinds[at] == END or _is_label(tokens, at))


@kernel(inner=True, borrows=True)
def _is_label(tokens: Tokens, at: int) -> bool:
    return bool(tokens.kinds[at] <= NUMBER and tokens.kinds[at + 1] == COLON)


@kernel(inner=True, borrows=True)
def _is_relation(kind: int) -> bool:
    return AT_MOST <= kind <= EQUAL


@kernel(inner=True, borrows=True)
def _add_bound(bounds: Bounds, name: int, relation: int, value: float) -> None:
    k = bounds.used[0]
    bounds.names[k], bounds.relations[k], bounds.values[k] = name, relation, value
    bounds.used[0] += 1
