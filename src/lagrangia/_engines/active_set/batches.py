"""Many programs of one shape in one compiled call."""

from lagrangia._engines.active_set.entries import MATRIX, OWN, STACK, load, update
from lagrangia._engines.active_set.rounds import REFUSED, advance, start_from
from lagrangia._engines.active_set.workspace import copy_progress
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.kinds import floats
from lagrangia._kernels.pointers import pointer
from lagrangia._types import Array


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
    """Fill a row of `answers` and of `reports` for each program, as `solve` does for one.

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
        reports[k, 0] = REFUSED
        if valid:
            if warm:
                start_from(memory, answers[k])
            outcome, steps, objective, primal, dual, gap = advance(memory, answers[k], last_step, tol)
            row = pointer(reports[k], 0)
            row[0], row[1], row[2], row[3], row[4], row[5] = outcome, steps, objective, primal, dual, gap
