"""The kernels that Python calls. Each has one signature, which takes float arrays of any layout."""

import numpy as np

from lagrangia._engines.active_set.choice import pays
from lagrangia._engines.active_set.loading import load_matrices, load_vectors
from lagrangia._engines.active_set.rounds import (
    COLD,
    GUESS,
    NEW_DATA,
    REFUSED,
    WARM,
    advance,
    begin,
    first_factors,
    start_from,
)
from lagrangia._engines.active_set.rows import copy
from lagrangia._engines.active_set.verdict import reset_judge
from lagrangia._engines.active_set.workspace import CONSTANT, FACTORED, PHASE, claim, memory_size, workspace
from lagrangia._engines.base import Report
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.kinds import floats
from lagrangia._kernels.pointers import Pointer
from lagrangia._types import Array

OWN = floats(1)
VECTOR, MATRIX, STACK = (floats(axes, "any") for axes in (1, 2, 3))
_VECTORS = (VECTOR,) * 5
_DATA = (MATRIX, MATRIX, *_VECTORS)

_NEAR = 0.3  # after a larger change of A, the constraints that held are a worse guess than none


@kernel(borrows=True, takes=(OWN, *_DATA, float))
def load(
    memory: Array, P: Array, A: Array, q: Array, l: Array, u: Array, lb: Array, ub: Array, constant: float
) -> bool:
    """Into `memory_size(len(q), len(l))` floats, for a cold start. Returns whether the data is plainly valid."""
    w = claim(memory, len(q), len(l))
    w.numbers[CONSTANT], w.counts[FACTORED] = constant, 0
    reset_judge(w)
    begin(w, int64(COLD))
    return load_matrices(w, P, A) and load_vectors(w, q, l, u, lb, ub)


@kernel(borrows=True, takes=(OWN, *_VECTORS))
def update(memory: Array, q: Array, l: Array, u: Array, lb: Array, ub: Array) -> bool:
    """New vectors, for the factors and the working set that there are. A refusal changes nothing."""
    w = workspace(memory)
    if not load_vectors(w, q, l, u, lb, ub):
        return False
    if w.counts[PHASE] > WARM:
        begin(w, int64(NEW_DATA))
    return True


@kernel(inner=True)
def _pays(memory: Array) -> bool:
    w, equalities = workspace(memory), 0
    for constraint in range(w.width + w.m):
        equalities += w.lower[constraint] == w.upper[constraint]
    return pays(w.n, w.m, w.P.indptr[w.n] + w.A.indptr[w.n], equalities, w.P.indptr[w.n] < w.n)


@kernel(inner=True, reassociate=True)
def _is_near(new: Pointer, old: Pointer, size: int) -> bool:
    change = length = 0.0
    for k in range(size):
        change, length = change + abs(new[k] - old[k]), length + abs(old[k])
    return change <= _NEAR * length


@kernel(borrows=True, takes=(OWN, OWN, *_DATA))
def reload(memory: Array, old: Array, P: Array, A: Array, q: Array, l: Array, u: Array, lb: Array, ub: Array) -> bool:
    """New matrices, into a workspace beside the `old` one, whose point is the guess. Convexity is part of validity."""
    before = workspace(old)
    if (len(q), len(l)) != (before.n, before.m) or not load(memory, P, A, q, l, u, lb, ub, before.numbers[CONSTANT]):
        return False
    w = workspace(memory)
    if before.counts[PHASE] != COLD and _is_near(w.dense, before.dense, w.n * w.height):
        copy(w.value, before.value, w.width + w.height)
        copy(w.multiplier, before.multiplier, w.width + w.height)
        begin(w, int64(GUESS))
    return _pays(memory) and first_factors(w)


@kernel(takes=(*_DATA, OWN, bool, int, float))
def solve(
    P: Array,
    A: Array,
    q: Array,
    l: Array,
    u: Array,
    lb: Array,
    ub: Array,
    answer: Array,
    warm: bool,
    last_step: int,
    tol: float,
) -> Report:
    """Validate, solve and judge. If `warm`, `answer` begins with the x and y to start from."""
    memory = np.empty(memory_size(len(q), len(l)))
    if not load(memory, P, A, q, l, u, lb, ub, 0.0) or not _pays(memory):
        return REFUSED, 0, 0.0, 0.0, 0.0, 0.0
    if warm:
        start_from(memory, answer)
    return advance(memory, answer, last_step, tol)
