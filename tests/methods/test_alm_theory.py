"""Burns and Liang's methods against their bounds."""

import numpy as np
import pytest
from theory import misprint, planted, started

import lagrangia as lg
from lagrangia import methods
from lagrangia._forms.form import Block, Form
from lagrangia._model.problem import form_of
from lagrangia.methods._alm.schemes import FloraScheme

norm = np.linalg.norm


def lasso(mu=0.0):
    """The form, its solution and its optimal value."""
    rng = np.random.default_rng(1)
    A, x = 3 * rng.standard_normal((20, 40)), rng.standard_normal(40) * (rng.random(40) < 0.3)
    P, z = A.T @ A + mu * np.eye(40), np.where(x == 0, rng.uniform(-1, 1, 40), np.sign(x))
    f = lg.functions.Quadratic(P, -P @ x - z)
    f.strong_convexity = mu
    form = Form([Block(40, lg.functions.L1(), f)], [], [])
    return form, x, form.objective(x)


def check_accelerated(method, mu=0.0, steps=600):
    """(67): the gap is at most R^2 / (2 B) after every outer step. Returns the last gap."""
    form, x, best = lasso(mu)
    run = method._start(form, form.origin(), False)
    for _ in range(steps):
        run.step()
        gap = form.objective(run.scheme.y) - best
        assert gap <= norm(x) ** 2 / 2 * run.scheme.inverse_weight + 1e-9
    assert run.scheme.outer > 10
    return run


@pytest.mark.parametrize("mu", [0.0, 50.0])
@pytest.mark.parametrize("monotone", [False, True])
def test_acg(mu, monotone):
    run = check_accelerated(methods.Acg(restart=None, monotone=monotone), mu)
    assert 1 / run.scheme.inverse_weight >= 600**2 * run.scheme.step / 4


def test_acg_does_not_overflow():
    assert np.isfinite(check_accelerated(methods.Acg(restart=None), 1000.0, 3000).scheme.x).all()


def test_the_momentum_must_count_the_modulus(monkeypatch):
    misprint(monkeypatch, FloraScheme, "move", "x += (b * self.mu) * (point if z is None else z)", "pass")
    with pytest.raises(AssertionError):
        check_accelerated(methods.Acg(restart=None), 50.0)


@pytest.mark.parametrize("mu", [0.0, 50.0])
def test_restarted_acg(mu):
    check_accelerated(methods.RestartedAcg(restart=None, step=0.02), mu, 1500)


def test_the_inner_count_obeys_the_corrected_bound_and_not_the_printed_one():
    form, _, _ = lasso()
    sigma, L, longest = 1e-6, form.f.lipschitz, 0
    run = methods.RestartedAcg(restart=None, step=1 / L, sigma=sigma)._start(form, form.origin(), False)
    for _ in range(300):
        run.step()
        longest = max(longest, run.scheme.inner + 1)
    printed, corrected = (1 + np.ceil((0.25 + share * np.sqrt(2)) * np.log(10 / sigma)) for share in (0.5, 1))
    assert printed < longest <= corrected


def test_restarts_beat_none():
    form, _, best = lasso()

    def steps(rule):
        run = methods.Acg(restart=rule)._start(form, form.origin(), False)
        return next(k for k in range(20000) if run.advance(1) and form.objective(run.scheme.y) - best < 1e-9)

    assert max(steps("gradient"), steps("speed")) < steps(None)


def test_proximal_gradient():
    form, x, best = lasso()
    run = methods.ProximalGradient()._start(form, form.origin(), False)
    for k in range(1, 300):
        run.step()
        assert form.objective(run.scheme.y) - best <= norm(x) ** 2 / (2 * run.scheme.step * k)


def test_bundle():
    """(60), on a problem with a nonsmooth loss."""
    rng = np.random.default_rng(0)
    A, b, x = 2 * rng.standard_normal((30, 6)), rng.standard_normal(30), lg.Variable(6)
    problem = lg.Problem(lg.functions.L1()(A @ x - b) + lg.functions.L1(0.5)(x))
    reference, form, least = lg.solve(problem, tol=1e-9), form_of(problem), np.inf
    run = methods.ProximalBundle(restart=None, step=0.003, delta=1e-2)._start(form, form.origin(), False)
    scheme = run.state.scheme
    for _ in range(600):
        run.step()
        least = min(least, norm(A @ scheme.y - b, 1) + norm(scheme.y, 1) / 2 - reference.objective)
        assert not scheme.outer or least <= norm(reference.x) ** 2 / (0.006 * scheme.outer) + 1e-2
    assert scheme.outer > 10


