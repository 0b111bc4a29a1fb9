"""The exponential cone, y exp(x / y) <= z, and its barrier

    F(x, y, z) = -log(psi) - log(y) - log(z),    psi = y log(z / y) - x.

With g the gradient of psi and k = (0, 1 / y, -1 / z), the Hessian of psi is -y k k'.
"""

from math import log, log1p

from lagrangia._engines.interior.cones.vectors import Triple
from lagrangia._kernels.jit import kernel

CENTRE = (-0.827838399065679, 0.805102001584795, 1.290927709856958)
"""The point with s = -F'(s)."""


@kernel(inner=True)
def margin(s: Triple, dual: bool) -> float:
    """Positive inside the cone, or inside its dual, and concave there."""
    x, y, z = (s[0] - s[1], -s[0], s[2]) if dual else s
    return y * log(z / y) - x if y > 0 and z > 0 else -1.0


@kernel(inner=True)
def gradient(s: Triple, psi: float) -> Triple:
    """-F'(s)."""
    x, y, z = s
    return -1 / psi, (x + 2 * psi - y) / (y * psi), (y + psi) / (z * psi)


@kernel(inner=True)
def conjugate(dual: Triple, psi: float) -> Triple:
    """The s with -F'(s) = dual, whose margin is psi. It follows from the root of h + log(1 + h) = -psi / dual[0]."""
    u, v, w = dual
    wanted = -psi / u
    h = wanted * (0.5 + wanted * (1 / 16 - wanted / 192)) if wanted < 2 else wanted - log(wanted) * (1 + 0.1 / wanted)
    for _ in range(0 if wanted < 1e-4 else 1 if wanted < 0.5 else 3):  # Halley's method
        miss, slope = h + log1p(h) - wanted, 2 + h
        h -= miss * (1 + h) / (slope + miss / (2 * slope))
    y = -1 / (u * h)
    return y * (1 - 2 * h - v / u), y, (1 + h) / (h * w)


@kernel(inner=True)
def newton(s: Triple, psi: float, v: Triple) -> Triple:
    """inv(F''(s)) v."""
    x, y, z = s
    first, second = (x + psi - y) * v[0] + y * v[1], y * v[0] + z * v[2]
    shared = y * (first + second)
    a, b = (psi * first + shared) / (psi + 2 * y), (psi * second + shared) / (psi + 2 * y)
    return (x + psi - y) * a + y * b + psi * psi * v[0], y * a, z * b


@kernel(inner=True)
def third(s: Triple, psi: float, u: Triple, v: Triple) -> Triple:
    """-F'''(s)[u, v] / 2."""
    x, y, z = s
    slope, share = x + psi - y, y / psi
    au, bu, av, bv = u[1] / y, u[2] / z, v[1] / y, v[2] / z
    ku, kv = au - bu, av - bv
    gu, gv = (slope * au + y * bu - u[0]) / psi, (slope * av + y * bv - v[0]) / psi
    along_g, along_k = (gu * gv + share * ku * kv / 2) / psi, share * (ku * gv + kv * gu) / 2
    return (
        -along_g,
        (along_g * slope + along_k + share * (au * kv + av * ku - ku * kv) / 2 + au * av) / y,
        (along_g * y - along_k - share * (bu * kv + bv * ku) / 2 + bu * bv) / z,
    )
