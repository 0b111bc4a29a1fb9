"""The sizes of the data and of the point in one part of a program, in its natural units."""

from typing import NamedTuple

import numpy as np

from lagrangia._certify.thresholds import FAR
from lagrangia._certify.units import diagonal_entry
from lagrangia._certify.workspace import Workspace
from lagrangia._forms.program import Program
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices


class Sizes(NamedTuple):
    least_limit: float
    """Lent to the rows whose limit is zero."""
    least_cost: float
    """Lent to the columns without cost."""
    zero_objective: float
    """Lent to an objective of zero."""
    largest_x: float
    plausible_x: float
    """The size of x that the data explains. Rounding is allowed for up to this size only."""
    largest_cost: float
    largest_Px: float


NO_SIZES = Sizes(0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0)


@kernel(inner=True, borrows=True)
def _widened(smallest: float, largest: float, size: float) -> tuple[float, float]:
    """A range of sizes with one more, unless that is zero or infinite."""
    low, high = size if size > 0 else np.inf, size if size < np.inf else 0.0
    return low if low < smallest else smallest, high if high > largest else largest


@kernel(inner=True, borrows=True)
def part_sizes(p: Program, w: Workspace, columns: Indices, rows: Indices, x: Array, objective: float) -> Sizes:
    least_limit = least_cost = flattest = np.inf
    largest_limit = largest_cost = steepest = largest_x = largest_Px = forced = 0.0  # forced: what keeps x from zero
    first_cone = len(p.l) - len(w.offsets)
    for row in rows:
        i = uint32(row)
        lower, upper = p.l[i] / w.row_unit[i], p.u[i] / w.row_unit[i]
        forced = max(forced, abs(upper) if i >= first_cone and w.offsets[i - first_cone] else max(lower, -upper))
        least_limit, largest_limit = _widened(least_limit, largest_limit, abs(lower))
        least_limit, largest_limit = _widened(least_limit, largest_limit, abs(upper))
    for column in columns:
        j = uint32(column)
        per_x, per_cost = 1 / w.x_unit[j], 1 / w.cost_unit[j]
        forced = max(forced, p.lb[j] * per_x, -p.ub[j] * per_x)
        least_limit, largest_limit = _widened(least_limit, largest_limit, abs(p.lb[j]) * per_x)
        least_limit, largest_limit = _widened(least_limit, largest_limit, abs(p.ub[j]) * per_x)
        least_cost, largest_cost = _widened(least_cost, largest_cost, abs(p.q[j]) * per_cost)
        curvature = diagonal_entry(p.P.indptr, p.P.indices, p.P.data, column)
        flattest, steepest = _widened(flattest, steepest, curvature * w.x_unit[j] * per_cost)
        largest_x, largest_Px = max(largest_x, abs(x[j]) * per_x), max(largest_Px, abs(w.Px[j]) * per_cost)

    # In a part without limits or without costs, P turns the one kind into the other.
    shortest = min(least_limit, least_cost / steepest) if steepest else least_limit
    shortest = shortest if shortest < np.inf else 1.0
    if not largest_limit:
        least_limit = shortest
        largest_limit = forced = max(shortest, largest_cost / flattest)
    if not largest_cost:
        least_cost = flattest * shortest

    # A limit that admits zero, such as 1e15 written for infinity, shows in the objective if it matters.
    plausible_x = min(largest_limit, FAR * max(forced, least_limit, abs(objective) / least_cost))
    return Sizes(least_limit, least_cost, shortest * least_cost / FAR, largest_x, plausible_x, largest_cost, largest_Px)
