"""The models on data that scikit-learn and scikit-image ship, or that we generate: python gallery.py FOLDER."""

import sys
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from scipy import ndimage
from skimage import data
from sklearn.datasets import load_breast_cancer, load_diabetes

import lagrangia as lg

rng = np.random.default_rng(0)


def solved(problem, **options):
    result = lg.solve(problem, **options)
    assert result.status == "optimal", result
    return result


def show(panel, image, title, top=1):
    panel.imshow(image, cmap="gray", vmin=0, vmax=top)
    panel.set_title(title)
    panel.set_axis_off()


def sparse(figure):
    left, middle, right = figure.subplots(1, 3)
    diabetes, lams = load_diabetes(), np.geomspace(1000, 0.5, 60)
    results = lg.models.path(lambda lam: lg.models.lasso(diabetes.data, diabetes.target, lam, intercept=True), lams)
    left.semilogx(lams, [result.x for result in results])
    left.set(title="Lasso path, diabetes data", xlabel="lam", ylabel="coefficient")

    spikes = rng.standard_normal(1024) * (rng.random(1024) < 0.02)
    sensing = lg.operators.SubsampledFft(rng.random(1024) < 0.1)
    middle.plot(np.flatnonzero(spikes), spikes[spikes != 0], "o", color="C1", fillstyle="none")
    middle.plot(solved(lg.models.basis_pursuit(sensing, sensing @ spikes)).x)
    middle.set_title("Spikes from a tenth of their spectrum")

    X, labels = load_breast_cancer(return_X_y=True)
    X = (X - X.mean(axis=0)) / X.std(axis=0)
    result = solved(lg.models.l1_svm(X, labels, 10.0, intercept=True))
    for label, name in enumerate(("malignant", "benign")):
        right.hist(X[labels == label] @ result.x + result["intercept"], 30, alpha=0.6, label=name)
    right.set(title=f"l1 SVM on {np.count_nonzero(result.x)} of 30 features", xlabel="score")
    right.legend()


def images(figure):
    panels, clean = figure.subplots(2, 3), data.camera()[60:316:2, 130:386:2] / 255
    kernel = np.outer(*[np.array([1, 4, 6, 4, 1]) / 16] * 2)
    blurred = ndimage.convolve(clean, kernel, mode="wrap")
    noisy, shaken = clean + 0.1 * rng.standard_normal(clean.shape), blurred + 0.01 * rng.standard_normal(clean.shape)
    counts = rng.poisson(200 * blurred)
    for column, (given, title, problem, model, top) in enumerate(
        [
            (noisy, "noise", lg.models.tv_denoise(noisy, 0.08), "tv_denoise", 1),
            (shaken, "blur", lg.models.tv_deblur(shaken, kernel, 2e-3, lower=0, upper=1), "tv_deblur", 1),
            (counts, "blur and photon noise", lg.models.poisson_deblur(counts, kernel, 0.01), "poisson_deblur", 200),
        ]
    ):
        show(panels[0, column], given, title, top)
        show(panels[1, column], solved(problem, tol=1e-3).x, model, top)


def low_rank(figure):
    panels, video = figure.subplots(1, 5), np.tile(data.camera()[::8, ::8] / 255, (40, 1, 1))
    video *= 1 + 0.1 * np.sin(np.arange(40))[:, None, None]
    for time, frame in enumerate(video):
        frame[45:53, time + 8 : time + 14] = 1
    background = solved(lg.models.robust_pca(video.reshape(40, -1)), tol=1e-4).x.reshape(video.shape)
    show(panels[0], video[20], "a frame of a video")
    show(panels[1], background[20], "robust_pca")
    show(panels[2], np.abs(video - background)[20], "the rest")
    plaid = (np.sin(np.arange(64) / 3)[:, None] + np.sign(np.cos(np.arange(64) / 4)) + 2) / 4
    holes = np.where(rng.random(plaid.shape) < 0.3, plaid, np.nan)
    show(panels[3], holes, "30% of the entries")
    show(panels[4], solved(lg.models.matrix_completion(holes), tol=1e-4).x, "matrix_completion")


if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else ".")
    for draw, height in (sparse, 3.2), (images, 6.8), (low_rank, 2.3):
        figure = Figure(figsize=(10, height), layout="constrained")
        draw(figure)
        figure.savefig(folder / f"{draw.__name__}.png", dpi=80)
    A = rng.standard_normal((200, 600))
    b = A @ (rng.standard_normal(600) * (rng.random(600) < 0.05)) + 0.1 * rng.standard_normal(200)
    rivals = ["auto", "flag", "neapal", "meg-1p2d", "apd-explicit", "ifalm", lg.methods.Flag(restart=None)]
    table = lg.compare(lg.models.sqrt_lasso(A, b, 1.5), rivals, tol=1e-8, max_iter=1500)
    table.plot(folder / "convergence.png", "Square-root lasso, 200 x 600")
