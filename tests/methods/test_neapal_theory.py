"""NEAPAL against the bounds (8) and (9), at every step."""

import numpy as np
import pytest
from theory import misprint, planted, started

from lagrangia.methods import Neapal, NeapalStrong
from lagrangia.methods._neapal import sides
from lagrangia.methods._neapal.run import NeapalRun


def worst_ratio(method, case, steps=300):
    run, _ = started(method, case, 0.4, 0.3)
    s, first, strong, worst = run.state, run.exact.size, isinstance(method, NeapalStrong), 0.0
    rho, y0, squares = s.rho0, s.y, (case.x - 0.4) ** 2
    R2 = getattr(run.exact, "gamma", 0) * squares[:first].sum() + np.sum(
        (2 * rho * run.L + run.smoothness) * squares[first:]
    )
    d = np.linalg.norm(y0 - case.y)
    Rd = d + np.sqrt(d * d + rho * R2)
    C = max(rho * R2 + y0 @ y0, 2 * Rd * np.linalg.norm(case.y))
    for k in range(1, steps):
        penalty = s.rho
        run.step()
        error, miss = case.errors(run.points()[0].x)
        rate = (k + 1) ** 2 / 4 if strong else k
        worst = max(worst, abs(error) * 2 * rho * rate / C, miss * rho * rate / Rd)
        if worst > 1:
            break
        assert s.y - y0 == pytest.approx(penalty / 2 * s.residual, rel=1e-6, abs=1e-8)
    return worst


CASES = {
    "a prox for the first block": (Neapal(rho=0.7, restart=None), {"identity": True}),
    "an inner solver for it": (Neapal(exact=0, gamma=0.5, restart=None), {"blocks": 2}),
    "parallel": (Neapal(parallel=True, rho=10.0, restart=None), {"blocks": 6}),
    "smooth terms": (Neapal(restart=None), {"identity": True, "smooth": 4.0}),
    "strong, option 1": (NeapalStrong(exact=0, restart=None), {"identity": True, "mu": 0.5}),
    "strong, option 2": (NeapalStrong(exact=0, option=2, restart=None), {"identity": True, "mu": 0.5}),
    "strong and parallel": (NeapalStrong(parallel=True, restart=None), {"blocks": 6, "mu": 0.5}),
}


@pytest.mark.parametrize("norm", [0.3, 5.0])
@pytest.mark.parametrize(("method", "kind"), CASES.values(), ids=CASES)
def test_rate(method, kind, norm):
    assert 1e-3 < worst_ratio(method, planted(norm=norm, **kind), 60 if method.gamma else 300) <= 1


@pytest.mark.parametrize(
    ("case", "norm", "edit"),
    [
        ("a prox for the first block", 5.0, (sides.ExactBlock, "step", "+ y / rho", "- y / rho")),
        ("parallel", 5.0, (NeapalRun, "beta", "2 * rho * self.L", "2 * self.L / self.state.tau")),
        ("smooth terms", 0.1, (NeapalRun, "beta", "2 * rho * self.L", "2 * rho * self.L**2")),
    ],
)
def test_misprints_break_it(case, norm, edit, monkeypatch):
    misprint(monkeypatch, *edit)
    method, kind = CASES[case]
    assert worst_ratio(method, planted(norm=norm, **kind), 3000) > 1
