"""The cone protocol for exponential and power cones, after Dahl and Andersen, "A primal-dual interior-point
algorithm for nonsymmetric exponential-cone optimization".

With the shadow points z~ = -F'(s) and s~ = -F*'(z), the scaling H takes z to s and z~ to s~, and is as
close to inv(mu F''(s)) as that allows. It is kept as U U', with inv(H) = V V': the entries of H itself
would lose its small eigenvalues. Row k + i of `scaling` holds column i of U and of V, and entry i of s~.
An exponent of zero stands for the exponential cone.
"""

from math import sqrt

from lagrangia._engines.interior.cones import exponential, power
from lagrangia._engines.interior.cones.vectors import Triple, cross, dot, plus
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

U, V, SHADOW, MARGIN = 0, 3, 6, 7
"""Columns of `scaling`."""

_CENTRED = 1e-8  # with mu mu~ this close to 1, the shadow points give no second direction
_BISECTIONS = 80


@kernel(inner=True)
def margin(a: float, s: Triple, dual: bool) -> float:
    return power.margin(a, s, dual) if a else exponential.margin(s, dual)


@kernel(inner=True)
def _newton(a: float, s: Triple, psi: float, v: Triple) -> Triple:
    return power.newton(a, s, psi, v) if a else exponential.newton(s, psi, v)


@kernel(inner=True)
def centre(a: float) -> Triple:
    return (sqrt(1 + a), sqrt(2 - a), 0.0) if a else exponential.CENTRE


@kernel(inner=True, borrows=True)
def scale(a: float, s: Triple, z: Triple, scaling: Array, k: int) -> float:
    psi, dual_psi, product = margin(a, s, False), margin(a, z, True), dot(s, z)
    if not (psi > 0 and dual_psi > 0 and product > 0):
        return 0.0
    z_shadow = power.gradient(a, s, psi) if a else exponential.gradient(s, psi)
    s_shadow = power.conjugate(a, z, dual_psi) if a else exponential.conjugate(z, dual_psi)
    mu = product / 3
    d, e = plus(s, -mu, s_shadow), plus(z, -mu, z_shadow)
    distance = dot(d, e)  # 3 mu (mu mu~ - 1)
    rounding = 1e-14 * (abs(s[0] * z[0]) + abs(s[1] * z[1]) + abs(s[2] * z[2]))
    if not distance > _CENTRED * product + rounding:
        e = (1 / s[0], -1 / s[1], 0.0) if a else (0.0, 1 / s[1], -1 / s[2])
        d = plus((0.0, 0.0, 0.0), 1 / mu, _newton(a, s, psi, e))
        d, distance = plus(d, -dot(d, z) / product, s), 0.0
    normal, dual_normal = cross(s, d), cross(z, e)
    first, second, third = 1 / sqrt(product), 1 / sqrt(dot(d, e)), sqrt(mu / dot(normal, _newton(a, s, psi, normal)))
    dual_third = 1 / (third * dot(normal, dual_normal))
    for i in range(3):
        scaling[k, U + i], scaling[k, V + i] = first * s[i], first * z[i]
        scaling[k + 1, U + i], scaling[k + 1, V + i] = second * d[i], second * e[i]
        scaling[k + 2, U + i], scaling[k + 2, V + i] = dual_third * dual_normal[i], third * normal[i]
        scaling[k + i, SHADOW] = s_shadow[i]
    scaling[k, MARGIN], scaling[k + 1, MARGIN] = psi, dual_psi
    return mu / (1 + distance / product) if second * third * dual_third > 0 else 0.0


@kernel(inner=True, borrows=True)
def times(scaling: Array, k: int, root: int, v: Triple) -> Triple:
    """H v for root = U, and inv(H) v for root = V."""
    out = (0.0, 0.0, 0.0)
    for i in range(3):
        column = scaling[k + i, root], scaling[k + i, root + 1], scaling[k + i, root + 2]
        out = plus(out, dot(column, v), column)
    return out


@kernel(inner=True, borrows=True)
def correction(a: float, s: Triple, ds: Triple, dz: Triple, scaling: Array, k: int) -> Triple:
    """The third-order term, -H F'''(s)[ds, inv(F''(s)) dz] / 2."""
    psi = scaling[k, MARGIN]
    other = _newton(a, s, psi, dz)
    return times(scaling, k, U, power.third(a, s, psi, ds, other) if a else exponential.third(s, psi, ds, other))


@kernel(inner=True)
def longest(a: float, s: Triple, ds: Triple, dual: bool, cap: float, accuracy: float) -> float:
    """Just short of the longest step up to `cap` that stays inside."""
    if margin(a, plus(s, cap, ds), dual) > 0:
        return cap
    low, high = 0.0, cap
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if margin(a, plus(s, middle, ds), dual) > 0:
            low = middle
        else:
            high = middle
        if high - low < accuracy * low:
            break
    return low
