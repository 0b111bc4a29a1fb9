"""The first iterate: Mehrotra's, which is least-squares solutions pushed well inside, or one near a given point."""

from math import inf, sqrt

from lagrangia._engines.interior.cones import protocol
from lagrangia._engines.interior.workspace import (
    DROPPED,
    EXACT,
    IMAGE,
    LIMIT,
    LOWER,
    NEXT_T,
    NEXT_Z,
    POINT,
    RHS,
    SIGN,
    TAU_RHS,
    UPPER,
    WEIGHT,
    T,
    Workspace,
    Z,
)
from lagrangia._kernels.jit import kernel

_FAR = 1e6  # a side this many times further out than the point does not count in the averages


@kernel(borrows=True)
def unit_weights(work: Workspace) -> None:
    """Every side weighs the same. NEXT_T becomes the centre of all cones."""
    centre, flat = work.sides[NEXT_T], work.flat
    for k in range(len(centre)):
        centre[k] = work.vectors[WEIGHT, work.owner[k]] = 1.0 if k < flat else 0.0
    protocol.add_centre(work.cones, 1.0, centre[flat:])
    protocol.scale(work.cones, centre[flat:], centre[flat:])


@kernel(borrows=True)
def least_squares_sides(work: Workspace) -> None:
    """RHS asks for the point nearest to zero within the bounds, TAU_RHS for the least multipliers."""
    v, n = work.vectors, len(work.q)
    for i in range(v.shape[1]):
        anchor = min(max(v[LOWER, i], 0.0), v[UPPER, i])
        v[RHS, i], v[TAU_RHS, i] = (anchor * v[EXACT, i], -work.q[i]) if i < n else (anchor, 0.0)
    for k in range(work.flat, len(work.owner)):
        v[RHS, work.owner[k]] = v[UPPER, work.owner[k]]


@kernel(borrows=True)
def join(work: Workspace) -> None:
    """w from the x of the first solution and the y of the second."""
    v, n = work.vectors, len(work.q)
    for i in range(v.shape[1]):
        v[POINT, i] = work.dw[1, i] if i >= n else v[LOWER, i] if v[EXACT, i] >= DROPPED else work.dw[0, i]
        work.dw[0, i] = work.dw[1, i] = 0.0


@kernel(borrows=True)
def slacks(work: Workspace) -> float:
    """t and z as w implies them, perhaps outside their cones. Returns the largest entry of (x, A x)."""
    v, sides, n, top = work.vectors, work.sides, len(work.q), 0.0
    for i in range(v.shape[1]):
        top = max(top, abs(v[POINT, i] if i < n else v[IMAGE, i]))
    for k in range(len(work.owner)):
        i = work.owner[k]
        value, pull = (v[POINT, i], -v[IMAGE, i] - work.q[i]) if i < n else (v[IMAGE, i], v[POINT, i])
        sides[T, k], sides[Z, k] = sides[SIGN, k] * value - sides[LIMIT, k], -sides[SIGN, k] * pull
        if v[LOWER, i] > -inf and v[UPPER, i] < inf:
            sides[Z, k] = max(sides[Z, k], 0.0)
    return top


@kernel(borrows=True)
def push_inside(work: Workspace, top: float) -> None:
    """Shift all t by one multiple of the centre and all z by another, into NEXT_T and NEXT_Z."""
    sides, flat, cones = work.sides, work.flat, work.cones
    t, z, centre, far = sides[T], sides[Z], sides[NEXT_T], _FAR * max(top, 1.0)
    t_shift = z_shift = 1e-12
    for k in range(flat):
        t_shift, z_shift = max(t_shift, -t[k]), max(z_shift, -z[k])
    t_shift = 1.5 / protocol.longest(cones, centre[flat:], t[flat:], False, 1 / t_shift)
    z_shift = 1.5 / protocol.longest(cones, centre[flat:], z[flat:], True, 1 / z_shift)
    product = t_sum = z_sum = 0.0
    for _ in range(2):
        product = t_sum = z_sum = 0.0
        for k in range(len(t)):
            t[k], z[k] = t[k] + t_shift * centre[k], z[k] + z_shift * centre[k]
            near = min(t[k], far) if k < flat else t[k]
            product, t_sum, z_sum = product + near * z[k], t_sum + near * centre[k], z_sum + z[k] * centre[k]
        if product > 1e-8 * len(t):
            break
        t_shift = z_shift = 1.0
    t_shift, z_shift = product / (2 * z_sum), product / (2 * t_sum)
    for k in range(len(t)):
        nearness = (min(t[k], far) + t_shift) / (t[k] + t_shift) if k < flat else 1.0
        sides[NEXT_Z, k] = (z[k] + z_shift * centre[k]) * nearness
        sides[NEXT_T, k] = t[k] + t_shift * centre[k]


@kernel(borrows=True)
def settle(work: Workspace) -> None:
    """Scale the curved cones at the first iterate, and give kappa the mean product."""
    s, t, z, flat, total = work.state[0], work.sides[T], work.sides[Z], work.flat, 0.0
    if s.embedded:
        for k in range(len(t)):
            total += t[k] * z[k]
        s.kappa = s.least_kappa = s.top_kappa = total / (s.degree - 1) if len(t) else 1.0
        least = min(protocol.scale(work.cones, t[flat:], z[flat:]), s.kappa)
        for k in range(flat):
            least = min(least, t[k] * z[k])
        s.centrality = least / s.kappa


@kernel(borrows=True)
def lift(work: Workspace) -> None:
    """Move each t and z that is outside its cone to the boundary."""
    sides, flat = work.sides, work.flat
    for k in range(flat):
        sides[T, k], sides[Z, k] = max(sides[T, k], 0.0), max(sides[Z, k], 0.0)
    protocol.lift(work.cones, sides[NEXT_T, flat:], sides[T, flat:], False)
    protocol.lift(work.cones, sides[NEXT_T, flat:], sides[Z, flat:], True)


@kernel(borrows=True)
def widen(work: Workspace, mu: float) -> None:
    """Move each pair of a near solution inside, so far that its product grows by about mu, into NEXT_T and NEXT_Z."""
    t, z, centre, starts, flat = work.sides[T], work.sides[Z], work.sides[NEXT_T], work.cones.starts, work.flat
    for c in range(flat + len(starts) - 1):
        first, last = (c, c + 1) if c < flat else (flat + starts[c - flat], flat + starts[c - flat + 1])
        t_size = z_size = degree = 0.0
        for k in range(first, last):
            t_size, z_size, degree = t_size + centre[k] * t[k], z_size + centre[k] * z[k], degree + centre[k] ** 2
        t_shift, z_shift = mu / (z_size / degree + sqrt(mu)), mu / (t_size / degree + sqrt(mu))
        for k in range(first, last):
            work.sides[NEXT_Z, k] = z[k] + z_shift * centre[k]
            work.sides[NEXT_T, k] = t[k] + t_shift * centre[k]
