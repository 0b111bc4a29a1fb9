"""The race on CBF and SDPA files. Every answer is judged from the raw data.

A solver that claims an answer which misses the tolerance runs again with a tighter one, unless it is Lagrangia, and
only the run that succeeds is timed. A failure costs the time limit. Reading and conversions are not timed.
"""

import multiprocessing
import time
import warnings
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from measures import against_fastest, runs_again, shifted_mean

import lagrangia as lg
from lagrangia._model.problem import form_of


class Conic(NamedTuple):
    """The arguments of `solve_conic`, without P."""

    q: Any
    A: Any
    b: Any
    cones: dict


def load(path):
    """Bounds and two-sided rows become inequalities."""
    with warnings.catch_warnings(action="ignore"):
        p, k = form_of(lg.read(path, relax=True)).conic
    A, first = p.A.to_scipy().tocsr(), k.first_row
    flat = sp.vstack([A[:first], sp.eye_array(len(p.q))], format="csr")
    lower, upper = np.append(p.l[:first], p.lb), np.append(p.u[:first], p.ub)
    equal = lower == upper
    below, above = ~equal & np.isfinite(upper), ~equal & np.isfinite(lower)
    rows = sp.csc_matrix(sp.vstack([flat[equal], flat[below], -flat[above], A[first:]]))
    cones = {"z": int(equal.sum()), "l": int(below.sum() + above.sum()), "q": k.second_order.tolist()}
    cones |= {"s": k.semidefinite.tolist(), "ep": k.exponential, "p": k.power.tolist()}
    return Conic(p.q, rows, np.concatenate([upper[equal], upper[below], -lower[above], p.u[first:]]), cones)


