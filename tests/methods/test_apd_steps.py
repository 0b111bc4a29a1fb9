"""Luo's Algorithms 1 to 7, transcribed in the paper's symbols."""

import itertools

import numpy as np
import pytest
from agents import exact_apd_iterates
from theory import misprint
from transcribed import Plain, assert_same_steps, norm_bound

from lagrangia import methods
from lagrangia._linalg.pcg import pcg
from lagrangia.methods._apd.linearized import SemiImplicitRun

norm = np.linalg.norm
GAMMA = 0.7


def algorithm_4(H, e, d, M):
    r = e - H @ d
    p = r / M
    delta = r @ p
    for i in itertools.count():
        old, q = delta, H @ p
        alpha = old / (q @ p)
        d = d + alpha * p
        r = e - H @ d if i % 50 == 0 else r - alpha * q
        delta = r @ (r / M)
        p = r / M + delta / old * p
        yield d


def algorithm_5(p, prox, z, t, theta, alpha, r, lam):
    """Newton on F = theta lam - alpha A prox(z - t A'lam) - r. Yields lam and whether the step was a full one."""

    def merit(lam):
        u = z - t * p.A.T @ lam
        v = prox(u, t)
        value = p.g(v) + (p.f(v) if prox == p.whole_prox else 0)
        return theta / 2 * lam @ lam - r @ lam + alpha * ((u @ v - v @ v / 2) / t - value)

    while True:
        u = z - t * p.A.T @ lam
        F = theta * lam - alpha * p.A @ prox(u, t) - r
        if norm(F) < 1e-12:
            return
        S = (prox(u + 1e-7, t) - prox(u - 1e-7, t)) / 2e-7
        d = np.linalg.solve(theta * np.eye(p.m) + alpha * t * (p.A * S) @ p.A.T, -F)
        length = 1.0
        while norm(F) > 1e-6 and merit(lam + length * d) > merit(lam) + 1e-4 * length * F @ d:
            length /= 2
        lam = lam + length * d
        yield lam, length == 1


def root(*equation):
    return [(equation[-1], True), *algorithm_5(*equation)][-1][0]


def algorithm_1(p, alpha):
    """Step 4 solves (23) for the multiplier."""
    x, v, lam, theta, gamma = p.x0, p.x0, p.y0, 1.0, GAMMA
    while True:
        y, eta = (x + alpha * v) / (1 + alpha), alpha**2 / (gamma * (1 + alpha))
        lam = root(p, p.whole_prox, y, eta, theta, 1 + alpha, theta * lam - p.A @ x - alpha * p.b, lam)
        following = p.whole_prox(y - eta * p.A.T @ lam, eta)
        x, v = following, following + (following - x) / alpha
        theta, gamma = theta / (1 + alpha), gamma / (1 + alpha)
        yield x, v, lam


def algorithm_2(p):
    x, v, lam, theta, gamma, mu = p.x0, p.x0, p.y0, 1.0, GAMMA, p.mu
    while True:
        alpha = np.sqrt(theta * gamma) / norm_bound(p.A)
        tau = gamma + mu * alpha + gamma * alpha
        eta, y = alpha**2 / tau, ((gamma + mu * alpha) * x + gamma * alpha * v) / tau
        predicted = lam + alpha / theta * (p.A @ v - p.b)
        following = p.whole_prox(y - eta * p.A.T @ predicted, eta)
        x, v = following, following + (following - x) / alpha
        lam = lam + alpha / theta * (p.A @ v - p.b)
        theta, gamma = theta / (1 + alpha), (gamma + mu * alpha) / (1 + alpha)
        yield x, v, lam


def augmented(p, beta):
    """mu, L and the gradient of h + beta |A x - b|^2 / 2."""
    mu, L = p.mu + beta * np.linalg.eigvalsh(p.A.T @ p.A)[0], p.L + beta * norm_bound(p.A) ** 2
    return mu, L, lambda y: p.gradient(y) + beta * p.A.T @ (p.A @ y - p.b)


def algorithm_3(p, beta):
    x, v, lam, theta, gamma, (mu, L, gradient) = p.x0, p.x0, p.y0, 1.0, GAMMA, augmented(p, beta)
    while True:
        alpha = np.sqrt(gamma / L)
        tau, y = gamma + mu * alpha, (x + alpha * v) / (1 + alpha)
        z, t = (gamma * v + mu * alpha * y) / tau - alpha / tau * gradient(y), alpha / tau
        if p.l1:
            lam = root(p, p.prox, z, t, theta, alpha, theta * lam - alpha * p.b, lam)
        else:
            lam = np.linalg.solve(theta * np.eye(p.m) + alpha * t * p.A @ p.A.T, theta * lam + alpha * (p.A @ z - p.b))
        v = p.prox(z - t * p.A.T @ lam, t)
        x = (x + alpha * v) / (1 + alpha)
        theta, gamma = theta / (1 + alpha), (gamma + mu * alpha) / (1 + alpha)
        yield x, v, lam


def algorithm_6(p, beta):
    x, v, lam, theta, gamma, (mu, L, gradient) = p.x0, p.x0, p.y0, 1.0, GAMMA, augmented(p, beta)
    while True:
        alpha = np.sqrt(theta * gamma / (L + norm_bound(p.A) ** 2))
        tau, y = gamma + mu * alpha, (x + alpha * v) / (1 + alpha)
        eta, w = alpha / tau, (gamma * v + mu * alpha * y) / tau
        predicted = lam + alpha / theta * (p.A @ v - p.b)
        v = p.prox(w - eta * (gradient(y) + p.A.T @ predicted), eta)
        x, lam = (x + alpha * v) / (1 + alpha), lam + alpha / theta * (p.A @ v - p.b)
        theta, gamma = theta / (1 + alpha), (gamma + mu * alpha) / (1 + alpha)
        yield x, v, lam


