"""The natural units of a program: its unrelated parts, and scales that move with any scaling of rows and columns.

A row whose bound is zero has no size of its own, nor has a column without cost. Each borrows the smallest size in
its part of the program, and the scales are what makes those comparable. They bring the logarithms of the entries
as near to zero as least squares can (Curtis and Reid, "On the automatic scaling of matrices for Gaussian
elimination"), since equilibration by norms depends on the units that it starts from.
"""

import numpy as np

from lagrangia._certify.thresholds import ZERO_OBJECTIVE
from lagrangia._forms.program import Program
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

KNOWN, LEADER, PART, SCALE, GAIN, MISS, OWN, TERMS, SLACKNESS, IMAGE, CONE_TERMS = range(11)
"""Rows of a workspace with a place for each column, then for each row, and one to spare.

`work[KNOWN, 0]` counts the parts, or is zero while the units have not been found. `LEADER` is how far back the first
row of a row's cone lies. `SCALE` is the unit of x or of y, and `GAIN` is what that makes of A'y or of A x."""

LEAST_BOUND, MOST_BOUND, FORCED, LEAST_COST, MOST_COST, LEAST_OBJECTIVE, REACH, PUSH = range(11, 19)
VALUE, START, GAP, ROW_SHIFT, COLUMN_SHIFT, GAP_TERMS, EXTENT = range(19, 26)
"""Rows with a place for each part. Those from `REACH` on hold nothing between verdicts.

`FORCED` is the largest bound that keeps x from zero, and `EXTENT` the size of x up to which rounding is excused."""

DEPTH = 26

_SWEEPS, _SETTLED = 30, 0.25  # the scales need be right only to a small factor


@kernel(borrows=True)
def find_units(p: Program, work: Array) -> None:
    _find_parts(p, work)
    _find_scales(p, work)
    survey_data(p, work)


@kernel(inner=True, borrows=True)
def _root(parent: Array, place: int) -> int:
    while int(parent[place]) != place:
        parent[place] = parent[int(parent[place])]
        place = int(parent[place])
    return place


@kernel(inner=True, borrows=True)
def _find_parts(p: Program, work: Array) -> None:
    """Number the sets of rows and columns that A, P and the cones connect."""
    n, size, parent = len(p.q), len(p.q) + len(p.l), work[SCALE]
    for place in range(size):
        parent[place] = place - work[LEADER, place]
    for j in range(n):
        for matrix, offset in ((p.A, n), (p.P, 0)):
            own = _root(parent, j)
            for k in range(matrix.indptr[j], matrix.indptr[j + 1]):
                if matrix.data[k] != 0:
                    other = _root(parent, offset + matrix.indices[k])
                    own, later = min(own, other), max(own, other)
                    parent[later] = own
    count = 0
    for place in range(size):
        root = _root(parent, place)
        work[PART, place] = count if root == place else work[PART, root]
        count += root == place
    work[KNOWN, 0] = count


@kernel(inner=True, borrows=True)
def _curvature(p: Program, j: int) -> float:
    for k in range(p.P.indptr[j], p.P.indptr[j + 1]):
        if p.P.indices[k] == j:
            return max(p.P.data[k], 0.0)
    return 0.0


