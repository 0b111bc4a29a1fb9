"""The steps of the dual active-set method. Between them, x minimizes the proximal objective on the held
constraints, and their multipliers have the right signs.
"""

import numpy as np

from lagrangia._engines.active_set.factors import (
    back_substitute,
    hold,
    is_independent,
    project,
    release,
    solve_unconstrained,
)
from lagrangia._engines.active_set.products import add_combination, add_product, dual_residual, fill_image
from lagrangia._engines.active_set.rows import add_multiple, clear, copy, dot, dot_rows, padded
from lagrangia._engines.active_set.workspace import HELD, INVERTED, NOISE, OPEN_ROWS, PEAK, STATIONARY, Workspace
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.pointers import pointer
from lagrangia._kernels.simd import WIDTH, larger, largest, load, minus, nonzero, splat, times

NONE = -1
_IMPLIED = 2  # in `side`: violated by rounding only, and left alone for the rest of this round
_NEGLIGIBLE = 1e-11  # a held normal's share of a new one, below which it cannot make way for that
_PARALLEL = 1e-9  # a move changes a constraint if it does so by this share of its own size
_ENDLESS = 1e6  # a move that could be repeated so often, with nothing in its way, is offered as a ray


@kernel(inner=True)
def _bound(w: Workspace, constraint: int, side: int) -> float:
    return w.upper[constraint] if side > 0 else w.lower[constraint]


@kernel(inner=True)
def _note_peak(w: Workspace) -> None:
    """The rounding in x is a share of the largest size that x has had since it was last corrected."""
    peaks, j = splat(w.numbers[PEAK]), 0
    while j < w.width:
        sizes = times(load(w.value, j), load(w.weight, j))
        peaks, j = larger(larger(sizes, minus(splat(0.0), sizes)), peaks), j + WIDTH
    w.numbers[PEAK] = largest(peaks)


@kernel(inner=True)
def _respond(w: Workspace, step: float) -> None:
    for k in range(w.counts[HELD]):
        w.multiplier[w.held[k]] -= step * w.response[k]


@kernel(inner=True)
def try_to_hold(w: Workspace, constraint: int, side: int) -> None:
    """Without a move; `correct` must follow."""
    if w.side[constraint] == 0 and w.counts[HELD] < w.n and abs(_bound(w, constraint, side)) < np.inf:
        whole, free = project(w, constraint)
        if is_independent(whole, free):
            hold(w, constraint, side, whole, free)


@kernel(inner=True)
def adopt_bounds(w: Workspace) -> None:
    """Let go of bounds that are gone, and hold the equalities."""
    for place in range(w.counts[HELD] - 1, -1, -1):
        constraint = int64(w.held[place])
        if np.isinf(_bound(w, constraint, int64(w.side[constraint]))):
            release(w, place)
            w.counts[STATIONARY] = 0
    for constraint in range(w.width + w.m):
        if w.side[constraint] == _IMPLIED:
            w.side[constraint] = 0
        if w.lower[constraint] == w.upper[constraint] and w.side[constraint] == 0:
            try_to_hold(w, constraint, int64(1))
    open_rows = 0
    for row in range(w.width, w.width + w.m):
        open_rows += w.lower[row] < w.upper[row] or w.side[row] == 0
    w.counts[OPEN_ROWS] = open_rows


@kernel(inner=True)
def _follow_rows(w: Workspace) -> None:
    """Unless all rows are held equalities, which only `correct` looks at."""
    if w.counts[OPEN_ROWS]:
        fill_image(w, w.value)


@kernel(inner=True)
def correct(w: Workspace) -> None:
    """Make x the proximal centre, and solve for the held constraints from the true residuals g and h:

        H dx + N dy = -g,    N'dx = h.

    This is the proximal step, the refinement that removes rounding, and the response to new data, all in one.
    """
    copy(w.centre, w.value, w.width)
    w.numbers[PEAK] = 0.0
    _note_peak(w)
    if w.counts[INVERTED]:
        _move_onto_held(w)
    else:
        dual_residual(w, w.normal)
        solve_unconstrained(w, w.normal, w.direction)
        add_multiple(w.value, -1.0, w.direction, w.width)
    w.counts[STATIONARY] = 0
    _note_peak(w)
    while _release_wrong_sign(w):
        _note_peak(w)
    for constraint in range(w.width + w.m):
        w.side[constraint] *= w.side[constraint] != _IMPLIED
    _follow_rows(w)


@kernel(inner=True)
def _move_onto_held(w: Workspace) -> None:
    n, held, d, move = w.n, int64(w.counts[HELD]), w.coordinates, w.direction
    if held:
        fill_image(w, w.value)
    if w.counts[STATIONARY]:  # only bounds have changed since an optimum, which spares one of the two passes over J
        clear(d, n)
    else:
        dual_residual(w, w.normal)
        dot_rows(d, w.basis, w.stride, n, w.normal, w.width)
    clear(move, w.width)
    for k in range(held):
        constraint = int64(w.held[k])
        miss = _bound(w, constraint, int64(w.side[constraint])) - w.value[constraint]
        top = int64(w.top[k])
        move[k] = (miss - dot(pointer(w.triangle, k * w.stride + top), pointer(move, top), k - top)) * w.pivot[k]
        d[k] += move[k]
    for k in range(held, n):
        move[k] = -d[k]
    add_combination(w, w.value, w.basis, w.stride, move, n, w.width)
    back_substitute(w)
    _respond(w, 1.0)


