"""The optimality conditions' linear system, solved with the factors of an optimum."""

from lagrangia._engines.active_set.factors import back_substitute, invert
from lagrangia._engines.active_set.products import add_combination, fill_image
from lagrangia._engines.active_set.rounds import SOLVED
from lagrangia._engines.active_set.rows import clear, copy, dot_rows
from lagrangia._engines.active_set.workspace import HELD, INVERTED, PHASE, PROXIMAL, workspace
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.pointers import pointer
from lagrangia._types import Array

_TOUCHING = 1e-9  # of the size of x: a smaller slack is rounding
_PUSHING = 1e-9  # of the largest multiplier: an equality with a smaller one leans to neither side


@kernel(borrows=True)
def solve_kkt(memory: Array, right_side: Array, v: Array, weights: Array, sides: Array) -> bool:
    """With d = J `right_side`, its held part gives R w = d and the rest v = J'd. `weights` and `sides` are zero.

    False if P is singular or a constraint touches x without being held: the solution may then not be unique.
    """
    w = workspace(memory)
    n, held, size, force = w.n, int64(w.counts[HELD]), 0.0, 0.0
    if w.counts[PHASE] != SOLVED or w.counts[PROXIMAL]:
        return False
    fill_image(w, w.value)
    for j in range(n):
        size = max(size, abs(w.value[j]) * w.weight[j])
    for constraint in range(w.width + w.m):
        slack = min(w.upper[constraint] - w.value[constraint], w.value[constraint] - w.lower[constraint])
        if abs(w.side[constraint]) != 1 and slack * w.weight[constraint] <= _TOUCHING * size:
            return False
    if not w.counts[INVERTED]:
        invert(w)
    clear(w.normal, w.width)
    copy(w.normal, pointer(right_side, 0), n)
    dot_rows(w.coordinates, w.basis, w.stride, n, w.normal, w.width)
    clear(w.direction, w.width)
    free_rows = pointer(w.basis, held * w.stride)
    add_combination(w, w.direction, free_rows, w.stride, pointer(w.coordinates, held), n - held, w.width)
    copy(pointer(v, 0), w.direction, n)
    back_substitute(w)
    for k in range(held):
        force = max(force, abs(w.multiplier[w.held[k]]) * w.length[k])
    for k in range(held):
        constraint, push = int64(w.held[k]), w.multiplier[w.held[k]] * w.length[k]
        place = constraint if constraint < n else constraint - w.width + n
        weights[place], sides[place] = w.response[k], w.side[constraint]
        if w.lower[constraint] == w.upper[constraint]:
            sides[place] = (push > _PUSHING * force) - (push < -_PUSHING * force)
    return True
