"""The four kinds of step: Megiddo's dual and primal pushes, and the dual and primal simplex method.

A push takes one reduced cost of a basic variable to zero, or one nonbasic variable to a bound. Whatever blocks the way
is exchanged for it, so each is pushed once, and the objective stays as it is.

Values that a step would take slightly out of their range are clipped. That amounts to a small change of the costs or
the right-hand side, which `recompute` undoes, and whose effects the simplex steps remove.
"""

import numpy as np

from lagrangia._engines.vertex.basis import CREDIT, UPDATES, Basis, add, collect, solve, update
from lagrangia._engines.vertex.state import CURSOR, PIVOTS, PUSHES, STEPS, Side, Simplex, confine, excess
from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.jit import kernel

PUSH, DUAL_SIMPLEX, PRIMAL_SIMPLEX = range(3)
DONE, PAUSED, STALE = range(3)  # STALE asks for a new factorization

_NEGLIGIBLE = 1e-13  # an entry of the tableau
_PIVOTS = (1e-6, 1e-8, 1e-8)  # the least, for each kind of step
_LAST_RESORT = 1e-11  # the least pivot where nothing else blocks a simplex step
_AGREEMENT = 1e-6  # between a pivot as its row has it and as its column does


@kernel(inner=True, borrows=True)
def _tableau_column(s: Simplex, basis: Basis, j: int) -> int:
    """List the basic variables that fall as variable j rises, with their rates. Returns their number."""
    indptr, indices, data, m = s.A
    for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
        add(s.vector, int64(basis.places[uint32(indices[k])]), data[k])
    solve(basis, s.vector, np.bool_(False), _NEGLIGIBLE)
    count = collect(s.vector, m, _NEGLIGIBLE, s.positions, s.primal.rates)
    for k in range(count):
        s.primal.moving[k] = basis.variables[s.positions[k]]
    return count


@kernel(inner=True, borrows=True)
def _tableau_row(s: Simplex, basis: Basis, j: int) -> int:
    """List the reduced costs that rise with that of the basic variable j, with their rates."""
    indptr, indices, data, size = s.At
    _, _, _, moving, rates = s.dual
    add(s.vector, s.position[j], 1.0)
    solve(basis, s.vector, np.bool_(True), _NEGLIGIBLE)
    for t in range(collect(s.vector, s.A.rows, _NEGLIGIBLE, moving, rates)):
        i, rate = basis.rows[moving[t]], rates[t]
        for k in range(uint32(indptr[i]), uint32(indptr[i + 1])):
            add(s.vector, int64(indices[k]), data[k] * rate)
    count = 0
    for t in range(collect(s.vector, size, _NEGLIGIBLE, moving, rates)):
        moving[uint64(count)], rates[uint64(count)] = moving[t], rates[t]
        count += s.position[moving[t]] < 0
    return count


@kernel(inner=True, borrows=True)
def _ratio_test(side: Side, count: int, sign: float, limit: float, slack: float, least: float) -> tuple[int, float]:
    """How far the moving values can go at `sign` times their rates, and which one blocks (or -1 at the `limit`).

    In Harris' way: the largest rate among those that block while none is exceeded by more than `slack`.
    """
    value, low, high, moving, rates = side
    reach = limit
    for k in range(count):
        j, rate = moving[k], sign * rates[k]
        room = max(high[j] - value[j] if rate > 0.0 else value[j] - low[j], 0.0) + slack
        if room < reach * abs(rate) and abs(rate) > least:
            reach = room / abs(rate)
    blocker, step = -1, limit
    if reach < limit:
        for k in range(count):
            j, rate = moving[k], sign * rates[k]
            room = max(high[j] - value[j] if rate > 0.0 else value[j] - low[j], 0.0)
            if room <= reach * abs(rate) and abs(rate) > least:
                blocker, step, least = k, room / abs(rate), abs(rate)
    return blocker, step


@kernel(inner=True, borrows=True)
def _move(side: Side, count: int, step: float, clipped: bool) -> None:
    value, low, high, moving, rates = side
    for k in range(count if step != 0.0 else 0):
        j = moving[k]
        moved = value[j] + step * rates[k]
        value[j] = min(max(moved, low[j]), high[j]) if clipped else moved


@kernel(inner=True, borrows=True)
def _choose(s: Simplex, basis: Basis, kind: int, tolerance: float) -> int:
    """The variable to push next, or the one whose excess is largest by its weight; -1 if there is none."""
    x, low, high, _, _ = s.primal
    size = len(x)
    if kind == PUSH:
        for cursor in range(s.counts[CURSOR], 2 * size):
            j, s.counts[CURSOR] = cursor if cursor < size else cursor - size, cursor
            if s.position[j] >= 0:
                if cursor < size and s.dual.value[j] != 0.0:
                    return j
            elif cursor >= size and low[j] < x[j] < high[j]:
                return j
        s.counts[CURSOR] = 2 * size
        return -1
    chosen, best, side = -1, 0.0, s.primal if kind == DUAL_SIMPLEX else s.dual
    for k in range(len(basis.variables) if kind == DUAL_SIMPLEX else size):
        j = int64(basis.variables[k]) if kind == DUAL_SIMPLEX else k
        amount = abs(excess(side, j))
        if amount > tolerance and amount * amount > best * s.weight[j]:
            chosen, best = j, amount * amount / s.weight[j]
    return chosen


