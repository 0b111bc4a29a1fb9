"""The cone protocol for a second-order cone in the entries first:last, with Nesterov and Todd's scaling.

With J = diag(1, -1, ..., -1), the scaling is H = W W = eta^2 (2 w w' - J) for a w with w'J w = 1, and
lambda = W z = inv(W) s.
"""

from math import sqrt

from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

W, LAMBDA, ETA_SQUARED, Z_DETERMINANT = range(4)
"""Columns of `scaling`. The last two are filled in a cone's first row only."""


@kernel(inner=True, borrows=True)
def scale(s: Array, z: Array, scaling: Array, first: int, last: int) -> float:
    s_tail = z_tail = product = 0.0
    for k in range(first + 1, last):
        s_tail, z_tail, product = s_tail + s[k] * s[k], z_tail + z[k] * z[k], product + s[k] * z[k]
    s_determinant, z_determinant = s[first] * s[first] - s_tail, z[first] * z[first] - z_tail
    if not (s[first] > 0 and z[first] > 0 and s_determinant > 0 and z_determinant > 0):
        return 0.0
    s_size, z_size = sqrt(s_determinant), sqrt(z_determinant)
    over_s, over_z = 1 / s_size, 1 / z_size
    s_head, z_head, cosine = s[first] * over_s, z[first] * over_z, (product + s[first] * z[first]) * over_s * over_z
    gamma, size = sqrt((1 + max(cosine, 1.0)) / 2), sqrt(s_size * z_size)
    half, share, w_tail = 0.5 / gamma, size / (s_head + z_head + 2 * gamma), 0.0
    for k in range(first + 1, last):
        scaling[k, W] = w = (s[k] * over_s - z[k] * over_z) * half
        scaling[k, LAMBDA] = share * ((gamma + z_head) * s[k] * over_s + (gamma + s_head) * z[k] * over_z)
        w_tail += w * w
    scaling[first, W], scaling[first, LAMBDA] = sqrt(1 + w_tail), size * gamma
    scaling[first, ETA_SQUARED], scaling[first, Z_DETERMINANT] = s_size * over_z, z_determinant
    return s_size * z_size / max(cosine, 1.0)


@kernel(inner=True, borrows=True)
def times(scaling: Array, first: int, last: int, inverse: bool, v: Array, out: Array) -> None:
    """`out` may be `v`."""
    sign, size = (-1.0, 1 / scaling[first, ETA_SQUARED]) if inverse else (1.0, scaling[first, ETA_SQUARED])
    along = sign * scaling[first, W] * v[first]
    for k in range(first + 1, last):
        along += scaling[k, W] * v[k]
    out[first] = size * (2 * along * sign * scaling[first, W] - v[first])
    for k in range(first + 1, last):
        out[k] = size * (2 * along * scaling[k, W] + v[k])


@kernel(inner=True, borrows=True)
def correction(ds: Array, dz: Array, scaling: Array, first: int, last: int, out: Array) -> None:
    """Mehrotra's term W u, where lambda o u = (inv(W) ds) o (W dz) in the Jordan product. The etas cancel there."""
    w_head, lambda_head = scaling[first, W], scaling[first, LAMBDA]
    w_ds = w_dz = 0.0
    for k in range(first + 1, last):
        w_ds, w_dz = w_ds + scaling[k, W] * ds[k], w_dz + scaling[k, W] * dz[k]
    over = 1 / (1 + w_head)
    a_head, a_along = w_head * ds[first] - w_ds, w_ds * over - ds[first]
    b_head, b_along = w_head * dz[first] + w_dz, w_dz * over + dz[first]
    head, lambda_tail = a_head * b_head, 0.0
    for k in range(first + 1, last):
        a, b = ds[k] + a_along * scaling[k, W], dz[k] + b_along * scaling[k, W]
        out[k] = a_head * b + b_head * a
        head, lambda_tail = head + a * b, lambda_tail + scaling[k, LAMBDA] * out[k]
    u_head = (lambda_head * head - lambda_tail) / (scaling[first, ETA_SQUARED] * scaling[first, Z_DETERMINANT])
    over_lambda, w_u, eta = 1 / lambda_head, 0.0, sqrt(scaling[first, ETA_SQUARED])
    for k in range(first + 1, last):
        out[k] = (out[k] - u_head * scaling[k, LAMBDA]) * over_lambda
        w_u += scaling[k, W] * out[k]
    out[first] = eta * (w_head * u_head + w_u)
    for k in range(first + 1, last):
        out[k] = eta * (out[k] + (u_head + w_u * over) * scaling[k, W])


@kernel(inner=True, borrows=True)
def longest(s: Array, ds: Array, first: int, last: int, cap: float) -> float:
    """The first root of the determinant a t^2 + 2 b t + c of s + t ds, if it comes before `cap`."""
    head, end = s[first] + cap * ds[first], 0.0
    for k in range(first + 1, last):
        end += (s[k] + cap * ds[k]) ** 2
    if head > 0 and head * head > end:
        return cap
    a, b, c = ds[first] * ds[first], s[first] * ds[first], s[first] * s[first]
    for k in range(first + 1, last):
        a, b, c = a - ds[k] * ds[k], b - s[k] * ds[k], c - s[k] * s[k]
    root = sqrt(max(b * b - a * c, 0.0))
    step = c / (root - b) if b < 0 else (root + b) / -a if a < 0 else cap
    return min(step, cap) if step > 0 else 0.0
