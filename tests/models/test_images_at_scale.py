"""How many copies of an image or a matrix a solve holds, and how soon it can prove its answer."""

import tracemalloc

import numpy as np
import pytest
from scipy import ndimage

import lagrangia as lg
from lagrangia import models
from lagrangia.methods._flag import splitting

KERNEL = np.outer(*[np.array([1, 4, 6, 4, 1]) / 16] * 2)


def blurred(side):
    """A disc and a bar on a ramp that starts at black."""
    i, j = np.mgrid[:side, :side] / side
    clean = np.maximum(0.6 * i - 0.1, 0) + 0.4 * (np.hypot(i - 0.5, j - 0.4) < 0.2) + 0.3 * (np.abs(j - 0.8) < 0.05)
    return ndimage.convolve(np.minimum(clean, 1), KERNEL, mode="wrap")


def noisy(side):
    return blurred(side) + 0.01 * np.random.default_rng(0).standard_normal((side, side))


def copies(build, data, tol):
    """The peak, with the problem's own copy of the data. A first solve loads whatever is loaded once."""
    lg.solve(build(data), tol=tol)
    tracemalloc.start()
    try:
        assert lg.solve(build(data), tol=tol).status == "optimal"
        return tracemalloc.get_traced_memory()[1] / data.nbytes
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("bounds", [(0, 1), ()])
def test_copies_of_an_image(bounds):
    assert copies(lambda image: models.tv_deblur(image, KERNEL, 2e-3, *bounds), noisy(400), 1e-2) <= 30


@pytest.mark.parametrize("shape", [(1500, 40), (40, 1500)])
def test_copies_of_a_matrix(shape):
    rng = np.random.default_rng(0)
    M = rng.standard_normal((shape[0], 3)) @ rng.standard_normal((3, shape[1])) + 20 * (rng.random(shape) < 0.05)
    assert copies(models.robust_pca, M, 1e-4) <= 12


@pytest.mark.parametrize(
    "problem",
    [
        models.tv_deblur(noisy(48), KERNEL, 2e-3),
        models.tv_deblur(noisy(48), KERNEL, 2e-3, lower=0),
        models.poisson_deblur(np.random.default_rng(0).poisson(200 * blurred(48)), KERNEL, 0.01),
        models.poisson_deblur(np.random.default_rng(0).poisson(10 * blurred(48)), KERNEL, 0.05, background=0.5),
    ],
    ids=["tv", "tv above zero", "poisson", "few photons"],
)
def test_an_image_without_both_bounds_is_proved_good_early(problem):
    result = lg.solve(problem, tol=1e-4, max_iter=600)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(lg.solve(problem, tol=1e-12, max_iter=700).objective, rel=1e-4)


@pytest.mark.parametrize("share", [1.0, 0.01])
def test_a_sketch_keeps_the_length(share):
    v, out = (np.random.default_rng(0).random(64_000) < share).astype(float), np.zeros(2000)
    splitting._add_signed_sums(v, out)
    assert np.linalg.norm(out) == pytest.approx(np.linalg.norm(v), rel=0.1)
