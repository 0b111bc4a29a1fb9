"""Convolutions and finite differences on images and other grids."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.sharing import cached_property
from lagrangia._types import Array
from lagrangia.operators._base import Operator, for_kernel


class OnGrid(Operator):
    """An operator whose argument is an array of shape `grid_shape`, flattened in C order."""

    def __init__(self, shape: int | Sequence[int], leading: tuple[int, ...] = ()) -> None:
        self.grid_shape = _checks.shape("shape", shape)
        self.leading, size = leading, math.prod(self.grid_shape)
        self.shape = (math.prod(leading) * size, size)

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (*self.leading, *self.grid_shape)


class Convolution(OnGrid):
    """What `scipy.ndimage.convolve` computes, with a border that is "periodic" or "reflect"."""

    def __init__(self, kernel: Any, shape: int | Sequence[int], border: str = "periodic") -> None:
        from scipy import fft

        super().__init__(shape)
        _checks.choice("border", border, "periodic", "reflect")
        weights = _checks.array("kernel", kernel)
        if weights.ndim != len(self.grid_shape) or weights.size == 0:
            raise InputError(f"a kernel of shape {weights.shape} does not fit shape {self.grid_shape}")
        self.fft, self.border, self.padded_shape = fft, border, self.grid_shape
        if border == "reflect":
            # The mirrored margin turns it into a periodic convolution on a larger grid.
            sides = list(zip(self.grid_shape, weights.shape, strict=True))
            self.padded_shape = tuple(fft.next_fast_len(n + 2 * (k // 2), real=True) for n, k in sides)
            margins = [(k // 2, wide - n - k // 2) for (n, k), wide in zip(sides, self.padded_shape, strict=True)]
            self.sources = np.pad(np.arange(self.shape[1]).reshape(self.grid_shape), margins, "symmetric")
            self.window = tuple(slice(k // 2, k // 2 + n) for n, k in sides)
        impulse = np.zeros(self.padded_shape)
        offsets = [(np.arange(k) - k // 2) % n for k, n in zip(weights.shape, self.padded_shape, strict=True)]
        np.add.at(impulse, np.ix_(*offsets), weights)
        self.spectrum = fft.rfftn(impulse)

    def _filtered(self, image: Array, mirrored: bool) -> Array:
        """In place: conj(F) S is the conjugate of F conj(S)."""
        spectrum = self.fft.rfftn(image)
        if mirrored:
            np.conjugate(spectrum, out=spectrum)
        spectrum *= self.spectrum
        if mirrored:
            np.conjugate(spectrum, out=spectrum)
        return self.fft.irfftn(spectrum, self.padded_shape, overwrite_x=True)

    def apply(self, x: Array) -> Array:
        if self.border == "periodic":
            return self._filtered(x.reshape(self.grid_shape), False).ravel()
        return self._filtered(x[self.sources], False)[self.window].ravel()

    def adjoint(self, y: Array) -> Array:
        if self.border == "periodic":
            return self._filtered(y.reshape(self.grid_shape), True).ravel()
        padded = np.zeros(self.padded_shape)
        padded[self.window] = y.reshape(self.grid_shape)
        spread = self._filtered(padded, True)
        return np.bincount(self.sources.ravel(), spread.ravel(), self.shape[1]).astype(float, copy=False)

    @cached_property
    def norm(self) -> float:
        return float(np.abs(self.spectrum).max()) if self.border == "periodic" else super().norm


class Gradient(OnGrid):
    """Forward differences, one array for each axis. At the last index they are zero ("reflect") or wrap around."""

    def __init__(self, shape: int | Sequence[int], border: str = "reflect") -> None:
        super().__init__(shape, (len(_checks.shape("shape", shape)),))
        _checks.choice("border", border, "periodic", "reflect")
        self.wraps = border == "periodic"
        sides = self.grid_shape
        self.views = [(math.prod(sides[:k]), sides[k], math.prod(sides[k + 1 :])) for k in range(len(sides))]

    def apply(self, x: Array) -> Array:
        out, x = np.empty((len(self.views), self.shape[1])), for_kernel(x, self.shape[1])
        for own, view in zip(out, self.views, strict=True):
            _differences(x, *view, self.wraps, own)
        return out.ravel()

    def adjoint(self, y: Array) -> Array:
        out = np.zeros(self.shape[1])
        for own, view in zip(for_kernel(y, self.shape[0]).reshape(len(self.views), -1), self.views, strict=True):
            _add_adjoint_differences(own, *view, self.wraps, out)
        return out

    @cached_property
    def norm(self) -> float:
        return 2 * math.sqrt(len(self.grid_shape))

    @property
    def cost(self) -> float:
        return self.shape[0]

    def wrap_around(self) -> Operator | None:
        """The differences across the border, with which the Fourier transform diagonalizes D'D."""
        if self.wraps:
            return None
        places = np.arange(self.shape[1]).reshape(self.grid_shape)
        first, last = (np.concatenate([places.take(i, k).ravel() for k in range(places.ndim)]) for i in (0, -1))
        return _Differences(first, last, self.shape[1])