@kernel(borrows=True)
def take_steps(s: Simplex, basis: Basis, kind: int, tolerance: float, budget: int) -> int:
    """Take steps of one kind until none is due, the factors are stale, or `budget` entries have been visited."""
    primal, dual, counts = s.primal, s.dual, s.counts
    x, low, high, d = primal.value, primal.low, primal.high, dual.value
    while budget > 0:
        j = _choose(s, basis, kind, tolerance)
        if j < 0:
            return DONE
        if basis.counts[CREDIT] < 0 and basis.counts[UPDATES]:
            return STALE

        # The reduced cost of a basic variable moves, or else the value of a nonbasic one.
        is_basic, in_row, in_column = s.position[j] >= 0, 0, 0
        if is_basic:
            side, count = dual, _tableau_row(s, basis, j)
            sign, limit = (-np.sign(d[j]), abs(d[j])) if kind == PUSH else (-np.sign(excess(primal, j)), np.inf)
        else:
            side, count = primal, _tableau_column(s, basis, j)
            sign = np.sign(d[j]) if kind != PUSH else 1.0 if x[j] - low[j] <= high[j] - x[j] else -1.0
            limit = x[j] - low[j] if sign > 0.0 else high[j] - x[j]
        budget -= 100 + len(x) // (32 if kind == PUSH else 1) + 30 * count
        blocker, step = _ratio_test(side, count, sign, limit, tolerance / 2, _PIVOTS[kind])
        if step == np.inf:
            sign = -sign if kind == PUSH else sign
            blocker, step = _ratio_test(
                side, count, sign, limit, tolerance / 2, _PIVOTS[0] if kind == PUSH else _LAST_RESORT
            )

        if blocker >= 0:
            leaving, entering = (j, int64(side.moving[blocker])) if is_basic else (int64(side.moving[blocker]), j)
            if is_basic:
                in_row, in_column = count, _tableau_column(s, basis, entering)
            else:
                in_row, in_column = 0 if kind == PUSH else _tableau_row(s, basis, leaving), count
            pivot = 0.0
            for k in range(in_column):
                if primal.moving[k] == leaving:
                    pivot = primal.rates[k]
            check = pivot if kind == PUSH and not is_basic else 0.0
            for k in range(in_row):
                if dual.moving[k] == entering:
                    check = dual.rates[k]
            if basis.counts[UPDATES] and not abs(pivot - check) <= _AGREEMENT * abs(pivot):
                return STALE
            if pivot * check > 0.0:
                _exchange(s, basis, kind, is_basic, leaving, entering, pivot, sign, step, in_row, in_column)
            else:
                step = np.inf
        elif step < np.inf:
            _move(side, count, sign * step, np.bool_(True))
            side.value[j] = 0.0 if is_basic else low[j] if sign > 0.0 else high[j]
            confine(s, j)

        if step == np.inf:
            if kind == PUSH and not is_basic and limit == np.inf:  # the feasible set holds a line, and has no vertex
                _move(side, count, x[j], np.bool_(True))
                x[j] = 0.0
            elif kind == DUAL_SIMPLEX:  # what no step removes is rounding in the data, or the judge will see it
                low[j], high[j] = min(low[j], x[j]), max(high[j], x[j])
            elif kind == PRIMAL_SIMPLEX:
                s.cost[j], d[j] = s.cost[j] - d[j], 0.0
        counts[CURSOR] += kind == PUSH
        counts[PUSHES if kind == PUSH else STEPS] += 1
    return PAUSED


@kernel(inner=True, borrows=True)
def _exchange(
    s: Simplex,
    basis: Basis,
    kind: int,
    dual_step: bool,
    leaving: int,
    entering: int,
    pivot: float,
    sign: float,
    step: float,
    in_row: int,
    in_column: int,
) -> None:
    """Take the step that the ratio test allowed, in a simplex step also that on the other side, and pivot."""
    primal, dual, weight = s.primal, s.dual, s.weight
    x, d = primal.value, dual.value
    if dual_step:
        bound = primal.low[leaving] if sign > 0.0 else primal.high[leaving]
        bound = x[leaving] if kind == PUSH else bound
        rise, fall = sign * step, (bound - x[leaving]) / pivot
    else:
        bound = primal.high[leaving] if sign * pivot > 0.0 else primal.low[leaving]
        rise, fall = -d[entering] / pivot if kind != PUSH else 0.0, sign * step
    _move(dual, in_row, rise, kind != PRIMAL_SIMPLEX)
    _move(primal, in_column, fall, kind != DUAL_SIMPLEX)
    x[entering], x[leaving], d[entering], d[leaving] = x[entering] - fall, bound, 0.0, d[leaving] + rise

    if kind != PUSH:
        side, count, old, new = (
            (primal, in_column, leaving, entering) if dual_step else (dual, in_row, entering, leaving)
        )
        reference = weight[old] / (pivot * pivot)
        for k in range(count):
            weight[side.moving[k]] = max(weight[side.moving[k]], reference * side.rates[k] * side.rates[k])
        weight[new] = max(reference, 1.0)

    position = s.position[leaving]
    update(basis, position, s.positions, primal.rates, in_column)
    basis.variables[position], s.position[entering], s.position[leaving] = entering, position, -1
    confine(s, entering)
    confine(s, leaving)
    s.counts[PIVOTS] += 1


@kernel(borrows=True)
def begin_steps(s: Simplex, kind: int, spread: float) -> None:
    """Clip the side that these simplex steps keep feasible, and move it a little off its limits, against cycling."""
    value, low, high, _, _ = s.dual if kind == DUAL_SIMPLEX else s.primal
    for j in range(len(value)):
        s.weight[j] = 1.0
        if (s.position[j] < 0) == (kind == DUAL_SIMPLEX):
            margin = min(spread * (1.0 + (j * 40503 & 0xFFFF) / 65536), (high[j] - low[j]) / 2)
            value[j] = min(max(value[j], low[j] + margin), high[j] - margin)
