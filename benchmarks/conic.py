"""Cones: the race on files, models through CVXPY, and the saving of warm starts on a sweep.

A model's answer is good if its objective, worked out here, is within the accuracy of the best of all solvers, and its
constraints hold to that accuracy too. Each solver runs at ever tighter settings, and its fastest good run counts.
"""

import argparse
import time
from pathlib import Path

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from conic_files import race

from lagrangia.cvxpy import Lagrangia

ACCURACY = 1e-6


def portfolio(rng, assets=5000, factors=100, limit=0.05):
    F = sp.random(factors, assets, 0.3, random_state=rng, data_rvs=rng.standard_normal) / factors**0.5
    x, own = cp.Variable(assets), rng.uniform(0.3, 1, assets)
    risk = cp.norm(cp.hstack([F @ x, cp.multiply(own, x)]))
    return cp.Problem(cp.Maximize(rng.normal(1, 1, assets) @ x), [cp.sum(x) == 1, x >= 0, risk <= limit])


def robust_regression(rng, samples=2000, features=100):
    A, x = rng.standard_normal((samples, features)), cp.Variable(features)
    b = A @ rng.standard_normal(features) + rng.standard_t(1.5, samples)
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(A @ x - b)) + 5 * cp.norm1(x)))


def max_cut(rng, nodes=120):
    edges, X = (
        np.triu(rng.random((nodes, nodes)) < 0.1, 1).astype(float),
        cp.Variable((nodes, nodes), PSD=True),
    )
    laplacian = np.diag((edges + edges.T).sum(axis=0)) - edges - edges.T
    return cp.Problem(cp.Maximize(cp.sum(cp.multiply(laplacian, X)) / 4), [cp.diag(X) == 1])


def entropy(rng, size=1500, moments=100):
    A, x, inside = rng.standard_normal((2 * moments, size)), cp.Variable(size), rng.dirichlet(np.ones(size))
    b = A @ inside
    constraints = [A[:moments] @ x == b[:moments], A[moments:] @ x <= b[moments:], cp.sum(x) == 1]
    return cp.Problem(cp.Maximize(cp.sum(cp.entr(x))), constraints)


def descent(rng, steps=100):
    """A lander reaches the origin on the least fuel, with bounded thrust and above a cone of approach."""
    path, push = cp.Variable((steps + 1, 6)), cp.Variable((steps, 3))
    place, speed, fuel = path[:, :3], path[:, 3:], cp.norm(push, axis=1)
    motion = [cp.diff(place) == speed[:-1], cp.diff(speed) == push - np.outer(np.ones(steps), [0, 0, 1.6])]
    ends = [path[0] == np.r_[rng.uniform(-500, 500, 2), 1500, 8, -3, -30], path[-1] == 0]
    limits = [fuel <= 4, cp.norm(place[:, :2], axis=1) <= 2 * place[:, 2]]
    return cp.Problem(cp.Minimize(cp.sum(fuel)), motion + ends + limits)


def logistic(rng, samples=1500, features=50):
    A, x = rng.standard_normal((samples, features)), cp.Variable(features)
    signs = np.sign(A[:, :8].sum(axis=1) + 2 * rng.standard_normal(samples))
    return cp.Problem(cp.Minimize(cp.sum(cp.logistic(-(signs[:, None] * A) @ x)) + 3 * cp.norm1(x)))


def lyapunov(rng, states=20, plants=3):
    """One quadratic function that proves several systems stable."""
    shared, X = (
        rng.standard_normal((states, states)) / states**0.5 - 2 * np.eye(states),
        cp.Variable((states, states), PSD=True),
    )
    systems = [shared + 0.03 * rng.standard_normal(shared.shape) for _ in range(plants)]
    return cp.Problem(cp.Minimize(cp.trace(X)), [A.T @ X + X @ A + np.eye(states) << 0 for A in systems])


def graphical_lasso(rng, features=30, samples=90):
    S, X = np.cov(rng.standard_normal((features, samples))), cp.Variable((features, features), symmetric=True)
    return cp.Problem(cp.Minimize(cp.sum(cp.multiply(S, X)) - cp.log_det(X) + 0.05 * cp.sum(cp.abs(X))))


