"""The vector work of one predictor-corrector step, in a few passes. `workspace` explains the names.

A direction removes a share of every residual. On the orthant it obeys

    dt = sign dv + share miss,    z dt + t dz = aim,

and on the curved cones dt + H dz = aim, together with stationarity and the equalities.

The homogeneous embedding is kept at tau = 1, by dividing every iterate by its tau. A change dtau then adds to
a direction dtau times the present point, and dtau times the direction that has share 1 and aims at -2 t z.
"""

from math import inf

from lagrangia._engines.interior.cones import protocol
from lagrangia._engines.interior.workspace import (
    AIM,
    ALONG_TAU,
    DIAGONAL,
    DROPPED,
    DT,
    DZ,
    EXACT,
    IMAGE,
    LIMIT,
    LOWER,
    MISS,
    NEXT_T,
    NEXT_Z,
    OVER_T,
    OVER_Z,
    POINT,
    PRODUCT,
    RESIDUAL,
    RHS,
    SIGN,
    SPARE,
    TAU_RHS,
    UPPER,
    WEIGHT,
    YIELDS,
    T,
    Workspace,
    Z,
)
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Mask

_FARTHEST = 1.25  # curved cones are not searched for a boundary beyond this step


@kernel(reassociate=True, borrows=True)
def measure(work: Workspace, energy: float) -> None:
    """The residuals at w, whose saddle product is IMAGE and whose x'Px is `energy`, and the barrier's curvature."""
    q, v, owner, sides, s = work.q, work.vectors, work.owner, work.sides, work.state[0]
    lower, upper, w, image, residual, weight = v[LOWER], v[UPPER], v[POINT], v[IMAGE], v[RESIDUAL], v[WEIGHT]
    n, t, z = len(q), sides[T], sides[Z]
    for i in range(len(w)):
        residual[i] = weight[i] = 0.0
    for k in range(work.flat):
        sides[OVER_T, k], sides[OVER_Z, k] = 1.0 / t[k], 1.0 / z[k]
    products = support = primal = 0.0
    for k in range(len(t)):
        i, sign = uint32(owner[k]), sides[SIGN, k]
        weight[i] += z[k] * sides[OVER_T, k]
        products += t[k] * z[k]
        support += sides[LIMIT, k] * z[k]
        value = image[i]
        if i < n:
            residual[i] -= sign * z[k]
            value = w[i]
        miss = sign * value - sides[LIMIT, k] - t[k]
        if abs(miss) < 4e-16 * t[k]:  # the rounding of a far bound
            miss = 0.0
        sides[MISS, k] = miss
        primal = max(primal, abs(miss))
    linear = dual = x_top = x_sum = y_top = y_sum = 0.0
    for j in range(n):
        linear += q[j] * w[j]
        x_top, x_sum = max(x_top, abs(w[j])), x_sum + abs(w[j])
        if lower[j] == upper[j]:
            support += w[j] * (image[j] + q[j])
        else:
            residual[j] += image[j] + q[j]
            dual = max(dual, abs(residual[j]))
    for row in range(n, len(w)):
        i = uint32(row)
        y_top, y_sum = max(y_top, abs(w[i])), y_sum + abs(w[i])
        if lower[i] == upper[i]:
            residual[i] = image[i] - lower[i]
            support -= lower[i] * w[i]
            primal = max(primal, abs(residual[i]))
    s.products, s.primal, s.dual, s.x_top, s.x_sum, s.y_top, s.y_sum = (
        products,
        primal,
        dual,
        x_top,
        x_sum,
        y_top,
        y_sum,
    )
    s.magnitude = 1 + abs(linear + energy / 2) + abs(support - energy / 2)
    s.gap = abs(linear + energy - support) / s.magnitude
    s.error = max(s.gap, products / s.magnitude, primal / (1 + x_top), dual / (1 + s.q_top + y_top))


