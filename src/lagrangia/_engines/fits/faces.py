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
_MOST_CALLS, _MOST_NEWTON_STEPS = 40, 60
_ROOM = 1.25  # the least factor by which the arrays grow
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


@kernel(inner=True, borrows=True)
def allowed_slope(l1: float, ridge: float, curvature: float, gap: float, objective: float, size: int) -> float:
    """The error in one entry's optimality condition that leaves the relative duality gap below `gap`."""
    noise = _ROUNDING * math.sqrt(curvature * objective)
    return max(gap * l1, math.sqrt(gap * objective * ridge / size), noise, 1e-300)


@kernel(inner=True, borrows=True)
def coordinate_minimum(x: float, pull: float, curvature: float, l1: float, ridge: float) -> float:
    """Of curvature (t - x)^2 / 2 - pull t + l1 |t| + ridge t^2 / 2, over t."""
    force = curvature * x + pull
    if abs(force) <= l1:
        return 0.0
    return x + (pull - ridge * x - math.copysign(l1, force)) / (curvature + ridge)


class Gram:
    """The Gram matrix of the columns `chosen`, with the factor of its latest face. Both have room to grow."""

    def __init__(self, chosen: np.ndarray, matrix: Array) -> None:
        self.chosen, self.G, size = chosen, matrix, len(chosen)
        self.L, self.order, self.ridge, self.count = np.empty((size, size)), np.empty(size, np.int64), np.zeros(size), 0

    @property
    def matrix(self) -> Array:
        return self.G[: len(self.chosen), : len(self.chosen)]

    def change(
        self, keep: np.ndarray, added: np.ndarray, border: Callable[[np.ndarray, int], Array], most: int
    ) -> None:
        """To the columns at the places where `keep` holds or that the factor has, and then the added ones."""
        count, old = self.count, self.G
        keep[self.order[:count]] = True
        kept = keep.nonzero()[0]
        chosen = np.concatenate([self.chosen[kept], added])
        rows, order, ridge = border(chosen, len(kept)), np.searchsorted(kept, self.order[:count]), self.ridge[kept]
        if len(chosen) > len(old):
            side, L = max(min(int(_ROOM * len(old)), most), len(chosen)), self.L
            self.G, self.L = np.empty((side, side)), np.empty((side, side))
            self.order, self.ridge = np.empty(side, np.int64), np.zeros(side)
            self.L[:count, :count] = L[:count, :count]
        _rearrange(old, kept, rows, self.G)
        self.chosen, self.order[:count], self.ridge[: len(kept)] = chosen, order, ridge

    def minimize(self, table: Array, x: Array, pull: Array, accuracy: Accuracy) -> bool:
        """Move the chosen entries of x, and those of `pull`, the model's negative gradient. False if it gave up."""
        gap, objective, forcing, expired = accuracy
        enough, rent = 0.0, 3.0 * self.count**2
        for _ in range(_MOST_CALLS):
            self.count, enough, rent = _minimize(
                self.G, self.chosen, table, x, pull, self.L, self.order, self.ridge, self.count,
                gap, objective, forcing, enough, rent,
            )  # fmt: skip
            if enough <= 0 or expired():
                break
        return enough == 0

    def minima(self, tables: Array, x: Array, pull: Array, accuracy: Accuracy) -> Array:
        """For one penalty after another, in one call."""
        out = np.empty((len(tables), len(x)))
        self.count = _minimize_each(
            self.G, self.chosen, tables, x.copy(), pull.copy(), self.L, self.order, self.ridge, self.count,
            accuracy.gap, accuracy.objective, out,
        )  # fmt: skip
        return out


@kernel
def _rearrange(old: Array, kept: np.ndarray, rows: Array, G: Array) -> None:
    """G, which may be `old`, gets the kept rows and columns of that, and then the new rows on both sides."""
    first = uint64(len(kept))
    if first and (len(G) != len(old) or kept[-1] >= len(kept)):
        for i in range(first):
            for j in range(first):
                G[i, j] = old[uint64(kept[i]), uint64(kept[j])]
    for i in range(uint64(len(rows))):
        for j in range(uint64(rows.shape[1])):
            G[first + i, j] = rows[i, j]
    for j in range(first):
        for i in range(uint64(len(rows))):
            G[j, first + i] = rows[i, j]


@kernel
def _minimize_each(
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
        count = _minimize(
            G, chosen, tables[k], x, pull, L, order, ridge, count, gap, objective, 0.0, 0.0, 3.0 * count**2
        )[0]
        for j in range(len(x)):
            out[k, j] = x[j]
    return count


@kernel
def _minimize(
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


@kernel(inner=True, borrows=True)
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


@kernel(inner=True, borrows=True)
def _is_on_face(table: Array, x: Array, k: int) -> bool:
    return table[LOWER, k] < x[k] < table[UPPER, k] and x[k] != 0.0


@kernel(inner=True, borrows=True)
def _price(table: Array, x: Array, factored: np.ndarray, count: int) -> float:
    """Multiply-adds for a Newton step on the present face."""
    kept = added = 0
    for k in range(len(x)):
        if _is_on_face(table, x, k):
            kept, added = kept + factored[k], added + (not factored[k])
    size = float(kept + added)
    afresh = _CUBE * size**3
    return min(afresh, afresh - _CUBE * kept**3 + (count - kept) * float(count) ** 2 / 2) + 2 * size * size


@kernel(inner=True, borrows=True)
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


@kernel(inner=True, borrows=True)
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
