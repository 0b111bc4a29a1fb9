"""Burns and Liang's Algorithms 1 to 6 and their baselines, transcribed in the paper's symbols.

Two corrections are in: the inner test of Algorithm 2 uses no values, and the inner tolerance stops at epsilon / 100.
"""

import itertools

import numpy as np
import pytest
from theory import misprint
from transcribed import Plain, assert_same_steps, norm_bound

from lagrangia import methods
from lagrangia.methods._alm.schemes import FloraScheme

norm = np.linalg.norm


def algorithm_1(g, gradient, p, x0, L, mu, monotone=True):
    """ACG on g + p.g. Yields x-tilde, y, x, A and Theta(x), with Theta(v) = c + <w, v - x0> + mu |v - x0|^2 / 2."""
    A, tau, x, y, c, w = 0.0, 1.0, x0, x0, 0.0, 0.0
    while True:
        a = (tau + np.sqrt(tau**2 + 8 * tau * A * L)) / (4 * L)
        tilde = (A * y + a * x) / (A + a)
        trial = p.prox(tilde - gradient(tilde) / (2 * L + mu), 1 / (2 * L + mu))
        x = ((2 * L + mu) * a * trial - 2 * A * a * L / (A + a) * y) / ((A + a) * mu + 1)
        y = y if monotone and g(y) + p.g(y) < g(trial) + p.g(trial) else trial
        d, back = trial - tilde, x0 - trial
        theta = g(tilde) + gradient(tilde) @ d + p.g(trial) + mu / 2 * (d @ d + back @ back) - 2 * L * d @ back
        c, w = (A * c + a * theta) / (A + a), (A * w + a * (mu * back - 2 * L * d)) / (A + a)
        A, tau = A + a, tau + mu * a
        yield tilde, y, x, A, c + w @ (x - x0) + mu / 2 * norm(x - x0) ** 2


def algorithm_2(p, lam, sigma, monotone):
    """Yields y_j, w and v after every inner step. The inner test is the one without values, which implies (29)."""
    B, tau, w, v = 0.0, 1.0, p.x0, p.x0
    while True:
        b = (tau * lam + np.sqrt(tau**2 * lam**2 + 4 * tau * lam * B)) / 2
        x0 = (B * w + b * v) / (B + b)

        def g(x, x0=x0):
            return p.f(x) + norm(x - x0) ** 2 / (2 * lam)

        def gradient(x, x0=x0):
            return p.gradient(x) + (x - x0) / lam

        for _, y, x, A, Theta in algorithm_1(g, gradient, p, x0, p.L - p.mu, p.mu + 1 / lam, monotone):  # noqa: B007
            if lam / A * (1 + lam / A) * norm(x - x0) ** 2 <= sigma * norm(y - x0) ** 2 or 5 * lam / sigma <= A:
                break
            yield y, w, v
        s = (x0 - x) / A
        assert norm(lam * s) ** 2 + 2 * lam * (g(y) + p.g(y) - Theta) <= sigma * norm(y - x0) ** 2 + 1e-12
        w = w if monotone and p.f(w) + p.g(w) < p.f(y) + p.g(y) else y
        v = (tau * v + b * p.mu * x - b * (A + lam) / lam * s) / (tau + b * p.mu)
        B, tau = B + b, tau + b * p.mu
        yield y, w, v


def subproblem(p, x, nu, rho, weight, gamma_p, target, monotone, test_all=False):
    """Step 1 of Algorithm 3, or 2 of Algorithm 4. Yields ACG's y at each step, and returns the next x."""
    L, mu = p.L + rho * norm_bound(p.A) ** 2, weight + gamma_p

    def g(u):
        squares = rho * norm(p.A @ u - p.b) ** 2 + weight * norm(u - x) ** 2 + gamma_p * norm(u - p.x0) ** 2
        return p.f(u) + nu @ (p.A @ u - p.b) + squares / 2

    def gradient(u, weight=weight):
        return p.gradient(u) + p.A.T @ (nu + rho * (p.A @ u - p.b)) + weight * (u - x) + gamma_p * (u - p.x0)

    for tilde, y, *_ in algorithm_1(g, gradient, p, x, L, mu, monotone):
        following = p.prox(tilde - gradient(tilde, weight * test_all) / (2 * L + mu), 1 / (2 * L + mu))
        if (2 * L + mu) * norm(tilde - following) <= target:
            return following
        yield y


def beside(inner, *others):
    """The inner iterates with the outer ones, which rest meanwhile."""
    try:
        while True:
            yield next(inner), *others
    except StopIteration as end:
        return end.value


