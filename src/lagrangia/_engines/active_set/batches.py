"""Many programs of one shape in one compiled call."""

import numpy as np

from lagrangia._engines.active_set.engine import DenseEngine
from lagrangia._engines.active_set.entries import MATRIX, OWN, STACK, load, update
from lagrangia._engines.active_set.rounds import OPTIMAL, PAUSED, advance, start_from
from lagrangia._engines.active_set.workspace import copy_progress
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.kinds import floats
from lagrangia._kernels.pointers import pointer
from lagrangia._types import Array


def template_of(first: DenseEngine, tol: float) -> Array | None:
    """The workspace of a batch's first program, for others with the same matrices. None if they have no factors."""
    answer = np.empty(first.shape.answer_size)
    if not first.is_valid or advance(first.memory, answer, 0, tol)[0] != PAUSED:
        return None
    solved = first.memory.copy()  # its working set is a better guess for the others than none
    return solved if advance(solved, answer, first.shape.last_step, tol)[0] == OPTIMAL else first.memory


@kernel(borrows=True, takes=(STACK, STACK, *(MATRIX,) * 5, OWN, OWN, floats(2), floats(2), bool, int, float))
def solve_each(
    P: Array,
    A: Array,
    q: Array,
    l: Array,
    u: Array,
    lb: Array,
    ub: Array,
    template: Array,
    memory: Array,
    answers: Array,
    reports: Array,
    warm: bool,
    last_step: int,
    tol: float,
) -> None:
    """Fill a row of `answers` for each program, and for each optimum a row of `reports`: steps, objective and errors.

    `template` is empty, or a workspace that has factorized the matrices which all programs share, and `memory` is
    then a copy of it. Every program starts from that, so no iterate depends on its neighbours.
    """
    for k in range(len(q)):
        shared = len(template) > 0 and not warm
        if shared:
            copy_progress(memory, template)
            valid = update(memory, q[k], l[k], u[k], lb[k], ub[k])
        else:
            valid = load(memory, P[k], A[k], q[k], l[k], u[k], lb[k], ub[k], 0.0)
        if valid:
            if warm:
                start_from(memory, answers[k])
            outcome, steps, objective, primal, dual, gap = advance(memory, answers[k], last_step, tol)
            if outcome == OPTIMAL:
                row = pointer(reports[k], 0)
                row[0], row[1], row[2], row[3], row[4] = steps, objective, primal, dual, gap
