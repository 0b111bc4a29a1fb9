"""The predictor-corrector loop, for linear and quadratic programs and for cones.

It is an interior proximal method of multipliers: each outer step gets one Newton step, with Mehrotra's and
Gondzio's correctors. The proximal terms make the system quasi-definite, so that it can be factorized in any
order. They are as small as rounding allows, and refinement removes what they would still distort.

The functions here only steer. They are compiled whole, and `interpreted` runs the same text in Python for a
system whose factorization takes long.
"""

from math import inf, sqrt

from lagrangia._engines.interior import refinement, start, steps
from lagrangia._engines.interior.reduced import Reduced, factor, multiply, solve
from lagrangia._engines.interior.workspace import (
    ALONG_TAU,
    DIAGONAL,
    IMAGE,
    LEFT,
    MOST_CORRECTIONS,
    POINT,
    PRODUCT,
    RHS,
    SPARE,
    TAU_RHS,
    Workspace,
)
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

_FIRST_PROXIMAL, _LEAST_PROXIMAL, _MOST_PROXIMAL = 1e-12, 1e-16, 1e-5
_FREE_PROXIMAL = 1e-6  # at most, on variables that no barrier holds
_FORCING = 0.05  # a direction may miss by this share of the residual that it is to remove
_STRETCH = 0.4  # by which a corrector tries to lengthen the steps
_PATIENCE, _EMBEDDED_PATIENCE = 30, 12  # steps without progress
_SHORT_SHARE, _LONG_SHARE = 0.9, 0.99  # of the way to a curved cone's boundary, if that is near and if it is far
_CENTRALITY, _BACK_OFF, _MOST_BACK_OFFS = 1e-2, 0.9, 40  # a step is cut until each cone has this share of mu
_LEAST_FREE = 1e-8  # on free variables among cones, once a factorization has failed
_USUAL_RATIO = 100.0
_STUCK, _APART, _LONG_IDLE = 0.9, 0.1, 10  # signs of a ray: the share of a residual that stays, the gap, idle steps
_RAY_EVIDENCE, _ENDLESS = 1e3, 1e40  # growth of kappa / tau
_ROUGH = 30.0  # times what is allowed, by which a direction that only guides the next may miss
_DEAR = 2  # corrections of a direction, from which more directions are not worth their solves
_WARM, _TOO_FAR = 2.0, 0.3  # a warm start gets products of this multiple of its error, if that is below this
_NEARLY = 1e-5  # an error below which no ray is expected
_MOST_AMONG_CONES = 1e-7  # a larger weight would not cure the rounding of their blocks
_SETTLED, _RELAPSE = 1e-9, 1e3  # an error that was that small and has grown this much will not fall again
_ENOUGH = 0.9  # steps this long need no more correctors


@kernel(borrows=True)
def configure(work: Workspace, embedded: bool, correctors: int, tol: float) -> None:
    s, cones = work.state[0], work.cones
    s.degree = work.flat + len(cones.starts) - 1 + 2 * len(cones.exponents) + embedded
    s.embedded, s.correctors, s.asked, s.tol = embedded, correctors, tol, tol
    s.rho, s.delta, s.best, s.error = _FIRST_PROXIMAL, _FIRST_PROXIMAL, inf, inf
    for cost in work.q:
        s.q_top = max(s.q_top, abs(cost))


@kernel(borrows=True)
def advance(work: Workspace, system: Reduced, most: int) -> tuple[int, bool, bool]:
    """Take up to `most` steps. Returns how many, whether the point is worth judging, and whether it has stalled."""
    s, taken = work.state[0], 0
    while taken < most:
        if s.steps:
            _newton(work, system)
        else:
            _begin(work, system)
        steps.measure(work, multiply(system, work.vectors[POINT], work.vectors[IMAGE]))
        _take_stock(work)
        taken += 1
        if s.ready or s.stalled:
            break
    return taken, s.ready > 0, s.stalled > 0