def parts(v, cones):
    """A vector cut into zeros, nonnegatives, each second-order and semidefinite cone, and the two kinds of triples."""
    sizes = [cones["z"], cones["l"], *cones["q"], *(side * (side + 1) // 2 for side in cones["s"]), 3 * cones["ep"]]
    zeros, flat, *blocks, exponential, power = np.split(v, np.cumsum(sizes))
    return zeros, flat, blocks[: len(cones["q"])], blocks[len(cones["q"]) :], exponential, power


def is_inside(v, cones, slack, dual):
    """Whether a move of `slack` along a central direction takes v into K, or into its dual."""
    zeros, flat, balls, matrices, exponential, power = parts(v, cones)
    checks = [dual or np.all(abs(zeros) <= slack), np.all(flat >= -slack)]
    checks += [np.linalg.norm(ball[1:]) <= ball[0] + slack for ball in balls]
    for side, packed in zip(cones["s"], matrices, strict=True):
        half = np.zeros((side, side))
        half[np.triu_indices(side)] = packed / np.sqrt(2)
        np.fill_diagonal(half, half.diagonal() * np.sqrt(2))
        checks.append(np.linalg.eigvalsh(half, UPLO="U")[0] >= -slack)
    with np.errstate(all="ignore"):
        x, y, z = (exponential.reshape(-1, 3) + slack * np.array([-1, 1, 1])).T
        x, y = (x - y, -x) if dual else (x, y)
        checks.append(np.all((y > 0) & (x <= y * np.log(z / y))))
        a, (x, y, z) = np.array(cones["p"]), (power.reshape(-1, 3) + slack * np.array([1, 1, 0])).T
        x, y = (x / a, y / (1 - a)) if dual else (x, y)
        checks.append(np.all(x**a * y ** (1 - a) >= abs(z)))
    return all(checks)


def is_solution(p, x, y, tol):
    image, pull, value, bound = p.A @ x, p.A.T @ y, p.q @ x, -p.b @ y
    return bool(
        abs(value - bound) <= tol * (1 + abs(value) + abs(bound))
        and abs(p.q + pull).max() <= tol * (1 + abs(np.append(p.q, pull)).max())
        and is_inside(p.b - image, p.cones, tol * (1 + abs(np.append(p.b, image)).max()), False)
        and is_inside(y, p.cones, tol * (1 + abs(y).max()), True)
    )


# Each of these returns a function that gives (claims an answer, x, y); or None, outside the solver's class.


def lagrangia(p, tol, limit):
    def run():
        result = lg.solve_conic(None, *p, tol=tol, time_limit=limit)
        return result.status == "optimal", result.x, result.y

    return run


def scs(p, tol, limit):
    import scs

    def run():
        options = {"eps_abs": tol, "eps_rel": tol, "time_limit_secs": limit, "max_iters": 10**9, "verbose": False}
        found = scs.solve({"c": p.q, "A": p.A, "b": p.b}, p.cones, **options)
        return found["info"]["status"] == "solved", found["x"], found["y"]

    return run


def clarabel(p, tol, limit):
    import clarabel as peer

    k, settings = p.cones, peer.DefaultSettings()
    zeros, flat, balls, matrices, *triples = parts(np.arange(len(p.b)), k)
    by_rows = [rows[np.lexsort(np.triu_indices(side))] for side, rows in zip(k["s"], matrices, strict=True)]
    order = np.concatenate([zeros, flat, *balls, *by_rows, *triples])
    cones = [peer.ZeroConeT(k["z"]), peer.NonnegativeConeT(k["l"])]
    cones += [peer.SecondOrderConeT(size) for size in k["q"]] + [peer.PSDTriangleConeT(side) for side in k["s"]]
    cones += [peer.ExponentialConeT() for _ in range(k["ep"])] + [peer.PowerConeT(a) for a in k["p"]]
    settings.tol_feas = settings.tol_gap_rel = settings.tol_gap_abs = tol
    settings.time_limit, settings.verbose = limit, False
    data, places = (sp.csc_matrix((len(p.q), len(p.q))), p.q, p.A[order].tocsc(), p.b[order]), np.argsort(order)

    def run():
        found = peer.DefaultSolver(*data, cones, settings).solve()
        return str(found.status).endswith("Solved"), np.array(found.x), np.array(found.z)[places]

    return run


def ecos(p, tol, limit):
    import ecos as peer

    k, z = p.cones, p.cones["z"]
    if k["s"] or k["p"]:
        return None
    *others, triples = np.split(np.arange(len(p.b)), [len(p.b) - 3 * k["ep"]])
    order = np.concatenate([*others, triples.reshape(-1, 3)[:, [0, 2, 1]].ravel()])  # its own inverse
    A, b = p.A[order].tocsr(), p.b[order]
    data = p.q, A[z:].tocsc(), b[z:], {"l": k["l"], "q": k["q"], "e": k["ep"]}, *((A[:z].tocsc(), b[:z]) if z else ())

    def run():
        found = peer.solve(*data, feastol=tol, abstol=tol, reltol=tol, max_iters=200, verbose=False)
        return found["info"]["exitFlag"] % 10 == 0, found["x"], np.append(found["y"], found["z"])[order]

    return run


def sdpa(p, tol, limit):
    """It takes the dual program, with whole matrices."""
    import sdpap

    k = p.cones
    if not k["s"] or k["z"] + len(k["q"]) + k["ep"] + len(k["p"]):
        return None
    spreads = [sp.eye_array(k["l"])]
    for side in k["s"]:
        (i, j), packed = np.indices((side, side)).reshape(2, -1), np.zeros((side, side), int)
        packed[np.triu_indices(side)] = np.arange(side * (side + 1) // 2)
        places = np.arange(side * side), packed[np.minimum(i, j), np.maximum(i, j)]
        spreads.append(sp.coo_array((np.where(i == j, 1, np.sqrt(0.5)), places)))
    spread = sp.block_diag(spreads, format="csr")
    data = sp.csc_matrix((spread @ p.A).T), -p.q, spread @ p.b
    cones = sdpap.SymCone(l=k["l"], s=tuple(k["s"])), sdpap.SymCone(f=len(p.q))
    options = {"epsilonStar": tol, "epsilonDash": tol, "lowerBound": -1e20, "upperBound": 1e20, "numThreads": 1}
    options |= {"print": "no", "lambdaStar": 10.0 * max(10, abs(p.b).max(), abs(p.A).max())}

    def run():
        matrices, x, *_, info = sdpap.solve(*data, *cones, dict(options))
        return info["phasevalue"] in ("pdOPT", "pdFEAS"), x.toarray().ravel(), spread.T @ matrices.toarray().ravel()

    return run


SOLVERS = {solver.__name__: solver for solver in (lagrangia, clarabel, scs, ecos, sdpa)}


def timed(name, p, tol, wanted, limit):
    """Whether the solver claims an answer, whether that is good to `wanted`, and the best of several times."""
    run, times = SOLVERS[name](p, tol, limit), []
    if run is None:
        return False, False, limit
    while runs_again(times):
        started = time.perf_counter()
        claimed, x, y = run()
        times.append(time.perf_counter() - started)
    return claimed, claimed and is_solution(p, x, y, wanted), min(times)


class Lane:
    """A process for one solver, which is replaced if it overruns or dies."""

    def __init__(self, name):
        self.name, self.pool = name, None

    def attempt(self, p, tol, wanted, limit):
        if self.pool is None:
            self.pool = multiprocessing.get_context("spawn").Pool(1)
            for cone in ({"q": [3]}, {"s": [2]}):
                cones = {"z": 0, "l": 0, "q": [], "s": [], "ep": 0, "p": []} | cone
                small = Conic(np.ones(1), sp.csc_matrix([[-1.0], [0], [0]]), np.array([0.0, 1, 1]), cones)
                self.pool.apply(timed, (self.name, small, tol, wanted, 600))
        try:
            return self.pool.apply_async(timed, (self.name, p, tol, wanted, limit)).get(1.2 * limit + 1)
        except (multiprocessing.TimeoutError, MemoryError):
            self.close()
            return False, False, limit

    def measure(self, p, tol, limit):
        for tighter in (tol,) if self.name == "lagrangia" else (tol, tol / 1e2, tol / 1e4):
            claimed, good, seconds = self.attempt(p, tighter, tol, limit)
            if good or not claimed:
                break
        solved = good and seconds <= limit
        return {"solver": self.name, "solved": solved, "seconds": seconds if solved else limit}

    def close(self):
        if self.pool is not None:
            self.pool.terminate()
            self.pool = None


def race(paths, names, tol, limit):
    lanes, rows = [Lane(name) for name in names], []
    for path in sorted(file for given in paths for file in (given.iterdir() if given.is_dir() else [given])):
        if {".cbf", ".dat-s"} & set(path.suffixes):
            p, title = load(path), path.name.partition(".")[0]
            own = [{"problem": title} | lane.measure(p, tol, limit) for lane in lanes]
            cells = [f"{1e3 * row['seconds']:10.2f} ms" if row["solved"] else f"{'failed':>13}" for row in own]
            print(f"{title:22}", *cells, flush=True)
            rows += own
    for lane in lanes:
        own = [row for row in rows if row["solver"] == lane.name]
        solved, mean = sum(row["solved"] for row in own), shifted_mean([row["seconds"] for row in own])
        print(f"{lane.name:12} solved {solved} of {len(own)}, mean {1e3 * mean:.2f} ms")
        lane.close()
    print(against_fastest(rows, names[0]))
