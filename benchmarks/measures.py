"""What the benchmarks judge answers by, worked out from the raw data alone."""

from typing import Any, NamedTuple

import numpy as np


class Qp(NamedTuple):
    P: Any
    q: Any
    A: Any
    l: Any
    u: Any
    lb: Any
    ub: Any


def kkt_error(qp, x, y, z):
    """The worst of the relative primal residual (row by row), dual residual and duality gap."""
    if not np.isfinite(x.sum() + y.sum() + z.sum()):
        return np.inf
    lower, upper, w = np.append(qp.l, qp.lb), np.append(qp.u, qp.ub), np.append(y, z)
    touched = np.where(w > 0, upper, lower)
    w[np.isinf(touched)], touched[np.isinf(touched)] = 0.0, 0.0
    y, z = np.split(w, [len(y)])
    values, terms = np.append(qp.A @ x, x), (qp.P @ x, qp.q, qp.A.T @ y, z)
    sizes = np.append(np.minimum(abs(qp.A) @ abs(x), abs(values[: len(y)]).max(initial=0)), abs(x))
    primal = (np.maximum(lower - values, values - upper) / (1 + sizes)).max()
    dual = abs(sum(terms)).max() / (1 + abs(np.concatenate(terms)).max())
    value, bound = x @ (terms[0] / 2 + qp.q), -x @ terms[0] / 2 - touched @ w
    return max(primal, dual, abs(value - bound) / (1 + abs(value) + abs(bound)))


def runs_again(times):
    """Short runs are repeated. So is a first one of under a second, which may have loaded code."""
    return sum(times) < (1.0 if len(times) < 2 else 0.2 if len(times) < 3 else 0.02 if len(times) < 25 else 0)


def shifted_mean(seconds, shift=0.01):
    return float(np.exp(np.mean(np.log(np.asarray(seconds) + shift))) - shift)


def against_fastest(rows, ours):
    """Our time over that of each problem's fastest peer, wherever a peer solves it."""
    fastest = {}
    for row in rows:
        if row["solved"] and not row["solver"].startswith("lagrangia"):
            fastest[row["problem"]] = min(row["seconds"], fastest.get(row["problem"], np.inf))
    own = {row["problem"]: row["seconds"] for row in rows if row["solver"] == ours}
    ratios = sorted((own[name] / seconds, name) for name, seconds in fastest.items())
    if not ratios:
        return "no peer solved any"
    mean, ahead = shifted_mean([ratio for ratio, _ in ratios], 0), sum(ratio < 1 for ratio, _ in ratios)
    worst = ", ".join(f"{name} {ratio:.2f}" for ratio, name in ratios[:-6:-1])
    return f"{mean:.2f} of each problem's fastest peer; ahead on {ahead} of {len(ratios)}; worst: {worst}"
