"""The outer loop. A round is one proximal step: a correction, then dual steps until no constraint is violated.

If P is definite, the first round is exact, and later ones only remove rounding. The loop can stop before any
step and go on later with the same iterates.
"""

import numpy as np

from lagrangia._engines.active_set.factors import factorize, invert
from lagrangia._engines.active_set.rows import clear, copy
from lagrangia._engines.active_set.steps import (
    NONE,
    adopt_bounds,
    correct,
    enforce,
    extrapolate,
    most_violated,
    try_to_hold,
)
from lagrangia._engines.active_set.verdict import judge
from lagrangia._engines.active_set.workspace import (
    FACTORED,
    FLATNESS,
    NOISE,
    PHASE,
    PROXIMAL,
    ROUNDS,
    STATIONARY,
    STEPS,
    Workspace,
    workspace,
)
from lagrangia._engines.base import Report
from lagrangia._forms.limits import FAR_POINT
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel, shared
from lagrangia._kernels.pointers import pointer
from lagrangia._types import Array

# What comes next: the entry PHASE of the counts. A WARM start may be the optimum; a GUESS was that of other matrices.
COLD, GUESS, WARM, SOLVED, NEW_DATA, _CORRECTION, _DUAL_STEPS = range(7)
# How a call ends. A far optimum is left to the driver, which takes a second look at its feasibility.
PAUSED, OPTIMAL, CONFLICT, ENDLESS, UNSURE, REFUSED, FAR_OPTIMUM = range(7)

_FIRST_NOISE = 1e-12  # violations below this share of x's size are taken for rounding...
_STRICTER = 1e-2  # ...and the share shrinks by this factor whenever the judge is not content
_LEAST_NOISE = 1e-16
_FIRST_FLATNESS = 1e-6  # the proximal weight where P has none, as a share of the typical cost over distance...
_FLATTER, _SLOW_ROUNDS = 1e-3, (5, 10)  # ...shrinks by this factor after these rounds, at the price of digits
_MOST_ROUNDS, _MOST_EXACT_ROUNDS = 20, 4  # with a proximal term, and without one
_ANOTHER_ROUND = 1e-3  # above this share of the tolerance, a third round is worth its small cost
_EXACT = 1e-2  # a dual residual below this share of the tolerance is carried into the next solve as it is
_LEAST_DEFERRED = 24  # variables; with fewer, forming J costs next to nothing
_GUESS = 1e-6  # a warm start's multiplier of this share of the largest marks its row as held


@shared
def most_steps(n: int, m: int) -> int:
    """Several times what the method needs unless it cycles."""
    return 10 * n + min(2 * m, 10 * n) + 50


@kernel(inner=True)
def begin(w: Workspace, phase: int) -> None:
    """Those up to WARM make new factors, and the others need them."""
    w.counts[PHASE], w.counts[STEPS], w.counts[ROUNDS], w.numbers[NOISE] = phase, 0, 0, _FIRST_NOISE


@kernel(borrows=True)
def start_from(memory: Array, point: Array) -> None:
    """Begin warm at x and y, with which `point` begins."""
    w = workspace(memory)
    clear(w.value, w.width + w.height)
    clear(w.multiplier, w.width + w.height)
    copy(w.value, pointer(point, 0), w.n)
    copy(pointer(w.multiplier, w.width), pointer(point, w.n), w.m)
    begin(w, int64(WARM))


@kernel(inner=True)
def _set_up(w: Workspace, warm: bool) -> bool:
    both = w.width + w.height
    for constraint in range(both):
        w.side[constraint] = 0
    clear(w.normal, w.width)
    clear(w.coordinates, w.width)
    w.counts[STATIONARY] = 0
    if not warm:
        clear(w.value, both)
        clear(w.multiplier, both)
        for j in range(w.n):
            w.value[j] = min(max(0.0, w.lower[j]), w.upper[j])
    is_convex = w.counts[FACTORED] > 0 or first_factors(w)
    w.counts[FACTORED] = 0
    return is_convex


@kernel(inner=True)
def first_factors(w: Workspace) -> bool:
    """Returns whether P is surely convex."""
    w.numbers[FLATNESS], w.counts[FACTORED] = _FIRST_FLATNESS, 1
    return factorize(w)