@kernel(borrows=True)
def diagonals(work: Workspace, held: Mask, rho: float, free: float, delta: float) -> None:
    """The Newton system's diagonal, without (EXACT) and with the proximal terms. A cone holds the `held` columns."""
    v, n = work.vectors, len(work.q)
    lower, upper, weight, exact, out = v[LOWER], v[UPPER], v[WEIGHT], v[EXACT], v[DIAGONAL]
    linear = len(out) - len(work.cones.scaling)
    for j in range(n):
        exact[j] = DROPPED if lower[j] == upper[j] else weight[j]
        out[j] = exact[j] + (rho if weight[j] > 0 or held[j] else free)
    for row in range(n, len(out)):
        i = uint32(row)
        exact[i] = 0.0 if lower[i] == upper[i] or i >= linear else 1.0 / max(weight[i], 1.0 / DROPPED)
        out[i] = exact[i] + delta


@kernel(borrows=True)
def aim(work: Workspace, slot: int, target: float, second_order: float, last: int) -> None:
    """Aim every product t z at `target`, allowing for a share of direction `last`'s dt dz."""
    t, z, flat, reach = work.sides[T], work.sides[Z], work.flat, work.reach[last]
    out, dt, dz = work.moves[slot, AIM], work.moves[last, DT], work.moves[last, DZ]
    for k in range(flat):
        out[k] = target - t[k] * z[k] - (second_order * dt[k] * dz[k] if second_order > 0 else 0.0)
    protocol.aim(work.cones, t[flat:], z[flat:], target, second_order, dt[flat:], dz[flat:], out[flat:])
    bend = second_order * reach.dtau * reach.dkappa if second_order > 0 else 0.0
    work.reach[slot].kappa_aim = target - work.state[0].kappa - bend


@kernel(borrows=True)
def aim_along_tau(work: Workspace) -> None:
    t, z, out = work.sides[T], work.sides[Z], work.moves[ALONG_TAU, AIM]
    for k in range(len(t)):
        out[k] = -2 * t[k] * (z[k] if k < work.flat else 1.0)


@kernel(borrows=True)
def recentre(work: Workspace, slot: int, target: float, primal: float, dual: float, last: int) -> None:
    """Gondzio's corrector: add to direction `last`'s aims what brings the products after longer steps near `target`."""
    t, z, flat, reach = work.sides[T], work.sides[Z], work.flat, work.reach[last]
    old, dt, dz, out = work.moves[last, AIM], work.moves[last, DT], work.moves[last, DZ], work.moves[slot, AIM]
    for k in range(flat):
        out[k] = old[k] + protocol.shortfall((t[k] + primal * dt[k]) * (z[k] + dual * dz[k]), target)
    pairs = (t[flat:], z[flat:]), (dt[flat:], dz[flat:])
    protocol.recentre(work.cones, pairs[0], pairs[1], (primal, dual), target, old[flat:], out[flat:])
    product = (1 + primal * reach.dtau) * (work.state[0].kappa + dual * reach.dkappa)
    work.reach[slot].kappa_aim = reach.kappa_aim + protocol.shortfall(product, target)


@kernel(borrows=True)
def right_side(work: Workspace, slot: int) -> None:
    """The right-hand side that belongs to a direction's aims and share."""
    v, owner, sides, n, share = work.vectors, work.owner, work.sides, len(work.q), work.reach[slot].share
    rhs, aims = v[TAU_RHS if slot == ALONG_TAU else RHS], work.moves[slot, AIM]
    for i in range(len(rhs)):
        rhs[i] = -share * v[RESIDUAL, i]
    for k in range(work.flat):
        i = uint32(owner[k])
        pull = sides[SIGN, k] * (aims[k] - share * sides[Z, k] * sides[MISS, k]) * sides[OVER_T, k]
        rhs[i] += pull if i < n else pull * v[EXACT, i]
    for side in range(work.flat, len(owner)):
        k = uint32(side)
        rhs[uint32(owner[k])] = share * sides[MISS, k] - aims[k]


