"""The published forms of Luo's methods against their theorems, at every iteration."""

import math
from typing import NamedTuple

import numpy as np
import pytest

from lagrangia import methods
from lagrangia._errors import InputError
from lagrangia._forms.form import Block, Form, Point, Rows
from lagrangia.functions._box import EVERYTHING, Box, point
from lagrangia.functions._norms import L1
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.methods._apd.newton import NewtonRun
from lagrangia.operators._matrices import Dense


class Planted(NamedTuple):
    """A problem built around a chosen primal and dual solution."""

    form: Form
    A: np.ndarray
    x: np.ndarray
    y: np.ndarray
    L: float
    mu: float


def planted(kind, mu=0.0, norm=7.0, shape=(10, 30), blocks=1, ranges=False):
    rng, (m, n) = np.random.default_rng(3), shape
    A = rng.standard_normal(shape)
    A *= norm / np.linalg.norm(A, 2)
    x, y = rng.standard_normal(n), rng.standard_normal(m)
    weight = mu + (rng.random(n) < 0.6) * 5 * rng.random(n)
    g, z = EVERYTHING, np.zeros(n)
    if kind == "l1":
        x[::2] = 0
        g, z = L1(0.7), 0.7 * np.where(x == 0, rng.uniform(-1, 1, n), np.sign(x))
    if kind == "box":
        x = np.clip(x, -1, 1)
        g, z = Box(-1, 1), np.where(abs(x) == 1, x * rng.random(n), 0)
    h = point(A @ x)
    if ranges:
        y[::3] = 0
        h = Box(A @ x - (y >= 0), A @ x + (y <= 0))
    slope = -weight * x - z - A.T @ y
    pieces = np.array_split(np.arange(n), blocks)
    parts = [Block(len(i), g, DiagonalQuadratic(weight[i], 0.0, slope[i])) for i in pieces]
    form = Form(parts, [Rows(m, h)], [[Dense(A[:, i]) for i in pieces]])
    return Planted(form, A, x, y, weight.max(), weight.min())


def started(method, case):
    form = method._reformulate(case.form).form
    return method._start(form, Point(np.full(form.n, 0.5), np.full(form.m, -2.0)), False)


def outer_step(run):
    before = run.state.outer if isinstance(run, NewtonRun) else None
    run.step()
    while before is not None and run.state.outer == before:
        run.step()


def check_core(method, case, steps, bound=lambda k: 1.0, beta=0.0):
    """The contraction (25), the rates (26), the invariant (37) and a bound on theta."""
    run, b, equalities = started(method, case), case.A @ case.x, case.form.b is not None
    s, best = run.state, case.form.objective(case.x)

    def energy():
        residual = case.A @ s.x - b
        gap = case.form.objective(s.x) + case.y @ residual + beta * (residual @ residual) / 2 - best
        return gap + s.gamma / 2 * np.sum((s.v - case.x) ** 2) + s.theta / 2 * np.sum((s.lam - case.y) ** 2)

    first = last = energy()
    invariant, y_size = s.lam - (case.A @ s.x - b), np.linalg.norm(case.y)
    radius = math.sqrt(2 * first) + np.linalg.norm(s.lam - case.y) + np.linalg.norm(case.A @ s.x - b)
    for k in range(1, steps + 1):
        theta = s.theta
        outer_step(run)
        if s.theta < 1e-6 or last < 1e-8:
            assert k > 5
            break
        assert theta / s.theta * energy() <= last * (1 + 1e-7) + 1e-10
        assert s.theta <= bound(k) * (1 + 1e-12)
        last, residual = energy(), case.A @ s.x - b
        if equalities:
            assert np.linalg.norm(residual) <= s.theta * radius
            assert abs(case.form.objective(s.x) - best) <= s.theta * (first + radius * y_size)
            np.testing.assert_allclose(s.theta * (s.lam - invariant), residual, atol=1e-7)
    return run


def paper(kind, gamma, **options):
    return kind(restart=None, theta0=1.0, gamma0=gamma, **options)


def linearized_bound(size, gamma, mu):
    """(42), and (75) with k outside the square roots."""
    Q = 3 * size + math.sqrt(max(gamma, mu))
    return lambda k: min(Q / (math.sqrt(gamma) * k + Q), (Q / (math.sqrt(min(gamma, mu)) * k + Q)) ** 2)


settings = pytest.mark.parametrize(
    ("mu", "gamma", "norm"), [(0.0, 0.1, 7.0), (0.5, 100.0, 7.0), (0.0, 30.0, 0.2), (0.5, 1.0, 0.2)]
)


@settings
@pytest.mark.parametrize("alpha", [0.3, 1.0, 4.0])
@pytest.mark.parametrize("kind", ["l1", "box"])
def test_implicit_contracts_at_any_step(kind, alpha, mu, gamma, norm):
    method = paper(methods.ApdImplicit, gamma, alpha=alpha)
    check_core(method, planted(kind, mu, norm), 25, lambda k: (1 + alpha) ** -k)


def test_implicit_stops_before_rounding_takes_over():
    case = planted("l1", 0.5)
    run = started(paper(methods.ApdImplicit, 1.0), case)
    run.advance(2000)
    assert run.stalled
    np.testing.assert_allclose(run.points()[0].x, case.x, atol=1e-5)