MODELS = portfolio, robust_regression, max_cut, entropy, descent, logistic, lyapunov, graphical_lasso
CASES = {case.__name__: case for case in MODELS}
SOLVERS = {
    "lagrangia": lambda tol: (Lagrangia(), {"tol": tol, "time_limit": 30}),
    "scs": lambda tol: ("SCS", {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": 30}),
    "clarabel": lambda tol: (
        "CLARABEL",
        {"tol_feas": tol, "tol_gap_rel": tol, "tol_gap_abs": tol, "time_limit": 30},
    ),
}


def run(problem, name, tol):
    """Seconds without CVXPY's compilation, the objective to minimize, and the worst violation."""
    solver, options = SOLVERS[name](tol)
    data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
    started = time.perf_counter()
    solution = chain.solve_via_data(problem, data, solver_opts=options)
    seconds = time.perf_counter() - started
    problem.unpack_results(solution, chain, inverse)
    misses = [np.max(each.violation()) for each in problem.constraints]
    misses += [-np.linalg.eigvalsh(x.value)[0] for x in problem.variables() if x.attributes["PSD"]]
    value = problem.objective.value * (-1 if isinstance(problem.objective, cp.Maximize) else 1)
    return seconds, value if np.isfinite(value) else np.inf, max(misses, default=0.0)


def measure(problem, names):
    runs = {name: [] for name in names}
    run(problem, "lagrangia", 1e-2)
    for name, own in runs.items():
        for tol in 10.0 ** -np.arange(4, 10):
            own.append(run(problem, name, tol))
            if own[-1][0] > 5:
                break
    best = min((miss, value) for own in runs.values() for _, value, miss in own)[1]
    best = min([best, *(value for own in runs.values() for _, value, miss in own if miss <= ACCURACY / 1000)])
    return {
        name: min((s for s, value, miss in own if max(miss, abs(value / best - 1)) <= ACCURACY), default=np.inf)
        for name, own in runs.items()
    }


def models(names, seed):
    ratios = []
    for title, case in CASES.items():
        times = measure(case(np.random.default_rng(seed)), names)
        ratios.append(times["lagrangia"] / min(seconds for name, seconds in times.items() if name != "lagrangia"))
        print(f"{title:18}", "  ".join(f"{name} {seconds:.3f} s" for name, seconds in times.items()), flush=True)
    print(f"geometric mean against each model's fastest peer: {np.exp(np.mean(np.log(ratios))):.2f}")


def sweep(names, seed):
    """Twenty risk limits, each 5% above the last. The times are the solvers' own, without CVXPY's."""
    for name, warm in [("lagrangia", True), *((name, False) for name in names)]:
        limit = cp.Parameter(nonneg=True)
        problem, (solver, options) = portfolio(np.random.default_rng(seed), 2000, 50, limit), SOLVERS[name](ACCURACY)
        seconds, iterations, values = [], [], []
        for limit.value in 0.05 * 1.05 ** np.arange(-1, 20):
            data, chain, inverse = problem.get_problem_data(solver, solver_opts=options)
            started = time.perf_counter()
            solution = chain.solve_via_data(problem, data, warm_start=warm, solver_opts=dict(options))
            seconds.append(time.perf_counter() - started)
            problem.unpack_results(solution, chain, inverse)
            iterations.append(problem.solver_stats.num_iters)
            values.append(problem.value)
        start, mean = "warm" if warm else "cold", np.mean(values[1:])
        print(f"{name:10} {start}  {sum(seconds[1:]):.3f} s  {sum(iterations[1:])} iterations  mean return {mean:.6f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("what", choices=["models", "files", "sweep"], nargs="?", default="models")
    parser.add_argument("paths", nargs="*", type=Path, help="files or folders")
    parser.add_argument("--solvers", default=",".join(SOLVERS), help="on files, also ecos and sdpa")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--limit", type=float, default=10.0, help="seconds for a file")
    arguments = parser.parse_args()
    if arguments.what == "files":
        race(arguments.paths, arguments.solvers.split(","), ACCURACY, arguments.limit)
    else:
        (models if arguments.what == "models" else sweep)(arguments.solvers.split(","), arguments.seed)
