"""Four models through CVXPY, beside SCS and Clarabel at equal checked accuracy.

An answer is good if its objective, worked out here, is within the accuracy of the best, and its constraints
hold to that accuracy too. Each solver runs at ever tighter settings, and its fastest good run counts.
"""

import argparse
import time

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from lagrangia.cvxpy import Lagrangia

ACCURACY = 1e-6


def portfolio(rng, assets=5000, factors=100):
    F = sp.random(factors, assets, 0.3, random_state=rng, data_rvs=rng.standard_normal) / factors**0.5
    x, own = cp.Variable(assets), rng.uniform(0.3, 1, assets)
    risk = cp.norm(cp.hstack([F @ x, cp.multiply(own, x)]))
    return cp.Problem(cp.Maximize(rng.normal(1, 1, assets) @ x), [cp.sum(x) == 1, x >= 0, risk <= 0.05])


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


CASES = {case.__name__: case for case in (portfolio, robust_regression, max_cut, entropy)}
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
    [x] = problem.variables()
    misses = [np.max(each.violation()) for each in problem.constraints]
    misses += [-np.linalg.eigvalsh(x.value)[0]] if x.is_psd() else []
    value = problem.objective.value * (-1 if isinstance(problem.objective, cp.Maximize) else 1)
    return seconds, value if np.isfinite(value) else np.inf, max(misses, default=0.0)


def measure(problem, names):
    runs = {name: [] for name in names}
    run(problem, "lagrangia", 1e-2)
    for name, own in runs.items():
        for tol in 10.0 ** -np.arange(4, 10):
            own.append(run(problem, name, tol))
            if own[-1][0] > 10:
                break
    best = min((miss, value) for own in runs.values() for _, value, miss in own)[1]
    best = min([best, *(value for own in runs.values() for _, value, miss in own if miss <= ACCURACY / 1000)])
    return {
        name: min((s for s, value, miss in own if max(miss, abs(value / best - 1)) <= ACCURACY), default=np.inf)
        for name, own in runs.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--solvers", default=",".join(SOLVERS))
    parser.add_argument("--seed", type=int, default=0)
    arguments, ratios = parser.parse_args(), []
    for title, case in CASES.items():
        times = measure(case(np.random.default_rng(arguments.seed)), arguments.solvers.split(","))
        ratios.append(times["lagrangia"] / times["scs"])
        print(f"{title:18}", "  ".join(f"{name} {seconds:.3f} s" for name, seconds in times.items()), flush=True)
    print(f"geometric mean against SCS: {np.exp(np.mean(np.log(ratios))):.2f}")