@kernel(borrows=True)
def _take_stock(work: Workspace) -> None:
    """Without a solution, progress is the growth of kappa. Accuracy keeps ahead of the error, for a strict judge."""
    s = work.state[0]
    s.steps += 1
    s.idle = 0 if s.error < 0.9 * s.best or s.kappa > 1.1 * s.top_kappa else s.idle + 1
    s.best, s.tol = min(s.best, s.error), min(s.tol, max(s.error, 1e-13))
    s.top_kappa = s.kappa if s.kappa < s.least_kappa else max(s.top_kappa, s.kappa)
    s.least_kappa = min(s.least_kappa, s.kappa)
    lost = not s.x_sum + s.y_sum + s.products < inf or s.kappa > _ENDLESS * s.least_kappa
    has_relapsed = s.best < _SETTLED and s.error > _RELAPSE * s.best and s.idle > 4 and not s.kappa > 10 * s.least_kappa
    s.stalled = s.stalled or lost or has_relapsed or s.idle > (_EMBEDDED_PATIENCE if s.embedded else _PATIENCE)
    near = max(s.gap, s.products / s.magnitude, 1e-3 * s.error) < 2 * s.asked
    s.ready = _suspects_a_ray(work) or near or (s.idle % 4 == 3 and s.best < _NEARLY)


@kernel(inner=True, borrows=True)
def _suspects_a_ray(work: Workspace) -> bool:
    """Tests of rays are dear. The embedding has kappa for evidence; without it, a residual that will not fall."""
    s = work.state[0]
    if not s.retries:
        primal = s.primal > max(_STUCK * s.last_primal, 1e-10 * (1 + s.x_top))
        dual = s.dual > max(_STUCK * s.last_dual, 1e-10 * (1 + s.q_top + s.y_top))
        s.stuck = s.stuck + 1 if (primal or dual) and s.best > _NEARLY and s.steps > 1 else 0
        s.last_primal, s.last_dual = s.primal, s.dual
    is_due = (s.stuck > 0 and s.stuck % 3 == 0 and s.gap > _APART) or (s.idle >= _LONG_IDLE and s.idle % 4 == 2)
    s.suspect = s.kappa > _RAY_EVIDENCE * s.least_kappa if s.embedded else is_due
    return s.suspect > 0


@kernel(inner=True, borrows=True)
def _begin(work: Workspace, system: Reduced) -> None:
    s, v, slot = work.state[0], work.vectors, int64(0)
    start.unit_weights(work)
    if s.warm:
        energy = multiply(system, v[POINT], v[IMAGE])
        start.slacks(work)
        start.lift(work)
        steps.measure(work, energy)
        s.warm = s.error < _TOO_FAR
    if s.warm:
        start.widen(work, _WARM * max(s.error, s.tol) * s.magnitude / s.degree)
    else:
        start.unit_weights(work)
        steps.diagonals(work, system.held, 1e-9, 1e-4, 1e-9)
        factor(system, v[DIAGONAL])
        start.least_squares_sides(work)
        solve(system, v[RHS], work.dw[0])
        solve(system, v[TAU_RHS], work.dw[1])
        start.join(work)
        multiply(system, v[POINT], v[IMAGE])
        start.push_inside(work, start.slacks(work))
    steps.move(work, slot, 0.0, 0.0)
    start.settle(work)


@kernel(inner=True, borrows=True)
def _refine(work: Workspace, system: Reduced, rhs: Array, dw: Array, dtau: float, most: float) -> None:
    s, left, slow = work.state[0], work.vectors[LEFT], 0
    multiply(system, dw, work.vectors[PRODUCT])
    refinement.defect(work, rhs, dw, dtau)
    while s.corrections < MOST_CORRECTIONS and s.excess > most and slow < 2:
        correction, effect = work.krylov[s.corrections, 0], work.krylov[s.corrections, 1]
        solve(system, left, correction)
        multiply(system, correction, effect)
        gain = refinement.absorb(work, dw)
        slow = 2 if gain < 0 else slow + 1 if gain < 0.2 else 0
    if s.corrections and s.embedded:
        multiply(system, dw, work.vectors[PRODUCT])


