"""Solving the Newton system without its proximal terms, by a factorization that has them.

Plain refinement crawls along directions in which the proximal terms outweigh the matrix, so the
corrections are combined to minimize the residual (generalized conjugate residuals). The dual and the
primal residual each count in units of what the state allows.
"""

from math import inf, isnan, sqrt

from lagrangia._engines.interior.cones import protocol
from lagrangia._engines.interior.workspace import (
    DIAGONAL,
    DROPPED,
    EXACT,
    LEFT,
    POINT,
    PRODUCT,
    SPARE,
    YIELDS,
    Workspace,
)
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_YIELD = 1e-4  # of mu: the square of a residual, in a cone's own norm, that its complementarity may take over


@kernel(inner=True, borrows=True)
def _cone_residuals(work: Workspace, rhs: Array, dw: Array) -> None:
    """A cone YIELDS if its residual is small in the norm of inv(H). Its dt then keeps the rows exactly.

    That is where the rounding of H dz goes, which no refinement would remove.
    """
    s, cones, v, first = work.state[0], work.cones, work.vectors, len(dw) - len(work.cones.scaling)
    left, spare, product, yields = (
        v[LEFT, first:],
        v[SPARE, first:],
        v[PRODUCT, first:],
        work.sides[YIELDS, work.flat :],
    )
    protocol.times(cones, cones.none, False, dw[first:], left)
    for i in range(len(left)):
        left[i] += rhs[uint32(first + i)] - product[i]
    protocol.times(cones, cones.none, True, left, spare)
    for c in range(len(cones.starts) - 1):
        begin, end, square = uint32(cones.starts[c]), uint32(cones.starts[c + 1]), 0.0
        for i in range(begin, end):
            square += left[i] * spare[i]
        for i in range(begin, end):
            yields[i] = abs(square) * s.degree < _YIELD * s.products


@kernel(inner=True, borrows=True, reassociate=True)
def _inner(work: Workspace, a: Array, b: Array) -> float:
    s, n, dual, primal = work.state[0], len(work.q), 0.0, 0.0
    for j in range(n):
        dual += a[j] * b[j]
    for i in range(n, len(a)):
        primal += a[uint32(i)] * b[uint32(i)]
    return dual / s.dual_allowed**2 + primal / s.primal_allowed**2


@kernel(borrows=True)
def defect(work: Workspace, rhs: Array, dw: Array, dtau: float) -> None:
    """Put into LEFT the residual of the system without proximal terms, for a dw whose saddle product is PRODUCT.

    The state gets its `excess` over what is allowed and, for the columns and for the rows, the largest part
    of it that the proximal terms do not explain and the largest entry that they act on.
    """
    s, n, v = work.state[0], len(work.q), work.vectors
    exact, diagonal, out, yields = v[EXACT], v[DIAGONAL], v[LEFT], work.sides[YIELDS, work.flat :]
    first = len(dw) - len(yields)
    _cone_residuals(work, rhs, dw)
    for begin, end, sign, shift in ((0, n, 1.0, dtau * s.x_anchor), (n, len(dw), -1.0, dtau * s.y_anchor)):
        whole = rounding = length = total = 0.0
        for i in range(uint32(begin), uint32(end)):
            own, signed = sign * exact[i] * dw[i], sign * (dw[i] + shift * v[POINT, i])
            left = rhs[i] - v[PRODUCT, i] - own if i < first else out[i]
            total += left
            if exact[i] >= 0.5 * DROPPED or abs(left) < 1e-15 * abs(own) or (i >= first and yields[uint32(i - first)]):
                left = signed = 0.0
            whole, length = max(whole, abs(left)), max(length, abs(signed))
            rounding = max(rounding, abs(left - (diagonal[i] - exact[i]) * signed))
            out[i] = left
        if isnan(total):  # which `max` would drop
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
    first = len(dw) - len(work.cones.scaling)
    scaled, tail = work.vectors[SPARE, first:], effect[first:]
    protocol.times(work.cones, work.cones.none, False, correction[first:], scaled)
    for i in range(len(tail)):
        tail[i] = 0.0 if work.sides[YIELDS, work.flat + i] else tail[i] - scaled[i]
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
