"""The vector work of one predictor-corrector step, in a few passes.

w = (x, y) is the iterate and v = (x, A x) what the bounds apply to. Each finite side k of an inequality
reads sign_k v[owner_k] - limit_k = t_k > 0, and has a multiplier z_k > 0. A direction solves

    dt = sign dv + miss,    z dt + t dz = aim,

together with stationarity and the equalities. `sides` holds one row per quantity, named below.
"""

from numpy import inf

from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

SIGN, LIMIT, MISS, OVER_T, OVER_Z = range(5)
"""Rows of `sides`."""

AIM, DT, DZ = range(3)
"""Rows of a direction's `moves`."""

DROPPED = 1e100
"""A diagonal entry that takes its unknown out of the system."""


@kernel
def list_sides(lower: Array, upper: Array, owner: Indices, sign: Array, limit: Array) -> int:
    """Fill in the finite sides of the inequalities and return their number."""
    count = 0
    for i in range(len(lower)):
        if lower[i] != upper[i]:
            if lower[i] > -inf:
                owner[count], sign[count], limit[count] = i, 1.0, lower[i]
                count += 1
            if upper[i] < inf:
                owner[count], sign[count], limit[count] = i, -1.0, -upper[i]
                count += 1
    return count


@kernel(reassociate=True)
def measure(
    q: Array,
    lower: Array,
    upper: Array,
    owner: Indices,
    sides: Array,
    w: Array,
    t: Array,
    z: Array,
    image: Array,
    residual: Array,
    weight: Array,
) -> tuple[float, float, float, float, float, float, float, float, float, float]:
    """The residuals at w, whose saddle product is `image`, and the barrier's curvature `weight`.

    Returns q'x, the dual objective's linear part, t'z, the largest primal and dual residuals, and the
    sizes |x|_inf, |x|_1, |y|_inf, |y|_1 and |P x + A'y + z|_inf.
    """
    n = len(q)
    for i in range(len(w)):
        residual[i] = weight[i] = 0.0
    products = support = primal = 0.0
    for k in range(len(t)):
        i, sign = uint32(owner[k]), sides[SIGN, k]
        sides[OVER_T, k], sides[OVER_Z, k] = 1.0 / t[k], 1.0 / z[k]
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
    linear = dual = x_top = x_sum = y_top = y_sum = push = 0.0
    for j in range(n):
        linear += q[j] * w[j]
        x_top, x_sum = max(x_top, abs(w[j])), x_sum + abs(w[j])
        if lower[j] == upper[j]:
            support += w[j] * (image[j] + q[j])
        else:
            push = max(push, abs(residual[j] + image[j]))
            residual[j] += image[j] + q[j]
            dual = max(dual, abs(residual[j]))
    for row in range(n, len(w)):
        i = uint32(row)
        y_top, y_sum = max(y_top, abs(w[i])), y_sum + abs(w[i])
        if lower[i] == upper[i]:
            residual[i] = image[i] - lower[i]
            support -= lower[i] * w[i]
            primal = max(primal, abs(residual[i]))
    return linear, support, products, primal, dual, x_top, x_sum, y_top, y_sum, push


@kernel
def diagonals(
    n: int,
    lower: Array,
    upper: Array,
    weight: Array,
    rho: float,
    free: float,
    delta: float,
    exact: Array,
    out: Array,
) -> None:
    """The Newton system's diagonal, without (`exact`) and with (`out`) the proximal terms."""
    for i in range(len(out)):
        if i < n:
            exact[i] = DROPPED if lower[i] == upper[i] else weight[i]
            out[i] = exact[i] + (rho if weight[i] > 0 else free)
        else:
            exact[i] = 0.0 if lower[i] == upper[i] else 1.0 / max(weight[i], 1.0 / DROPPED)
            out[i] = exact[i] + delta


@kernel
def right_side(
    n: int, owner: Indices, sides: Array, z: Array, moves: Array, residual: Array, exact: Array, rhs: Array
) -> None:
    """The right-hand side that belongs to the aims in `moves`."""
    for i in range(len(rhs)):
        rhs[i] = -residual[i]
    for k in range(len(z)):
        i = uint32(owner[k])
        pull = sides[SIGN, k] * (moves[AIM, k] - z[k] * sides[MISS, k]) * sides[OVER_T, k]
        rhs[i] += pull if i < n else pull * exact[i]


