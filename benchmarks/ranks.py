"""Time and memory of FLAG on shares of one LP. Run it with mpiexec -n 1 and -n 2, and OMP_NUM_THREADS=1 (Linux)."""

from unittest import mock

import numpy as np
import scipy.sparse as sp
from iteration import memory, reset_peak
from mpi4py import MPI

import lagrangia as lg
from lagrangia._mpi import Team

comm, ROWS, PIECES, PER_COLUMN = MPI.COMM_WORLD, 20_000, 12, 50


def share(columns):
    """This rank's pieces of columns; the whole is the same for any number of ranks."""
    mine = [np.random.default_rng(piece) for piece in range(comm.rank, PIECES, comm.size)]
    band, count = ROWS // PER_COLUMN, columns * len(mine)
    offsets = band * np.arange(PER_COLUMN, dtype=np.int32)
    rows = np.concatenate([rng.integers(0, band, (columns, PER_COLUMN), np.int32) + offsets for rng in mine]).ravel()
    values = np.concatenate([rng.standard_normal(columns * PER_COLUMN) for rng in mine])
    A = sp.csc_array((values, rows, np.arange(0, len(rows) + 1, PER_COLUMN, dtype=np.int32)), shape=(ROWS, count))
    x, b = lg.Variable(count), np.random.default_rng(0).standard_normal(ROWS)
    return lg.Problem(np.concatenate([rng.random(columns) for rng in mine]) @ x, [A @ x == b, x >= 0])


def traffic(method, first=100, last=400):
    """Reductions and bytes per iteration, beyond the setup."""
    counts = []
    for steps in first, last:
        with mock.patch.object(Team, "reduce", autospec=True, side_effect=Team.reduce) as reduce:
            lg.distributed.solve(share(5000), method, max_iter=steps, tol=1e-12)
        counts.append([reduce.call_count, sum(8 * np.size(call.args[1]) for call in reduce.call_args_list)])
    return np.diff(counts, axis=0)[0] / (last - first)


if __name__ == "__main__":
    for method in "flag", lg.methods.Neapal(parallel=True), "meg-1p2d", "apd-explicit":
        messages, size = traffic(method)
        if comm.rank == 0:
            print(f"{getattr(method, 'name', method)}: {messages:.2f} reductions, {size / ROWS:.1f} bytes a row")
    lg.distributed.solve(share(100), max_iter=30)
    reset_peak()
    before = memory("VmRSS")
    result = lg.distributed.solve(share(50_000), max_iter=300, tol=1e-12)
    peaks = comm.gather(memory("VmHWM") - before)
    if comm.rank == 0:
        print(
            f"{comm.size} ranks: {result.seconds:.1f} s for 300 iterations, objective {result.objective:.6g},", end=" "
        )
        print(f"at most {max(peaks) / 1e6:.0f} MB a rank")
