"""A re-solve against a cold solve of the same problem, for each kind and size of change, directly and through CVXPY."""

import argparse
import time

import numpy as np
import scipy.sparse as sp

import lagrangia as lg

CHANGES = 0.001, 0.03, 1.0  # of each entry, as a share
STEPS = 12


def dense_qp(n, rng):
    root, ones = rng.standard_normal((n, n)), np.ones(2 * n)
    return {
        "P": root.T @ root / n + np.eye(n),
        "q": 2 * rng.standard_normal(n),
        "A": rng.standard_normal((2 * n, n)),
        "l": -ones,
        "u": ones,
    }


def banded(n, rng, curved=True):
    m = 2 * n // 3
    rows = np.repeat(np.arange(m), 5)
    columns = (rows * n // m + rng.integers(0, 20, len(rows))) % n
    A = sp.csc_array((rng.standard_normal(len(rows)), (rows, columns)), shape=(m, n))
    data = {"P": sp.diags_array(rng.uniform(0.5, 2, n), format="csc") if curved else None, "q": rng.standard_normal(n)}
    return data | {"A": A, "l": -rng.random(m), "u": rng.random(m), "lb": -np.ones(n), "ub": np.ones(n)}


PROGRAMS = {
    "dense QP, 5": lambda rng: dense_qp(5, rng),
    "dense QP, 30": lambda rng: dense_qp(30, rng),
    "dense QP, 150": lambda rng: dense_qp(150, rng),
    "sparse QP, 300": lambda rng: banded(300, rng),
    "sparse QP, 3000": lambda rng: banded(3000, rng),
    "sparse LP, 40": lambda rng: banded(40, rng, False),
    "sparse LP, 300": lambda rng: banded(300, rng, False),
    "sparse LP, 3000": lambda rng: banded(3000, rng, False),
}


def changed(name, value, share, rng):
    """Limits keep their signs, so zero stays feasible, and P stays convex."""
    if name == "P":
        scale = np.exp(share * rng.standard_normal(value.shape[0]) / 2)
        return (
            (sp.diags_array(scale) @ value @ sp.diags_array(scale)).tocsc()
            if sp.issparse(value)
            else value * np.outer(scale, scale)
        )
    entries = value.data if sp.issparse(value) else value
    noise = share * rng.standard_normal(entries.shape)
    entries = entries * (np.exp(noise) if name == "u" else 1 + noise)
    return sp.csc_array((entries, value.indices, value.indptr), shape=value.shape) if sp.issparse(value) else entries


def seconds(call, *arguments, **named):
    started = time.perf_counter()
    call(*arguments, **named)
    return time.perf_counter() - started


def direct(data, name, share, rng):
    values, best = [changed(name, data[name], share, rng) for _ in range(STEPS)], np.full((2, STEPS), np.inf)
    for _ in range(3):
        solver = lg.Solver(**data)
        solver.solve()
        warm = [seconds(lambda value=value: (solver.update(**{name: value}), solver.solve())) for value in values]  # noqa: B023
        cold = [seconds(lambda each: lg.solve_qp(**each), data | {name: value}) for value in values]
        best = np.minimum(best, [warm, cold])
    return best


def through_cvxpy(kind, rng):
    """A portfolio on a rolling window of returns. CVXPY's own time is part of both sides."""
    import cvxpy as cp

    from lagrangia.cvxpy import Lagrangia

    days, assets = 250, 40
    history = 0.01 * rng.standard_normal((days + 5 * STEPS + 5, assets)) + 0.01 * rng.standard_normal(
        (days + 5 * STEPS + 5, 1)
    )
    R, w, level = cp.Parameter((days, assets)), cp.Variable(assets, nonneg=True), cp.Variable()
    risk = {
        "CVaR": level + cp.sum(cp.pos(-R @ w - level)) / (0.05 * days),
        "variance": cp.sum_squares(R @ w),
        "deviation": cp.norm(R @ w),
    }[kind]
    problem, best = cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1]), np.full((2, STEPS + 1), np.inf)
    for side in (0, 1) * 2:
        for step in range(STEPS + 1):
            R.value = history[5 * step : 5 * step + days]
            spent = seconds(problem.solve, solver=Lagrangia(), warm_start=side == 0 and step > 0)
            best[side, step] = min(best[side, step], spent)
    return best[:, 1:]


def cell(best):
    return f"{best[0].sum() / best[1].sum():5.2f} ({(best[0] / best[1]).max():4.2f})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("only", nargs="?", default="", help="a part of the cases' names")
    only = parser.parse_args().only
    print(f"Re-solve over cold solve: all {STEPS} steps (the worst step), when entries move by", *CHANGES)
    for label, make in PROGRAMS.items():
        data = make(np.random.default_rng(0))
        for name in ("q", "u", "P", "A") if only in label else ():
            if data[name] is not None:
                times = [direct(data, name, share, np.random.default_rng(1)) for share in CHANGES]
                print(f"{label:16} {name}  cold {1e6 * times[0][1].mean():7.0f} us ", *map(cell, times), flush=True)
    for kind in ("CVaR", "variance", "deviation") if only in "CVXPY" else ():
        best = through_cvxpy(kind, np.random.default_rng(0))
        print(f"CVXPY, {kind:11} cold {1e6 * best[1].mean():7.0f} us ", cell(best), flush=True)
