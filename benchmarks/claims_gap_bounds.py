"""Tran-Dinh and Cevher, section 8.1: |A x - b| against its bounds. Each dashed bound has its method's colour."""

import numpy as np
from claims_common import finish, first, iterates, norm, signal

import lagrangia as lg
from lagrangia import models
from lagrangia.methods import Meg1p2d, Meg2p1d, MegPadmm

K = 3000
SCHEMES = {"1P2D": Meg1p2d, "2P1D": Meg2p1d}


class Groups:
    """(68): an eighth of the groups of 8 are not zero, and the box is the least that holds the signal."""

    def __init__(self, n):
        rng = np.random.default_rng(0)
        self.A, groups = rng.standard_normal((n // 3, n)), rng.permutation(np.arange(n) // 8)
        self.x = x = rng.standard_normal(n) * (groups < n // 64)
        self.problem = models.group_basis_pursuit(self.A, self.A @ x, groups, lower=x.min(), upper=x.max())
        self.DY = norm(lg.solve(models.group_basis_pursuit(self.A, self.A @ x, groups), tol=1e-4).y)
        self.size, self.DX = norm(self.A, 2), n * np.abs(x).max() ** 2 / 2

    def curve(self, panel, title, name, method, steps, bound=None):
        errors = np.array(first(iterates(self.problem, method), steps)) - self.x
        misses, exact = norm(errors @ self.A.T, axis=1), norm(errors, axis=1) <= 1e-13 * norm(self.x)
        reached = f", x to 1e-13 after {exact.argmax() + 1}" if exact.any() else ""
        plot(panel, title, name, misses, bound, reached)


def plot(panel, title, name, values, bound, remark=""):
    k = np.arange(1, len(values) + 1)
    (line,) = panel.loglog(k, np.maximum(values, 1e-13), label=name)
    if bound:
        panel.loglog(k, bound(k), "--", color=line.get_color(), linewidth=1)
        remark += f", bound {bound(k)[-1]:.1e}, worst ratio to it {np.max(values / bound(k)):.2g}"
    tenth = values[len(k) // 10 - 1]
    print(f"{title}, {name}: {values[-1]:.1e} after {len(k)} steps, {tenth:.1e} after a tenth{remark}", flush=True)


def figure_2(panel, case):
    title, size, DY, DX = "Figure 2", case.size, case.DY, case.DX
    case.curve(panel, title, "2P1D", Meg2p1d(restart=None), K, lambda k: size * (2 * DY + (2 * DX) ** 0.5) / (k + 1))
    at_the_end = 8**0.5 * size * (DY + DX**0.5) / (K + 1)
    case.curve(panel, title, "1P2D", Meg1p2d(restart=None, horizon=K), K)
    panel.plot(K, at_the_end, "x", color="C1")
    print(f"{title}, 1P2D: the bound at the last step is {at_the_end:.1e}")
    for name, kick in ("2P1D", 1.02), ("1P2D", 1.02), ("1P2D", 1.05):
        case.curve(panel, title, f"tuned {name}, {kick}", SCHEMES[name](restart=None, kick=kick), 1800)
    finish(panel, f"{title}: Bregman smoother", "steps", "|Ax - b|")


def figure_3(panel):
    case, options = Groups(256), {"restart": None, "smoother": "augmented", "inner_steps": 300}
    for name, kind in SCHEMES.items():
        case.curve(panel, "Figure 3", name, kind(**options), 100, lambda k: 8 * case.DY / (k + 1) ** 2)
    for name, kind in SCHEMES.items():
        case.curve(panel, "Figure 3", f"{name}, growing gamma", kind(kick=1.05, gamma0=1.0, **options), 100)
    finish(panel, "Figure 3: augmented Lagrangian", "steps", "|Ax - b|")


def figures_4_and_5(feasibility, distance):
    rng, x, sigma = np.random.default_rng(0), lg.Variable(1000), 0.1
    A = rng.standard_normal((350, 1000))
    b = A @ signal(rng, 1000, 50)
    problem = lg.Problem(lg.functions.ElasticNet(1, sigma)(x), [A @ x == b])
    best, size = lg.solve(problem, "apd-implicit", tol=1e-10), norm(A, 2)
    # The least multiplier gives the sharpest bound, and these methods tend to one near it.
    DY = min(norm(best.y), norm(lg.solve(problem, Meg1p2d(restart=None, strongly_convex=True), max_iter=K).y))
    for name, kind in SCHEMES.items():
        for search in False, True:
            X = np.array(first(iterates(problem, kind(restart=None, strongly_convex=True, line_search=search)), K))
            label, misses = name + ", line search" * search, norm(X @ A.T - b, axis=1)
            plot(feasibility, "Figure 4", label, misses, lambda k: 4 * size**2 * DY / (sigma * (k + 2) ** 2))
            plot(distance, "Figure 5", label, norm(X - best.x, axis=1), lambda k: 4 * size * DY / (sigma * (k + 2)))
    finish(feasibility, "Figure 4: strongly convex, with (50) as printed", "steps", "|Ax - b|")
    finish(distance, "Figure 5: the same", "steps", "|x - x*|")


def figure_6(panel, case):
    reach = case.DY + (4 * case.size**2 * case.DX) ** 0.5
    fixed = MegPadmm(restart=None, gamma0=8**0.5 * case.size / 10_001)
    case.curve(panel, "Figure 6", "PADMM, the paper's gamma", fixed, K, lambda k: 6 * reach / (k + 2))
    case.curve(panel, "Figure 6", "PADMM, gamma = 3", MegPadmm(restart=None), K)
    case.curve(panel, "Figure 6", "tuned, 1.05", MegPadmm(restart=None, kick=1.05), 1800)
    finish(panel, "Figure 6: preconditioned ADMM", "steps", "|Ax - b|")


def draw(figure):
    figure.set_size_inches(17, 3.4)
    panels, case = figure.subplots(1, 5), Groups(1024)
    figure_2(panels[0], case)
    figure_3(panels[1])
    figures_4_and_5(*panels[2:4])
    figure_6(panels[4], case)
