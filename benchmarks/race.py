"""Race solvers on folders of LP and QP files, and judge every answer from the raw data.

A peer that claims an answer which misses the tolerance runs again with a tighter one, and only the run that
succeeds is timed. Lagrangia gets one run. A failure costs the time limit. Reading is not timed.
"""

import argparse
import csv
import multiprocessing
import time
import warnings
from pathlib import Path

import numpy as np
import scipy.io
import scipy.sparse as sp
from measures import Qp, against_fastest, kkt_error, runs_again, shifted_mean
from peers import prepare

import lagrangia as lg
from lagrangia._model.problem import form_of


def load(path):
    if path.suffix == ".mat":  # the variables' bounds are the last rows of A
        content = scipy.io.loadmat(path)
        l, u = (np.where(abs(v) > 9e19, np.copysign(np.inf, v), v) for v in (1.0 * content[k].ravel() for k in "lu"))
        A, m = sp.csr_array(content["A"], dtype=float), len(l) - content["q"].size
        return Qp(
            sp.csc_array(content["P"], dtype=float),
            1.0 * content["q"].ravel(),
            A[:m].tocsc(),
            l[:m],
            u[:m],
            l[m:],
            u[m:],
        )
    with warnings.catch_warnings(action="ignore"):
        P, q, A, *limits, _ = form_of(lg.read(path, relax=True)).program
    return Qp(P.to_scipy(), q, A.to_scipy(), *limits)


def timed(solver, qp, tol, limit):
    """Whether the solver claims an answer, its error, and the best of several times."""
    run, times = prepare(solver, qp, tol, limit), []
    while runs_again(times):
        started = time.perf_counter()
        claimed, *answer = run()
        times.append(time.perf_counter() - started)
    return claimed, kkt_error(qp, *answer) if claimed else np.inf, min(times)


class Lane:
    """A process for one solver, which is replaced if it overruns."""

    def __init__(self, solver):
        self.solver, self.pool = solver, None

    def attempt(self, qp, tol, limit):
        if self.pool is None:
            self.pool = multiprocessing.get_context("spawn").Pool(1)
            ones, A = np.ones(60), sp.csc_array(sp.random(40, 60, 0.7, random_state=0))
            for curvature in (0.0, 1.0)[: 1 + (not self.solver.startswith("highs"))]:
                small = Qp(sp.csc_array(curvature * np.eye(60)), -ones, A, -ones[:40], ones[:40], 0 * ones, ones)
                self.pool.apply(timed, (self.solver, small, 1e-6, 100))
        try:
            return self.pool.apply_async(timed, (self.solver, qp, tol, limit)).get(1.2 * limit + 1)
        except multiprocessing.TimeoutError:
            self.pool.terminate()
            self.pool = None
            return False, np.inf, limit

    def measure(self, qp, tol, limit):
        for tighter in (tol,) if self.solver.startswith("lagrangia") else (tol, tol / 1e2, tol / 1e4):
            claimed, error, seconds = self.attempt(qp, tighter, limit)
            if not claimed or error <= tol:
                break
        solved = bool(error <= tol and seconds <= limit)
        return {"solved": solved, "false": bool(claimed and error > tol), "seconds": seconds if solved else limit}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument(
        "--solvers",
        default="lagrangia,piqp",
        help="also lagrangia:METHOD or :dense, piqp:dense, daqp, clarabel, osqp, highs[:ipm|:pdlp]",
    )
    parser.add_argument("--tol", type=float, default=1e-6)
    parser.add_argument("--limit", type=float, default=5.0)
    parser.add_argument("--csv", type=Path, help="every time, for profiles.py")
    arguments, rows = parser.parse_args(), []
    lanes = [Lane(solver) for solver in arguments.solvers.split(",")]
    for path in sorted(
        p for folder in arguments.folders for p in folder.iterdir() if {".mat", ".mps", ".qps"} & set(p.suffixes)
    ):
        qp = load(path)
        rows += [
            {"problem": path.name, "solver": lane.solver} | lane.measure(qp, arguments.tol, arguments.limit)
            for lane in lanes
        ]
    for lane in lanes:
        own = [row for row in rows if row["solver"] == lane.solver]
        solved, false = (sum(row[key] for row in own) for key in ("solved", "false"))
        mean = shifted_mean([row["seconds"] for row in own])
        print(f"{lane.solver:16} solved {solved} of {len(own)}, false optimal {false}, mean {1e3 * mean:.3f} ms")
        if lane.pool:
            lane.pool.terminate()
    print(against_fastest(rows, lanes[0].solver))
    if arguments.csv:
        with arguments.csv.open("w", newline="") as stream:
            table = csv.DictWriter(stream, rows[0])
            table.writeheader()
            table.writerows(rows)


if __name__ == "__main__":
    main()
