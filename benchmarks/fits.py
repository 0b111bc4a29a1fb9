"""Fits on real data beside the tools made for them: python fits.py FILE_OR_FOLDER... [--cases REGEX] [--growth].

An answer is good if its objective, worked out here, is within 1e-6 of the least that any solver found; on a path, at
every weight. Each peer runs at ever tighter tolerances, and its fastest good run counts. Lagrangia is asked once, and
builds its model on the clock. With --growth there are no peers: it shows Lagrangia's time and peak memory on the data,
on ten times its rows, and on ten times its columns.
"""

import argparse
import re
import timeit
import tracemalloc
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.io
import scipy.sparse as sp
from sklearn import datasets, linear_model, svm

import lagrangia as lg

ACCURACY, LONGEST = 1e-6, 3.0


class Case(NamedTuple):
    ours: Callable
    """Returns a list of results."""
    objectives: Callable
    """Of coefficients, with a row for each weight."""
    peers: dict
    """Functions of a tolerance."""


def read(path):
    """Mostly zero data is sparse, and dense data of many columns is standardized. Two classes become -1 and 1."""
    if path.suffix == ".mat":
        X, y = (scipy.io.loadmat(path)[name].astype(float) for name in "XY")
    elif path.suffix == ".csv":
        rows = np.genfromtxt(path, delimiter=",")
        X, y = np.hsplit(rows[np.isfinite(rows).all(axis=1)], [-1])
    else:
        X, y = datasets.load_svmlight_file(str(path))
    y = np.sign(y - y.mean()).ravel() if len(set(y.ravel())) == 2 else y.ravel()
    if sp.issparse(X) or (X == 0).mean() > 0.9:
        X = sp.csc_matrix(X)
        return sp.csc_matrix((X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)), X.shape), y
    if X.shape[1] > 200:
        X = (X - X.mean(axis=0)) / np.where(X.std(axis=0) > 0, X.std(axis=0), 1)
    return np.asfortranarray(X), y


def adelie_path(X, y, lams, family, tol):
    import adelie

    return adelie.grpnet(
        adelie.matrix.sparse(X) if sp.issparse(X) else X,
        adelie.glm.gaussian(y) if family == "gaussian" else adelie.glm.binomial(1.0 * (y > 0)),
        lmda_path=np.divide(lams, len(y)),
        intercept=family == "gaussian",
        early_exit=False,
        progress_bar=False,
        **dict.fromkeys(("tol", "irls_tol"), tol**1.5),
    ).betas.toarray()


def lasso(X, y, shares):
    import celer
    import skglm

    lams = np.multiply(shares, abs((y - y.mean()) @ X).max())

    def ours():
        return lg.models.path(lambda lam: lg.models.lasso(X, y, lam, intercept=True), lams, time_limit=10)

    def refitted(estimator, tol):
        model = estimator(tol=tol, warm_start=True)
        return [model.set_params(alpha=alpha).fit(X, y).coef_.copy() for alpha in lams / len(y)]

    precompute = isinstance(X, np.ndarray) and len(X) > X.shape[1]
    theirs = partial(linear_model.Lasso, precompute=precompute, max_iter=20_000)
    estimators = {"scikit-learn": theirs, "celer": celer.Lasso, "skglm": skglm.Lasso}
    peers = {name: partial(refitted, estimator) for name, estimator in estimators.items()}
    peers["adelie"] = partial(adelie_path, X, y, lams, "gaussian")
    return Case(ours, lambda W: len(y) / 2 * (X @ W.T - y[:, None]).var(axis=0) + lams * abs(W).sum(axis=1), peers)


def fitted(X, y, estimator, **options):
    return lambda tol: estimator(tol=tol, fit_intercept=False, **options).fit(X, y).coef_


def logistic(X, y, sparse):
    import skglm

    lam, ridge = (abs(y @ X).max() / 100, 0.0) if sparse else (0.0, 1.0)
    theirs = partial(fitted, X, y, linear_model.LogisticRegression, max_iter=1000)
    if sparse:
        peers = {
            "LIBLINEAR": theirs(solver="liblinear", l1_ratio=1, C=1 / lam),
            "skglm": fitted(X, y, skglm.SparseLogisticRegression, alpha=lam / len(y)),
            "adelie": partial(adelie_path, X, y, [lam], "binomial"),
        }
    else:
        peers = {"LIBLINEAR": theirs(solver="liblinear"), "L-BFGS": theirs(solver="lbfgs")}
        peers |= {"Newton-Cholesky": theirs(solver="newton-cholesky")} if X.shape[1] < 1000 else {}
    return Case(
        lambda: [lg.solve(lg.models.logistic_regression(X, y, lam, ridge), time_limit=10)],
        lambda W: np.logaddexp(0, -y * (X @ W[0])).sum() + lam * abs(W).sum() + ridge * W[0] @ W[0] / 2,
        peers,
    )


