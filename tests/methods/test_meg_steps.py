"""Tran-Dinh and Cevher's Algorithm 1, its instances and its tuned forms, transcribed in the paper's symbols."""

import itertools

import numpy as np
import pytest
from theory import misprint
from transcribed import Plain, assert_same_steps, norm_bound

from lagrangia.methods import Meg1p2d, Meg2p1d, MegAdmm, MegPadmm
from lagrangia.methods._meg.admm import AdmmRun
from lagrangia.methods._meg.schemes import OnePrimalRun

GOLDEN = (np.sqrt(5) - 1) / 2


def bregman(p):
    """L, x*(y) of (17), and the prox step (34), which for a smooth term is Remark 4.1's."""
    L = norm_bound(p.A) ** 2

    def prox_step(x, y, beta):
        return p.prox(x - (p.gradient(x) + p.A.T @ y) / (p.L + L / beta), 1 / (p.L + L / beta))

    return L, lambda y, gamma: p.whole_prox(p.x0 - p.A.T @ y / gamma, 1 / gamma), prox_step


def fista(p, x, y, weight, target, steps):
    """On g + <y, A x> + weight |A x - target|^2 / 2."""
    L, ahead, t = weight * norm_bound(p.A) ** 2, x, 1.0
    for _ in range(steps):
        last, x = x, p.prox(ahead - p.A.T @ (y + weight * (p.A @ ahead - target)) / L, 1 / L)
        earlier, t = t, (1 + np.sqrt(1 + 4 * t**2)) / 2
        ahead = x + (earlier - 1) / t * (x - last)
    return x


def augmented(p, steps=None):
    """The same for (19) and (58): exact, or by some steps of FISTA from the last answer."""
    last = p.x0

    def solve(y, weight, target):
        nonlocal last
        if steps is None:
            return p.argmin(weight * p.A.T @ p.A, p.A.T @ (weight * target - y))
        last = fista(p, last, y, weight, target, steps)
        return last

    return 1.0, lambda y, gamma: solve(y, gamma, p.b), lambda x, y, beta: solve(y, 1 / beta, p.A @ x)


def steps_of_41(c):
    a = (1 + c + np.sqrt(4 * (1 - c) + (1 + c) ** 2)) / 2
    while True:
        yield 1 / a, 1 - c / a
        a = (1 + c + np.sqrt(4 * a**2 + (1 - c) ** 2)) / 2


def steps_of_52():
    for k in itertools.count():
        tau = 1 / (k + 2)
        yield tau, 1 - tau / (1 + tau)


def algorithm_1(p, kind, smoother, gamma, schedule, start=1, cone=lambda y: y):
    """`schedule` yields tau and the factor on gamma. `cone` projects the dual steps, as in section 7.4."""
    L, minimizer, prox_step = smoother
    beta = L / gamma
    if start == 1:
        x = minimizer(np.zeros(p.m), gamma)
        y = cone((p.A @ x - p.b) / beta)
    else:
        y = cone((p.A @ p.x0 - p.b) / beta)
        x = prox_step(p.x0, y, beta)
    for tau, factor in schedule:
        if kind is Meg2p1d:
            hat = (1 - tau) * x + tau * minimizer(y, gamma)
            y_hat = cone((p.A @ hat - p.b) / ((1 - tau) * beta))
            x, y = prox_step(hat, y_hat, (1 - tau) * beta), (1 - tau) * y + tau * y_hat
        else:
            y_hat = (1 - tau) * y + tau * cone((p.A @ x - p.b) / beta)
            u = minimizer(y_hat, factor * gamma)
            x, y = (1 - tau) * x + tau * u, cone(y_hat + factor * gamma / L * (p.A @ u - p.b))
        beta, gamma = (1 - tau) * beta, factor * gamma
        yield x, y


