"""Data that no rank holds whole. Run it with `mpiexec -n 4 python examples/sharded.py`."""

import numpy as np
from mpi4py import MPI

import lagrangia as lg

comm = MPI.COMM_WORLD
rng = np.random.default_rng(comm.rank)  # stands in for reading this rank's file


def samples():
    """Each rank has 500 samples of its own, and all fit the same 40 coefficients."""
    X, truth = rng.standard_normal((500, 40)), np.repeat([2.0, -1.0, 0.0], [3, 3, 34])
    return lg.models.logistic_regression(X, np.sign(X @ truth + rng.logistic(size=500)), lam=20.0)


def features():
    """Each rank has 300 columns of its own, and all see the same right-hand side."""
    A = rng.standard_normal((100, 300))
    return lg.models.basis_pursuit(A, comm.allreduce(A[:, :2].sum(axis=1)))


by_rows = lg.distributed.solve(samples, split="rows")
by_columns = lg.distributed.solve(features, split="columns")
found = comm.allreduce(np.count_nonzero(by_columns.x))
if comm.rank == 0:
    print(f"logistic regression: {by_rows.status}, first coefficients {by_rows.x[:8].round(2)}")
    print(f"basis pursuit: {by_columns.status}, {found} of {300 * comm.size} entries are not zero")