class Gradient(methods.Oracle):
    def refine(self, subproblem):
        center, step = subproblem.center, subproblem.step
        return methods.Estimate(self.objective.prox(center - step * self.objective.gradient(center), step))


def test_a_users_oracle_in_both_frameworks():
    form, _, _ = lasso()
    step = 0.5 / form.f.lipschitz
    own = check_accelerated(methods.Flora(oracle=Gradient, step=step, restart=None))
    assert own.scheme.y == pytest.approx(check_accelerated(methods.Acg(restart=None)).scheme.y)
    problem = lg.models.lasso(np.diag([1.0, 2.0]), [3, 0.2], 1.0)
    result = lg.solve(problem, methods.Lora(oracle=Gradient, step=0.1))
    assert (result.status, result.method) == ("optimal", "lora") and result.x == pytest.approx([2, 0], abs=1e-2)


@pytest.mark.parametrize("size", [0.4, 5.0])
@pytest.mark.parametrize(
    "method",
    [
        methods.Ialm(restart=None, epsilon=1e-3),
        methods.Ifalm(restart=None, epsilon=1e-3),
        methods.Ifalm(restart=None, epsilon=1e-3, gamma_d=1e-6),
        methods.LuZhou(restart=None, epsilon=1e-3, rho=1.0),
        methods.Lpalm(),
        methods.Lpalm(tau=0.8),
    ],
    ids=repr,
)
def test_reaches_an_epsilon_solution(method, size):
    """(4), with a subgradient that comes from one proximal step."""
    case = planted(norm=size, smooth=1.0, box=2.0)
    (run, _), g, f = started(method, case), case.form.g, case.form.f
    for _ in range(300):
        run.advance(100)
        x, y = run.points()[0]
        near = g.prox(x - f.gradient(x) - case.A.T @ y)
        if max(2 * norm(x - near), case.errors(near)[1]) <= 1e-3:
            break
    else:
        pytest.fail("no epsilon-solution")
    assert abs(case.errors(near)[0]) <= 1e-3 * (case.form.diameter + norm(y) + norm(case.y))


@pytest.mark.parametrize("size", [0.4, 5.0])
@pytest.mark.parametrize(("kind", "gamma_d"), [(methods.Ialm, None), (methods.Ifalm, 0.0), (methods.Ifalm, 1e-6)])
def test_the_dual_rate_after_every_subproblem(kind, gamma_d, size):
    """(51) with (60) for I-ALM, and (64) with (67) for I-FALM, whose dual is perturbed. The dual is in closed form."""
    case, rho, first, alpha = planted(norm=size, smooth=1.0, box=2.0), 0.5 / size**2, 1e-2, 0.6
    options = {"restart": None, "rho": rho, "epsilon0": first, "alpha": alpha, "epsilon": 1e-7}
    method = kind(**options) if gamma_d is None else kind(gamma_d=gamma_d, **options)
    (run, _), g, curvature = started(method, case), case.form.g, case.form.f.weight
    outer, curvature = run.state.outer, curvature + run.gamma_p

    def lagrangian(x, y):
        return (
            case.form.objective(x) + run.gamma_p * (x @ x) / 2 + y @ (case.A @ x - case.b) - (gamma_d or 0) * y @ y / 2
        )

    def dual(y):
        return lagrangian(g.prox(-case.A.T @ y / curvature, 1 / curvature), y)

    errors, least = 0.0, np.inf
    for k in range(20):
        center = outer.center
        while outer.outer == k:
            run.step()
        allowed, shortfall = first * alpha**k, dual(case.y) - dual(outer.y)
        inexactness = lagrangian(run.state.x, outer.y) - dual(outer.y)
        assert inexactness <= allowed + method.sigma * norm(outer.y - center) ** 2 / (2 * rho)
        if gamma_d is None:
            errors, least = errors + allowed, min(least, shortfall)
            assert least <= (norm(case.y) ** 2 / (2 * rho) + errors) / (k + 1)
        else:
            errors += allowed / outer.inverse_weight
            assert shortfall <= (norm(case.y) ** 2 / 2 + errors) * outer.inverse_weight
            assert outer.inverse_weight <= 4 / (rho * (k + 1) ** 2)


def test_too_large_a_dual_perturbation_stalls():
    case = planted(smooth=1.0, box=2.0, mu=0.5)
    run, _ = started(methods.Ifalm(restart=None, epsilon=1e-5, gamma_d=1e-2), case)
    run.advance(8000)
    assert case.errors(run.state.x)[1] == pytest.approx(1e-2 * norm(run.state.outer.y), rel=0.05)
