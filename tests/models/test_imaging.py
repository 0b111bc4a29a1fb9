"""The imaging models and complex variables, against CVXPY and scikit-image."""

import cvxpy as cp
import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from scipy import fft
from scipy.sparse.linalg import aslinearoperator
from skimage import data, restoration, transform

import lagrangia as lg
from lagrangia import functions as fn
from lagrangia import models
from lagrangia import operators as op

rng = np.random.default_rng(0)
SHAPE = 8, 6


def drawn(*shape):
    return rng.standard_normal(shape) + 1j * rng.standard_normal(shape)


def matrix(A, size):
    return np.array([np.ravel(A @ unit) for unit in np.eye(size)]).T


def tv(x):
    """Of a flat CVXPY variable."""
    down, across = np.split(matrix(op.Gradient(SHAPE), 48), 2)
    parts = [part(D @ x) for D in (down, across) for part in ((cp.real, cp.imag) if x.is_complex() else (lambda e: e,))]
    return cp.sum(cp.norm(cp.vstack(parts), axis=0))


def agree(problem, objective, constraints=()):
    """By name too, since `auto` soon writes out the matrices of so small a problem."""
    best = cp.Problem(cp.Minimize(objective), list(constraints)).solve(solver="CLARABEL")
    for method in "auto", "flag":
        result = lg.solve(problem, method, max_iter=100_000)
        assert result.status == "optimal" and result.objective == pytest.approx(best, rel=1e-5)
    return result


M, B, WEIGHTS = drawn(5, 12), drawn(5), rng.random(12) + 0.5
PENALTIES = {
    "l1": (fn.L1(WEIGHTS), lambda x: WEIGHTS @ cp.abs(x)),
    "l2": (2 * fn.L2(), lambda x: 2 * cp.norm(x)),
    "linf": (fn.LInf(), lambda x: cp.max(cp.abs(x))),
    "squares": (fn.SquaredL2(WEIGHTS), lambda x: WEIGHTS @ cp.square(cp.abs(x)) / 2),
    "elastic": (fn.ElasticNet(1, 2), lambda x: cp.norm1(x) + cp.sum_squares(x)),
    "huber": (fn.Huber(0.1), lambda x: cp.sum(cp.huber(cp.abs(x), 0.1)) / 2),
    "labels": (fn.GroupL2(np.arange(12) % 2), lambda x: cp.norm(x[0::2]) + cp.norm(x[1::2])),
    "rows": (fn.GroupL2(axis=1), lambda x: sum(cp.norm(x[k : k + 4]) for k in (0, 4, 8))),
    "nuclear": (fn.Nuclear(), lambda x: cp.normNuc(cp.reshape(x, (3, 4), "C"))),
}


@pytest.mark.parametrize(("ours", "theirs"), PENALTIES.values(), ids=PENALTIES)
def test_norms_take_the_modulus(ours, theirs):
    x, u = lg.Variable((3, 4), "x", complex=True), cp.Variable(12, complex=True)
    result = agree(lg.Problem(ours(x), [rows := M @ x == B]), theirs(u), [M @ u == B])
    assert result.x.shape == result.z.shape == (3, 4) and M @ result["x"].ravel() == pytest.approx(B, abs=1e-4)
    if not (ours.offers("gradient") or isinstance(ours, fn.Nuclear)):  # then z is the whole subgradient
        assert M.conj().T @ result[rows] + result.z.ravel() == pytest.approx(0, abs=1e-4)


@pytest.mark.parametrize(
    "kind", [np.asarray, sp.csr_array, aslinearoperator, lambda M: pylops.MatrixMult(M, dtype=M.dtype)]
)
@pytest.mark.parametrize("A", [M, M.real], ids=["complex", "real"])
def test_matrices_and_foreign_operators_are_taken_as_they_are(kind, A):
    x, u = lg.Variable(12, complex=True), cp.Variable(12, complex=True)
    problem = lg.Problem(fn.SquaredL2()(kind(A) @ x - B) + 0.5 * fn.L1()(x), [fn.L1Ball(1.0)(x)])
    result = agree(problem, cp.sum_squares(A @ u - B) / 2 + cp.norm1(u) / 2, [cp.norm1(u) <= 1])
    assert lg.solve(problem, warm_start=(result.x, result.y), tol=1e-5).iterations == 0
    assert (kind(A) @ np.ones(12)).shape == (5,)


def test_complex_arithmetic_is_numpys():
    z, r, c = drawn(3, 4), rng.standard_normal(4), drawn(4)

    def formula(x, t):
        return (c * x.conj() + 1j * t - 2)[1:] / (1 + 2j) + x.real[0] - t * x.imag.shape[0] + c @ x[2] + x.sum() * 1j

    x, t, out = lg.Variable((3, 4), complex=True), lg.Variable(4), lg.Variable((2, 4), complex=True)
    problem = lg.Problem(0, [x == z, t == r, out == formula(x, t)], output=out)
    assert lg.solve(problem).x == pytest.approx(formula(z, r), abs=1e-6)