def algorithm_3(p, rho, epsilon0, alpha, epsilon, sigma, monotone):
    x, lam, D = p.x0, np.zeros(p.m), 2 * p.box * np.sqrt(p.n)
    for k in itertools.count():
        eps = (epsilon0 * alpha**k + sigma * rho * epsilon**2) / 2
        target = max(eps / (2 * D), epsilon / 100)
        x = yield from beside(subproblem(p, x, lam, rho, eps / (4 * D**2), 0, target, monotone), x, lam)
        lam = lam + rho * (p.A @ x - p.b)
        yield x, x, lam


def algorithm_4(p, rho, epsilon0, alpha, epsilon, sigma, monotone, gamma_d):
    x, lam, nu, B, tau, D = p.x0, np.zeros(p.m), np.zeros(p.m), 0.0, 1.0, 2 * p.box * np.sqrt(p.n)
    for k in itertools.count():
        eps = (7 * epsilon0 * alpha**k + sigma * rho * epsilon**2) / 8
        target = max(eps / (2 * D), epsilon / 100)
        b = (rho * tau + np.sqrt(rho**2 * tau**2 + 4 * rho * tau * B)) / 2
        tilde = (B * lam + b * nu) / (B + b)
        inner = subproblem(p, x, tilde, rho, eps / (4 * D**2), epsilon / (2 * D), target, monotone)
        x = yield from beside(inner, x, lam)
        lam = tilde + rho * (p.A @ x - p.b)
        damped = lam / (1 + gamma_d * rho)
        nu = (tau * nu + b * gamma_d * damped - b / rho * (tilde - damped)) / (tau + b * gamma_d)
        B, tau = B + b, tau + b * gamma_d
        yield x, x, lam


def lu_zhou(p, rho, growth):
    x, lam, D = p.x0, np.zeros(p.m), 2 * p.box * np.sqrt(p.n)
    for k in itertools.count():
        x = yield from beside(subproblem(p, x, lam, rho, 1 / rho, 0, 0.1 * 0.7**k / D, False, True), x, lam)
        lam, rho = lam + rho * (p.A @ x - p.b), rho * growth
        yield x, x, lam


def lpalm(p, tau):
    size = norm_bound(p.A)
    rho, x, last, lam, t, last_t = max(np.sqrt(p.L) / size, p.L / size**2), p.x0, p.x0, np.zeros(p.m), 1.0, 1 / tau
    while True:
        y, s = x + t * (1 - last_t) / last_t * (x - last), 1 / (p.L + rho * size**2 / t)
        last, x = x, p.prox(y - s * (p.gradient(y) + p.A.T @ (lam + rho / t * (p.A @ y - p.b))), s)
        lam, last_t, t = lam + tau * rho * (p.A @ x - p.b), t, 1 / (1 / t + 1 - tau)
        yield x, lam


def lower_model(p, center, lam, A, attempt):
    """An answer to step 2 of Algorithms 5 and 6 that improves with each attempt: y, the gap, z and u-hat.

    Gamma is the subproblem itself, and y misses its minimizer by less and less.
    """

    def value(x):
        return p.f(x) + p.g(x) + norm(x - center) ** 2 / (2 * lam)

    z = p.whole_prox(center, 1 / (1 / lam + 1 / A))
    y = z + 0.5**attempt * (center - z)
    return y, value(y) - value(z), z, (center - z) / A


def step_2(p, center, lam, sigma, delta, *resting):
    for attempt in itertools.count():
        y, gap, z, u = lower_model(p, center, lam, 4 * lam, attempt)
        if norm(lam * u) ** 2 + 2 * lam * gap <= sigma * norm(y - center) ** 2 + 2 * lam * delta:
            return y, z, u
        yield resting


def algorithm_5(p, lam, sigma, delta, alpha):
    x = y = p.x0
    for k in itertools.count():
        y, x, _ = yield from step_2(p, x, lam, sigma, delta * alpha**k, y, x)
        yield y, x


def algorithm_6(p, lam, sigma, delta, alpha):
    x, y, B, tau = p.x0, p.x0, 0.0, 1.0
    for k in itertools.count():
        b = (lam * tau + np.sqrt(lam**2 * tau**2 + 4 * lam * tau * B)) / 2
        tilde = (B * y + b * x) / (B + b)
        y, z, u = yield from step_2(p, tilde, lam, sigma, delta * alpha**k, y, x)
        x = (tau * x + b * p.mu * z - b * (u + (tilde - z) / lam)) / (tau + b * p.mu)
        B, tau = B + b, tau + b * p.mu
        yield y, x


