"""The excessive-gap methods against their invariant G <= 0 and their bounds, at every step."""

import numpy as np
import pytest
from scipy.special import logsumexp
from theory import Planted, misprint, planted, started

import lagrangia as lg
from lagrangia._engines.subproblem import EXACT, Warm
from lagrangia._forms.form import Block, Form, Rows
from lagrangia.functions import Box, Linear, Simplex
from lagrangia.methods import Meg1p2d, Meg2p1d, MegAdmm, MegPadmm
from lagrangia.methods._meg import admm, schemes, smoothers
from lagrangia.operators._matrices import Dense

norm = np.linalg.norm


def smoothed_dual(method, case, run):
    """g_gamma(y), from the problem's own prox wherever that is enough."""
    s, form, pull = run.state, case.form, case.A.T @ run.state.y
    if method.smoother == "entropy":
        return -s.gamma * (logsumexp(-(pull + form.f.slope) / s.gamma) - np.log(form.n)) - s.y @ case.b
    if method.smoother == "augmented":
        x = run.smoother.minimizer(s.y, s.gamma, s.center, Warm(s.x), EXACT).x
        distance = norm(case.A @ x - case.b) ** 2 / 2
    else:
        gamma = 1e-12 if method.strongly_convex else s.gamma
        x = (form.g + form.f if form.f else form.g).prox(s.center - pull / gamma, 1 / gamma)
        distance = 0 if method.strongly_convex else norm(x - s.center) ** 2 / 2
    return form.objective(x) + s.y @ (case.A @ x - case.b) + s.gamma * distance


def check(method, case, steps=200, bound=None):
    """G <= 0, for 2P1D also (27), and the rates that follow."""
    run, _ = started(method, case, 1 / case.form.n if method.smoother == "entropy" else 0.0)
    s, DY, earlier = run.state, norm(case.y), 0.0
    d = {"euclidean": norm(case.x) ** 2 / 2, "entropy": np.log(case.form.n), "augmented": 0}[method.smoother]
    d *= not method.strongly_convex
    for k in range(steps):
        error, miss = case.errors(s.x)
        gap = error + case.best + miss**2 / (2 * s.beta) - smoothed_dual(method, case, run)
        assert gap <= 1e-7 + (s.beta * earlier if isinstance(method, Meg2p1d) else 0)
        earlier = gap / s.beta
        assert miss <= 2 * s.beta * DY + np.sqrt(2 * s.gamma * s.beta * d) + 1e-9
        assert -DY * miss - 1e-7 <= error <= s.gamma * d + 1e-7
        assert bound is None or miss <= bound(k, run.smoother.L, DY, d)
        run.step()
    return run


def published(kind, **options):
    return kind(restart=None, **options)


def bound_47(k, L, DY, d):
    return np.sqrt(L) * (2 * DY + np.sqrt(2 * d)) / (k + 1)


def bound_53(k, L, DY, d):
    return 2 * np.sqrt(2 * L) * (DY + np.sqrt(d)) / (k + 1)


@pytest.mark.parametrize("inequalities", [False, True])
@pytest.mark.parametrize("start", [1, 2])
@pytest.mark.parametrize("size", [0.3, 6.0])
def test_bregman_smoother(size, start, inequalities):
    case = planted(norm=size, inequalities=inequalities)
    check(published(Meg2p1d, start=start), case, bound=bound_47)
    check(published(Meg1p2d, start=start), case, bound=bound_53)
    run = check(published(Meg1p2d, start=start, horizon=200), case)
    assert case.errors(run.state.x)[1] <= bound_53(200, run.smoother.L, norm(case.y), norm(case.x) ** 2 / 2)


def test_other_schedules_and_the_gradient_step():
    check(published(Meg1p2d, schedule="diameter"), planted(box=1.5))
    check(published(Meg1p2d, schedule="decreasing"), planted())
    check(published(Meg2p1d, schedule="fixed"), planted())
    check(published(Meg2p1d, gradient_step=True), planted(smooth=3.0), bound=bound_47)


@pytest.mark.parametrize("kind", [Meg1p2d, Meg2p1d])
def test_entropy_smoother(kind):
    rng = np.random.default_rng(0)
    A, x, y = (
        2 * rng.standard_normal((4, 15)),
        np.append(rng.dirichlet(np.ones(5)), np.zeros(10)),
        rng.standard_normal(4),
    )
    form = Form(
        [Block(15, Simplex(), Linear(rng.random(15) * (x == 0) - A.T @ y))], [Rows(4, Box(A @ x, A @ x))], [[Dense(A)]]
    )
    check(published(kind, smoother="entropy"), Planted(form, A, A @ x, x, y), bound=bound_53)