@kernel(inner=True, borrows=True)
def _newton(work: Workspace, system: Reduced) -> None:
    """One factorization, and a direction for each stage: tau's, the predictor, the corrector, Gondzio's."""
    s, best, sides = work.state[0], int64(0), len(work.owner)
    total = s.products + s.kappa
    mu, target, share = total / max(s.degree, 1.0), 0.0, 1.0
    ratio = _ratio(work)
    steps.diagonals(work, system.held, s.rho * ratio, _allow(work, mu), s.delta / ratio)
    lost = factor(system, work.vectors[DIAGONAL])
    for stage in range(-1 if s.embedded else 0, 2 + int(s.correctors)):
        slot, checked = best, s.careful > 0 or (stage < 1 and lost > 0) or stage == 1 or not sides
        checked = checked or (stage > 1 and s.embedded > 0)
        primal, dual = _full_steps(work, best)
        if stage < 0:
            slot = int64(ALONG_TAU)
            steps.aim_along_tau(work)
        elif stage == 0:
            steps.aim(work, slot, 0.0, 0.0, best)
        elif stage == 1:
            sigma = min(1.0, max(1 + _change(work, best) / total, 1e-3)) ** 3
            target = max(sigma * mu, min(0.1 * mu, 1e-3 * s.tol * s.magnitude / s.degree))
            share = 1 - target / mu if s.embedded else 1.0
            steps.aim(work, slot, target, min(1.0, 10 * min(primal, dual)), best)
        elif min(primal, dual) > _ENOUGH or (s.embedded and s.corrections >= _DEAR):
            break
        else:
            slot = 1 - best
            steps.recentre(work, slot, target, min(1.0, primal + _STRETCH), min(1.0, dual + _STRETCH), best)

        rhs, work.reach[slot].share = work.vectors[TAU_RHS if stage < 0 else RHS], share
        steps.right_side(work, slot)
        if stage < 0:
            steps.anchor(work)
        solve(system, work.vectors[SPARE] if stage < 0 else rhs, work.dw[slot])
        if s.embedded and stage >= 0:
            steps.add_tau(work, slot)
        if checked:
            dtau, most = 1.0 if stage < 0 else work.reach[slot].dtau, _ROUGH if stage < 1 and sides else 1.0
            _refine(work, system, rhs, work.dw[slot], dtau, most)
        if stage < 0:
            s.tau_curvature = s.kappa + max(-s.products - steps.gap_change(work, slot), 0.0)
            continue
        steps.complete(work, slot, checked)

        if stage == 1 or not sides:
            s.careful = s.corrections > 0
            if _retuned(work, lost):
                return
            if not sides:
                break
        elif stage > 1:
            longer = _full_steps(work, slot)
            gain = longer[0] + longer[1] - primal - dual if not (s.embedded and checked and s.excess > 10) else 0.0
            if gain > 0:
                best = slot
            if not gain >= 0.1 * _STRETCH:
                break
    s.slot = best
    if s.embedded:
        w, along, n = work.vectors[POINT], work.dw[ALONG_TAU], len(work.q)
        s.x_anchor, s.y_anchor = steps.cancelled(w[:n], along[:n]), steps.cancelled(w[n:], along[n:])
    _step(work, best, mu)


@kernel(inner=True, borrows=True)
def _full_steps(work: Workspace, slot: int) -> tuple[float, float]:
    reach = work.reach[slot]
    primal, dual = min(1.0, reach.primal), min(1.0, reach.dual)
    return (min(primal, dual), min(primal, dual)) if work.state[0].embedded else (primal, dual)


@kernel(inner=True, borrows=True)
def _change(work: Workspace, slot: int) -> float:
    """Of t'z, by the full steps."""
    reach, (primal, dual) = work.reach[slot], _full_steps(work, slot)
    return primal * reach.z_dt + dual * reach.t_dz + primal * dual * reach.dt_dz