def comparisons(monotone):
    """The published forms compare values unless told not to."""
    return {} if monotone else {"monotone": False}


@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("mu", [0.0, 0.02])
def test_algorithm_1(mu, monotone):
    p = Plain(smooth=(mu, 5.0), box=3.0)
    run, steps = p.run(methods.Acg(restart=None, monotone=monotone), None), 60
    printed = (each[1:3] for each in algorithm_1(p.f, p.gradient, p, p.x0, p.L - mu, mu, monotone))
    assert_same_steps(run, lambda: (run.scheme.y, run.scheme.x), printed, steps)


@pytest.mark.parametrize("monotone", [True, False])
@pytest.mark.parametrize("mu", [0.0, 0.02])
def test_algorithm_2(mu, monotone):
    p = Plain(smooth=(mu, 5.0), box=30.0)
    run = p.run(methods.RestartedAcg(restart=None, step=3.0, sigma=0.3, **comparisons(monotone)), None)
    printed = algorithm_2(p, 3.0, 0.3, monotone)
    assert_same_steps(run, lambda: (run.state.latest, run.scheme.y, run.scheme.x), printed, 200)
    assert run.scheme.outer > 5


def assert_same_multipliers(p, method, printed):
    run = p.run(method)
    assert_same_steps(run, lambda: (run.state.acg.y, run.state.x, run.state.outer.y), printed, 250)
    assert run.state.outer.outer > 4


SETTINGS = {"rho": 0.4, "epsilon0": 2.0, "alpha": 0.6, "epsilon": 1e-2, "sigma": 0.3}


@pytest.mark.parametrize("monotone", [True, False])
def test_algorithm_3(monotone):
    p, method = Plain(smooth=(0, 1), box=1.0), methods.Ialm(restart=None, **SETTINGS, **comparisons(monotone))
    assert_same_multipliers(p, method, algorithm_3(p, **SETTINGS, monotone=monotone))


@pytest.mark.parametrize(("gamma_d", "monotone"), [(0.0, True), (0.05, True), (0.05, False)])
def test_algorithm_4(gamma_d, monotone):
    p, options = Plain(smooth=(0, 1), box=1.0), SETTINGS | {"gamma_d": gamma_d}
    method = methods.Ifalm(restart=None, **options, **comparisons(monotone))
    assert_same_multipliers(p, method, algorithm_4(p, **options, monotone=monotone))


def test_lu_and_zhou():
    p = Plain(smooth=(0, 1), box=1.0)
    assert_same_multipliers(p, methods.LuZhou(restart=None, rho=0.3, growth=1.3), lu_zhou(p, 0.3, 1.3))


@pytest.mark.parametrize("tau", [1.0, 0.8])
def test_lpalm(tau):
    p = Plain(smooth=(0, 1), box=1.0)
    run = p.run(methods.Lpalm(restart=None, tau=tau))
    assert_same_steps(run, lambda: run.points()[0], lpalm(p, tau), 60)


@pytest.mark.parametrize("accelerated", [False, True])
def test_algorithms_5_and_6(accelerated):
    p = Plain(smooth=(0.05, 5.0))

    class Improving(methods.Oracle):
        def refine(self, subproblem):
            center, lam = subproblem.center, subproblem.step
            return methods.Estimate(*lower_model(p, center, lam, 4 * lam, subproblem.inner))

    options = {"oracle": Improving, "step": 0.5, "sigma": 0.2, "delta": 0.3, "decay": 0.4, "restart": None}
    run = p.run(methods.Flora(mu=p.mu, **options) if accelerated else methods.Lora(**options), None)
    printed = (algorithm_6 if accelerated else algorithm_5)(p, 0.5, 0.2, 0.3, 0.4)
    assert_same_steps(run, lambda: (run.scheme.y, run.scheme.x if accelerated else run.scheme.center), printed, 60)
    assert 5 < run.scheme.outer < 30


def test_i_falm_without_dual_momentum_is_noticed(monkeypatch):
    misprint(
        monkeypatch, methods.Ifalm, "_start", "FloraScheme(start.y, rho, mu=self.gamma_d)", "LoraScheme(start.y, rho)"
    )
    with pytest.raises(AssertionError, match="step"):
        test_algorithm_4(0.0, True)


def test_restarted_acg_without_the_slope_of_30_is_noticed(monkeypatch):
    misprint(monkeypatch, FloraScheme, "move", "x -= b * slope", "pass")
    with pytest.raises(AssertionError, match="step"):
        test_algorithm_2(0.0, True)
