"""What the ranks run. Rank 0 prints one JSON object."""

import json
import sys

import numpy as np
from mpi4py import MPI

import lagrangia as lg
from lagrangia import methods, models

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