@kernel(reassociate=True, borrows=True)
def gap_change(work: Workspace, slot: int) -> float:
    """The first-order change of the duality gap along a direction, but for the residuals that it removes."""
    v, owner, sides, n, share = work.vectors, work.owner, work.sides, len(work.q), work.reach[slot].share
    rhs, aims, dw, total = v[TAU_RHS if slot == ALONG_TAU else RHS], work.moves[slot, AIM], work.dw[slot], 0.0
    for i in range(len(dw)):
        total += (dw[i] if i < n else -dw[i]) * v[RESIDUAL, i]
    for k in range(work.flat):
        i, miss = uint32(owner[k]), sides[MISS, k]
        dt = sides[SIGN, k] * (dw[i] if i < n else rhs[i] + v[EXACT, i] * dw[i]) + share * miss
        total += aims[k] + (aims[k] - sides[Z, k] * dt) * sides[OVER_T, k] * miss
    for side in range(work.flat, len(owner)):
        k = uint32(side)
        total += sides[Z, k] * aims[k] + dw[uint32(owner[k])] * sides[MISS, k]
    return total


@kernel(borrows=True)
def anchor(work: Workspace) -> None:
    """TAU_RHS for the system with proximal terms, into SPARE.

    Where there is no solution, the direction along tau nearly cancels the huge iterate. Those terms must then
    act on the sum of the two, or they would swamp the residuals.
    """
    v, s, n = work.vectors, work.state[0], len(work.q)
    for i in range(v.shape[1]):
        pull = (v[DIAGONAL, i] - v[EXACT, i]) * v[POINT, i]
        v[SPARE, i] = v[TAU_RHS, i] + (-s.x_anchor if i < n else s.y_anchor) * pull


@kernel(reassociate=True, borrows=True)
def cancelled(w: Array, dw: Array) -> float:
    """The multiple of w, at most one, that dw takes away."""
    overlap, size = 0.0, 1e-300
    for i in range(len(w)):
        overlap, size = overlap - w[i] * dw[i], size + w[i] * w[i]
    return min(overlap / size, 1.0) if overlap > 0 else 0.0


@kernel(borrows=True)
def add_tau(work: Workspace, slot: int) -> None:
    """Find the dtau for which kappa plus the gap falls as the other residuals do, and add it to the direction."""
    s, reach, dw, v = work.state[0], work.reach[slot], work.dw, work.vectors
    dtau = (reach.share * (s.kappa + s.products) + reach.kappa_aim + gap_change(work, slot)) / s.tau_curvature
    reach.dtau, reach.dkappa = dtau, reach.kappa_aim - s.kappa * dtau
    own, along, rhs, tau_rhs = dw[slot], dw[ALONG_TAU], v[RHS], v[TAU_RHS]
    for i in range(len(own)):
        own[i] += dtau * along[i]
        rhs[i] += dtau * tau_rhs[i]


@kernel(reassociate=True, borrows=True)
def complete(work: Workspace, slot: int, checked: bool) -> None:
    """dt and dz from dw, and the direction's reach. A `checked` direction has its saddle product in PRODUCT."""
    v, owner, sides, n, flat, reach = work.vectors, work.owner, work.sides, len(work.q), work.flat, work.reach[slot]
    t, z, dw, dtau, share = sides[T], sides[Z], work.dw[slot], reach.dtau, reach.share + reach.dtau
    aims, dt, dz = work.moves[slot, AIM], work.moves[slot, DT], work.moves[slot, DZ]
    for k in range(flat):
        i = uint32(owner[k])
        change = dw[i] if i < n else v[RHS, i] + v[EXACT, i] * dw[i]
        dt[k] = sides[SIGN, k] * change + share * sides[MISS, k] + dtau * t[k]
    primal = dual = 1e-30
    for k in range(flat):
        dz[k] = (aims[k] - z[k] * dt[k]) * sides[OVER_T, k]
        primal, dual = max(primal, -dt[k] * sides[OVER_T, k]), max(dual, -dz[k] * sides[OVER_Z, k])
    if work.state[0].embedded:
        both = max(-dtau, -reach.dkappa / work.state[0].kappa)
        primal, dual = max(primal, both), max(dual, both)
    primal, dual = 1 / primal, 1 / dual
    if flat < len(t):
        dy = dw[len(dw) - (len(t) - flat) :]
        protocol.times(work.cones, work.cones.none, False, dy, dt[flat:])
        for i in range(len(dy)):
            k = uint32(flat + i)
            dt[k], dz[k] = aims[k] - dtau * t[k] - dt[k], dy[i] + dtau * z[k]
            if checked and sides[YIELDS, k]:
                dt[k] = share * sides[MISS, k] + dtau * t[k] - v[PRODUCT, uint32(owner[k])]
        primal = protocol.longest(work.cones, t[flat:], dt[flat:], False, min(primal, _FARTHEST))
        dual = protocol.longest(work.cones, z[flat:], dz[flat:], True, min(dual, _FARTHEST))
    z_dt, t_dz, dt_dz = work.state[0].kappa * dtau, reach.dkappa, dtau * reach.dkappa
    for k in range(len(t)):
        z_dt += z[k] * dt[k]
        t_dz += t[k] * dz[k]
        dt_dz += dt[k] * dz[k]
    reach.primal, reach.dual = (primal, dual) if abs(dt_dz) < inf else (0.0, 0.0)
    reach.z_dt, reach.t_dz, reach.dt_dz = z_dt, t_dz, dt_dz