def algorithm_7(laplacian, gradient, x, L, mu):
    """With (82) solved exactly."""
    v, theta, gamma = x, 1.0, L
    while True:
        alpha = np.sqrt(gamma / L)
        tau, y = gamma + mu * alpha, (x + alpha * v) / (1 + alpha)
        z, epsilon = (gamma * v + mu * alpha * y) / tau - alpha / tau * gradient(y), tau * theta / alpha**2
        v = np.linalg.solve(epsilon * np.eye(len(x)) + laplacian, epsilon * z - laplacian @ x / alpha)
        x = (x + alpha * v) / (1 + alpha)
        theta, gamma = theta / (1 + alpha), (gamma + mu * alpha) / (1 + alpha)
        yield x


def started(p, kind, **options):
    return p.run(kind(restart=None, theta0=1.0, gamma0=GAMMA, **options), y0=p.y0)


def assert_same_outer_steps(run, printed, steps):
    def outer_step():
        before = getattr(run.state, "outer", None)
        run.step()
        while before is not None and run.state.outer == before:
            run.step()

    assert_same_steps(run, lambda: (run.state.x, run.state.v, run.state.lam), printed, steps, outer_step, 1e-8)


PROBLEMS = pytest.mark.parametrize(
    ("kind", "beta"),
    [
        ({"smooth": (0, 4), "box": 1.0}, 0.0),
        ({"smooth": (0.3, 4)}, 0.0),
        ({"smooth": (0.3, 4), "l1": 0}, 0.0),
        ({"smooth": (0, 4), "shape": (9, 5)}, 0.5),
    ],
)


@pytest.mark.parametrize("alpha", [0.4, 1.5])
def test_algorithm_1(alpha):
    p = Plain(smooth=(0, 4), box=1.0)
    assert_same_outer_steps(started(p, methods.ApdImplicit, alpha=alpha), algorithm_1(p, alpha), 10)


@pytest.mark.parametrize("mu", [0.0, 0.3])
def test_algorithm_2(mu):
    p = Plain(smooth=(mu, 4), box=1.0)
    assert_same_outer_steps(started(p, methods.ApdSemiImplicit), algorithm_2(p), 60)


@PROBLEMS
def test_algorithm_3(kind, beta):
    p = Plain(**kind)
    assert_same_outer_steps(started(p, methods.ApdSemiFb, beta=beta), algorithm_3(p, beta), 20)


def test_algorithm_4():
    rng = np.random.default_rng(0)
    R, e, start = rng.standard_normal((20, 40)), rng.standard_normal(20), rng.standard_normal(20)
    H = R @ R.T
    for steps, d in zip(range(1, 12), algorithm_4(H, e, start, H.diagonal()), strict=False):
        found, taken = pcg(H.dot, e, start, precondition=lambda r: r / H.diagonal(), rtol=0, max_steps=steps)
        assert taken == steps and found == pytest.approx(d, abs=1e-11)


def test_algorithm_5():
    """Newton's iterates agree while steps are full; we shorten one by slopes, where the paper halves it."""
    p, alpha = Plain(smooth=(0.3, 4)), np.sqrt(GAMMA / 4)
    t = alpha / (GAMMA + 0.3 * alpha)
    z = p.x0 - t * p.gradient(p.x0)
    printed = list(algorithm_5(p, p.prox, z, t, 1.0, alpha, p.y0 - alpha * p.b, p.y0))
    assert norm(printed[0][0] - printed[-1][0]) > 1e-3
    run = started(p, methods.ApdSemiFb)
    inner = run.state.inner
    for lam, full in printed:
        if not run.state.outer:
            run.step()
        assert full and inner.lam == pytest.approx(lam, abs=1e-7)


@PROBLEMS
def test_algorithm_6(kind, beta):
    p = Plain(**kind)
    assert_same_outer_steps(started(p, methods.ApdExplicit, beta=beta), algorithm_6(p, beta), 60)


@pytest.mark.parametrize("mu", [0.0, 0.2])
def test_algorithm_7(mu):
    from lagrangia.functions._quadratic import DiagonalQuadratic

    rng, edges = np.random.default_rng(0), [(0, 1), (1, 2), (2, 3), (3, 4), (4, 0), (1, 3)]
    incidence = np.array([np.eye(5)[i] - np.eye(5)[j] for i, j in edges])
    weights, centers, x0 = np.linspace(mu, 3, 15).reshape(5, 3), rng.standard_normal((5, 3)), rng.random((5, 3))
    printed = algorithm_7(incidence.T @ incidence, lambda x: weights * (x - centers) / 5, x0, 3 / 5, mu / 5)
    agents = list(map(DiagonalQuadratic, weights, centers))
    seen = list(exact_apd_iterates(agents, edges, x0, 20))
    assert np.array(seen) == pytest.approx(np.array(list(itertools.islice(printed, 20))), abs=1e-9)


def test_another_tau_in_algorithm_2_is_noticed(monkeypatch):
    misprint(
        monkeypatch, SemiImplicitRun, "step", "s.gamma + c.mu * alpha + s.gamma * alpha", "s.gamma + s.gamma * alpha"
    )
    with pytest.raises(AssertionError, match="step"):
        test_algorithm_2(0.3)
