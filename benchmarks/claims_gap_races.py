"""Tran-Dinh and Cevher, section 8.4: sparse recovery, square-root lasso and SVM, by the paper's stopping rule."""

import os
from pathlib import Path

import numpy as np
from claims_common import correlated, finish, iterates, norm, profile, shrunk, signal, soft, started
from scipy.sparse.linalg import LinearOperator
from scipy.stats import norm as gaussian
from skimage import data

import lagrangia as lg
from lagrangia import models, operators
from lagrangia.methods import Meg1p2d, Meg2p1d

MOST_STEPS = 5000


def tuned(kind, inner_steps=None):
    inexact = {"smoother": "augmented", "inner_steps": inner_steps} if inner_steps else {}
    return kind(restart=None, kick=1.05 if kind is Meg1p2d or inner_steps else 1.02, **inexact)


VARIANTS = {
    f"{name}({steps})" if steps else name: tuned(kind, steps)
    for name, kind in (("1P2D", Meg1p2d), ("2P1D", Meg2p1d))
    for steps in (None, 1, 5)
}


def at_rest(points, may_stop=lambda x: True):
    """The steps and the x at which a step is below 1e-6, relative."""
    last = np.inf
    for steps, x in enumerate(points, 1):
        if steps == MOST_STEPS or (steps > 10 and norm(x - last) <= 1e-6 * max(1, norm(x)) and may_stop(x)):
            break
        last = x
    return steps, x


def pursued(problem, A, b, method):
    """Steps, products and x."""
    run, back = started(problem, method)

    def points():
        while not run.stalled:
            run.step()
            yield back(run.points()[0]).x

    assert run.form.K.norm  # the estimate's products are not the method's
    before = run.form.context.products.count
    steps, x = at_rest(points(), lambda x: norm(A @ x - b) <= 1e-6 * max(1, norm(b)))
    return steps, round(run.form.context.products.count - before), x


def sparco_like():
    """Operators of the kinds in Table 3, with signals of ours."""
    rng, t = np.random.default_rng(0), np.linspace(-1, 1, 512)

    def ensemble(m, n):
        return operators.as_operator(np.linalg.qr(rng.standard_normal((n, m)))[0].T)

    cosines = operators.SubsampledDct(np.ones(512, bool)).T
    A = ensemble(150, 512) @ operators.stack([cosines, operators.Diagonal(1.0, 512)], side_by_side=True)
    yield "gcosspike", A, A @ signal(rng, 1024, 25)
    G = ensemble(150, 512)
    yield "p3poly", G @ operators.Wavelet(512, "db4").T, G @ np.where(t < 0.2, t**3 - t, 1 - 2 * t**2)
    A = ensemble(150, 640)
    yield "sgnspike", A, A @ np.sign(signal(rng, 640, 10))
    A = operators.as_operator(rng.standard_normal((256, 1024)))
    yield "gausspike", A, A @ signal(rng, 1024, 32)
    frequencies = np.hypot(*np.meshgrid(*[np.fft.fftfreq(32)] * 2))
    F = operators.SubsampledFft(rng.random((32, 32)) < 0.03 / np.maximum(frequencies, 0.03))
    yield "phantom", F @ operators.Wavelet((32, 32), "haar").T, F @ data.shepp_logan_phantom()[8:392:12, 8:392:12]
    B = operators.Convolution(np.outer(*[[0.2, 0.6, 0.2]] * 2), (32, 32))
    yield "blurrycam", B @ operators.Wavelet((32, 32), "haar").T, B @ (data.camera()[::16, ::16] / 255)
    yield "blurspike", B, B @ signal(rng, 1024, 50)


def table_4():
    import spgl1

    for name, A, b in sparco_like():
        b, problem = np.ravel(b), models.basis_pursuit(A, np.ravel(b))
        flat = LinearOperator(A.shape, A.apply, A.adjoint, dtype=float)
        best, cells = lg.solve(problem, "flag", tol=1e-7, max_iter=10_000), []
        for variant in "1P2D", "1P2D(1)", "1P2D(5)":
            steps, products, x = pursued(problem, flat, b, VARIANTS[variant])
            cells.append(f"{variant} {steps} steps, {products} products, {norm(x, 1) / best.objective - 1:.0e}")
        x, _, _, info = spgl1.spg_bp(flat, b, opt_tol=1e-6, bp_tol=1e-6, iter_lim=MOST_STEPS)
        cells.append(f"SPGL1 {info['nprodA'] + info['nprodAt']} products, {norm(x, 1) / best.objective - 1:.0e}")
        print(f"Table 4, {name} (reference {best.status}):", "; ".join(cells), flush=True)


