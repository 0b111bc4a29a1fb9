"""FLAG and its nine primal maps, transcribed in the paper's symbols, with tau = 1 in the convex case."""

import numpy as np
import pytest
from transcribed import Plain, assert_same_steps, norm_bound

from lagrangia.methods import Flag

RHO, DELTA = 0.004, 0.4


def flag(p, K, b, z, primal_map, mu, strong, ergodic):
    x, y, t = z, p.y0, 1.0
    while True:
        tau = t if strong else 1.0
        lam = y if ergodic else y + RHO * tau * (t - 1) * (K @ x - b)
        z = primal_map(z, lam, RHO * tau, tau)
        y, x = y + mu * RHO * tau * (K @ z - b), (1 - 1 / t) * x + z / t
        t = (1 + np.sqrt(1 + 4 * t**2)) / 2 if strong else t + 1
        yield x, z, y


def exact(p, A, u, rest, lam, rho, weight):
    """argmin g + <lam, A v> + rho |A v + rest|^2 / 2 + weight |v - u|^2 / 2."""
    return p.argmin(rho * A.T @ A + weight * np.eye(len(u)), weight * u - A.T @ (lam + rho * rest))


def linearized(p, A, u, residual, lam, rho, weight):
    """argmin g + <lam + rho residual, A v> + weight |v - u|^2 / 2."""
    return p.prox(u - A.T @ (lam + rho * residual) / weight, 1 / weight)


def whole_map(p, name):
    """(5.2) and Lemmas 5.3, 5.9 and 5.10. Any M >= 0 will do in (5.2); ours is rho |A|^2 / 1000."""
    M = RHO * norm_bound(p.A) ** 2 * (1 if "linearized" in name else 1e-3) + p.L

    def primal_map(z, lam, rho, tau):
        moved = z - p.gradient(z) / (tau * M)
        if "linearized" in name:
            return linearized(p, p.A, moved, p.A @ z - p.b, lam, rho, tau * M)
        return exact(p, p.A, moved, -p.b, lam, rho, tau * M)

    return primal_map


def block_map(p, name, i, j):
    """Lemmas 5.4, 5.5, 5.7 and 5.8, with the least M that gives DELTA; M_1 = 0 in the ADMM maps."""
    A, B = p.A[:, i], p.A[:, j]
    sizes = np.array([norm_bound(A), norm_bound(B)])
    e, shared = RHO * sizes**2, RHO * sizes * sizes.sum() / (1 - DELTA)
    assert 1 - np.sum(e / shared) == pytest.approx(DELTA)

    def primal_map(z, lam, rho, tau):
        u, v = np.split(z, [A.shape[1]])
        if name == "jacobi":
            M = tau * (shared - e)
            return np.append(exact(p, A, u, B @ v - p.b, lam, rho, M[0]), exact(p, B, v, A @ u - p.b, lam, rho, M[1]))
        if name == "pcpm":
            residual, M = A @ u + B @ v - p.b, tau * shared
            return np.append(
                linearized(p, A, u, residual, lam, rho, M[0]), linearized(p, B, v, residual, lam, rho, M[1])
            )
        u = exact(p, A, u, B @ v - p.b, lam, rho, 0.0)
        if name == "proximal-admm":
            return np.append(u, exact(p, B, v, A @ u - p.b, lam, rho, tau * e[1] * DELTA / (1 - DELTA)))
        return np.append(u, linearized(p, B, v, A @ u + B @ v - p.b, lam, rho, tau * e[1] / (1 - DELTA)))

    return primal_map


def chambolle_pock(p):
    """(5.10)-(5.11) for A v - u = 0, where u <= b."""
    alpha = (1 - DELTA) / (RHO * norm_bound(p.A) ** 2)

    def primal_map(z, lam, rho, tau):
        v = z[p.m :]
        u = np.minimum(p.A @ v + lam / rho, p.b)
        return np.append(u, linearized(p, p.A, v, p.A @ v - u, lam, rho, tau / alpha))

    return primal_map


PROBLEMS = {
    "proximal-al": {"l1": 0},
    "linearized-al": {},
    "smooth-al": {"l1": 0, "smooth": (0, 0.1), "opaque": True},
    "smooth-linearized-al": {"smooth": (0, 0.1), "opaque": True},
    "proximal-admm": {"l1": 0, "blocks": 2},
    "linearized-admm": {"l1": 0, "blocks": 2},
    "jacobi": {"l1": 0, "blocks": 2},
    "pcpm": {"blocks": 2},
    "chambolle-pock": {},
}


@pytest.mark.parametrize("ergodic", [False, True])
@pytest.mark.parametrize("strong", [False, True])
@pytest.mark.parametrize("name", PROBLEMS)
def test_flag(name, strong, ergodic):
    p, mu = Plain(ridge=1.0, **PROBLEMS[name]), 0.3 + ergodic
    K, b, z, rows = p.A, p.b, p.x0, "equal"
    if name == "chambolle-pock":
        K, b, z, rows = np.hstack([-np.eye(p.m), p.A]), 0, np.append(np.minimum(p.A @ z, p.b), z), "at most"
        primal_map = chambolle_pock(p)
    elif name.endswith("-al"):
        primal_map = whole_map(p, name)
    else:
        i, j = p.parts[::-1] if "admm" in name else p.parts  # of two like blocks, ADMM takes the last first
        K, z, primal_map = np.hstack([K[:, i], K[:, j]]), np.append(z[i], z[j]), block_map(p, name, i, j)
    method = Flag(map=name, strongly_convex=strong, ergodic=ergodic, rho=RHO, mu=mu, delta=DELTA, restart=None)
    run, printed = p.run(method, rows, p.y0), flag(p, K, b, z, primal_map, mu, strong, ergodic)
    assert_same_steps(run, lambda: (run.state.x, run.state.z, run.state.y), printed, 30)