@kernel(inner=True)
def _guess_working_set(w: Workspace) -> None:
    largest = 0.0
    for row in range(w.width, w.width + w.m):
        largest = max(largest, abs(w.multiplier[row]) / w.weight[row])
    for j in range(w.n):
        if not w.lower[j] < w.value[j] < w.upper[j]:
            try_to_hold(w, j, int64(1 if w.value[j] > w.lower[j] else -1))
    for row in range(w.width, w.width + w.m):
        if abs(w.multiplier[row]) > _GUESS * largest * w.weight[row]:
            try_to_hold(w, row, int64(1 if w.multiplier[row] > 0 else -1))
    clear(w.multiplier, w.width + w.height)


@kernel(borrows=True)
def advance(memory: Array, answer: Array, last_step: int, tol: float) -> Report:
    """Go on until the judge is content, or `last_step` steps have been taken since `begin`.

    At an optimum, `answer` holds x, y and z, and then x and y once more. A call after that counts its steps
    from zero, and takes none unless `tol` is tighter. With no step allowed, it makes all the factors.
    """
    w = workspace(memory)
    counts, n, m = w.counts, w.n, w.m
    phase, outcome, verdict = counts[PHASE], PAUSED, (np.nan, np.inf, np.inf, np.inf)
    if phase <= WARM:
        if not _set_up(w, phase != COLD):
            outcome = UNSURE
        elif last_step == 0 or n < _LEAST_DEFERRED:
            invert(w)
    if phase == SOLVED:
        begin(w, int64(SOLVED))
    while outcome == PAUSED:
        phase = counts[PHASE]
        constraint = most_violated(w) if phase == _DUAL_STEPS else NONE
        if constraint == NONE and phase != _CORRECTION:
            counts[ROUNDS] += phase == _DUAL_STEPS
            if phase in (WARM, SOLVED) or counts[ROUNDS] > (counts[PROXIMAL] > 0):
                verdict = judge(w, pointer(answer, 0), tol)
                goal = tol * (_ANOTHER_ROUND if counts[PROXIMAL] and counts[ROUNDS] == 2 else 1.0)
                if verdict[1] <= goal and verdict[2] <= goal and verdict[3] <= goal and abs(verdict[0]) < np.inf:
                    copy(pointer(answer, 2 * n + m), pointer(answer, 0), n + m)
                    outcome, counts[PHASE] = OPTIMAL, WARM if phase == WARM else SOLVED
                    counts[STATIONARY] = phase == _DUAL_STEPS and verdict[2] <= _EXACT * tol
                    for j in range(n):
                        outcome = FAR_OPTIMUM if abs(answer[j]) >= FAR_POINT else outcome
                    break
            if phase == _DUAL_STEPS:
                outcome = _end_round(w)
            else:
                adopt_bounds(w)
                if phase in (GUESS, WARM):
                    _guess_working_set(w)
            counts[PHASE] = _CORRECTION
        elif counts[STEPS] >= most_steps(n, m):
            outcome = UNSURE
        elif counts[STEPS] >= last_step:
            break
        else:
            counts[STEPS] += 1
            if phase == _CORRECTION:
                correct(w)
                counts[PHASE] = _DUAL_STEPS
            elif not enforce(w, constraint):
                outcome = CONFLICT
    return outcome, int64(counts[STEPS]), verdict[0], verdict[1], verdict[2], verdict[3]


@kernel(inner=True)
def _end_round(w: Workspace) -> int:
    rounds, proximal = w.counts[ROUNDS], w.counts[PROXIMAL] > 0
    if rounds >= (_MOST_ROUNDS if proximal else _MOST_EXACT_ROUNDS):
        return UNSURE
    if rounds > proximal:
        w.numbers[NOISE] = max(_STRICTER * w.numbers[NOISE], _LEAST_NOISE)
    if proximal and rounds > 2 and not extrapolate(w):
        return ENDLESS
    return UNSURE if proximal and rounds in _SLOW_ROUNDS and not _flatten(w) else PAUSED


@kernel(inner=True)
def _flatten(w: Workspace) -> bool:
    """New factors with less proximal weight, for the same working set."""
    w.numbers[FLATNESS] *= _FLATTER
    if not factorize(w):
        return False
    for constraint in range(w.width + w.m):
        side, w.side[constraint], w.multiplier[constraint] = int64(w.side[constraint]), 0, 0.0
        if abs(side) == 1:
            try_to_hold(w, constraint, side)
    adopt_bounds(w)
    return True
