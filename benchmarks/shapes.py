"""The papers' largest shapes, with time and peak memory (Linux); and the SVM on a LIBSVM file, if one is given."""

import sys

import numpy as np
import scipy.sparse as sp
from iteration import memory, reset_peak
from scipy import ndimage
from skimage import data
from sklearn.datasets import load_svmlight_file

import lagrangia as lg


def robust_pca(rng):
    M = rng.standard_normal((20800, 10)) @ rng.standard_normal((10, 200))
    M += (rng.random(M.shape) < 0.05) * rng.uniform(-50, 50, M.shape)
    return M.nbytes, lambda: lg.solve(lg.models.robust_pca(M))


def svm(rng, samples=20_000, features=1_350_000, words=450):
    """Like text: a few words are common, most are rare, and each row has length one."""
    columns = (features ** rng.random(samples * words)).astype(np.int32) - 1
    X = sp.csr_array(
        (np.ones(len(columns)), (np.repeat(np.arange(samples, dtype=np.int32), words), columns)),
        shape=(samples, features),
    )
    X.data[:] = 1
    X = sp.csr_array(sp.diags_array(np.diff(X.indptr) ** -0.5) @ X)
    scores = X @ rng.standard_normal(features)
    labels = np.sign(scores - np.median(scores) + 0.2 * rng.standard_normal(samples))
    return X.data.nbytes + X.indices.nbytes, lambda: lg.solve(lg.models.svm(X, labels, 1.0))


def blurred(side):
    bell = np.exp(-(np.arange(-4, 5) ** 2) / 8)
    kernel, clean = np.outer(bell, bell) / bell.sum() ** 2, ndimage.zoom(data.camera() / 255, side / 512, order=1)
    return ndimage.convolve(clean, kernel, mode="wrap"), kernel


def tv_1024(rng, side=1024):
    image, kernel = blurred(side)
    image += 0.01 * rng.standard_normal(image.shape)
    return image.nbytes, lambda: lg.solve(lg.models.tv_deblur(image, kernel, 2e-3, 0, 1), tol=1e-4)


def tv_256(rng):
    return tv_1024(rng, 256)


def poisson_256(rng):
    image, kernel = blurred(256)
    counts = 1.0 * rng.poisson(200 * image)
    return counts.nbytes, lambda: lg.solve(lg.models.poisson_deblur(counts, kernel, 0.01), tol=1e-4)


if __name__ == "__main__":
    for case in tv_256, poisson_256, tv_1024, robust_pca, svm:
        size, run = case(np.random.default_rng(0))
        reset_peak()
        before, result = memory("VmRSS"), run()
        peak = memory("VmHWM") - before
        print(
            f"{case.__name__:11} {result.status}, {result.iterations} steps, {result.seconds:.2f} s,",
            end=" ",
        )
        print(f"{peak / 1e6:.0f} MB for {size / 1e6:.0f} MB of data", flush=True)
    for path in sys.argv[1:]:
        X, labels = load_svmlight_file(path)
        for intercept in False, True:
            result = lg.solve(lg.models.svm(X, labels, 1 / 111.1, intercept=intercept))
            scores = X @ result.x + (result["intercept"] if intercept else 0)
            print(f"training accuracy {np.mean(np.sign(scores) == labels):.4f}, intercept={intercept}")
