"""Programs built around a known answer, and checks that look at the raw data alone."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp


class Known(NamedTuple):
    data: tuple
    """P, q, A, l, u, lb, ub."""
    status: str
    objective: float


def _limits(rng, values, multipliers, degenerate):
    """Bounds that `values` meet, and touch where the multiplier says so."""
    lower, upper = (
        values + sign * rng.choice([np.inf, 1.0], len(values)) * rng.uniform(0.1, 3, len(values)) for sign in (-1, 1)
    )
    touching = degenerate & (rng.random(len(values)) < 0.3)
    both = rng.random(len(values)) < 0.15
    return (
        np.where((multipliers < 0) | touching | (both & (multipliers != 0)), values, lower),
        np.where((multipliers > 0) | (both & (multipliers != 0)), values, upper),
    )


def known_program(seed, spread=6, narrow=False):
    """Optimal, infeasible or unbounded; often degenerate or of low rank; scaled by up to 10^spread either way.

    With `narrow`, it may miss being feasible or bounded by as little as 1e-4 of its terms.
    """
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 25), rng.integers(2, 25)
    status = rng.choice(["optimal", "optimal", "infeasible", "unbounded"])
    # Small integers keep a dependence exact in floating point, and so do the scales, which are powers of two.
    A = rng.integers(-9, 10, (m, n)) * (rng.random((m, n)) < rng.uniform(0.2, 1))
    if rng.random() < 0.3:
        A[m // 2 :] = rng.integers(-1, 2, (m - m // 2, m // 2)) @ A[: m // 2]
    R = rng.integers(-3, 4, (rng.integers(1, n + 1) * (rng.random() < 0.5), n))
    x, degenerate = rng.integers(-40, 41, n) / 8, rng.random() < 0.5
    y, z = (rng.integers(-9, 10, size) * (rng.random(size) < 0.5) for size in (m, n))
    ray = rng.integers(-3, 4, n) * (rng.random(n) < 0.6)
    ray[0] = y[0] = 1
    if status == "infeasible":
        A[0] -= y @ A + z
    if status == "unbounded":
        R[:, 0] -= R @ ray
        A[::2, 0] -= A[::2] @ ray
    (l, u), (lb, ub) = _limits(rng, A @ x, y, degenerate), _limits(rng, x, z, degenerate)
    P = R.T @ R
    q = -(P @ x + y @ A + z)
    if status == "infeasible":
        gap = 10 ** rng.uniform(-4 if narrow else -2, 0) * (1 + np.abs(y) @ np.abs(A) @ (1 + np.abs(x)))
        l[0], u[0], q = l[0] - gap, u[0] - gap, rng.standard_normal(n)
    if status == "unbounded":
        u[A @ ray > 0], l[A @ ray < 0], ub[ray > 0], lb[ray < 0] = np.inf, -np.inf, np.inf, -np.inf
        q[0] -= q @ ray + 10 ** rng.uniform(-4 if narrow else -2, 0) * (1 + np.abs(q) @ np.abs(ray))
    reach = rng.choice([0, spread / 2, spread]) * np.log2(10)
    r, c = (2.0 ** np.round(rng.uniform(-reach, reach, size)) for size in (m, n))
    data = sp.csc_array(c[:, None] * P * c), q * c, sp.csc_array(r[:, None] * A * c), l * r, u * r, lb / c, ub / c
    return Known(data, str(status), x @ P @ x / 2 + q @ x)


def _support(multipliers, lower, upper):
    return upper[multipliers > 0] @ multipliers[multipliers > 0] + lower[multipliers < 0] @ multipliers[multipliers < 0]


def kkt_error(data, x, y, z):
    P, q, A, l, u, lb, ub = data
    image, terms = A @ x, np.array([P @ x, q, A.T @ y, z])
    sizes = 1 + np.minimum(abs(A) @ np.abs(x), np.abs(image).max(initial=0))
    value, bound = x @ terms[0] / 2 + q @ x, -x @ terms[0] / 2 - _support(y, l, u) - _support(z, lb, ub)
    return max(
        (np.maximum(l - image, image - u) / sizes).max(initial=0),
        np.inf if (x < lb).any() or (x > ub).any() else 0,
        np.abs(terms.sum(axis=0)).max() / (1 + np.abs(terms).max()),
        abs(value - bound) / (1 + abs(value) + abs(bound)),
    )


def proves_infeasible(data, y):
    _, _, A, l, u, lb, ub = data
    z = -(A.T @ y)
    z[np.isinf(np.where(z > 0, ub, lb)) & (np.abs(z) <= 1e-8 * (abs(A).T @ np.abs(y)))] = 0
    return _support(y, l, u) + _support(z, lb, ub) < 0


def proves_unbounded(data, d):
    P, q, A, l, u, lb, ub = data
    image, noise = A @ d, 1e-8 * (abs(A) @ np.abs(d))
    stopped = ((image > noise) & np.isfinite(u)) | ((image < -noise) & np.isfinite(l))
    bounded = ((d > 0) & np.isfinite(ub)) | ((d < 0) & np.isfinite(lb))
    return (
        q @ d < 0 and not stopped.any() and not bounded.any() and (np.abs(P @ d) <= 1e-8 * (abs(P) @ np.abs(d))).all()
    )


def verdict(known, result):
    """ "right", "undecided" or "wrong"."""
    if result.status not in ("optimal", "infeasible", "unbounded"):
        return "undecided"
    if result.status != known.status:
        return "wrong"
    if result.status == "optimal":
        close = abs(result.objective - known.objective) <= 1e-4 * (1 + abs(known.objective))
        return "right" if close and kkt_error(known.data, result.x, result.y, result.z) <= 1e-6 else "wrong"
    proves = proves_infeasible if result.status == "infeasible" else proves_unbounded
    return "right" if proves(known.data, result.certificate) else "wrong"
