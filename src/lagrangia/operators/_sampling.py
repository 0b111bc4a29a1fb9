"""Operators that keep some entries of an array, or of its Fourier or cosine transform."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrangia._errors import InputError
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.operators._base import Operator
from lagrangia.operators._grid import grid
from lagrangia.operators._matrices import Sparse, as_operator


def _kept(mask: Any) -> tuple[tuple[int, ...], np.ndarray]:
    flags = np.asarray(mask)
    if flags.dtype != bool or flags.size == 0:
        raise InputError("mask must be an array of booleans in the shape of the argument")
    return flags.shape, np.flatnonzero(flags)


class Mask(Sparse):
    """x[mask]."""

    def __init__(self, mask: Any) -> None:
        _, kept = _kept(mask)
        indptr = np.append(0, np.cumsum(np.ravel(mask))).astype(np.int32)
        super().__init__(Csc(indptr, np.arange(len(kept), dtype=np.int32), np.ones(len(kept)), len(kept)))


class SubsampledDct(Operator):
    """The orthonormal cosine transform (type II) of an array in the shape of `mask`, where that is true."""

    parts = 1

    def __init__(self, mask: Any) -> None:
        from scipy import fft

        self.fft, (self.sides, self.kept) = fft, _kept(mask)
        self.shape = (self.parts * len(self.kept), int(np.prod(self.sides)))

    def apply(self, x: Array) -> Array:
        return self.fft.dctn(x.reshape(self.sides), norm="ortho").ravel()[self.kept]

    def adjoint(self, y: Array) -> Array:
        spectrum = np.zeros(self.shape[1])
        spectrum[self.kept] = y
        return self.fft.idctn(spectrum.reshape(self.sides), norm="ortho").ravel()

    @cached_property
    def norm(self) -> float:
        return 1.0


class SubsampledFft(SubsampledDct):
    """The same for the unitary Fourier transform of a real array. Each value is a pair: real, imaginary."""

    parts = 2

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (len(self.kept), 2)

    def apply(self, x: Array) -> Array:
        return self.fft.fftn(x.reshape(self.sides), norm="ortho").ravel()[self.kept].view(np.float64)

    def adjoint(self, y: Array) -> Array:
        spectrum = np.zeros(self.shape[1], complex)
        spectrum[self.kept] = y[0::2] + 1j * y[1::2]
        return self.fft.ifftn(spectrum.reshape(self.sides), norm="ortho").real.ravel()


def stack(parts: Sequence[Any], *, side_by_side: bool = False) -> Operator:
    """Matrices or operators on top of each other, or side by side."""
    operators = [as_operator(part, f"parts[{k}]") for k, part in enumerate(parts)]
    heights, widths = ([operator.shape[axis] for operator in operators] for axis in (0, 1))
    if len(set(heights if side_by_side else widths)) != 1:
        raise InputError(f"operators of shapes {[operator.shape for operator in operators]} cannot be stacked")
    if side_by_side:
        return grid([operators], heights[:1], widths)
    return grid([[operator] for operator in operators], heights, widths[:1])
