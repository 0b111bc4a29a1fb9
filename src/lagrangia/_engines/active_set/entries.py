"""The kernels that Python calls. Each has one signature, which takes float arrays of any layout."""

import numpy as np

from lagrangia._engines.active_set.choice import pays
from lagrangia._engines.active_set.loading import load_matrices, load_vectors
from lagrangia._engines.active_set.rounds import COLD, NEW_DATA, REFUSED, WARM, Report, advance, begin, start_from
from lagrangia._engines.active_set.verdict import reset_judge, update_judge
from lagrangia._engines.active_set.workspace import CONSTANT, PHASE, claim, memory_size, workspace
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.kinds import floats
from lagrangia._types import Array

OWN = floats(1)
VECTOR, MATRIX, STACK = (floats(axes, "any") for axes in (1, 2, 3))
_VECTORS = (VECTOR,) * 5
_DATA = (MATRIX, MATRIX, *_VECTORS)


@kernel(borrows=True, takes=(OWN, *_DATA, float))
def load(
    memory: Array, P: Array, A: Array, q: Array, l: Array, u: Array, lb: Array, ub: Array, constant: float
) -> bool:
    """Into `memory_size(len(q), len(l))` floats, for a cold start. Returns whether the data is plainly valid."""
    w = claim(memory, len(q), len(l))
    w.numbers[CONSTANT] = constant
    reset_judge(w)
    begin(w, int64(COLD))
    return load_matrices(w, P, A) and load_vectors(w, q, l, u, lb, ub)


@kernel(borrows=True, takes=(OWN, *_VECTORS))
def update(memory: Array, q: Array, l: Array, u: Array, lb: Array, ub: Array) -> bool:
    """New vectors, for the factors and the working set that there are. A refusal changes nothing."""
    w = workspace(memory)
    if not load_vectors(w, q, l, u, lb, ub):
        return False
    update_judge(w)
    if w.counts[PHASE] > WARM:
        begin(w, int64(NEW_DATA))
    return True


@kernel(inner=True)
def _solve_in(memory: Array, answer: Array, warm: bool, last_step: int, tol: float) -> Report:
    w, equalities = workspace(memory), 0
    for constraint in range(w.width + w.m):
        equalities += w.lower[constraint] == w.upper[constraint]
    if not pays(w.n, w.m, w.P.indptr[w.n] + w.A.indptr[w.n], equalities, w.P.indptr[w.n] < w.n):
        return REFUSED, 0, 0.0, 0.0, 0.0, 0.0
    if warm:
        start_from(memory, answer)
    return advance(memory, answer, last_step, tol)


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
    if not load(memory, P, A, q, l, u, lb, ub, 0.0):
        return REFUSED, 0, 0.0, 0.0, 0.0, 0.0
    return _solve_in(memory, answer, warm, last_step, tol)
