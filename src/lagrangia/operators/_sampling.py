"""Operators that keep some entries of an array, or of its Fourier or cosine transform."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.sharing import cached_property
from lagrangia._kernels.threads import fft_workers, parallel_map, thread_count
from lagrangia._types import Array
from lagrangia.operators._base import Operator, for_kernel
from lagrangia.operators._complex import Complex
from lagrangia.operators._grid import grid
from lagrangia.operators._matrices import Sparse, as_operator

_THREADED_SIZE = 10_000  # of an image whose transform repays a thread


def _kept(mask: Any) -> tuple[tuple[int, ...], np.ndarray]:
    flags = np.asarray(mask)
    if flags.dtype != bool or flags.size == 0:
        raise InputError("mask must be an array of booleans in the shape of the argument")
    return flags.shape, np.flatnonzero(flags)


class Mask(Sparse):
    """x[mask]."""

    def __init__(self, mask: Any) -> None:
        self.kept = kept = _kept(mask)[1]
        indptr = np.append(0, np.cumsum(np.ravel(mask))).astype(np.int32)
        super().__init__(Csc(indptr, np.arange(len(kept), dtype=np.int32), np.ones(len(kept)), len(kept)))

    def apply(self, x: Array) -> Array:
        return x[self.kept]

    def adjoint(self, y: Array) -> Array:
        return self.spread(y)

    def on_pairs(self) -> Operator:
        return Mask(np.repeat(self.spread(1.0) > 0, 2))

    def spread(self, values: Array | float, elsewhere: float = 0.0) -> Array:
        out = np.full(self.shape[1], elsewhere, np.result_type(values))
        out[self.kept] = values
        return out

    @cached_property
    def norm(self) -> float:
        return float(len(self.kept) > 0)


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

    def on_pairs(self) -> Operator:
        return _Encoding(self.sides, self.kept, None, None)

    def apply(self, x: Array) -> Array:
        return self.fft.fftn(x.reshape(self.sides), norm="ortho").ravel()[self.kept].view(np.float64)

    def adjoint(self, y: Array) -> Array:
        spectrum = np.zeros(self.shape[1], complex)
        spectrum[self.kept] = y[0::2] + 1j * y[1::2]
        return self.fft.ifftn(spectrum.reshape(self.sides), norm="ortho").real.ravel()


class FourierSampling(Complex):
    """MRI's forward model: the unitary Fourier transform of the image times each coil's map, where `mask` is true.

    The result has a row for each coil, or is one row without `coils`. If `centered`, the origin of both the image and
    the mask is in the middle, as after `fftshift`. `.T` gives the zero-filled reconstruction.
    """

    def __init__(self, mask: Any, coils: Any = None, *, centered: bool = True) -> None:
        (sides, kept), phases = _kept(mask), None
        if coils is not None:
            if np.ndim(coils) != len(sides) + 1 or np.shape(coils)[1:] != sides or not len(coils):
                raise InputError(f"coils must hold a map of shape {sides} for each coil, not shape {np.shape(coils)}")
            coils = complex_array("coils", coils)
        if centered:
            waves = [(k - n // 2) % n for k, n in zip(np.unravel_index(kept, sides), sides, strict=True)]
            phases = np.exp(2j * np.pi * sum(k * (n // 2) % n / n for k, n in zip(waves, sides, strict=True)))
            kept = np.ravel_multi_index(waves, sides)
        super().__init__(_Encoding(sides, kept, coils, phases), (*np.shape(coils)[:1], len(kept)))


def complex_array(name: str, value: Any) -> Any:
    """A checked copy."""
    real, imaginary = (_checks.array(name, part(value), copy=False) for part in (np.real, np.imag))
    return real + 1j * imaginary


class _Encoding(Operator):
    """Between pairs. The coils go to the threads, or with one coil the lines of its transform."""

    def __init__(self, sides: tuple[int, ...], kept: np.ndarray, coils: Any, phases: Any) -> None:
        self.sides, self.kept, self.coils, self.phases = sides, kept, coils, phases
        self.count = 1 if coils is None else len(coils)
        self.shape = (2 * self.count * len(kept), 2 * math.prod(sides))

    @cached_property
    def _single_coils(self) -> Any:
        return self.coils.astype(np.complex64)

    def _complex(self, v: Array, size: int) -> tuple[Any, Any]:
        """The vector and the maps, in the vector's precision."""
        v = for_kernel(v, size, single=True)
        if v.dtype == np.float64:
            return v.view(np.complex128), self.coils
        return v.view(np.complex64), None if self.coils is None else self._single_coils

    def _each_coil(self, task: Callable[[int], Any]) -> Iterator[Any]:
        width = thread_count() if self.shape[1] >= _THREADED_SIZE else 1
        for first in range(0, self.count, width):
            yield from parallel_map(task, range(first, min(first + width, self.count)))

    def apply(self, x: Array) -> Array:
        from scipy.fft import fftn

        image, coils = self._complex(x, self.shape[1])

        def sampled(k: int) -> Any:
            seen = image.reshape(self.sides) if coils is None else coils[k] * image.reshape(self.sides)
            return fftn(seen, norm="ortho", overwrite_x=coils is not None, workers=fft_workers(len(x))).take(self.kept)

        out = np.array(list(self._each_coil(sampled)))
        if self.phases is not None:
            out *= self.phases
        return out.ravel().view(out.real.dtype)

    def adjoint(self, y: Array) -> Array:
        from scipy.fft import ifftn

        samples, coils = self._complex(y, self.shape[0])

        def conjugate_image(k: int) -> Any:
            spectrum, own = np.zeros(self.sides, samples.dtype), samples.reshape(self.count, -1)[k]
            spectrum.ravel()[self.kept] = own if self.phases is None else own * self.phases.conj()
            image = ifftn(spectrum, norm="ortho", overwrite_x=True, workers=fft_workers(self.shape[1]))
            return image if coils is None else np.multiply(np.conjugate(image, out=image), coils[k], out=image)

        total = reduce(operator.iadd, self._each_coil(conjugate_image))
        return (total if coils is None else np.conjugate(total, out=total)).ravel().view(samples.real.dtype)

    @cached_property
    def norm(self) -> float:
        return 1.0 if self.coils is None else math.sqrt(np.sum(np.abs(self.coils) ** 2, axis=0).max())


def stack(parts: Sequence[Any], *, side_by_side: bool = False) -> Operator:
    """Matrices or operators on top of each other, or side by side."""
    operators = [as_operator(part, f"parts[{k}]") for k, part in enumerate(parts)]
    if any(isinstance(each, Complex) for each in operators):
        paired = stack([each.on_pairs() for each in operators], side_by_side=side_by_side)
        return Complex(paired, (paired.shape[0] // 2,))
    heights, widths = ([each.shape[axis] for each in operators] for axis in (0, 1))
    if len(set(heights if side_by_side else widths)) != 1:
        raise InputError(f"operators of shapes {[each.shape for each in operators]} cannot be stacked")
    if side_by_side:
        return grid([operators], heights[:1], widths)
    return grid([[each] for each in operators], heights, widths[:1])