class _Differences(Operator):
    """x[first] - x[last]. A sparse matrix would hold an index for every pixel."""

    def __init__(self, first: np.ndarray, last: np.ndarray, size: int) -> None:
        self.first, self.last, self.shape = first, last, (len(first), size)

    def apply(self, x: Array) -> Array:
        return x[self.first] - x[self.last]

    def adjoint(self, y: Array) -> Array:
        sums = np.bincount(np.append(self.first, self.last), np.append(y, -y), self.shape[1])
        return sums.astype(float, copy=False)

    @property
    def cost(self) -> float:
        return sum(self.shape)


@kernel
def _differences(x: Array, outer: int, side: int, inner: int, wraps: bool, out: Array) -> None:
    """Along the middle axis of x, seen with the shape (outer, side, inner)."""
    span = (side - 1) * inner
    for start in range(0, outer * side * inner, side * inner):
        here, there, own = x[start:], x[start + inner :], out[start:]
        for i in range(span):
            own[i] = there[i] - here[i]
        for i in range(inner):
            own[span + i] = here[i] - here[span + i] if wraps else 0.0


@kernel
def _add_adjoint_differences(y: Array, outer: int, side: int, inner: int, wraps: bool, out: Array) -> None:
    span = (side - 1) * inner
    for start in range(0, outer * side * inner, side * inner):
        own, here, there = y[start:], out[start:], out[start + inner :]
        for i in range(span):
            here[i] -= own[i]
        for i in range(span):
            there[i] += own[i]
        if wraps:
            for i in range(inner):
                here[i] += own[span + i]
                here[span + i] -= own[span + i]


class Hessian(OnGrid):
    """The symmetric matrix of second differences at each point, in the first two axes of the result."""

    def __init__(self, shape: int | Sequence[int], border: str = "reflect") -> None:
        self.gradient = Gradient(shape, border)
        self.axes = len(self.gradient.grid_shape)
        super().__init__(shape, (self.axes, self.axes))

    def _forward(self, x: Array, axis: int) -> Array:
        out = np.empty(len(x))
        _differences(x, *self.gradient.views[axis], self.gradient.wraps, out)
        return out

    def _backward(self, y: Array, axis: int) -> Array:
        out = np.zeros(len(y))
        _add_adjoint_differences(y, *self.gradient.views[axis], self.gradient.wraps, out)
        return out

    def apply(self, x: Array) -> Array:
        slopes = self.gradient.apply(x).reshape(self.axes, -1)
        out = np.empty((self.axes, self.axes, self.shape[1]))
        for i in range(self.axes):
            out[i, i] = -self._backward(slopes[i], i)
            for j in range(i):
                out[i, j] = out[j, i] = self._forward(slopes[i], j)
        return out.ravel()

    def adjoint(self, y: Array) -> Array:
        planes = for_kernel(y, self.shape[0]).reshape(self.axes, self.axes, -1)
        slopes = np.empty((self.axes, self.shape[1]))
        for i in range(self.axes):
            slopes[i] = -self._forward(planes[i, i], i)
            for j in range(i):
                slopes[i] += self._backward(planes[i, j] + planes[j, i], j)
        return self.gradient.adjoint(slopes.ravel())

    @cached_property
    def norm(self) -> float:
        return 4.0 * self.axes
