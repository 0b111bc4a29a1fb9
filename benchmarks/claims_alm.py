"""Burns and Liang, section 6. A step is one gradient in every method here."""

import itertools

import numpy as np
import scipy.sparse as sp
from claims_common import finish, iterates, norm, profile, started

import lagrangia as lg
from lagrangia import methods, models

MOST_STEPS = 25_000


def figure_1(panel):
    rng = np.random.default_rng(0)
    A, b = sp.random(500, 1000, 0.2, random_state=rng, data_rvs=rng.standard_normal).tocsr(), rng.random(500)
    problem = models.lasso(A, b, 0.5)
    best = lg.solve(problem, tol=1e-12).objective
    variants = {
        f"{rule or 'no'} restart": methods.Acg(restart=rule, precondition=False, monotone=rule is None)
        for rule in (None, "gradient", "speed")
    }
    variants |= {f"Algorithm 2, λ = {step}": methods.RestartedAcg(restart=None, step=step) for step in (0.2, 2)}
    for name, method in variants.items():
        points = itertools.islice(iterates(problem, method), 9, MOST_STEPS, 10)
        gaps = (norm(A @ x - b) ** 2 / 2 + norm(x, 1) / 2 - best for x in points)
        curve = [*itertools.takewhile(lambda gap: gap > 1e-9, gaps), 1e-9]
        panel.semilogy(10 * np.arange(1, len(curve) + 1), curve, label=name)
        print(f"Figure 1, {name}: {10 * len(curve)} steps to 1e-9")
    finish(panel, "Figure 1: lasso", "steps", "objective error")


class Lcqp:
    """Appendix A.2 with n = 200 and rank 100. The density 1/2 gives the |A| = 17 that the paper has at n = 1000."""

    def __init__(self, seed, density, scale=1.0):
        rng, x = np.random.default_rng(seed), lg.Variable(200)
        R, self.A = (
            rng.standard_normal((200, 100)),
            rng.standard_normal((100, 200)) * (rng.random((100, 200)) < density),
        )
        self.M, self.c = scale * R @ R.T / norm(R, 2) ** 2, scale * rng.standard_normal(200)
        self.b, self.scale, self.ratio = rng.standard_normal(100), scale, scale / norm(self.A, 2) ** 2
        self.problem = lg.Problem(lg.functions.Quadratic(self.M, self.c)(x), [self.A @ x == self.b, x.between(-10, 10)])

    def is_solved(self, x, y, epsilon):
        """(4), with the subgradient's tolerance in step with the objective's scale."""
        if norm(self.A @ x - self.b) > epsilon:
            return False
        gradient = self.M @ x + self.c + y @ self.A
        return norm(gradient[(np.abs(x) < 10) | (x * gradient > 0)]) <= self.scale * epsilon

    def steps(self, name, epsilon, most=MOST_STEPS):
        """Tested after every step that gives a new pair; inf beyond `most`."""
        method = {
            "I-FALM": methods.Ifalm(restart=None, epsilon=epsilon * min(self.scale, 1)),
            "I-ALM": methods.Ialm(restart=None, epsilon=epsilon),
            "LPALM, τ = 0.8": methods.Lpalm(restart=None, tau=0.8),
            "LPALM, τ = 1": methods.Lpalm(restart=None),
            "Lu and Zhou": methods.LuZhou(restart=None, epsilon=epsilon),
        }[name]
        (run, _), tested = started(self.problem, method), None
        for step in range(1, int(most) + 1):
            run.step()
            x, y = run.points()[0]
            if x is not tested and self.is_solved(tested := x, y, epsilon):
                return step
        return np.inf


FASTEST = ["I-FALM", "LPALM, τ = 0.8", "LPALM, τ = 1"]


def figure_2a(panel):
    cases = [Lcqp(seed, 0.1) for seed in range(8)]
    counts = {"I-FALM": [case.steps("I-FALM", 1e-3) for case in cases]}
    for name in "I-ALM", *FASTEST[1:], "Lu and Zhou":
        counts[name] = [case.steps(name, 1e-3, 5 * own) for case, own in zip(cases, counts["I-FALM"], strict=True)]
    for name, own in counts.items():
        wins = np.sum(np.array(own) == np.min(list(counts.values()), axis=0))
        print(f"Figure 2(a), {name}: median {np.median(own):.0f} steps, first on {wins}, {own}", flush=True)
    profile(panel, counts, 5)
    finish(panel, "Figure 2(a): 8 QPs to 1e-3", "steps over the fewest")


def figure_2b(panel):
    case, accuracies = Lcqp(0, 0.5), [1e-2, 1e-3, 1e-6]
    for name in FASTEST:
        counts = [case.steps(name, epsilon, 2 * MOST_STEPS) for epsilon in accuracies]
        panel.loglog(1 / np.array(accuracies), counts, "o-", label=name)
        print(f"Figure 2(b), L / |A|^2 = {case.ratio:.4f}, {name}: {counts} steps to {accuracies}", flush=True)
    finish(panel, "Figure 2(b): accuracy", "1 / ε", "steps")


def figure_2c(panel):
    cases = [Lcqp(0, 0.5, scale) for scale in (0.3, 3, 10, 30)]
    for name in FASTEST:
        ratios, counts = [round(float(case.ratio), 3) for case in cases], [case.steps(name, 1e-3) for case in cases]
        panel.loglog(ratios, counts, "o-", label=name)
        print(f"Figure 2(c), {name}: {counts} steps at L / |A|^2 = {ratios}", flush=True)
    finish(panel, "Figure 2(c): scale, to 1e-3", "L / |A|²", "steps")


def draw(figure):
    figure.set_size_inches(14, 3.4)
    for part, panel in zip((figure_1, figure_2a, figure_2b, figure_2c), figure.subplots(1, 4), strict=True):
        part(panel)
