"""The engine's point before the judge of programs."""

from lagrangia._certify.program import program_errors
from lagrangia._certify.workspace import workspace_size
from lagrangia._engines.active_set.rows import copy
from lagrangia._engines.active_set.workspace import Workspace, program_in
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.pointers import Pointer, pointer, vector
from lagrangia._types import Array


@kernel(inner=True)
def judge_memory(w: Workspace) -> Array:
    return vector(w.judge, workspace_size(w.n, w.m, 0))


@kernel(inner=True)
def reset_judge(w: Workspace) -> None:
    """After new matrices."""
    w.judge[0] = 0.0


@kernel(inner=True)
def judge(w: Workspace, answer: Pointer, tol: float) -> tuple[float, float, float, float]:
    """Fill `answer` with x, y and z, and return the objective and the three errors."""
    n, m = w.n, w.m
    x, y, z = vector(answer, n), vector(pointer(answer, n), m), vector(pointer(answer, n + m), n)
    for j in range(n):
        answer[j] = w.upper[j] if w.side[j] == 1 else w.lower[j] if w.side[j] == -1 else w.value[j]
    copy(pointer(answer, n), pointer(w.multiplier, w.width), m)
    return program_errors(program_in(w), tol, x, y, z, judge_memory(w))
