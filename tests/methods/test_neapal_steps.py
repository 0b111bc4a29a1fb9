"""Tran-Dinh's Algorithms 1 and 2, transcribed in the paper's symbols. Its multiplier has the other sign."""

import itertools

import numpy as np
import pytest
from transcribed import Plain, assert_same_steps, norm_bound

from lagrangia.methods import Neapal, NeapalStrong


def x_step(p, A, ahead, rest, lam, rho, gamma):
    """(7), with the smooth term linearized as in section 3.3. `rest` is B y-hat - c."""
    first = p.parts[0]
    gamma = gamma + p.curvature[first].max()
    pull = A.T @ (lam - rho * rest) + gamma * ahead - p.gradient(ahead, first)
    return p.argmin(rho * A.T @ A + gamma * np.eye(len(ahead)), pull)


def algorithm_1(p, rho0, gamma):
    (i, j), lam = p.parts, -p.y0
    A, B, z, tilde = p.A[:, i], p.A[:, j], p.x0, p.x0
    for k in itertools.count():
        tau, rho, beta = 1 / (k + 1), rho0 * (k + 1), 2 * rho0 * norm_bound(B) ** 2 * (k + 1) + p.L
        hat = (1 - tau) * z + tau * tilde
        x = x_step(p, A, hat[i], B @ hat[j] - p.b, lam, rho, gamma)
        pull = rho * (A @ x + B @ hat[j] - p.b) - lam
        z = np.append(x, p.prox(hat[j] - (B.T @ pull + p.gradient(hat[j], j)) / beta, 1 / beta))
        tilde = tilde + (z - hat) / tau
        lam = lam - rho0 / 2 * (p.A @ tilde - p.b)
        yield z, pull, -lam


def parallel_algorithm_1(p, rho0):
    y, tilde, lam = p.x0, p.x0, -p.y0
    L = np.concatenate([np.full(len(y[i]), len(p.parts) * norm_bound(p.A[:, i]) ** 2) for i in p.parts])
    for k in itertools.count():
        tau, rho, beta = 1 / (k + 1), rho0 * (k + 1), 2 * rho0 * L * (k + 1)
        hat = (1 - tau) * y + tau * tilde
        pull = rho * (p.A @ hat - p.b) - lam
        y = p.prox(hat - p.A.T @ pull / beta, 1 / beta)
        tilde = tilde + (y - hat) / tau
        lam = lam - rho0 / 2 * (p.A @ tilde - p.b)
        yield y, pull, -lam


def algorithm_2(p, option, gamma):
    """Option 2 takes the dual step in the form with residuals, which under Option 1 is step 9."""
    (i, j), lam, tau = p.parts, -p.y0, 1.0
    A, B, z, tilde = p.A[:, i], p.A[:, j], p.x0, p.x0
    L = norm_bound(B) ** 2
    while True:
        rho = p.ridge / (4 * L) / tau**2
        beta, eta, hat = 2 * L * rho, rho * tau / 2, (1 - tau) * z + tau * tilde
        x = x_step(p, A, hat[i], B @ hat[j] - p.b, lam, rho, gamma)
        pull = rho * (A @ x + B @ hat[j] - p.b) - lam
        ahead = p.prox(tilde[j] - B.T @ pull / (tau * beta), 1 / (tau * beta))
        tilde, before = np.append(tilde[i] + (x - hat[i]) / tau, ahead), p.A @ z - p.b
        if option == 1:
            z, lam = np.append(x, (1 - tau) * z[j] + tau * ahead), lam - eta * (p.A @ tilde - p.b)
        else:
            z = np.append(x, p.prox(hat[j] - B.T @ pull / beta, 1 / beta))
            lam = lam - eta / tau * (p.A @ z - p.b - (1 - tau) * before)
        tau = tau * (np.sqrt(tau**2 + 4) - tau) / 2
        yield z, pull, -lam


def check(p, method, printed):
    run = p.run(method, y0=p.y0)
    assert_same_steps(run, lambda: (*run.points()[0], run.state.y), printed, 50)


@pytest.mark.parametrize(
    ("kind", "gamma"),
    [
        ({"identity": True}, 0.0),
        ({"identity": True, "smooth": (0, 3), "opaque": True}, 0.0),
        ({"blocks": 2, "l1": 0, "ridge": 0.2}, 0.5),
    ],
)
def test_algorithm_1(kind, gamma):
    p = Plain(**kind)
    check(p, Neapal(restart=None, rho=0.3, exact=0, gamma=gamma), algorithm_1(p, 0.3, gamma))


def test_parallel_algorithm_1():
    p = Plain(blocks=3)
    check(p, Neapal(restart=None, rho=0.3, parallel=True), parallel_algorithm_1(p, 0.3))


@pytest.mark.parametrize("gamma", [0.0, 0.5])
@pytest.mark.parametrize("option", [1, 2])
def test_algorithm_2(option, gamma):
    p = Plain(identity=True, ridge=0.4)
    check(p, NeapalStrong(restart=None, exact=0, option=option, gamma=gamma), algorithm_2(p, option, gamma))