def new_admm(p, gamma0, linearized):
    """(62)-(63), or (65). Of two like blocks the product takes the last first."""
    second, first = p.parts
    A1, A2, center = p.A[:, first], p.A[:, second], p.x0[first]

    def sweep(x1, x2, y, k):
        gamma, rho, eta = 2 * gamma0 / (k + 3), 3 * gamma0 / ((k + 3) * (k + 4)), gamma0 / (k + 3)
        if linearized:
            kappa, L1, L2 = gamma + rho, norm_bound(A1) ** 2, norm_bound(A2) ** 2
            pull = A1.T @ (y + rho * (A1 @ x1 + A2 @ x2 - p.b))
            x1 = p.prox((rho * x1 + gamma * center) / kappa - pull / (kappa * L1), 1 / (kappa * L1))
            x2 = p.prox(x2 - A2.T @ (y + eta * (A1 @ x1 + A2 @ x2 - p.b)) / (eta * L2), 1 / (eta * L2))
        else:
            x1 = p.argmin((rho + gamma) * A1.T @ A1, A1.T @ (gamma * A1 @ center - y - rho * (A2 @ x2 - p.b)))
            x2 = p.argmin(eta * A2.T @ A2, -A2.T @ (y + eta * (A1 @ x1 - p.b)))
        return x1, x2, y + eta * (A1 @ x1 + A2 @ x2 - p.b)

    x1, x2, y = sweep(center, p.x0[second], np.zeros(p.m), 0)
    x = np.append(x1, x2)
    for k in itertools.count():
        tau, beta = 3 / (k + 4), 9 * (k + 3) / (gamma0 * (k + 1) * (k + 7))
        x1, x2, y = sweep(x1, x2, (1 - tau) * y + tau * (np.hstack([A1, A2]) @ x - p.b) / beta, k)
        x = (1 - tau) * x + tau * np.append(x1, x2)
        yield x, y


def next_tau(tau, q):
    return np.roots([1, q * tau**2, -q * tau**2]).max()


def tuned_1p2d(p, gamma, q, inner_steps=None):
    """For A x - r = b with r <= 0; with `inner_steps`, for A x = b and the augmented Lagrangian."""
    L, (looseness, dual_step) = norm_bound(p.A) ** 2, (1, 1) if inner_steps else (1000, 1 + GOLDEN)

    def primal(x, mean, y):
        if inner_steps:
            return fista(p, mean, y, gamma, p.b, inner_steps), 0
        r = np.minimum(p.A @ x - p.b + y / gamma, 0)
        return p.prox(x - p.A.T @ (y + gamma * (p.A @ x - r - p.b)) / (gamma * L), 1 / (gamma * L)), r

    tau, beta, (x, r) = GOLDEN, looseness / gamma, primal(p.x0, p.x0, np.zeros(p.m))
    mean, mean_r, y = x, r, (p.A @ x - r - p.b) / beta
    while True:
        yield mean, y
        hat = (1 - tau) * y + tau * (p.A @ mean - mean_r - p.b) / beta
        x, r = primal(x, mean, hat)
        y = hat + dual_step * gamma * (p.A @ x - r - p.b)
        mean, mean_r = (1 - tau) * mean + tau * x, (1 - tau) * mean_r + tau * r
        beta, gamma, tau = (1 - tau) * beta, q * gamma, next_tau(tau, q)


def tuned_2p1d(p, gamma, q, inner_steps=None):
    """With the centre at x-bar, from (40); with `inner_steps`, for the augmented Lagrangian."""
    L, _, prox_step = bregman(p)

    def second(hat, y, beta):
        return fista(p, hat, y, 1 / beta, p.A @ hat, inner_steps) if inner_steps else prox_step(hat, y, beta)

    tau, beta = GOLDEN, 1 / gamma
    y = (p.A @ p.x0 - p.b) / beta
    x = second(p.x0, y, beta)
    while True:
        yield x, y
        if inner_steps:
            u = fista(p, x, y, gamma, p.b, inner_steps)
        else:
            u = p.prox(x - p.A.T @ y / (gamma * L), 1 / (gamma * L))
        hat, beta = (1 - tau) * x + tau * u, (1 - tau) * beta
        y_hat = (p.A @ hat - p.b) / beta
        x, y = second(hat, y_hat, beta), (1 - tau) * y + tau * y_hat
        gamma, tau = q * gamma, next_tau(tau, q)


def check(p, method, printed, rows="equal", steps=40):
    run = p.run(method, rows)
    assert_same_steps(run, lambda: run.points()[0], printed, steps)


