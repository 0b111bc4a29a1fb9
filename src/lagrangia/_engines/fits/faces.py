"""A quadratic model plus a separable penalty, minimized on the Gram matrix of a working set.

Sweeps of coordinate descent find the face: the entries that are neither zero nor at a bound, with their signs. Once
they have cost as much as bringing the Cholesky factor up to date, Newton's method solves on that face.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lagrangia._engines.fits import factor
from lagrangia._forms.fit import L1, LOWER, RIDGE, UPPER
from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_FREE = 2e4  # multiply-adds that take less time than the call itself
_WORK_PER_CALL = 3e8  # multiply-adds between looks at the clock and at Ctrl-C
_MOST_NEWTON_STEPS = 60
_IMPATIENCE = 4.0  # once there is a factor, sweeps have proved slow, and get this much less time
_CUBE = 0.04  # of a factor's side cubed: what it costs, in the multiply-adds of a sweep
_ROUNDING = 1e-14  # of a column's length times the residual's: a slope this small is noise


class Accuracy(NamedTuple):
    """When a model counts as minimized."""

    gap: float
    """The relative duality gap to aim for..."""
    objective: float
    """...at about this objective."""
    forcing: float
    """It is enough if the worst slope has fallen to this share of the first."""
    expired: Callable[[], bool]
    """Whether time is up."""


@kernel(borrows=True)
def allowed_slope(l1: float, ridge: float, curvature: float, gap: float, objective: float, size: int) -> float:
    """The error in one entry's optimality condition that leaves the relative duality gap below `gap`."""
    noise = _ROUNDING * math.sqrt(curvature * objective)
    return max(gap * l1, math.sqrt(gap * objective * ridge / size), noise, 1e-300)


@kernel(borrows=True)
def coordinate_minimum(x: float, pull: float, curvature: float, l1: float, ridge: float) -> float:
    """Of curvature (t - x)^2 / 2 - pull t + l1 |t| + ridge t^2 / 2, over t."""
    force = curvature * x + pull
    if abs(force) <= l1:
        return 0.0
    return x + (pull - ridge * x - math.copysign(l1, force)) / (curvature + ridge)


@kernel
def minimize_each(
    G: Array,
    chosen: np.ndarray,
    tables: Array,
    x: Array,
    pull: Array,
    L: Array,
    order: np.ndarray,
    ridge: Array,
    count: int,
    gap: float,
    objective: float,
    out: Array,
) -> int:
    for k in range(len(tables)):
        count = minimize_on_faces(
            G, chosen, tables[k], x, pull, L, order, ridge, count, gap, objective, 0.0, 0.0, 3.0 * count**2
        )[0]
        for j in range(len(x)):
            out[k, j] = min(max(x[j], tables[k, LOWER, j]), tables[k, UPPER, j])
    return count


@kernel
def minimize_on_faces(
    G: Array,
    chosen: np.ndarray,
    table: Array,
    all_x: Array,
    all_pull: Array,
    L: Array,
    order: np.ndarray,
    ridge: Array,
    count: int,
    gap: float,
    objective: float,
    forcing: float,
    enough: float,
    rent: float,
) -> tuple[int, float, float]:
    """Returns the size of the factor, and the `enough` and the `rent` with which to go on.

    `enough` is zero once it is done, and negative if it gave up. `rent` is the work of the sweeps since the last
    Newton step.
    """
    size = len(chosen)
    own, work, factored = np.empty((7, size)), np.empty((5, size)), np.zeros(size, np.bool_)
    x, pull, allowed = own[4], own[5], own[6]
    for k in range(size):
        j = chosen[k]
        for row in range(4):
            own[row, k] = table[row, j]
        x[k], pull[k] = all_x[j], all_pull[j]
        allowed[k] = allowed_slope(own[L1, k], own[RIDGE, k], G[k, k], gap, objective, size)
    for place in range(count):
        if ridge[order[place]] != own[RIDGE, order[place]]:
            count = 0
    for k in range(size):
        ridge[k] = own[RIDGE, k]
    for place in range(count):
        factored[order[place]] = True
    spent, steps, done = 0.0, 0, False
    while spent < _WORK_PER_CALL and not done:
        price = _price(own, x, factored, count)
        if count + spent > 0 and rent * (_IMPATIENCE if count else 1.0) + _FREE >= price:
            count, cost = _newton_on_face(G, own, x, pull, L, order, factored, count, work)
            spent, rent, steps = spent + price + cost, -cost, steps + 1
        worst, moves = _sweep(G, own, x, pull, allowed)
        spent += (moves + 20.0) * size
        rent += (moves + 20.0) * size
        if enough == 0:
            enough = max(1.0, forcing * worst)
        enough = 0.0 if not worst > enough else -1.0 if steps >= _MOST_NEWTON_STEPS else enough
        done = enough <= 0
    for k in range(size):
        all_x[chosen[k]], all_pull[chosen[k]] = x[k], pull[k]
    return count, enough, rent


