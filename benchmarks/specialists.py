"""The models beside the tools made for them: python specialists.py LIBSVM_FILE [--seeds 0 1 2].

An answer is good if its objective, worked out here, is within the accuracy of the best feasible one that any solver
found. A peer runs at ever tighter settings, and its fastest good run counts. Lagrangia is asked once, and builds its
model on the clock. Every solver has an untimed run first.
"""

import argparse
import time
import warnings
from typing import Any, NamedTuple

import celer
import cvxpy as cp
import numpy as np
import pylops
import pyproximal
import scipy.sparse as sp
import skglm
import spgl1
from claims_common import correlated, norm, signal
from pyproximal.optimization.primal import ADMM
from pyproximal.optimization.primaldual import PrimalDual
from scipy import ndimage
from skglm.experimental import SqrtLasso
from skimage import data
from sklearn import datasets, linear_model, svm

import lagrangia as lg
from lagrangia import models

TOLERANCES, COUNTS = 10.0 ** -np.arange(1, 12), np.geomspace(10, 10_000, 31).astype(int)


class Case(NamedTuple):
    build: Any
    objective: Any
    peers: dict
    """For each name, a function of one setting, and the settings from cheap to dear."""
    miss: Any = lambda x: 0.0
    accuracy: float = 1e-6


def lasso_case(A, b, lam):
    kinds = {"scikit-learn": linear_model.Lasso, "celer": celer.Lasso, "skglm": skglm.Lasso}
    options = {"alpha": lam / len(b), "fit_intercept": False, "max_iter": 100_000}
    peers = {
        name: (lambda tol, kind=kind: kind(tol=tol, **options).fit(A, b).coef_, TOLERANCES)
        for name, kind in kinds.items()
    }
    return Case(lambda: models.lasso(A, b, lam), lambda x: np.sum((A @ x - b) ** 2) / 2 + lam * abs(x).sum(), peers)


def cases(rng, libsvm):
    S = sp.random(500, 1000, 0.2, "csc", random_state=rng, data_rvs=rng.standard_normal)
    yield "lasso, sparse 500 x 1000", lasso_case(S, rng.random(500), 0.5)

    A = np.asfortranarray(correlated(rng, 1000, 10_000))
    b = A @ signal(rng, 10_000, 100) + rng.normal(0, 0.01, 1000)
    yield "lasso, 1000 x 10,000", lasso_case(A, b, abs(b @ A).max() / 500)

    def miss(x):
        return norm(A @ x - b) / norm(b)

    A = np.asfortranarray(rng.normal(0, 600**-0.5, (600, 2560)))
    b = A @ signal(rng, 2560, 120)
    peers = {"SPGL1": (lambda tol: spgl1.spg_bp(A, b, opt_tol=tol, bp_tol=tol, iter_lim=10_000)[0], TOLERANCES)}
    yield "basis pursuit, 600 x 2560", Case(lambda: models.basis_pursuit(A, b), lambda x: abs(x).sum(), peers, miss)

    A, groups, rows = rng.normal(0, 341**-0.5, (341, 1024)), np.repeat(np.arange(128), 8), cp.Variable((128, 8))
    b = A @ (rng.standard_normal(1024) * (rng.permutation(128) < 16)[groups])
    conic = cp.Problem(cp.Minimize(cp.mixed_norm(rows)), [A @ cp.vec(rows, "C") == b])
    peers = {"SCS": (lambda tol: (conic.solve("SCS", eps=tol, warm_start=False), rows.value.ravel())[1], TOLERANCES)}
    yield (
        "group basis pursuit, 341 x 1024",
        Case(
            lambda: models.group_basis_pursuit(A, b, groups), lambda x: norm(x.reshape(-1, 8), 2, 1).sum(), peers, miss
        ),
    )

    A = np.asfortranarray(correlated(rng, 700, 2000))
    b = A @ signal(rng, 2000, 100) + rng.normal(0, 1e-3, 700)
    parts = pyproximal.L1(0.055), pyproximal.Euclidean().precomposition(1.0, -b), pylops.MatrixMult(A), np.zeros(2000)
    steps = [0.99 / norm(A, 2)] * 2
    peers = {
        "skglm": (lambda tol: SqrtLasso(0.055, tol=tol, fit_intercept=False).fit(A, b).coef_, TOLERANCES),
        "PyProximal": (lambda count: PrimalDual(*parts, *steps, niter=count), COUNTS),
    }
    yield (
        "square-root lasso, 700 x 2000",
        Case(lambda: models.sqrt_lasso(A, b, 0.055), lambda x: norm(A @ x - b) + 0.055 * abs(x).sum(), peers),
    )
    yield "SVM", svm_case(*datasets.load_svmlight_file(libsvm), 1 / 111.1)
    yield "robust PCA, 5200 x 200", robust_pca_case(rng, 5200, 200)
    yield "TV deblurring, 256 x 256", deblurring_case(rng, data.camera()[::2, ::2] / 255, 2e-3)


