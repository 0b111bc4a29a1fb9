"""FLAG on a generated LP: the cost of an iteration beside SciPy's two products, memory, and bandwidth (Linux)."""

import argparse
import ctypes
import re
import time
from pathlib import Path

import numpy as np
import scipy.sparse as sp

import lagrangia as lg


def generated(entries, per_column=20, seed=0):
    """A feasible, bounded LP in standard form with half as many rows as columns."""
    rng, n = np.random.default_rng(seed), entries // per_column
    band = n // 2 // per_column
    rows = rng.integers(0, band, (n, per_column), np.int32) + band * np.arange(per_column, dtype=np.int32)
    starts = np.arange(0, n * per_column + 1, per_column, dtype=np.int32)
    A = sp.csc_array((rng.standard_normal(n * per_column), rows.ravel(), starts), shape=(band * per_column, n))
    b = A @ np.maximum(rng.standard_normal(n), 0)
    return None, A.T @ rng.standard_normal(len(b)) + rng.random(n), A, b, b, 0.0, None


def memory(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def reset_peak():
    ctypes.CDLL(None).malloc_trim(0)  # or freed memory would hide what is allocated next
    Path("/proc/self/clear_refs").write_text("5")


def best_of(count, task):
    return min((started := time.perf_counter(), task(), time.perf_counter() - started)[2] for _ in range(count))


def measure(entries):
    reset_peak()
    before, data = memory("VmRSS"), generated(entries)
    A, x, y = data[2], data[1], data[3]
    size = A.data.nbytes + A.indices.nbytes + A.indptr.nbytes
    history = lg.solve_qp(*data, method="flag", max_iter=300, tol=1e-12).history
    ours = (history[-1].seconds - history[0].seconds) / (history[-1].iteration - history[0].iteration)
    peak, theirs = memory("VmHWM") - before, np.median([best_of(1, lambda: (A @ x, A.T @ y)) for _ in range(50)])
    stream = np.ones(10**8)
    bandwidth = stream.nbytes / best_of(3, lambda: stream @ stream)
    moved = size + 8 * (11 * len(x) + 14 * len(y))  # each array that a step reads or writes, once per pass
    print(f"{entries:,} nonzeros: {1e3 * ours:.1f} ms an iteration with its checks, {ours / theirs:.2f} x SciPy's")
    print(f"  peak memory {peak / size:.1f} x the matrix; {moved / ours / bandwidth:.0%} of {bandwidth / 1e9:.1f} GB/s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("entries", nargs="*", type=int, default=[10**7])
    lg.solve_qp(*generated(10**6), method="flag", max_iter=50)
    for entries in parser.parse_args().entries:
        measure(entries)