@kernel(borrows=True)
def _sweep(G: Array, table: Array, x: Array, pull: Array, allowed: Array) -> tuple[float, int]:
    """Returns the worst slope, as a multiple of what is allowed, and how many entries moved."""
    worst, moves = 0.0, 0
    for k in range(uint64(len(x))):
        new = coordinate_minimum(x[k], pull[k], G[k, k], table[L1, k], table[RIDGE, k])
        new = min(max(new, table[LOWER, k]), table[UPPER, k])
        change = new - x[k]
        error = abs(change) * (G[k, k] + table[RIDGE, k]) / allowed[k]
        if error > 0.01 or (new == 0.0 and change != 0.0):
            x[k], worst, moves = new, max(worst, error), moves + 1
            for i in range(uint64(len(x))):
                pull[i] -= change * G[k, i]
    return worst, moves


@kernel(borrows=True)
def _is_on_face(table: Array, x: Array, k: int) -> bool:
    return table[LOWER, k] < x[k] < table[UPPER, k] and x[k] != 0.0


@kernel(borrows=True)
def _price(table: Array, x: Array, factored: np.ndarray, count: int) -> float:
    """Multiply-adds for a Newton step on the present face."""
    kept = added = 0
    for k in range(len(x)):
        if _is_on_face(table, x, k):
            kept, added = kept + factored[k], added + (not factored[k])
    size = float(kept + added)
    afresh = _CUBE * size**3
    return min(afresh, afresh - _CUBE * kept**3 + (count - kept) * float(count) ** 2 / 2) + 2 * size * size


@kernel(borrows=True)
def _follow_arc(
    G: Array, table: Array, x: Array, order: np.ndarray, count: int, rhs: Array, step: Array, curved: Array
) -> bool:
    """Follow Newton's step while the model falls. Entries that reach zero or a bound stay there, and lose their step.

    `rhs` is the negative gradient, and stays so. Returns whether any entry was stopped.
    """
    for place in range(count):
        curved[place] = rhs[place]
    for stopped in range(count):
        descent = curvature = 0.0
        for place in range(count):
            descent, curvature = descent + step[place] * rhs[place], curvature + step[place] * curved[place]
        if not (0 < descent < np.inf and curvature > 0):
            return stopped > 0
        length, blocking, stop = descent / curvature, -1, 0.0
        for place in range(count):
            k, d = order[place], step[place]
            end = table[UPPER if d > 0 else LOWER, k]
            if table[L1, k] > 0 and x[k] * d <= 0 and end * d > 0:
                end = 0.0
            if abs(end - x[k]) < length * abs(d):
                length, blocking, stop = abs((end - x[k]) / d), place, end
        if stopped and (blocking < 0 or length > 1):  # a fresh solve does better than the rest of this line
            return True
        for place in range(count):
            k = order[place]
            new = min(max(x[k] + length * step[place], table[LOWER, k]), table[UPPER, k])
            x[k], rhs[place] = stop if place == blocking else new, rhs[place] - length * curved[place]
        if blocking < 0:
            return False
        for place in range(count):
            curved[place] -= step[blocking] * G[order[blocking], order[place]]
        step[blocking] = 0.0
    return True


@kernel(borrows=True)
def _newton_on_face(
    G: Array,
    table: Array,
    x: Array,
    pull: Array,
    L: Array,
    order: np.ndarray,
    factored: np.ndarray,
    count: int,
    work: Array,
) -> tuple[int, float]:
    """Minimize on the face; an entry that reaches zero or a bound on the way leaves it.

    Returns the size of the factor, and the multiply-adds that such entries took.
    """
    rhs, step, before, leaving = work[0], work[1], work[4], 0
    for place in range(count):
        leaving += not _is_on_face(table, x, order[place])
    afresh = leaving > 2 * _CUBE * count + 3
    for place in range(count - 1, -1, -1):
        if afresh or not _is_on_face(table, x, order[place]):
            factored[order[place]] = False
            factor.delete(place, order, place + 1 if afresh else count, L, work[2], work[3])
            count -= 1
    total = count
    for k in range(len(x)):
        before[k] = x[k]
        if not factored[k] and _is_on_face(table, x, k) and G[k, k] + table[RIDGE, k] > 0:
            order[total], factored[k], total = k, True, total + 1
    factor.extend(G, table[RIDGE], order, count, total, L)
    count, cost = total, 0.0
    for place in range(count):
        k = order[place]
        rhs[place] = pull[k] - table[RIDGE, k] * x[k] - math.copysign(table[L1, k], x[k])
    while count and cost < _WORK_PER_CALL:
        factor.solve(L, count, rhs, step)
        if not _follow_arc(G, table, x, order, count, rhs, step, work[2]):
            break
        for place in range(count - 1, -1, -1):
            if not _is_on_face(table, x, order[place]) and step[place] == 0.0:
                factored[order[place]] = False
                factor.delete(place, order, count, L, work[2], work[3])
                count, cost = count - 1, cost + 0.5 * count * count
                for later in range(place, count):
                    rhs[later] = rhs[later + 1]
        cost += 1.5 * count * count
    for j in range(uint64(len(x))):
        change = x[j] - before[j]
        if change != 0.0:
            for i in range(uint64(len(x))):
                pull[i] -= change * G[j, i]
    return count, cost
