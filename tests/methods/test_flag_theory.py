"""FLAG against Theorems 4.1 and 4.2 and their corollaries, at every step."""

import numpy as np
import pytest
from theory import misprint, planted, started

import lagrangia as lg
from lagrangia._forms.form import Point
from lagrangia._model.problem import form_of
from lagrangia.methods import Flag, PrimalMap, check_nice
from lagrangia.methods._flag import fused
from lagrangia.methods._flag.anchored import AnchoredRun
from lagrangia.methods._flag.maps import MAPS
from lagrangia.methods._flag.run import FlagRun


def worst_ratio(name, strong, ergodic, norm, smooth=0.0, steps=120):
    case = planted(norm=norm, blocks=1 if name.endswith("al") else 2, mu=0.5 * strong, smooth=smooth)
    run, path = started(Flag(map=name, strongly_convex=strong, ergodic=ergodic, restart=None), case, 0.3, -0.2)
    s, p, c, worst = run.state, 1 + strong, 2 * np.linalg.norm(case.y), 0.0
    apart = path.forward(Point(case.x, case.y)).x - s.z
    distance = apart @ (run.map.metric(apart, s.rho) + run.map.looks_ahead * run.map.lipschitz * apart)
    D = 2 * p * (distance + (np.linalg.norm(s.y) + c) ** 2 / (run.mu * s.rho))
    for N in range(1, steps):
        run.step()
        error, miss = run.form.objective(s.x) - case.best, np.linalg.norm(run.form.K.apply(s.x) - run.form.b)
        worst = max(worst, abs(error) * 2 * N**p / D, miss * c * N**p / D)
    return worst


@pytest.mark.parametrize("ergodic", [False, True])
@pytest.mark.parametrize(("strong", "norm"), [(False, 6.0), (True, 0.3)])
@pytest.mark.parametrize("name", MAPS)
def test_rate(name, strong, norm, ergodic):
    assert 1e-4 < worst_ratio(name, strong, ergodic, norm, smooth=0.1 * name.startswith("smooth")) <= 1


def test_rate_with_a_smooth_term_far_above_the_modulus():
    assert worst_ratio("smooth-linearized-al", True, False, 4.0, smooth=20.0) <= 1


@pytest.mark.parametrize("name", ["linearized-al", "pcpm", "smooth-linearized-al"])
def test_the_printed_tau_breaks_it(name, monkeypatch):
    misprint(monkeypatch, MAPS["smooth-linearized-al"], "_step", "tau * rho * self.weights", "rho * self.weights / t")
    with np.errstate(all="ignore"):
        assert not worst_ratio(name, False, False, 6.0) <= 1


def test_lambda_is_the_multiplier_and_y_is_not():
    case = planted(mu=1.0)
    run, _ = started(Flag(map="linearized-al", restart=None), case)
    assert isinstance(run, FlagRun) and run.advance(3000)
    assert run.multiplier() == pytest.approx(run.state.y * (1 + 1 / run.mu))
    assert run.form.K.apply(run.state.z) == pytest.approx(case.b, abs=1e-5)


def small_problem():
    rng, u, v = np.random.default_rng(0), lg.Variable(5), lg.Variable(7)
    g = lg.functions.ElasticNet(0.3, 0.5)
    return lg.Problem(g(u) + g(v), [3 * rng.standard_normal((4, 5)) @ u + rng.standard_normal((4, 7)) @ v == 1])


@pytest.mark.parametrize("strong", [False, True])
@pytest.mark.parametrize("name", MAPS)
def test_the_papers_maps_are_nice(name, strong):
    assert check_nice(name, small_problem(), strongly_convex=strong, trials=40)


class Linearized(PrimalMap):
    share = 1.0

    def apply(self, z, multiplier, rho, tau):
        step = 1 / (self.share * tau * rho * self.K.norm**2)
        return self.g.prox(z - step * self.K.adjoint(multiplier + rho * tau * (self.K.apply(z) - self.b)), step)

    def metric(self, v, rho):
        return rho * (self.share * self.K.norm**2 * v - self.K.adjoint(self.K.apply(v)))


class TooBold(Linearized):
    share = 0.3


def test_a_users_map():
    assert check_nice(Linearized, small_problem()) and not check_nice(TooBold, small_problem())
    result = lg.solve(small_problem(), Flag(map=Linearized))
    assert result.status == "optimal" and result.objective == pytest.approx(
        lg.solve(small_problem()).objective, rel=1e-5
    )


@pytest.mark.parametrize("threaded", [False, True])
def test_the_fused_kernel_is_the_plain_text(threaded, monkeypatch):
    from programs import known_program

    from lagrangia._model.problem import quadratic_program

    monkeypatch.setattr(fused, "_THREADED_WORK", 0 if threaded else 1e9)
    monkeypatch.setattr(fused, "_STREAMED_FROM", 0)
    for seed in range(8):
        form = form_of(quadratic_program(*known_program(seed, spread=0).data, copy=True))
        fast, plain = (kind(form, form.origin(), 0.3) for kind in (fused.FusedRun, AnchoredRun))
        for _ in range(20):
            assert fast.advance(2) == plain.advance(2)
            assert np.concatenate(fast.points()[0]) == pytest.approx(np.concatenate(plain.points()[0]), abs=1e-8)
            assert fast.residual() == pytest.approx(plain.residual(), abs=1e-7)
