"""Peak memory of each rank in `lagrangia solve --distributed`, on 1, 2 and 4 ranks (Linux).

    python benchmarks/rank_memory.py [FILE...]

Without files, it generates a wide and a tall LP and writes each in both formats. What a rank needs for a tiny
problem, which is Python and the libraries, is subtracted.
"""

import contextlib
import io
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from iteration import memory, reset_peak

import lagrangia as lg
from lagrangia._cli import main

SHORT, LONG, PER_LINE = 5_000, 100_000, 30
EXAMPLES = Path(__file__).parents[1] / "examples"


def generated(folder):
    rng = np.random.default_rng(0)
    places = rng.integers(0, SHORT // PER_LINE, (LONG, PER_LINE)) + SHORT // PER_LINE * np.arange(PER_LINE)
    starts = np.arange(0, places.size + 1, PER_LINE)
    tall = sp.csr_array((rng.uniform(1, 9, places.size).round(3), places.ravel(), starts), shape=(LONG, SHORT))
    for name, A in ("wide", tall.T), ("tall", tall):
        x = lg.Variable(A.shape[1])
        problem = lg.Problem(rng.random(x.size).round(3) @ x, [A @ x >= 1, x >= 0])
        for suffix in ".mps", ".lp":
            lg.write(problem, path := Path(folder, name + suffix))
            yield path


def solve(path):
    with contextlib.suppress(SystemExit), contextlib.redirect_stdout(io.StringIO()):
        main(["solve", str(path), "--distributed", "--relax", "--max-iter", "20"])


def on_rank(path):
    from mpi4py import MPI

    for example in "bakery.mps", "bakery.lp":
        solve(EXAMPLES / example)
    reset_peak()
    before = memory("VmRSS")
    solve(path)
    if peaks := MPI.COMM_WORLD.gather(memory("VmHWM") - before):
        print(" ".join(f"{peak / 1e6:.0f}" for peak in peaks))


def measure(files):
    for path in files:
        print(f"{path.name}, {path.stat().st_size / 1e6:.0f} MB; megabytes of each rank:")
        for count in 1, 2, 4:
            print(f"  {count}: ", end="", flush=True)
            subprocess.run(["mpiexec", "-n", str(count), sys.executable, __file__, "--rank", path], check=True)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--rank"]:
        on_rank(sys.argv[2])
    else:
        with tempfile.TemporaryDirectory() as scratch:
            measure(map(Path, sys.argv[1:]) if sys.argv[1:] else generated(scratch))
