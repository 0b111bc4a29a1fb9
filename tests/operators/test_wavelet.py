"""The wavelet transform against Haar's formulas, PyWavelets' own layout, and soft thresholding."""

import sys

import numpy as np
import pytest

import lagrangia as lg
from lagrangia.operators import Wavelet

pywt = pytest.importorskip("pywt")


def test_haar():
    assert Wavelet(4, "haar") @ [1, 3, 5, 11] == pytest.approx([10, -6, -(2**0.5), -3 * 2**0.5])


@pytest.mark.parametrize(
    ("shape", "name", "levels"), [(48, "db4", None), ((8, 12), "sym8", 2), ((4, 2, 6), "coif1", 1)]
)
def test_it_is_orthogonal(shape, name, levels):
    W = Wavelet(shape, name, levels)
    identity = np.eye(W.shape[0])
    forward, backward = (np.array([product(e) for e in identity]).T for product in (W.apply, W.adjoint))
    assert forward.T @ forward == pytest.approx(identity, abs=1e-9) and backward == pytest.approx(forward.T)


def test_denoising_is_soft_thresholding():
    image, x = np.random.default_rng(0).standard_normal((16, 32)), lg.Variable((16, 32))
    W = Wavelet(image.shape, "db2")
    coefficients, _ = pywt.coeffs_to_array(pywt.wavedecn(image, "db2", "periodization"))
    assert W @ image == pytest.approx(coefficients)
    result = lg.solve(lg.Problem(lg.functions.SquaredL2()(x - image) + lg.functions.L1(0.5)(W @ x)), tol=1e-10)
    assert W @ result.x == pytest.approx(pywt.threshold(coefficients, 0.5), abs=1e-4)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((15,), "multiple of 2"),
        (((8, 12), "haar", 3), "multiple of 8"),
        ((8, "haar", 0), "levels"),
        ((8, "bior2.2"), "not orthogonal"),
        ((8, "dmey"), "not orthogonal"),
        ((8, "morl"), "discrete wavelet"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(lg.InputError, match=message):
        Wavelet(*arguments)


def test_without_pywavelets_it_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pywt", None)
    with pytest.raises(ImportError, match=r"lagrangia\[wavelets\]"):
        Wavelet(8)
