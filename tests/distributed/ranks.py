"""What the ranks run. Rank 0 prints one JSON object."""

import json
import pickle
import sys
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from click.testing import CliRunner
from mpi4py import MPI
from mps_samples import assert_same
from mps_samples import program as stated

import lagrangia as lg
from lagrangia import methods, models
from lagrangia._cli import main
from lagrangia._cli import ranks as command
from lagrangia._io import dealing, text
from lagrangia._io.named import program_of
from lagrangia._mpi import team

comm, rng = MPI.COMM_WORLD, np.random.default_rng(0)
A = rng.standard_normal((24, 50)) * rng.uniform(0.2, 5, 50)
b = A @ (rng.standard_normal(50) * (rng.random(50) < 0.15)) + 0.3 * rng.standard_normal(24)


def own(count):
    """Uneven shares; of three, the second is empty."""
    cuts = {1: [0, count], 2: [0, count // 3, count], 3: [0, count // 4, count // 4, count]}[comm.size]
    return slice(cuts[comm.rank], cuts[comm.rank + 1])


def program(sign=1.0, upper=3.0):
    x = lg.Variable(A[:, own(50)].shape[1])
    rows = (np.abs(A[:6, own(50)]) @ x).between(1, 2) if upper else A[:6, own(50)] @ x == 1
    return lg.Problem(sign * np.arange(1.0, 51)[own(50)] @ x, [rows, x.between(0, upper)])


def outcomes():
    columns, rows = A[:, own(50)], (A[own(24)], b[own(24)])
    by_columns = [
        "auto",
        "flag",
        methods.Flag(map="pcpm"),
        methods.Flag(map="linearized-al"),
        methods.Neapal(parallel=True),
        "meg-1p2d",
        "apd-explicit",
        "ialm",
    ]
    for number, method in enumerate(by_columns):
        yield f"square root {number}", models.sqrt_lasso(columns, b, 3.0), method, "columns"
    for method in "auto", "neapal", "meg-1p2d", "apd-explicit", "acg", "ifalm":
        yield f"lasso by samples, {method}", models.lasso(*rows, 5.0), method, "rows"
    yield "svm", models.svm(rows[0], np.sign(rows[1]), 50.0, intercept=True), "auto", "rows"
    yield "logistic", models.logistic_regression(rows[0], np.sign(rows[1]), 2.0), "auto", "rows"
    x = lg.Variable(50)
    curved = lg.functions.Quadratic(A.T @ A + np.eye(50))(x)
    yield "qp by rows", lg.Problem(curved, [rows[0] @ x == rows[1], x >= -1]), "auto", "rows"
    yield "lp", program(), "auto", "columns"
    yield "infeasible", program(upper=1e-4), "auto", "columns"
    yield "unbounded", program(-1.0, None), "auto", "columns"


def solves():
    found = {}
    for name, share, method, split in outcomes():
        result = lg.distributed.solve(share, method, split=split, max_iter=20_000)
        found[name] = result.status, result.objective
    ring = [(i, (i + 1) % 12) for i in range(12)] + [(0, 5)]
    data = lg.decentralized.LeastSquares(A[:, :4].reshape(12, 2, 4)[own(12)], b.reshape(12, 2)[own(12)], 1.0)
    for method, inner in ("apd", "pcg"), ("apd", "pcg-sgs"), ("extra", "pcg"):
        result = lg.decentralized.solve(data, ring, method, inner=inner, comm=comm)
        found[f"agents, {method}, {inner}"] = result.status, result.objective
    return found


def failures():
    def broken(iterate):
        if comm.rank == 1 and iterate.iteration > 20:
            raise RuntimeError("the callback broke")

    attempts = {
        "bad input": lambda: lg.distributed.solve(lambda: models.lasso(A[:, own(50)], b * [1, np.nan][comm.rank], 1)),
        "exception": lambda: lg.distributed.solve(models.sqrt_lasso(A[:, own(50)], b, 3.0), callback=broken),
        "other data": lambda: lg.distributed.solve(models.lasso(A[:, own(50)], b + comm.rank, 1)),
        "other options": lambda: lg.distributed.solve(models.lasso(A[:, own(50)], b, 1), tol=0.1 + comm.rank),
        "coupled rows": lambda: lg.distributed.solve(models.sqrt_lasso(A[own(24)], b[own(24)], 1), split="rows"),
        "newton": lambda: lg.distributed.solve(program(), "apd-implicit"),
    }
    found = {}
    for name, attempt in attempts.items():
        try:
            message = repr(attempt())
        except (ValueError, RuntimeError) as error:
            message = str(error)
        found[name] = comm.gather(message)
    return found


def mishaps():
    """Rank 0 fails between two shares, or cannot pack one; and a share is longer than one message."""

    def halfway():
        yield from (0, 1)
        raise MemoryError("no room")

    found = {}
    for name, shares in ("halfway", halfway()), ("unpackable", [0, 1, lambda: 2]):
        try:
            with team.Team(comm) as ranks:
                ranks.deal(shares)
        except (MemoryError, AttributeError, pickle.PicklingError, team.RankError) as error:
            found[name] = comm.gather(str(error))
    team.LONGEST_MESSAGE = 7
    with team.Team(comm) as ranks:
        own = ranks.deal(np.arange(100 * rank) for rank in range(3))
        found["long"] = [int(each.sum()) for each in ranks.collect(ranks.trade(lambda rank: own + rank)[1])]
    return found


def shares(*paths):
    """For each file: whether the shares make up what one process reads, their entries, and the notes."""
    dealing.PIECE = text.CHUNK = 64
    found = {}
    for path in paths:
        notes = []
        try:
            with team.Team(comm) as ranks:
                share = dealing.read_share(path, ranks, notes, relax=True)
                parts, labels = list(ranks.collect(share.program)), share.labels(ranks)
        except lg.InputError as error:
            found[Path(path).name] = str(error)
            continue
        if comm.rank == 0:
            whole, names = program_of(lg.read(path, relax=True))
            assert labels == names, (path, labels, names)
            assert_same(joined(parts, share.split), whole, path)
            found[Path(path).name] = share.split, [part.A.nnz for part in parts], notes
    return found


def joined(parts, split):
    P, q, A, l, u, lb, ub, constants = zip(*parts, strict=True)
    P, A, cat = [each.to_scipy() for each in P], [each.to_scipy() for each in A], np.concatenate
    if split == "rows":
        return stated(P[-1], q[-1], sp.vstack(A), cat(l), cat(u), lb[-1], ub[-1], constants[-1])
    return stated(sp.block_diag(P), cat(q), sp.hstack(A), l[-1], u[-1], cat(lb), cat(ub), sum(constants))


def commands(solution, infeasible):
    command._SMALL = 0  # rank 0 may not collect the matrix
    lines = ["examples/bakery.lp", "--json", "--warm-start", solution], [infeasible]
    return [
        CliRunner().invoke(main, ["solve", "--distributed", *line], catch_exceptions=False).stdout for line in lines
    ]


def resumed(path):
    def run(**options):
        return lg.distributed.solve(models.sqrt_lasso(A[:, own(50)], b, 3.0), "flag", **options)

    first = run(checkpoint=path, checkpoint_every=0, callback=lambda it: comm.rank == 1 and it.iteration >= 50)
    second, whole = run(checkpoint=path), run()
    return [first.status, second.status, *comm.allgather(bool(np.array_equal(second.x, whole.x)))]


if __name__ == "__main__":
    answer = globals()[sys.argv[1]](*sys.argv[2:])
    if comm.rank == 0:
        print(json.dumps(answer))