@settings
@pytest.mark.parametrize("blocks", [1, 4])
def test_semi_implicit(blocks, mu, gamma, norm):
    case = planted("l1", mu, norm, blocks=blocks)
    check_core(paper(methods.ApdSemiImplicit, gamma), case, 200, linearized_bound(1.01 * norm, gamma, mu))


@settings
@pytest.mark.parametrize("long_steps", [False, True])
@pytest.mark.parametrize("blocks", [1, 4])
def test_explicit(blocks, long_steps, mu, gamma, norm):
    case = planted("box", mu, norm, blocks=blocks)
    bound = linearized_bound(math.sqrt(case.L + (1.01 * norm) ** 2), gamma, mu)
    check_core(paper(methods.ApdExplicit, gamma, long_steps=long_steps), case, 200, bound)


@settings
@pytest.mark.parametrize(("kind", "blocks"), [("smooth", 1), ("l1", 1), ("box", 3)])
def test_semi_fb(kind, blocks, mu, gamma, norm):
    case = planted(kind, mu, norm, blocks=blocks)
    c = 1 + math.sqrt(1 + math.sqrt(max(gamma, mu) / case.L))

    def corrected(k):
        return min((1 + k * math.sqrt(gamma / case.L) / c) ** -2, (1 + math.sqrt(min(gamma, mu) / case.L)) ** -k)

    check_core(paper(methods.ApdSemiFb, gamma), case, 40, corrected)


def test_the_printed_rate_of_semi_fb_needs_the_longer_step():
    case = planted("l1")

    def printed(k):
        return 4 / (k + 2) ** 2

    check_core(paper(methods.ApdSemiFb, case.L, long_steps=True), case, 40, printed)
    run = started(paper(methods.ApdSemiFb, case.L), case)
    outer_step(run)
    assert run.state.theta == pytest.approx(0.5)
    assert run.state.theta > printed(1)


def test_the_linear_route_takes_one_solve_and_stays_accurate():
    case = planted("smooth", 0.5)
    run = started(paper(methods.ApdSemiFb, case.L), case)
    run.advance(400)
    assert run.state.outer >= 300
    np.testing.assert_allclose(run.state.x, case.x, atol=1e-11)


@pytest.mark.parametrize("kind", [methods.ApdSemiImplicit, methods.ApdExplicit])
def test_ranges_keep_the_contraction(kind):
    check_core(paper(kind, 3.0), planted("l1", ranges=True), 300)


@pytest.mark.parametrize("kind", [methods.ApdSemiFb, methods.ApdExplicit])
def test_strong_convexity_of_the_prox_part_is_used(kind):
    case = planted("smooth", 0.5)
    form = Form([Block(30, case.form.f)], case.form.rows, case.form.cells)
    run = check_core(paper(kind, 3.0), case._replace(form=form), 300)
    assert run.state.gamma >= 0.5


@pytest.mark.parametrize("kind", [methods.ApdSemiImplicit, methods.ApdSemiFb, methods.ApdExplicit])
def test_augmentation_counts_only_with_full_column_rank(kind):
    tall = planted("smooth", shape=(30, 10))
    run = check_core(paper(kind, 1.0, beta=2.0), tall, 60, beta=2.0)
    assert run.constants.mu == pytest.approx(2 * np.linalg.eigvalsh(tall.A.T @ tall.A)[0])
    check_core(paper(kind, 1.0, beta=2.0), planted("l1"), 100)


@pytest.mark.parametrize("kind", [methods.ApdSemiImplicit, methods.ApdExplicit])
@pytest.mark.parametrize("ranges", [False, True])
def test_two_products_a_step(kind, ranges):
    run = started(kind(), planted("l1", blocks=3, ranges=ranges))
    before = run.form.context.products.count
    run.advance(25)
    assert run.form.context.products.count - before == 50


@pytest.mark.parametrize("mu", [0.0, 0.5])
def test_the_flow_decays_exponentially(mu):
    case, times = planted("smooth", mu, norm=3.0), np.linspace(0, 3, 60)
    b = case.A @ case.x
    path = methods.apd_flow(case.form.f, case.A, b, times, x0=0.5, y0=-2.0, gamma0=2.0)
    energy = path.lyapunov(case.x, case.y)
    assert (np.diff(np.exp(times) * energy) <= 1e-7 * energy[0]).all()
    assert energy[-1] > 0
    residuals = path.x @ case.A.T - b
    radius = math.sqrt(2 * energy[0]) + np.linalg.norm(case.y + 2) + np.linalg.norm(residuals[0])
    assert (np.linalg.norm(residuals, axis=1) <= np.exp(-times) * radius).all()
    np.testing.assert_allclose(path.y - residuals / path.theta[:, None], np.tile(-2 - residuals[0], (60, 1)), atol=1e-5)


def test_the_flow_refuses_bad_input():
    with pytest.raises(InputError, match="smooth"):
        methods.apd_flow(L1(), np.eye(2), [1, 1], [0, 1])
    with pytest.raises(InputError, match="times"):
        methods.apd_flow(Quadratic(np.eye(2)), np.eye(2), [1, 1], [1, 0.5])