@pytest.mark.parametrize(
    "slip",
    [lambda x: x >= 0, lambda x: fn.Hinge()(x), lambda x: lg.Problem(x.sum()), lambda x: np.ones((2, 6)) @ x],
)
def test_what_has_no_meaning_for_complex_numbers_is_refused(slip):
    with pytest.raises(lg.InputError, match=r"\.real|shape \(2, 6\)"):
        slip(lg.Variable(3, complex=True))


@pytest.mark.parametrize("axis", [0, -1])
def test_colour_denoising_is_scikit_images(axis):
    image = np.moveaxis(data.astronaut()[100:140, 200:230] / 255 + 0.1 * rng.standard_normal((40, 30, 3)), -1, axis)
    theirs = restoration.denoise_tv_chambolle(image, 0.1, eps=0, max_num_iter=2000, channel_axis=axis)
    assert lg.solve(models.tv_denoise(image, 0.1, channel_axis=axis)).x == pytest.approx(theirs, abs=2e-3)


def test_colour_deblurring_is_that_of_each_channel():
    image, kernel = rng.random((*SHAPE, 2)), rng.random((3, 2))
    apart = sum(lg.solve(models.tv_deblur(image[..., k], kernel, 0.1)).objective for k in range(2))
    assert lg.solve(models.tv_deblur(image, kernel, 0.1, channel_axis=-1)).objective == pytest.approx(apart, rel=1e-5)


def test_inpainting():
    image, known, u = rng.random(SHAPE), rng.random(SHAPE) < 0.5, cp.Variable(48)
    holed, misfit = np.where(known, image, np.nan), (u - image.ravel())[known.ravel()]
    result = agree(models.tv_inpaint(holed, known), tv(u), [misfit == 0])
    assert np.array_equal(result.x[known], image[known])
    agree(models.tv_inpaint(holed, known, 0.1, upper=0.6), cp.sum_squares(misfit) / 2 + 0.1 * tv(u), [u <= 0.6])
    colour = lg.solve(models.tv_inpaint(np.stack([holed, 2 * holed], -1), known, channel_axis=-1))
    assert colour.objective == pytest.approx(3 * result.objective, rel=1e-5)
    assert lg.solve(models.tv_inpaint(holed, known, upper=0.1)).status == "infeasible"


@pytest.mark.parametrize("coils", [None, drawn(3, *SHAPE)], ids=["one coil", "three coils"])
@pytest.mark.parametrize("wavelet", [None, "haar"])
def test_mri(coils, wavelet):
    mask, u = rng.random(SHAPE) < 0.5, cp.Variable(48, complex=True)
    mask[4, 3] = True

    def spectra(image):
        seen = fft.ifftshift(image if coils is None else coils * image, (-2, -1))
        return fft.fftshift(fft.fft2(seen, norm="ortho"), (-2, -1))

    kspace, A = spectra(drawn(*SHAPE)), np.array([spectra(e.reshape(SHAPE))[..., mask].ravel() for e in np.eye(48)]).T
    penalty = tv(u) if wavelet is None else cp.norm1(matrix(op.Wavelet(SHAPE, wavelet), 48) @ u)
    theirs = cp.sum_squares(A @ u - kspace[..., mask].ravel()) / 2 + 0.2 * penalty
    result = agree(models.mri(kspace, mask, 0.2, coils=coils, wavelet=wavelet), theirs)
    assert result.x.shape == SHAPE and result.x.dtype == complex


def test_tomography():
    angles, u = [0, 30, 75, 120], cp.Variable(48)
    A = matrix(op.ParallelBeam(SHAPE, angles), 48)
    sinogram = (A @ rng.random(48) + rng.standard_normal(len(A))).reshape(-1, 4)
    theirs = cp.sum_squares(A @ u - sinogram.ravel()) / 2 + 0.3 * tv(u)
    agree(models.tomography(sinogram, angles, 0.3, shape=SHAPE), theirs, [u >= 0])


def test_few_views_from_scikit_image_give_a_better_image_than_back_projection():
    phantom, angles = transform.resize(data.shepp_logan_phantom(), (64, 64)), np.linspace(0, 180, 20, endpoint=False)
    sinogram = transform.radon(phantom, angles)
    result = lg.solve(models.tomography(sinogram, angles, 0.05), tol=1e-3, max_iter=1500)
    assert result.status == "optimal"
    assert np.linalg.norm(result.x - phantom) < 0.4 * np.linalg.norm(transform.iradon(sinogram, angles) - phantom)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: models.tv_denoise(np.ones((4, 4)), 1, channel_axis=2), "channel_axis"),
        (lambda: models.tv_denoise(np.ones(4), 1, channel_axis=0), "channel_axis"),
        (lambda: models.tv_inpaint(np.ones((4, 4)), np.ones((4, 4))), "known"),
        (lambda: models.mri(np.ones((2, 4, 4)), np.ones((4, 4), bool), 1), "kspace"),
        (lambda: models.mri(np.full((4, 4), np.nan), np.ones((4, 4), bool), 1), "kspace"),
        (lambda: models.mri(np.ones((4, 4)), np.ones((4, 4), bool), 1, coils=np.ones((4, 4))), "coils"),
        (lambda: models.tomography(np.ones((4, 3)), [0, 90], 1), "angles"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(lg.InputError, match=cause):
        build()
