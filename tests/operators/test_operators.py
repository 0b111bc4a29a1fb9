import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from scipy import fft, ndimage
from scipy.sparse.linalg import aslinearoperator
from skimage.transform import radon

from lagrangia import operators as op
from lagrangia._kernels.threads import using_threads

rng = np.random.default_rng(0)
SHAPE, KERNEL = (7, 10), rng.standard_normal((3, 4))
MASK, COMPLEX = rng.random(SHAPE) < 0.4, rng.standard_normal((5, 70)) + 1j * rng.standard_normal((5, 70))
OPERATORS = {
    **{f"blur, {border}": op.Convolution(KERNEL, SHAPE, border) for border in ("periodic", "reflect")},
    **{f"gradient, {border}": op.Gradient(SHAPE, border) for border in ("periodic", "reflect")},
    **{f"hessian, {border}": op.Hessian(SHAPE, border) for border in ("periodic", "reflect")},
    "gradient of a volume": op.Gradient((2, 5, 7)),
    "gradient along one axis": op.Gradient(SHAPE, axes=1),
    "mask": op.Mask(MASK),
    "blur by the fft": op.Convolution(rng.standard_normal((12, 13)), SHAPE, "reflect"),
    "separable blur": op.Convolution(np.outer([1, 2, 1], [1, 4, 6, 4, 1]), SHAPE, "reflect"),
    "long blur": op.Convolution(rng.standard_normal((19, 2)), SHAPE),
    "projector": op.ParallelBeam(SHAPE, [0, 20, 45, 90, 170], 9),
    "coils": op.FourierSampling(MASK, np.exp(1j * rng.standard_normal((2, *SHAPE)))),
    "fft": op.SubsampledFft(MASK),
    "dct": op.SubsampledDct(MASK),
    "stack": op.stack([op.Mask(MASK), rng.standard_normal((3, 70))]),
    "side by side": op.stack([sp.eye_array(4), np.ones((4, 2))], side_by_side=True),
    "composition": 2 * op.Mask(MASK) @ op.Convolution(KERNEL, SHAPE) - op.SubsampledDct(MASK),
    "complex matrix": op.as_operator(COMPLEX),
    "complex sparse matrix": op.as_operator(sp.csr_array(COMPLEX)),
    "complex scipy operator": op.as_operator(aslinearoperator(COMPLEX)),
    "pylops": op.as_operator(pylops.Laplacian(SHAPE)),
}


@pytest.mark.parametrize("A", OPERATORS.values(), ids=OPERATORS)
def test_adjoint_and_norm(A):
    matrix = np.array([A.apply(unit) for unit in np.eye(A.shape[1])]).T
    assert np.array([A.adjoint(unit) for unit in np.eye(A.shape[0])]) == pytest.approx(matrix, abs=1e-12)
    assert 1 - 1e-9 <= A.norm / np.linalg.norm(matrix, 2) <= 1.3


@pytest.mark.parametrize(
    "kernel",
    [
        KERNEL,
        np.eye(5),
        np.outer([1, 2, 3, 4], [1, -2]),
        np.zeros((2, 2)),
        *map(rng.standard_normal, [(9, 2), (12, 13)]),
    ],
)
@pytest.mark.parametrize(("border", "mode"), [("periodic", "wrap"), ("reflect", "reflect")])
def test_convolution_is_scipys(kernel, border, mode):
    image = rng.standard_normal(SHAPE)
    assert op.Convolution(kernel, SHAPE, border) @ image == pytest.approx(ndimage.convolve(image, kernel, mode=mode))


