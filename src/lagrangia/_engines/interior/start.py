"""Mehrotra's starting point: least-squares solutions, pushed well inside the bounds."""

import numpy as np

from lagrangia._engines.interior import steps
from lagrangia._engines.interior.system import NewtonSystem
from lagrangia._types import Array, Indices

_FAR = 1e6  # a side this many times further out than the point does not count in the averages


def first_point(
    q: Array, lower: Array, upper: Array, owner: Indices, sides: Array, system: NewtonSystem
) -> tuple[Array, Array, Array]:
    """w, t and z, at the price of one factorization."""
    n = len(q)
    exact, diagonal, w, dual, image = np.empty((5, len(lower)))
    anchor = np.minimum(np.maximum(lower, 0.0), upper)
    counts = np.bincount(owner, minlength=len(anchor))
    steps.diagonals(n, lower, upper, np.minimum(counts, 1.0), 1e-9, 1e-4, 1e-9, exact, diagonal)
    system.factor(diagonal)
    rhs = anchor.copy()
    rhs[:n] *= exact[:n]
    system.solve(rhs, w)
    rhs[:n], rhs[n:] = -q, 0.0
    system.solve(rhs, dual)
    w[n:] = dual[n:]
    np.copyto(w[:n], anchor[:n], where=exact[:n] >= steps.DROPPED)
    if not len(owner):
        return w, np.zeros(0), np.zeros(0)
    system.multiply(w, image)
    value, pull = np.concatenate((w[:n], image[n:])), np.concatenate((-image[:n] - q, w[n:]))
    t, z = sides[steps.SIGN] * value[owner] - sides[steps.LIMIT], -sides[steps.SIGN] * pull[owner]
    np.maximum(z, 0.0, out=z, where=counts[owner] > 1)
    t += max(-1.5 * t.min(), 0.0)
    z += max(-1.5 * z.min(), 0.0)
    near = np.minimum(t, _FAR * max(np.abs(value).max(), 1.0))
    if not near @ z > 1e-8 * len(t):
        t, near, z = t + 1, near + 1, z + 1
    half = float(near @ z) / 2
    dt, dz = half / z.sum(), half / near.sum()
    return w, t + dt, (z + dz) * ((near + dt) / (t + dt))