@kernel(inner=True)
def _release_wrong_sign(w: Workspace) -> bool:
    """Let go of the inequality that pulls hardest the wrong way, if any does."""
    held, place, worst = int64(w.counts[HELD]), int64(NONE), 0.0
    for k in range(held):
        constraint = w.held[k]
        pull = -w.side[constraint] * w.multiplier[constraint] * w.length[k]
        if pull > worst and w.lower[constraint] < w.upper[constraint]:
            place, worst = k, pull
    if place == NONE:
        return False
    multiplier, d = w.multiplier[w.held[place]], w.coordinates
    clear(d, padded(held))
    copy(d, pointer(w.triangle, place * w.stride), place)
    d[place] = 1 / w.pivot[place]
    release(w, place)
    add_multiple(w.value, multiplier * d[held - 1], pointer(w.basis, (held - 1) * w.stride), w.width)
    back_substitute(w)
    _respond(w, -multiplier)
    return True


@kernel(inner=True)
def most_violated(w: Workspace) -> int:
    chosen, worst = NONE, w.numbers[NOISE] * w.numbers[PEAK]
    first, end = 0, w.width + w.height * (w.counts[OPEN_ROWS] > 0)
    while first < end:
        values, floor = load(w.value, first), splat(worst)
        excess = larger(minus(values, load(w.upper, first)), minus(load(w.lower, first), values))
        if nonzero(minus(larger(times(excess, load(w.weight, first)), floor), floor)):
            for constraint in range(first, first + WIDTH):
                value = w.value[constraint]
                violation = max(value - w.upper[constraint], w.lower[constraint] - value) * w.weight[constraint]
                if violation > worst and w.side[constraint] == 0:
                    chosen, worst = constraint, violation
        first += WIDTH
    return chosen


@kernel(inner=True)
def _first_to_vanish(w: Workspace, side: int, whole: float) -> tuple[int, float]:
    """The ratio test: the held inequality whose multiplier first reaches zero as the new one grows, and when."""
    place, step, negligible = NONE, np.inf, _NEGLIGIBLE * np.sqrt(whole)
    for k in range(w.counts[HELD]):
        constraint = w.held[k]
        rate = side * w.side[constraint] * w.response[k]
        if rate * w.length[k] > negligible and w.lower[constraint] < w.upper[constraint]:
            left = max(w.side[constraint] * w.multiplier[constraint], 0.0)
            if left < step * rate:
                place, step = k, left / rate
    return place, step


@kernel(inner=True)
def _is_rounding(w: Workspace, constraint: int, violation: float) -> bool:
    """For a combination of held constraints, whose own errors add up in it."""
    size = 1 / w.weight[constraint]
    for k in range(w.counts[HELD]):
        size += abs(w.response[k]) / w.weight[w.held[k]]
    return violation <= w.numbers[NOISE] * w.numbers[PEAK] * size


@kernel(inner=True)
def enforce(w: Workspace, constraint: int) -> bool:
    """Raise a violated constraint's multiplier until it holds, letting go of others on the way.

    Returns False if it can grow without end; `ray` then proves that the constraints conflict.
    """
    side = int64(1 if w.value[constraint] > w.upper[constraint] else -1)
    violation = side * (w.value[constraint] - _bound(w, constraint, side))
    whole, free = project(w, constraint)
    back_substitute(w)
    if not is_independent(whole, free) and _is_rounding(w, constraint, violation):
        w.side[constraint] = _IMPLIED
        return True
    while True:
        place, step = _first_to_vanish(w, side, whole)
        if is_independent(whole, free):
            if not violation > step * free:
                place, step = NONE, violation / free
            add_multiple(w.value, -side * step, w.direction, w.width)
            violation -= step * free
        elif place == NONE:
            clear(w.ray, w.width + w.height)
            w.ray[constraint] = side
            for k in range(w.counts[HELD]):
                w.ray[w.held[k]] = -side * w.response[k]
            return False
        w.multiplier[constraint] += side * step
        _respond(w, side * step)
        if place == NONE:
            break
        release(w, place)
        freed = int64(w.counts[HELD])
        free += w.coordinates[freed] ** 2
        add_multiple(w.direction, w.coordinates[freed], pointer(w.basis, freed * w.stride), w.width)
        back_substitute(w)
    hold(w, constraint, side, whole, free)
    _note_peak(w)
    _follow_rows(w)
    return True


@kernel(inner=True)
def extrapolate(w: Workspace) -> bool:
    """Carry the last round's move on to the first constraint or the least objective, for which proximal steps
    on a nearly flat face would need many rounds. Returns False if there is neither; `ray` then has the move.
    """
    move, slope, size = w.ray, 0.0, 0.0
    clear(move, w.width)
    for j in range(w.n):
        move[j] = w.value[j] - w.centre[j]
        slope += w.proximal[j] * move[j] ** 2
        size = max(size, abs(move[j]) * w.weight[j])
    if not (slope > 0 and size > w.numbers[NOISE] * w.numbers[PEAK]):
        return True
    fill_image(w, move)
    room = np.inf
    for constraint in range(w.width + w.m * (w.counts[OPEN_ROWS] > 0)):
        if abs(move[constraint]) * w.weight[constraint] > _PARALLEL * size:
            bound = w.upper[constraint] if move[constraint] > 0 else w.lower[constraint]
            room = min(room, max((bound - w.value[constraint]) / move[constraint], 0.0))
    clear(w.normal, w.width)
    add_product(w.normal, w.P, move, w.n, w.n)
    curvature = dot(w.normal, move, w.width)
    step = slope / curvature if curvature > 0 else np.inf
    if room == np.inf and step > _ENDLESS:
        return False
    add_multiple(w.value, min(step, room), move, w.width)
    return True