def svm_case(X, labels, lam):
    X = sp.csr_matrix((X.data, X.indices.astype(np.int32), X.indptr.astype(np.int32)), X.shape)
    w, options = cp.Variable(X.shape[1]), {"loss": "hinge", "C": 1 / lam, "fit_intercept": False, "max_iter": 10**7}
    qp = cp.Problem(cp.Minimize(cp.sum(cp.pos(1 - cp.multiply(labels, X @ w))) + lam * cp.sum_squares(w) / 2))
    peers = {
        "LIBLINEAR": (lambda tol: svm.LinearSVC(tol=tol, **options).fit(X, labels).coef_.ravel(), TOLERANCES),
        "Clarabel": (lambda tol: (qp.solve("CLARABEL", tol_gap_rel=tol, tol_feas=tol), w.value)[1], TOLERANCES),
    }
    return Case(
        lambda: models.svm(X, labels, lam), lambda x: (1 - labels * (X @ x)).clip(0).sum() + lam * (x @ x) / 2, peers
    )


def robust_pca_case(rng, m, n):
    outliers = np.where(rng.random((m, n)) < 0.05, rng.uniform(-50, 50, (m, n)), 0)
    M = rng.standard_normal((m, 10)) @ rng.standard_normal((10, n)) + outliers
    parts = pyproximal.Nuclear(M.shape), pyproximal.L1(m**-0.5, g=M.ravel()), np.zeros(M.size), 4 * abs(M).mean()
    peers = {"PyProximal": (lambda count: ADMM(*parts, niter=count)[0].reshape(M.shape), COUNTS)}
    return Case(lambda: models.robust_pca(M, m**-0.5), lambda L: norm(L, "nuc") + abs(M - L).sum() / m**0.5, peers)


def deblurring_case(rng, clean, lam):
    bell, n = np.exp(-(np.arange(-4, 5) ** 2) / 8), clean.size
    kernel = np.outer(bell, bell) / bell.sum() ** 2
    image = ndimage.convolve(clean, kernel, mode="wrap") + rng.normal(0, 0.01, clean.shape)
    blur = lg.operators.Convolution(kernel, clean.shape)
    differences = pylops.Gradient(clean.shape, kind="forward")
    K = pylops.VStack([pylops.FunctionOperator(blur.apply, blur.adjoint, n, n), differences])
    h = pyproximal.VStack([pyproximal.L2(b=image.ravel()), pyproximal.L21(2, lam)], [n, 2 * n])
    parts = pyproximal.Box(0, 1), h, K, image.flatten(), 3.0, 0.99 / 27
    peers = {"PyProximal": (lambda count: PrimalDual(*parts, niter=count), COUNTS)}
    return Case(lambda: models.tv_deblur(image, kernel, lam, 0, 1), lambda x: h(K @ x.ravel()), peers, accuracy=1e-4)


def runs_of(case, run, settings, enough):
    """Seconds, objective and miss at each setting, until the objective is down to `enough`."""
    run(settings[0])
    for setting in settings:
        started = time.perf_counter()
        x = run(setting)
        seconds = time.perf_counter() - started
        yield seconds, case.objective(x), case.miss(x)
        if seconds > 10 or max(case.objective(x) / enough - 1, case.miss(x)) <= case.accuracy / 10:
            break


def measure(case):
    runs = {"Lagrangia": list(runs_of(case, lambda tol: lg.solve(case.build(), tol=tol).x, [case.accuracy], 1.0))}
    runs |= {name: list(runs_of(case, *peer, runs["Lagrangia"][0][1])) for name, peer in case.peers.items()}
    finer = case.objective(lg.solve(case.build(), tol=case.accuracy / 100).x)
    best = min(finer, *(value for own in runs.values() for _, value, miss in own if miss <= case.accuracy / 10), np.inf)
    return {
        name: min((s for s, value, miss in own if max(value / best - 1, miss) <= case.accuracy), default=np.inf)
        for name, own in runs.items()
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("libsvm")
    parser.add_argument("--seeds", nargs="+", type=int, default=[0])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for seed in arguments.seeds:
        ratios = []
        for title, case in cases(np.random.default_rng(seed), arguments.libsvm):
            ours, *theirs = (times := measure(case)).values()
            ratios.append(ours / min(theirs))
            shown = "  ".join(f"{name} {seconds:.3f} s" for name, seconds in times.items())
            print(f"{title:32} {ratios[-1]:.2f}  {shown}", flush=True)
        print(f"seed {seed}: geometric mean against the fastest peer {np.exp(np.mean(np.log(ratios))):.2f}")