@kernel(reassociate=True)
def complete(
    n: int,
    owner: Indices,
    sides: Array,
    t: Array,
    z: Array,
    exact: Array,
    rhs: Array,
    dw: Array,
    moves: Array,
) -> tuple[float, float, float, float, float]:
    """dt and dz from dw. Returns the longest primal and dual steps, z'dt, t'dz and dt'dz."""
    for k in range(len(t)):
        i = uint32(owner[k])
        change = dw[i] if i < n else rhs[i] + exact[i] * dw[i]
        moves[DT, k] = sides[SIGN, k] * change + sides[MISS, k]
    primal = dual = 1e-30
    z_dt = t_dz = dt_dz = 0.0
    for k in range(len(t)):
        dt = moves[DT, k]
        moves[DZ, k] = dz = (moves[AIM, k] - z[k] * dt) * sides[OVER_T, k]
        primal, dual = max(primal, -dt * sides[OVER_T, k]), max(dual, -dz * sides[OVER_Z, k])
        z_dt += z[k] * dt
        t_dz += t[k] * dz
        dt_dz += dt * dz
    return 1.0 / primal, 1.0 / dual, z_dt, t_dz, dt_dz


@kernel
def aim(t: Array, z: Array, target: float, second_order: float, moves: Array) -> None:
    """Aim every product t z at `target`, allowing for a share of the last direction's dt dz."""
    for k in range(len(t)):
        moves[AIM, k] = target - t[k] * z[k]
        if second_order > 0:
            moves[AIM, k] -= second_order * moves[DT, k] * moves[DZ, k]


@kernel
def recentre(t: Array, z: Array, target: float, primal: float, dual: float, moves: Array, out: Array) -> None:
    """Gondzio's corrector: add to the aims what brings the products after longer steps near `target`."""
    for k in range(len(t)):
        product = (t[k] + primal * moves[DT, k]) * (z[k] + dual * moves[DZ, k])
        wanted = min(max(product, 0.1 * target), 10.0 * target)
        out[AIM, k] = moves[AIM, k] + max(wanted - product, -10.0 * target)


@kernel
def damped(
    t: Array, z: Array, moves: Array, primal: float, dual: float, least_product: float, share: float
) -> tuple[float, float]:
    """Mehrotra's steps: as long as leaves a blocking pair `least_product`, and `share` of the way at least."""
    primal_step, dual_step = min(1.0, (1 - 1e-6) * primal), min(1.0, (1 - 1e-6) * dual)
    primal_end, dual_end = primal_step, dual_step
    for k in range(len(t)):
        dt, dz = moves[DT, k], moves[DZ, k]
        t_end, z_end = t[k] + primal_end * dt, z[k] + dual_end * dz
        if t_end * z_end < least_product:
            if t_end < (1 - share) * t[k]:
                primal_step = min(primal_step, (least_product / z_end - t[k]) / dt)
            if z_end < (1 - share) * z[k]:
                dual_step = min(dual_step, (least_product / t_end - z[k]) / dz)
    return max(primal_step, min(1.0, share * primal)), max(dual_step, min(1.0, share * dual))


@kernel
def move(
    n: int,
    owner: Indices,
    sides: Array,
    w: Array,
    t: Array,
    z: Array,
    dw: Array,
    moves: Array,
    primal: float,
    dual: float,
) -> None:
    """Take the step. An inequality row's y is the sum of its sides' multipliers."""
    for i in range(len(w)):
        w[i] += (primal if i < n else dual) * dw[i]
    last = -1
    for k in range(len(t)):
        t[k] += primal * moves[DT, k]
        z[k] += dual * moves[DZ, k]
        if owner[k] >= n:
            i = uint32(owner[k])
            w[i] = (w[i] if owner[k] == last else 0.0) - sides[SIGN, k] * z[k]
            last = owner[k]


@kernel
def defect(
    n: int, exact: Array, diagonal: Array, rhs: Array, dw: Array, image: Array
) -> tuple[float, float, float, float, float, float]:
    """Turn the saddle product `image` of dw into the residual of the system without proximal terms.

    Returns, for the columns and then for the rows, the largest residual, the largest part of it that
    the proximal terms do not explain, and the largest entry of dw.
    """
    whole = rounding = length = 0.0
    first = (whole, rounding, length)
    for i in range(len(dw) + 1):
        if i == n:
            first, whole, rounding, length = (whole, rounding, length), 0.0, 0.0, 0.0
        if i == len(dw):
            break
        signed = dw[i] if i < n else -dw[i]
        left = rhs[i] - image[i] - exact[i] * signed
        if left != left:
            whole = rounding = inf
        elif exact[i] >= 0.5 * DROPPED or abs(left) < 1e-15 * abs(exact[i] * signed):
            left = 0.0
        else:
            whole = max(whole, abs(left))
            rounding = max(rounding, abs(left - (diagonal[i] - exact[i]) * signed))
            length = max(length, abs(signed))
        image[i] = left
    return first[0], first[1], first[2], whole, rounding, length