@pytest.mark.parametrize("start", [1, 2])
@pytest.mark.parametrize("kind", [Meg1p2d, Meg2p1d])
def test_augmented_smoother(kind, start):
    method = published(kind, smoother="augmented", start=start)
    check(method, planted(norm=3.0, mu=0.2), 15, lambda k, L, DY, d: 8 * DY / (k + 1) ** 2)


@pytest.mark.parametrize("kind", [Meg1p2d, Meg2p1d])
def test_inexact_subproblems_keep_the_rate(kind):
    case = planted(norm=3.0)
    run, _ = started(published(kind, smoother="augmented", inexact=1e-3), case)
    for k in range(40):
        assert case.errors(run.state.x)[1] <= 8 * norm(case.y) / (k + 1) ** 2
        run.step()


@pytest.mark.parametrize("line_search", [False, True])
@pytest.mark.parametrize("kind", [Meg1p2d, Meg2p1d])
def test_strongly_convex(kind, line_search):
    method = published(kind, strongly_convex=True, line_search=line_search)
    run = check(method, planted(mu=0.3), bound=lambda k, L, DY, d: 8 * L / 0.3 * DY / (k + 2) ** 2)
    assert (run.state.beta < 0.8 * 4 * run.smoother.L / 0.3 / 203**2) == line_search


def admm_ratio(kind, case, steps):
    """(64), with the distances to the solution in place of the diameters."""
    (run, path), worst, DY = started(published(kind), case), 0.0, norm(case.y)
    D = 4 * (norm(case.A, 2) * norm(case.x)) ** 2
    for k in range(steps):
        error, miss = case.errors(path.back(run.points()[0]).x)
        worst = max(worst, abs(error) * (k + 2) / 6 / max(D, DY * (DY + D**0.5)), miss * (k + 2) / 6 / (DY + D**0.5))
        run.step()
    return worst


@pytest.mark.parametrize("size", [0.4, 4.0])
def test_admm(size):
    assert admm_ratio(MegAdmm, planted(norm=size, identity=True, mu=0.1), 60) <= 1
    assert admm_ratio(MegPadmm, planted(norm=size, blocks=2), 1500) <= 1


def test_the_printed_padmm_stalls(monkeypatch):
    misprint(monkeypatch, admm.PreconditionedRun, "second", "adjoint(y + eta", "adjoint(-y + eta")
    with np.errstate(all="ignore"):
        assert admm_ratio(MegPadmm, planted(norm=4.0, blocks=2), 1500) > 1


@pytest.mark.parametrize(
    ("method", "kind", "edit"),
    [
        (published(Meg1p2d), {}, (schemes.GapRun, "parameters", "1 / (s.steps + 2)", "1 / (s.steps + 1)")),
        (
            published(Meg2p1d, gradient_step=True),
            {"smooth": 3.0},
            (smoothers.Euclidean, "step", "(weight +", "(weight / self.L +"),
        ),
        (
            published(Meg2p1d, strongly_convex=True),
            {"mu": 0.3},
            (schemes.TwoPrimalRun, "attempt", "/ beta", "/ s.beta"),
        ),
        (
            published(Meg2p1d),
            {"inequalities": True},
            (schemes.TwoPrimalRun, "attempt", "center, ahead.image", "center, s.image"),
        ),
    ],
)
def test_misprints_break_it(method, kind, edit, monkeypatch):
    misprint(monkeypatch, *edit)
    with pytest.raises((AssertionError, ZeroDivisionError)), np.errstate(all="ignore"):
        check(method, planted(**kind))


@pytest.mark.parametrize(
    "method", [published(Meg1p2d, kick=1.05), published(MegPadmm, kick=1.05), published(Meg2p1d, kick=1.02)]
)
def test_tuned_forms_recover_a_group_sparse_signal(method):
    rng = np.random.default_rng(0)
    A, x = rng.standard_normal((86, 256)), np.append(rng.standard_normal(24), np.zeros(232))
    seen = []
    problem = lg.models.group_basis_pursuit(A, A @ x, np.arange(256) // 8)
    lg.solve(problem, method, tol=1e-15, max_iter=1500, callback=lambda it: seen.append(norm(it.x - x) / norm(x)))
    assert min(seen) < 1e-10


def test_a_frozen_iterate_is_not_called_optimal():
    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 90))
    result = lg.solve(lg.models.basis_pursuit(A, rng.standard_normal(30)), published(Meg1p2d, kick=1.1))
    assert result.status != "optimal" and result.primal_residual < 1e-2