@kernel(borrows=True)
def damped(work: Workspace, slot: int, least_product: float, share: float) -> tuple[float, float]:
    """Mehrotra's steps: as long as leaves a blocking pair `least_product`, and `share` of the way at least."""
    t, z, reach = work.sides[T], work.sides[Z], work.reach[slot]
    primal_step, dual_step = min(1.0, (1 - 1e-6) * reach.primal), min(1.0, (1 - 1e-6) * reach.dual)
    primal_end, dual_end = primal_step, dual_step
    for k in range(work.flat):
        dt, dz = work.moves[slot, DT, k], work.moves[slot, DZ, k]
        t_end, z_end = t[k] + primal_end * dt, z[k] + dual_end * dz
        if t_end * z_end < least_product:
            if t_end < (1 - share) * t[k]:
                primal_step = min(primal_step, (least_product / z_end - t[k]) / dt)
            if z_end < (1 - share) * z[k]:
                dual_step = min(dual_step, (least_product / t_end - z[k]) / dz)
    return max(primal_step, min(1.0, share * reach.primal)), max(dual_step, min(1.0, share * reach.dual))


@kernel(reassociate=True, borrows=True)
def try_steps(work: Workspace, slot: int, primal: float, dual: float) -> float:
    """Put t and z after these steps into NEXT_T and NEXT_Z, and scale the curved cones there.

    Returns the least of the cones' own mu, as a share of the mean.
    """
    sides, flat, s, reach = work.sides, work.flat, work.state[0], work.reach[slot]
    t, z, dt, dz = sides[NEXT_T], sides[NEXT_Z], work.moves[slot, DT], work.moves[slot, DZ]
    over_primal, over_dual = 1 / (1 + primal * reach.dtau), 1 / (1 + dual * reach.dtau)
    total = (s.kappa + dual * reach.dkappa) * over_dual
    least = total if s.embedded else inf
    for k in range(len(t)):
        t[k], z[k] = (sides[T, k] + primal * dt[k]) * over_primal, (sides[Z, k] + dual * dz[k]) * over_dual
        total += t[k] * z[k]
    if s.embedded:
        for k in range(flat):
            least = min(least, t[k] * z[k])
    return min(least, protocol.scale(work.cones, t[flat:], z[flat:])) * s.degree / total


@kernel(borrows=True)
def move(work: Workspace, slot: int, primal: float, dual: float) -> None:
    """Take the steps that were tried last. An inequality row's y is the sum of its sides' multipliers."""
    owner, sides, n, s, reach = work.owner, work.sides, len(work.q), work.state[0], work.reach[slot]
    w, dw = work.vectors[POINT], work.dw[slot]
    s.kappa = (s.kappa + dual * reach.dkappa) / (1 + dual * reach.dtau)
    primal, dual = primal / (1 + primal * reach.dtau), dual / (1 + dual * reach.dtau)
    for i in range(len(w)):
        w[i] += (primal if i < n else dual) * dw[i]
    last = -1
    for k in range(len(owner)):
        sides[T, k], sides[Z, k] = sides[NEXT_T, k], sides[NEXT_Z, k]
        if owner[k] >= n:
            i = uint32(owner[k])
            w[i] = (w[i] if owner[k] == last else 0.0) - sides[SIGN, k] * sides[Z, k]
            last = owner[k]