def test_differences_and_transforms():
    image, (i, j) = rng.standard_normal(SHAPE), np.indices(SHAPE)
    assert (op.Gradient(SHAPE) @ image)[1] == pytest.approx(np.diff(image, append=image[:, -1:]))
    assert (op.Hessian(SHAPE) @ (i * i + 3 * i * j - 2 * j * j))[:, :, 3, 4].tolist() == [[2, 3], [3, -4]]
    assert op.SubsampledFft(MASK) @ image @ [1, 1j] == pytest.approx(fft.fft2(image, norm="ortho")[MASK])
    assert op.SubsampledDct(MASK) @ image == pytest.approx(fft.dctn(image, norm="ortho")[MASK])
    for name in "complex matrix", "complex sparse matrix", "complex scipy operator":
        assert OPERATORS[name].apply(image.ravel()).view(complex) == pytest.approx(COMPLEX @ image.ravel())


@pytest.mark.parametrize("name", [name for name in OPERATORS if name != "coils"])
def test_an_operator_takes_complex_vectors(name):
    A, (a, b) = OPERATORS[name], rng.standard_normal((2, OPERATORS[name].shape[1]))
    gives_pairs = name == "fft" or name.startswith("complex")
    first, second = (A.apply(part).view(complex) if gives_pairs else A.apply(part) for part in (a, b))
    assert np.ravel(A @ (a + 1j * b)) == pytest.approx(first + 1j * second)
    paired, y = A.on_pairs(), rng.standard_normal(2 * len(first))
    assert paired.adjoint(y).view(complex).conj() @ (a + 1j * b) == pytest.approx(
        y.view(complex).conj() @ (first + 1j * second)
    )


def test_fourier_sampling_and_its_algebra():
    image, coils, D = COMPLEX[0].reshape(SHAPE), COMPLEX[1:3].reshape(2, *SHAPE), op.Convolution(KERNEL, SHAPE)
    A, plain = op.FourierSampling(MASK, coils), op.FourierSampling(MASK, centered=False)
    centred = fft.fftshift(fft.fft2(fft.ifftshift(coils * image, (1, 2)), norm="ortho"), (1, 2))
    assert A @ image == pytest.approx(centred[:, MASK])
    assert plain.T @ (plain @ image) == pytest.approx(fft.ifft2(MASK * fft.fft2(image)))
    assert (2 * A @ D) @ image == pytest.approx(2 * (A @ (D @ image)))
    assert (D @ A.T) @ (A @ image) == pytest.approx(D @ (A.T @ (A @ image)))
    assert (op.Mask(MASK) - plain) @ image == pytest.approx(image[MASK] - plain @ image)
    assert op.stack([plain, D]) @ image == pytest.approx(np.append(plain @ image, D @ image))


def test_the_projector_is_scikit_images():
    image, angles = ndimage.gaussian_filter(np.pad(rng.random((21, 20)), 8), 2), np.arange(0.0, 360, 25)
    theirs = radon(image, angles, circle=False)
    assert op.ParallelBeam(image.shape, angles) @ image == pytest.approx(theirs, abs=0.01 * theirs.max())


@pytest.mark.parametrize(
    "build",
    [
        lambda shape: op.Gradient(shape, "periodic"),
        lambda shape: op.Convolution(KERNEL, shape, "reflect"),
        lambda shape: op.Convolution(rng.random((13, 13)), shape),
        lambda shape: op.ParallelBeam(shape, [0, 10, 50, 100]),
        lambda shape: op.FourierSampling(rng.random(shape) < 0.3),
        lambda shape: op.FourierSampling(rng.random(shape) < 0.3, rng.random((4, *shape))),
        lambda shape: op.as_operator(sp.random_array((2000, np.prod(shape)), density=2e-3, rng=0)),
    ],
)
def test_threads_change_no_bit(build):
    A = build((431, 397))
    x, y = rng.standard_normal(A.shape[1]), rng.standard_normal(A.shape[0])
    with using_threads(1):
        image, pull = A.apply(x), A.adjoint(y)
    with using_threads(3):
        assert np.array_equal(A.apply(x), image) and np.array_equal(A.adjoint(y), pull)
    assert image @ y == pytest.approx(x @ pull)