@kernel(inner=True, borrows=True)
def _step(work: Workspace, slot: int, mu: float) -> None:
    s, reach = work.state[0], work.reach[slot]
    if s.embedded:
        longest = min(reach.primal, reach.dual)
        primal = dual = min(1.0, longest * (_SHORT_SHARE + (_LONG_SHARE - _SHORT_SHARE) * min(longest, 1.0) ** 4))
    else:
        primal, dual = steps.damped(work, slot, 0.01 * (mu + _change(work, slot) / max(s.degree, 1.0)), 0.9)
    wanted = min(_CENTRALITY, 0.5 * s.centrality)
    for _ in range(_MOST_BACK_OFFS):
        centrality = steps.try_steps(work, slot, primal, dual)
        if not s.embedded or centrality > wanted:
            s.centrality = centrality
            steps.move(work, slot, primal, dual)
            return
        primal, dual = _BACK_OFF * primal, _BACK_OFF * dual
    s.stalled = True


@kernel(inner=True, borrows=True)
def _ratio(work: Workspace) -> float:
    """The proximal weight in x has the units of y / x, and that in y their inverse. A ray changes them vastly."""
    s = work.state[0]
    ratio = (1 + s.y_top) / (1 + s.x_top) if s.embedded else 1.0
    return ratio / min(max(ratio, 1 / _USUAL_RATIO), _USUAL_RATIO)


@kernel(borrows=True)
def _allow(work: Workspace, mu: float) -> float:
    """Set the residuals that a direction may leave. Returns the weight for free variables."""
    s = work.state[0]
    level = 0.01 * max(s.products, 0.01 * s.tol * s.magnitude)
    cap = min(1.0, level / s.magnitude)
    x_size, y_size = (sqrt(s.x_sum * s.x_top), sqrt(s.y_sum * s.y_top)) if s.embedded else (s.x_sum, s.y_sum)
    dual, primal = min(level / (1e-9 + x_size), cap * (1 + s.q_top)), min(level / (1e-9 + y_size), cap)
    s.dual_allowed = max(_FORCING * s.dual, dual, 1e-15 * (1 + s.y_top))
    s.primal_allowed = max(_FORCING * s.primal, primal, 1e-15 * (1 + s.x_top))
    return max(max(s.rho, s.least_free) * _ratio(work), min(_FREE_PROXIMAL, mu / (1 + s.x_top) ** 2))


@kernel(borrows=True)
def _retuned(work: Workspace, lost: int) -> bool:
    """Balance each proximal weight's bias against the rounding that it prevents; True asks for a new try."""
    s = work.state[0]
    failed, rho, delta = not s.excess < 10, s.rho, s.delta
    least = 10.0 if lost and failed else 0.0
    s.rho = _balanced(rho, s.primal_rounding / s.primal_allowed, rho * _ratio(work) * s.dx_top / s.dual_allowed, least)
    s.delta = _balanced(
        delta, s.dual_rounding / s.dual_allowed, delta / _ratio(work) * s.dy_top / s.primal_allowed, least
    )
    if s.embedded:
        s.rho, s.delta = min(s.rho, _MOST_AMONG_CONES), min(s.delta, _MOST_AMONG_CONES)
        s.least_free = _LEAST_FREE if failed else s.least_free
    again = failed and (s.rho > 3 * rho or s.delta > 3 * delta) and s.retries < 3
    s.retries = s.retries + 1 if again else 0
    return again


@kernel(inner=True)
def _balanced(weight: float, rounding: float, bias: float, least_factor: float) -> float:
    change = 1.0 if max(rounding, bias) < 0.1 else min(max(sqrt((rounding + 1e-30) / (bias + 1e-30)), 0.1), 100.0)
    return min(max(weight * max(change, least_factor), _LEAST_PROXIMAL), _MOST_PROXIMAL)
