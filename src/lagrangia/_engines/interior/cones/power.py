"""The power cone, phi = x^a y^b >= |z| with b = 1 - a, and Chares' barrier

    F(x, y, z) = -log(phi - z) - log(phi + z) - b log(x) - a log(y).

With k = (1 / x, -1 / y, 0), the Hessian of phi is -a b phi k k'.
"""

from math import exp, expm1, log, log1p

from lagrangia._engines.interior.cones.vectors import Triple
from lagrangia._kernels.jit import kernel


@kernel(inner=True)
def margin(a: float, s: Triple, dual: bool) -> float:
    """Positive inside the cone, or inside its dual, and concave there."""
    x, y = (s[0] / a, s[1] / (1 - a)) if dual else (s[0], s[1])
    return y * exp(a * log(x / y)) - abs(s[2]) if x > 0 and y > 0 else -1.0


@kernel(inner=True)
def gradient(a: float, s: Triple, psi: float) -> Triple:
    """-F'(s), for s with the margin psi."""
    x, y, z = s
    phi = psi + abs(z)
    inverse = 2 / (psi * (phi + abs(z)))
    ratio = phi * phi * inverse
    return (a * ratio + 1 - a) / x, ((1 - a) * ratio + a) / y, -z * inverse


@kernel(inner=True)
def conjugate(a: float, dual: Triple, psi: float) -> Triple:
    """The s with -F'(s) = dual, whose margin is psi. With h = (1 - exp(-m)) / 2, it follows from the root of

    m + 2 a log(1 + b h / a) + 2 b log(1 + a h / b) = 2 log(1 + psi / |dual[2]|).
    """
    u, v, w = dual
    b = 1 - a
    if abs(w) < 1e-100 * psi:
        return (1 + a) / u, (1 + b) / v, 0.0
    wanted = 2 * log1p(psi / abs(w))
    m = max(wanted / 2, wanted - 2 * log(1.5))  # below the root of a concave function
    h = 0.5
    for _ in range(30):
        h = -expm1(-m) / 2
        miss = wanted - m - 2 * a * log1p(b * h / a) - 2 * b * log1p(a * h / b)
        change = miss / (1 + (1 - 2 * h) * a * b * (1 / (a + b * h) + 1 / (b + a * h)))
        m += change
        if not change > 1e-5 * min(m, 1.0):
            h += (0.5 - h) * change * (1 - change / 2)
            break
    return (a / h + b) / u, (b / h + a) / v, -(1 - 2 * h if m < 1 else exp(-m)) / (h * w)


@kernel(inner=True)
def newton(a: float, s: Triple, psi: float, v: Triple) -> Triple:
    """inv(F''(s)) v."""
    x, y, z = s
    b, phi = 1 - a, psi + abs(z)
    difference, over_sum = psi * (phi + abs(z)), 1 / (phi * phi + z * z)
    e = 2 * phi * phi * over_sum
    c = 2 * phi * phi * a * b / difference
    first, second = x * v[0] + a * e * z * v[2], y * v[1] + b * e * z * v[2]
    shared, skew = c * (first + second), e * (b * first - a * second)
    over_determinant = 1 / (c * (e + 1) + e * (a * a * a + b * b * b) + a * b)
    p, r = (shared + a * first + b * skew) * over_determinant, (shared + b * second - a * skew) * over_determinant
    return x * p, y * r, difference * difference * over_sum * v[2] / 2 + e * z * (a * p + b * r)


@kernel(inner=True)
def third(a: float, s: Triple, psi: float, u: Triple, v: Triple) -> Triple:
    """-F'''(s)[u, v] / 2."""
    x, y, z = s
    b, phi = 1 - a, psi + abs(z)
    au, bu, av, bv = u[0] / x, u[1] / y, v[0] / x, v[1] / y
    ku, kv = au - bu, av - bv
    first, second, last = b * au * av, a * bu * bv, 0.0
    for sign in (-1.0, 1.0):
        inverse = 1 / (psi if sign * z < 0 else phi + abs(z))
        gu, gv = (phi * (a * au + b * bu) + sign * u[2]) * inverse, (phi * (a * av + b * bv) + sign * v[2]) * inverse
        bend = a * b * phi * inverse / 2
        along_g, along_k = (gu * gv + bend * ku * kv) * inverse, bend * (ku * gv + kv * gu)
        first += along_g * phi * a + along_k + bend * (au * kv + av * ku - a * ku * kv)
        second += along_g * phi * b - along_k - bend * (bu * kv + bv * ku + b * ku * kv)
        last += along_g * sign
    return first / x, second / y, last
