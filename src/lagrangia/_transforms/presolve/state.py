"""What presolve knows about each row and column, and the log of the steps that it takes.

The matrix itself is never changed: reductions move bounds and costs, and mark rows and columns as gone.
"""

from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._forms.program import Program
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.units import binary_exponent, power_of_two
from lagrangia._types import Array

Records = NDArray[Any]
Integer = int | np.int64

# Both are relative to the terms that a number was computed from. A violation between them is left alone.
ROUNDING = 1e-12  # a smaller difference counts as none
CONFLICT = 1e-9  # a larger violation is offered as a certificate

PIVOT = 1e-3  # no substitution magnifies a coefficient or a cost by more than 1 / PIVOT

# See `_floor`. All but the first are powers of two.
_SUSPECT = 1e-8  # as the user wrote it, a smaller number may be what rounding left of a zero
_SUSPECT_NOISE, _NOISE = 36, 46  # how far below the largest size a suspect one is noise, and any below the median
_FLOOR_REACH = 13  # the floor's rounding then stays a hundredth of what the default tolerance allows
_EXPONENTS = 2048


def _record(reals: str, integers: str = "", flags: str = "") -> np.dtype[Any]:
    groups = (reals, np.float64), (integers, np.int32), (flags, np.bool_)
    return np.dtype([(name, kind) for names, kind in groups for name in names.split()], align=True)


# `cancelled` is the largest magnitude that cancelled in a bound, and so the scale of its rounding error.
# `shift` is the multiple of the row that was added to the costs, in `shifts` parts. `largest` and `count`
# describe its entries at the last visit. `dirty` asks for a visit, and `loosened` for one to its columns too.
# Sizes are compared in natural units: an entry times the `unit` of its row and of its column is at most about one.
# A column that is `narrowed` asks for a visit to its rows.
ROW = _record("l u cancelled shift largest unit", "count shifts", "alive dirty loosened")
COLUMN = _record("lb ub cost cancelled cost_cancelled unit", flags="alive dirty narrowed")
STEP = _record("pivot ratio offset low high lb ub", "kind row column partner")

# The constant of the objective, the length of the log, and the best evidence against a solution: the ray
# y[row] = weight, y[partner] = partner_weight or the direction x[column] = sign, each with the length
# that the log had when it was found. The floors are the least scales for judging a row and a cost, in
# natural units: data often holds 1e-16 where zero was meant.
LEDGER = _record(
    "floor cost_floor constant violation weight partner_weight sign",
    "steps ray_steps row partner direction_steps column",
)

# Kinds of step. [low, high] is the range of a multiplier that passes to `row`, except in FIT and SPLIT.
REMOVE = np.int64(0)  # `column` left the program, at the value `offset` unless a FIT step moves it
FIT = np.int64(1)  # `column`, within [lb, ub], brings `row` into [low, high]; the shift grew by `offset`
BOUND = np.int64(2)  # `row` became a bound on `column`
FORCE = np.int64(3)  # `row` holds `column` at one of its bounds
RELAX = np.int64(4)  # `row` lost a side that cannot bind, and its multiplier is confined to [low, high]
MERGE = np.int64(5)  # `row` is `ratio` times the row `partner`, whose shift was `offset`
SPLIT = np.int64(6)  # `partner`, within [low, high], took in `ratio` times `column`, within [lb, ub]
SUBSTITUTE = np.int64(7)  # `row` says that `column` = `ratio` * `partner` + `offset`
UNUSED = np.int64(0)  # for a plain int, as for plain kinds, Numba would compile `log` once more


class Reduction(IntEnum):
    """Positions in the tally."""

    EMPTY_ROW = 0
    REDUNDANT_ROW = 1
    SINGLETON_ROW = 2
    FORCING_ROW = 3
    PARALLEL_ROW = 4
    DOUBLETON_EQUATION = 5
    FIXED_COLUMN = 6
    EMPTY_COLUMN = 7
    DOMINATED_COLUMN = 8
    SLACK_COLUMN = 9
    PARALLEL_COLUMN = 10
    IMPLIED_ROW = 11
    IMPLIED_FREE_COLUMN = 12


class State(NamedTuple):
    rows: Records
    columns: Records
    steps: Records
    ledger: Records
    tally: NDArray[np.int64]

    @staticmethod
    def of(program: Program, tally: NDArray[np.int64], units: tuple[Array, Array]) -> "State":
        m, n = program.A.shape
        rows, columns, ledger = np.zeros(m, ROW), np.zeros(n, COLUMN), np.zeros(1, LEDGER)
        _load(program, *units, rows, columns, ledger)
        # A row logs its exit and causes at most two RELAX steps; a column logs two steps and causes one.
        # Only the part that is written takes up memory.
        return State(rows, columns, np.empty(3 * (m + n), STEP), ledger, tally)