@kernel(inner=True, borrows=True)
def _find_scales(p: Program, work: Array) -> None:
    """Gauss-Seidel sweeps. The rows of a cone count as one, and the roots of P's diagonal as one more."""
    A, n, last = p.A, len(p.q), len(p.q) + len(p.l)
    scale, logs, counts, sums, curved = work[SCALE], work[GAIN], work[VALUE], work[START], work[GAP]
    for place in range(last + 1):
        scale[place] = logs[place] = counts[place] = sums[place] = 0.0
    for j in range(n):
        root = np.sqrt(_curvature(p, j))
        curved[j] = root > 0
        for k in range(A.indptr[j], A.indptr[j + 1] + 1):
            place, entry = (n + A.indices[k], abs(A.data[k])) if k < A.indptr[j + 1] else (last, root)
            if entry > 0:
                log = np.log(entry)
                for each in (j, place - int(work[LEADER, place])):
                    logs[each] += log
                    counts[each] += 1
    for sweep in range(_SWEEPS):
        for place in range(n, last + 1):
            if work[LEADER, place] > 0:
                sums[place - int(work[LEADER, place])] += sums[place]
        for place in range(n, last + 1):
            leader = place - int(work[LEADER, place])
            scale[place] = scale[leader] if leader < place else -(logs[place] + sums[place]) / max(counts[place], 1.0)
            sums[place] = 0.0
        change = 0.0
        for j in range(n):
            total = logs[j] + curved[j] * scale[last]
            for k in range(uint32(A.indptr[j]), uint32(A.indptr[j + 1])):
                total += scale[n + A.indices[k]] if A.data[k] != 0 else 0.0
            own = -total / max(counts[j], 1.0)
            change, scale[j] = max(change, abs(own - scale[j])), own
            sums[last] += curved[j] * own
            for k in range(uint32(A.indptr[j]), uint32(A.indptr[j + 1])):
                sums[n + A.indices[k]] += own if A.data[k] != 0 else 0.0
        if change < _SETTLED and sweep:
            break
    gain = work[GAIN]
    for place in range(last):
        scale[place] = np.exp(scale[place])
        gain[place] = 1 / scale[place]
    for j in range(n):
        for k in range(A.indptr[j], A.indptr[j + 1]):
            place, entry = n + A.indices[k], abs(A.data[k])
            leader = place - int(work[LEADER, place])
            gain[j], gain[leader] = max(gain[j], entry * scale[place]), max(gain[leader], entry * scale[j])
    for place in range(n, last):
        gain[place] = gain[place - int(work[LEADER, place])]


@kernel(borrows=True)
def survey_data(p: Program, work: Array) -> None:
    """The smallest and the largest bound and cost of each part. Where it has none, P relates the two kinds.

    After a change of q or of the bounds, this is all that has to be done again.
    """
    n, parts = len(p.q), int(work[KNOWN, 0])
    flattest, steepest = work[REACH], work[PUSH]
    for part in range(parts):
        work[LEAST_BOUND, part] = work[LEAST_COST, part] = flattest[part] = np.inf
        work[MOST_BOUND, part] = work[FORCED, part] = work[MOST_COST, part] = steepest[part] = 0.0
    for place in range(n + len(p.l)):
        part, unit = int(work[PART, place]), work[SCALE if place < n else GAIN, place]
        lower, upper = (p.lb[place], p.ub[place]) if place < n else (p.l[place - n], p.u[place - n])
        forced = abs(upper) if work[LEADER, place] > 0 else max(lower, -upper)
        if forced < np.inf:
            work[FORCED, part] = max(work[FORCED, part], forced / unit)
        for limit in (lower, upper):
            if 0 < abs(limit) < np.inf:
                work[LEAST_BOUND, part] = min(work[LEAST_BOUND, part], abs(limit) / unit)
                work[MOST_BOUND, part] = max(work[MOST_BOUND, part], abs(limit) / unit)
        if place < n:
            cost, curvature = abs(p.q[place]) / work[GAIN, place], _curvature(p, place) * unit / work[GAIN, place]
            if cost > 0:
                work[LEAST_COST, part] = min(work[LEAST_COST, part], cost)
                work[MOST_COST, part] = max(work[MOST_COST, part], cost)
            if curvature > 0:
                flattest[part], steepest[part] = min(flattest[part], curvature), max(steepest[part], curvature)
    for part in range(parts):
        bound, cost = work[LEAST_BOUND, part], work[LEAST_COST, part]
        shortest = min(bound, cost / steepest[part])
        if shortest == np.inf:
            shortest = 1.0
        if bound == np.inf:
            work[LEAST_BOUND, part] = shortest
            work[MOST_BOUND, part] = work[FORCED, part] = max(shortest, work[MOST_COST, part] / flattest[part])
        if cost == np.inf:
            work[LEAST_COST, part] = cost = flattest[part] * shortest
        work[LEAST_OBJECTIVE, part] = ZERO_OBJECTIVE * shortest * cost
