"""Solving the Newton system without its proximal terms, by a factorization that has them.

Plain refinement crawls along directions in which the proximal terms outweigh the matrix, so the
corrections are combined to minimize the residual (generalized conjugate residuals). The dual and the
primal residual each count in units of what the state allows.
"""

from math import inf, sqrt

from lagrangia._engines.interior.cones import protocol
from lagrangia._engines.interior.workspace import DIAGONAL, DROPPED, EXACT, LEFT, SPARE, Workspace
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array


@kernel(inner=True, borrows=True)
def _subtract_scaling(work: Workspace, dw: Array, image: Array) -> None:
    first = len(dw) - len(work.cones.scaling)
    scaled, tail = work.vectors[SPARE, first:], image[first:]
    protocol.times(work.cones, work.cones.none, False, dw[first:], scaled)
    for i in range(len(tail)):
        tail[i] -= scaled[i]


@kernel(inner=True, borrows=True, reassociate=True)
def _inner(work: Workspace, a: Array, b: Array) -> float:
    s, n, dual, primal = work.state[0], len(work.q), 0.0, 0.0
    for j in range(n):
        dual += a[j] * b[j]
    for i in range(n, len(a)):
        primal += a[uint32(i)] * b[uint32(i)]
    return dual / s.dual_allowed**2 + primal / s.primal_allowed**2


@kernel(borrows=True)
def defect(work: Workspace, rhs: Array, dw: Array) -> None:
    """Turn the saddle product of dw, in LEFT, into the residual of the system without proximal terms.

    The state gets its `excess` over what is allowed and, for the columns and for the rows, the largest part
    of it that the proximal terms do not explain and the largest entry of dw.
    """
    s, n, v = work.state[0], len(work.q), work.vectors
    exact, diagonal, image = v[EXACT], v[DIAGONAL], v[LEFT]
    _subtract_scaling(work, dw, image)
    for begin, end, sign in ((0, n, 1.0), (n, len(dw), -1.0)):
        whole = rounding = length = poison = 0.0
        for i in range(uint32(begin), uint32(end)):
            signed = sign * dw[i]
            left = rhs[i] - image[i] - exact[i] * signed
            poison += left
            if exact[i] >= 0.5 * DROPPED or abs(left) < 1e-15 * abs(exact[i] * signed):
                left = signed = 0.0
            whole, length = max(whole, abs(left)), max(length, abs(signed))
            rounding = max(rounding, abs(left - (diagonal[i] - exact[i]) * signed))
            image[i] = left
        if poison != poison:
            whole = rounding = inf
        if sign > 0:
            s.excess, s.dual_rounding, s.dx_top = whole / s.dual_allowed, rounding, length
        else:
            s.excess, s.primal_rounding, s.dy_top = max(s.excess, whole / s.primal_allowed), rounding, length
    s.corrections = 0


@kernel(borrows=True)
def absorb(work: Workspace, dw: Array) -> float:
    """Improve dw by the latest correction, which comes with its saddle product.

    Returns the share by which the residual's square fell, or -1 if the correction is of no use.
    """
    s, n, exact, left = work.state[0], len(work.q), work.vectors[EXACT], work.vectors[LEFT]
    correction, effect = work.krylov[s.corrections, 0], work.krylov[s.corrections, 1]
    _subtract_scaling(work, correction, effect)
    for i in range(len(dw)):
        own = exact[i] * (correction[i] if i < n else -correction[i])
        total = effect[i] + own
        effect[i] = 0.0 if exact[i] >= 0.5 * DROPPED or abs(total) < 1e-15 * abs(own) else total
    for old in range(s.corrections):
        overlap = _inner(work, effect, work.krylov[old, 1])
        for i in range(len(dw)):
            correction[i] -= overlap * work.krylov[old, 0, i]
            effect[i] -= overlap * work.krylov[old, 1, i]
    size, length = _inner(work, left, left), sqrt(_inner(work, effect, effect))
    if not 1e-7 * sqrt(size) < length < inf:
        return -1.0
    inverse = 1 / length
    for i in range(len(dw)):
        correction[i] *= inverse
        effect[i] *= inverse
    s.corrections += 1
    share = _inner(work, effect, left)
    if share * share >= 0.01 * size:
        excess, over_dual, over_primal = 0.0, 1 / s.dual_allowed, 1 / s.primal_allowed
        for i in range(len(dw)):
            dw[i] += share * correction[i]
            left[i] -= share * effect[i]
            excess = max(excess, abs(left[i]) * (over_dual if i < n else over_primal))
        s.excess = excess
    return share * share / size