def group_profiles(panels, title, noise):
    costs, errors = ({name: [] for name in VARIANTS} for _ in range(2))
    for seed, n in enumerate(range(240, 720, 60)):
        rng = np.random.default_rng(seed)
        A, groups = correlated(rng, n // 3, n), rng.permutation(np.arange(n) // 12)
        x = rng.standard_normal(n) * (groups < n // 120)
        b = A @ x + noise * norm(A @ x) / (n // 3) ** 0.5 * rng.standard_normal(n // 3)
        for name, method in VARIANTS.items():
            _, products, found = pursued(models.group_basis_pursuit(A, b, groups), A, b, method)
            costs[name].append(products)
            errors[name].append(norm(found - x) / norm(x))
    for name in VARIANTS:
        print(f"{title}, {name}: medians of {np.median(costs[name]):.0f} products, error {np.median(errors[name]):.1e}")
    for panel, (measure, values) in zip(panels, {"products": costs, "recovery error": errors}.items(), strict=True):
        profile(panel, values, 16)
        finish(
            panel,
            f"{title}: {f'{noise:.0%}' if noise else 'no'} noise",
            f"{measure} over the least",
            legend=not noise and values is costs,
        )


def padmm(A, b, lam, rho, kick):
    """Linearized ADMM on (76), with the same growing penalty."""
    x, y, miss, L = np.zeros(A.shape[1]), np.zeros(len(b)), -b, norm(A, 2) ** 2
    while True:
        r = shrunk(miss + y / rho, 1 / rho)
        x = soft(x - (y / rho + miss - r) @ A / L, lam / (rho * L))
        miss = A @ x - b
        y, rho = y + rho * (miss - r), kick * rho
        yield x


def admm(A, b, lam, rho, kick):
    """Exact ADMM on (76) with a copy z of x, which takes the inverse of I + A'A. Yields z and x."""
    x, w, y, miss = np.zeros(A.shape[1]), np.zeros(A.shape[1]), np.zeros(len(b)), -b
    inverse = np.linalg.inv(np.eye(len(b)) + A @ A.T)
    while True:
        r, z = shrunk(miss + y / rho, 1 / rho), soft(x + w / rho, lam / rho)
        change = inverse @ (A @ (z - w / rho) - b - r + y / rho)
        x, miss = z - w / rho - change @ A, r - y / rho + change
        y, w, rho = y + rho * (miss - r), w + rho * (x - z), kick * rho
        yield np.array([z, x])


def table_6():
    for size, kicks in (1, (1.005, 1.01, 1.02, 1.05)), (2, (1.01,)):
        rng, m, n = np.random.default_rng(0), 350 * size, 1000 * size
        A, lam = correlated(rng, m, n) * (m / 3) ** 0.5, 0.11 * gaussian.ppf(1 - 0.025 / n)
        b = A @ signal(rng, n, 100 * size) + 0.1 * rng.standard_normal(m)
        problem, gamma = models.sqrt_lasso(A, b, lam), lam / np.abs(b @ A).max()
        best = lg.solve(problem, tol=1e-7).objective
        for kick in kicks:
            steps, (z, _) = at_rest(admm(A, b, lam, gamma, kick), lambda both: np.allclose(*both, rtol=0, atol=1e-4))
            ends = {
                "1P2D": at_rest(iterates(problem, Meg1p2d(restart=None, kick=kick, gamma0=gamma))),
                "PADMM": at_rest(padmm(A, b, lam, gamma, kick)),
                "ADMM": (steps, z),
            }
            cells = (
                f"{name} {k} steps, {(norm(A @ x - b) + lam * norm(x, 1)) / best - 1:.0e}"
                for name, (k, x) in ends.items()
            )
            print(f"Table 6, {m} x {n}, kick {kick}:", "; ".join(cells), flush=True)


def table_7():
    from sklearn.datasets import load_svmlight_file

    if not (path := Path(os.environ.get("LAGRANGIA_DATA", "")) / "libsvm" / "a1a.gz").exists():
        print("Table 7 needs libsvm/a1a.gz in the folder LAGRANGIA_DATA")
        return
    X, labels = load_svmlight_file(str(path))
    for inverse in 1e-3, 111.1, 1000.0:
        problem = models.svm(X, labels, 1 / inverse)
        steps, w = at_rest(iterates(problem, Meg1p2d(restart=None, kick=1.005, gamma0=0.01)))
        value = np.maximum(1 - labels * (X @ w), 0).sum() + w @ w / (2 * inverse)
        error, accuracy = value / lg.solve(problem).objective - 1, np.mean(np.sign(X @ w) == labels)
        print(f"Table 7, 1 / lambda = {inverse}: {steps} steps, accuracy {accuracy:.4f}, objective error {error:.0e}")


def draw(figure):
    figure.set_size_inches(14, 3.2)
    panels = figure.subplots(1, 4)
    table_4()
    group_profiles(panels[:2], "Figure 9", 0.0)
    group_profiles(panels[2:], "Figure 10", 0.05)
    table_6()
    table_7()