def machine(X, y, squared):
    theirs = partial(fitted, X, y, svm.LinearSVC, loss="squared_hinge" if squared else "hinge", random_state=0)
    peers = {"LIBLINEAR dual": theirs(dual=True, max_iter=2 * 10**9 // X.size)}
    return Case(
        lambda: [lg.solve(lg.models.svm(X, y, 1.0, squared=squared), time_limit=10)],
        lambda W: np.sum((1 - y * (X @ W[0])).clip(0) ** (1 + squared)) + W[0] @ W[0] / 2,
        peers | ({"LIBLINEAR primal": theirs(dual=False)} if squared else {}),
    )


CASES = {
    "lasso": partial(lasso, shares=[0.05]),
    "light lasso": partial(lasso, shares=[0.002]),
    "lasso path": partial(lasso, shares=np.geomspace(0.95, 0.01, 50)),
    "l1 logistic": partial(logistic, sparse=True),
    "l2 logistic": partial(logistic, sparse=False),
    "SVM": partial(machine, squared=False),
    "squared SVM": partial(machine, squared=True),
}


def timed(run):
    """The best of a few runs if they are short. A first one that may have compiled is repeated."""
    answers, times = [], []
    while len(times) < 2 or (len(times) < 6 and sum(times[1:]) < 0.1):
        times.append(timeit.timeit(lambda: answers.append(run()), number=1))
    return min(times), answers[-1]


def race(case):
    seconds, results = timed(case.ours)
    own = case.objectives(np.array([result.x for result in results]))
    runs = [("Lagrangia", seconds if all(result.status == "optimal" for result in results) else np.inf, own)]
    for name, peer in case.peers.items():
        for tol in 10.0 ** -np.arange(1, 13):
            try:
                seconds, answer = timed(partial(peer, tol))
                runs.append((name, seconds, case.objectives(np.atleast_2d(answer))))
            except (RuntimeError, ValueError):  # it gave up, or left out weights
                break
            if seconds > LONGEST or np.all(runs[-1][2] <= own * (1 + ACCURACY / 10)):
                break
    least, times = np.min([values for *_, values in runs], axis=0), dict.fromkeys(["Lagrangia", *case.peers], np.inf)
    for name, seconds, values in runs:
        times[name] = min(times[name], seconds if np.all(values <= least * (1 + ACCURACY)) else np.inf)
    return times


def grown(X, y):
    """More rows are copies with their entries moved by a tenth; more columns are copies with shuffled rows."""
    rng, is_sparse = np.random.default_rng(0), sp.issparse(X)
    yield "as it is", X, y
    tall = sp.vstack([X] * 10, "csc") if is_sparse else np.asfortranarray(np.vstack([X] * 10))
    entries = tall.data if is_sparse else tall
    entries *= rng.normal(1, 0.1, entries.shape)
    yield "rows x 10", tall, np.tile(y, 10)
    copies = [X, *(X[rng.permutation(len(y))] for _ in range(9))]
    yield "columns x 10", sp.hstack(copies, "csc") if is_sparse else np.asfortranarray(np.hstack(copies)), y


def growth(build, X, y):
    for title, data, target in grown(X, y):
        run = build(data, target).ours
        seconds, results = timed(run)
        tracemalloc.start()
        run()
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = data.data.nbytes + data.indices.nbytes if sp.issparse(data) else data.nbytes
        short = " ".join({result.status for result in results} - {"optimal"})
        yield f"{title}: {seconds:.4f} s, {peak / 1e6:.1f} MB on {size / 1e6:.1f} MB of data {short}"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    parser.add_argument("--cases", default="", help="a pattern for titles such as 'a9a, lasso path'")
    parser.add_argument("--growth", action="store_true")
    arguments, ratios = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    for file in (file for path in arguments.paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])):
        X, y = read(file)
        for name, build in CASES.items():
            title = f"{file.name.partition('.')[0]}, {name}"
            if not re.search(arguments.cases, title) or ("lasso" not in name and len(set(y)) != 2):
                continue
            if arguments.growth:
                print(f"{title:28}", *growth(build, X, y), sep=" | ", flush=True)
                continue
            own, *theirs = (times := race(build(X, y))).values()
            ratios[title] = min(own, 10) / min(*theirs, 10)
            print(
                f"{title:28} {ratios[title]:5.2f}", *(f"{k} {s:.4f} s" for k, s in times.items()), sep="  ", flush=True
            )
    if ratios:
        worst, mean = max(ratios, key=ratios.get), np.exp(np.mean(np.log(list(ratios.values()))))
        ahead = sum(ratio < 1 for ratio in ratios.values())
        print(f"geometric mean {mean:.2f}, ahead on {ahead} of {len(ratios)}, worst {ratios[worst]:.2f} ({worst})")