@kernel
def _load(p: Program, row_units: Array, column_units: Array, rows: Records, columns: Records, ledger: Records) -> None:
    bounds, costs = np.zeros((2, _EXPONENTS), np.int64), np.zeros((2, _EXPONENTS), np.int64)
    for i in range(len(rows)):
        row = rows[i]
        row.l, row.u, row.unit, row.alive, row.dirty = p.l[i], p.u[i], row_units[i], True, True
        for side in (row.l, row.u):
            _count(bounds, side, row.unit)
    for j in range(len(columns)):
        column = columns[j]
        column.lb, column.ub, column.cost, column.unit = p.lb[j], p.ub[j], p.q[j], column_units[j]
        column.alive = column.dirty = True
        _count(costs, column.cost, column.unit)
        for side in (column.lb, column.ub):
            _count(bounds, side, 1.0 / column.unit)
    ledger[0].floor, ledger[0].cost_floor, ledger[0].constant = _floor(bounds), _floor(costs), p.constant


@kernel(inner=True, borrows=True)
def _count(counts: NDArray[np.int64], value: float, unit: float) -> None:
    """By exponent, from zero's to infinity's, with the suspects apart."""
    counts[int(abs(value) < _SUSPECT), binary_exponent(value * unit) + 1023] += 1


@kernel(inner=True, borrows=True)
def _floor(sizes: NDArray[np.int64]) -> float:
    """An eighth of the median size, but not far above the smallest one. Noise counts for neither."""
    counts, suspects, total, top = sizes[0], sizes[1], 0, 0
    for exponent in range(_EXPONENTS - 2, 0, -1):
        top = max(top, exponent * (counts[exponent] > 0))
        counts[exponent] += suspects[exponent] * (exponent > top - _SUSPECT_NOISE)
        total += counts[exponent]
    median, seen = 0, 0
    while total and 2 * seen <= total:
        median += 1
        seen += counts[median]
    smallest = max(median - _NOISE, 1)
    while smallest < median and counts[smallest] == 0:
        smallest += 1
    return power_of_two(float(min(median - 3, smallest + _FLOOR_REACH) - 1023))


@kernel(inner=True)
def log(steps: Records, book: Any, kind: np.int64, row: Integer, column: Integer) -> Any:
    """Append a step, whose other fields the caller fills."""
    step = steps[book.steps]
    book.steps += 1
    step.kind, step.row, step.column = kind, row, column
    return step


@kernel(inner=True)
def minus(a: float, b: float) -> float:
    """a - b, and exactly zero if only rounding tells them apart."""
    return 0.0 if abs(a - b) < 1e-15 * abs(b) else a - b


@kernel(inner=True)
def clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@kernel(inner=True)
def move_sides(row: Any, from_lower: float, from_upper: float, cancelled: float) -> None:
    """Subtract from each side of a row terms that carry the rounding of the magnitude `cancelled`."""
    lower, upper = minus(row.l, from_lower), minus(row.u, from_upper)
    if abs(lower) < abs(from_lower):
        cancelled = max(cancelled, abs(from_lower))
    if abs(upper) < abs(from_upper):
        cancelled = max(cancelled, abs(from_upper))
    row.l, row.u, row.cancelled, row.dirty = lower, upper, max(row.cancelled, cancelled), True


@kernel(inner=True)
def add_cost(column: Any, term: float, cancelled: float) -> None:
    column.cost = minus(column.cost, -term)
    column.cost_cancelled = max(column.cost_cancelled, max(abs(term), cancelled))
    column.dirty = True


@kernel(inner=True)
def tighten(step: Any, lower: float, upper: float, low: float, high: float) -> tuple[float, float]:
    """Intersect [lower, upper] with [low, high], noting in `step` the sides that the latter supplies."""
    step.low = -np.inf if low > lower else 0.0
    step.high = np.inf if high < upper else 0.0
    low, high = clip(low, lower, upper), clip(high, lower, upper)
    if high - low < ROUNDING * min(abs(low), abs(high)):
        low = high = low if step.low == 0.0 else high
    return low, high


@kernel(inner=True)
def note_conflict(book: Any, violation: float, row: int, weight: float, partner: int, other: float) -> None:
    """Keep the ray with the largest relative violation."""
    if violation > CONFLICT and violation > book.violation:
        book.violation, book.ray_steps = violation, book.steps
        book.row, book.weight, book.partner, book.partner_weight = row, weight, partner, other
