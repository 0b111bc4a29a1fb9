"""A linear program in the form that the simplex method works on: min c'x with [A, -I] x = 0 and bounds on x."""

from typing import Any

import numpy as np

from lagrangia._kernels.arena import Arena, array
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

FIXED, RISES, FALLS, FREE, BASIC = range(5)
"""The states of a variable. The first four are bits: which ways a nonbasic one can move."""


class Simplex(Arena):
    """The n columns and then the m slacks, scaled by powers of two so that the entries are near one."""

    most_variables: int
    most_rows: int
    most_entries: int
    m: int
    n: int
    column_start: Indices = array(np.int32, "most_variables")
    column_rows: Indices = array(np.int32, "most_entries")
    column_entries: Array = array(float, "most_entries")
    row_start: Indices = array(np.int32, "most_rows")
    row_columns: Indices = array(np.int32, "most_entries")
    row_entries: Array = array(float, "most_entries")
    scale: Array = array(float, "most_variables")  # the user's value of a variable, over ours
    given_cost: Array = array(float, "most_variables")
    given_low: Array = array(float, "most_variables")
    given_high: Array = array(float, "most_variables")

    # The steps shift costs and bounds, to stay feasible and to break ties. `restore_data` undoes that.
    cost: Array = array(float, "most_variables")
    low: Array = array(float, "most_variables")
    high: Array = array(float, "most_variables")
    x: Array = array(float, "most_variables")
    d: Array = array(float, "most_variables")  # reduced costs; the steps neglect those of fixed variables
    state: Any = array(np.uint8, "most_variables")
    pivot: Indices = array(np.int32, "most_variables")  # of a basic variable, in the factors
    stale_values: int  # whether x has to be worked out afresh
    stale_prices: int  # and d
    primal_unit: float  # a typical value
    dual_unit: float  # a typical reduced cost
    tolerance: float  # in those units, as are the next two
    slack: float  # of Harris' ratio test
    spread: float  # of the shifts that break ties
    least_pivot: float
    primal_faults: int  # basic variables out of bounds
    dual_faults: int  # reduced costs of the wrong sign
    between: int  # nonbasic variables that are at no bound
    residual: float  # the largest that a refinement met, relative to its terms
    steps: int
    pushes: int
    retries: int  # choices of a leaving variable that this step has taken back
    overrated: int  # Devex weights that have turned out far too large
    cursor: int  # the variable that the pushes have come to
    unblocked: int  # the variable whose step nothing blocks

    weight: Array = array(float, "most_variables")  # the squared length of a variable's edge, or an estimate
    is_reference: Any = array(np.uint8, "most_variables")  # for Devex
    merit: Array = array(float, "most_variables")  # its squared fault over its weight
    ceiling: Array = array(float, "most_variables", 1 / 32)  # at least the largest merit, for each 32 variables
    roof: Array = array(float, "most_variables", 1 / 1024)  # the same, for each 32 of those

    # The step under way: a column of the tableau, a row of the inverse, and a row of the tableau.
    column_pivots: Indices = array(np.int32, "most_rows")
    column: Array = array(float, "most_rows")
    inverse_length: int
    inverse_pivots: Indices = array(np.int32, "most_rows")
    inverse_row: Array = array(float, "most_rows")
    row_variables: Indices = array(np.int32, "most_variables")
    row: Array = array(float, "most_variables")
    sums: Array = array(float, "most_variables")  # all zero between uses
    bits: Any = array(np.uint64, "most_variables", 1 / 64)
    # The variables that may block it, with their rates and the steps at which they do.
    near: Indices = array(np.int32, "most_variables")
    near_rate: Array = array(float, "most_variables")
    near_step: Array = array(float, "most_variables")


@kernel(borrows=True)
def rest_at(s: Simplex, j: int, value: float) -> None:
    """Make a variable nonbasic at this value."""
    s.x[j], s.state[j] = value, RISES * (value < s.high[j]) + FALLS * (value > s.low[j])


@kernel(borrows=True)
def primal_fault(s: Simplex, j: int) -> float:
    return max(s.low[j] - s.x[j], s.x[j] - s.high[j])


@kernel(borrows=True)
def dual_fault(s: Simplex, j: int) -> float:
    return abs(s.d[j]) * ((s.state[j] >> (s.d[j] > 0.0)) & 1)