@pytest.mark.parametrize("rows", ["equal", "at most"])
@pytest.mark.parametrize("start", [1, 2])
def test_bregman_smoother(start, rows):
    p, rest = Plain(box=1.0), (start, (lambda y: y) if rows == "equal" else (lambda y: np.maximum(y, 0)))
    size, options = norm_bound(p.A), {"restart": None, "start": start}
    check(p, Meg2p1d(**options), algorithm_1(p, Meg2p1d, bregman(p), size, steps_of_41(1), *rest), rows)
    check(p, Meg1p2d(**options), algorithm_1(p, Meg1p2d, bregman(p), size, steps_of_52(), *rest), rows)
    fixed = algorithm_1(p, Meg1p2d, bregman(p), np.sqrt(8) * size / 41, steps_of_41(0), *rest)
    check(p, Meg1p2d(horizon=40, **options), fixed, rows)


def test_gradient_step():
    p = Plain(smooth=(0, 3))
    printed = algorithm_1(p, Meg2p1d, bregman(p), norm_bound(p.A), steps_of_41(1))
    check(p, Meg2p1d(restart=None, gradient_step=True), printed)


@pytest.mark.parametrize("inner_steps", [None, 1, 3])
@pytest.mark.parametrize("kind", [Meg1p2d, Meg2p1d])
def test_augmented_smoother(kind, inner_steps):
    p = Plain() if inner_steps else Plain(l1=0, ridge=2.0)
    method = kind(restart=None, smoother="augmented", inner_steps=inner_steps)
    check(p, method, algorithm_1(p, kind, augmented(p, inner_steps), 1.0, steps_of_41(0)), steps=20)


@pytest.mark.parametrize("kind", [Meg1p2d, Meg2p1d])
def test_strongly_convex(kind):
    """Section 5.1: gamma = sigma makes beta_0 and the dual step those of (49), and x*(y) is not smoothed."""
    p = Plain(ridge=0.5)
    L, _, prox_step = bregman(p)

    def minimizer(y, gamma):
        return np.sign(-p.A.T @ y) * np.maximum(np.abs(p.A.T @ y) - p.l1, 0) / p.ridge

    printed = algorithm_1(p, kind, (L, minimizer, prox_step), p.ridge, steps_of_41(0))
    check(p, kind(restart=None, strongly_convex=True), printed)


@pytest.mark.parametrize("kind", [MegAdmm, MegPadmm])
def test_new_admm(kind):
    p = Plain(blocks=2, l1=0.3 * (kind is MegPadmm), ridge=0.2)
    check(p, kind(restart=None), new_admm(p, 3.0, kind is MegPadmm))


@pytest.mark.parametrize("kind", [Meg1p2d, MegPadmm])
def test_tuned_1p2d_is_the_tuned_padmm(kind):
    p = Plain()
    check(p, kind(restart=None, kick=1.05, gamma0=0.05), tuned_1p2d(p, 0.05, 1.05), "at most")


@pytest.mark.parametrize("inner_steps", [1, 3])
def test_tuned_inexact_1p2d(inner_steps):
    p, method = Plain(), Meg1p2d(restart=None, kick=1.05, gamma0=0.05, smoother="augmented", inner_steps=inner_steps)
    check(p, method, tuned_1p2d(p, 0.05, 1.05, inner_steps))


@pytest.mark.parametrize("inner_steps", [None, 3])
def test_tuned_2p1d(inner_steps):
    p, options = Plain(), {"smoother": "augmented", "inner_steps": inner_steps} if inner_steps else {}
    check(p, Meg2p1d(restart=None, kick=1.02, gamma0=0.05, **options), tuned_2p1d(p, 0.05, 1.02, inner_steps))


def test_half_the_dual_step_in_1p2d_is_noticed(monkeypatch):
    misprint(monkeypatch, OnePrimalRun, "attempt", "u.image, gamma / s.L)", "u.image, gamma / s.L / 2)")
    with pytest.raises(AssertionError, match="step"):
        test_bregman_smoother(1, "equal")


def test_another_tau_in_the_new_admm_is_noticed(monkeypatch):
    misprint(monkeypatch, AdmmRun, "step", "3 / (k + 4)", "2 / (k + 3)")
    with pytest.raises(AssertionError, match="step"):
        test_new_admm(MegAdmm)
