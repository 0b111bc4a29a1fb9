import numpy as np
import pylops
import pytest
import scipy.sparse as sp
from scipy import fft, ndimage
from scipy.sparse.linalg import aslinearoperator

from lagrangia import operators as op

rng = np.random.default_rng(0)
SHAPE, KERNEL = (7, 10), rng.standard_normal((3, 4))
MASK, COMPLEX = rng.random(SHAPE) < 0.4, rng.standard_normal((5, 70)) + 1j * rng.standard_normal((5, 70))
OPERATORS = {
    **{f"blur, {border}": op.Convolution(KERNEL, SHAPE, border) for border in ("periodic", "reflect")},
    **{f"gradient, {border}": op.Gradient(SHAPE, border) for border in ("periodic", "reflect")},
    **{f"hessian, {border}": op.Hessian(SHAPE, border) for border in ("periodic", "reflect")},
    "gradient of a volume": op.Gradient((2, 5, 7)),
    "mask": op.Mask(MASK),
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


@pytest.mark.parametrize("kernel", [KERNEL, rng.standard_normal((5, 5)), rng.standard_normal((9, 2))])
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
