"""Finite differences on images and other grids."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.sharing import cached_property
from lagrangia._kernels.threads import fft_workers, parallel_map, ranges
from lagrangia._types import Array
from lagrangia.operators._base import Operator, for_kernel

_LEAST_PIECE = 50_000  # entries that repay a thread


def checked_axes(name: str, axes: Any, shape: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return normalize_axis_tuple(axes, len(shape))
    except (ValueError, TypeError):
        raise InputError(f"{name} {axes!r} does not fit an argument of shape {shape}") from None


class OnGrid(Operator):
    """An operator whose argument is an array of shape `grid_shape`, flattened in C order."""

    def __init__(self, shape: int | Sequence[int], leading: tuple[int, ...] = ()) -> None:
        self.grid_shape = _checks.shape("shape", shape)
        self.leading, size = leading, math.prod(self.grid_shape)
        self.shape = (math.prod(leading) * size, size)

    @property
    def output_shape(self) -> tuple[int, ...]:
        return (*self.leading, *self.grid_shape)


class Gradient(OnGrid):
    """Forward differences, one array for each of the `axes`, by default all.

    At the last index they are zero ("reflect") or wrap around ("periodic").
    """

    def __init__(
        self, shape: int | Sequence[int], border: str = "reflect", *, axes: int | Sequence[int] | None = None
    ) -> None:
        sides = _checks.shape("shape", shape)
        self.axes = checked_axes("axes", range(len(sides)) if axes is None else axes, sides)
        super().__init__(shape, (len(self.axes),))
        _checks.choice("border", border, "periodic", "reflect")
        self.wraps = border == "periodic"
        self.views = [(sides[k], math.prod(sides[k + 1 :])) for k in self.axes]

    def apply(self, x: Array) -> Array:
        x = for_kernel(x, self.shape[1], single=True)
        out = np.empty((len(self.views), len(x)), x.dtype)
        self._in_pieces(lambda k, span: _differences(x, *self.views[k], self.wraps, out[k], *span))
        return out.ravel()

    def adjoint(self, y: Array) -> Array:
        planes = for_kernel(y, self.shape[0], single=True).reshape(len(self.views), self.shape[1])
        out = np.zeros(self.shape[1], planes.dtype)
        self._in_pieces(lambda k, span: _add_adjoint_differences(planes[k], *self.views[k], self.wraps, out, *span))
        return out

    def _in_pieces(self, task: Callable[[int, tuple[int, int]], object]) -> None:
        parallel_map(lambda span: [task(k, span) for k in range(len(self.views))], ranges(self.shape[1], _LEAST_PIECE))

    @cached_property
    def norm(self) -> float:
        return 2 * math.sqrt(len(self.axes))

    def absolute_sums(self) -> tuple[float, float]:
        return 2.0, 2.0 * len(self.axes)

    @property
    def cost(self) -> float:
        return self.shape[0]

    def on_pairs(self) -> Operator:
        return Gradient((*self.grid_shape, 2), "periodic" if self.wraps else "reflect", axes=self.axes)

    def solve_normal(self, r: Array) -> Array:
        """Poisson's equation D'D x = r, in the sense of least squares, by a cosine or Fourier transform."""
        from scipy import fft

        forward, back = (fft.fftn, fft.ifftn) if self.wraps else (fft.dctn, fft.idctn)
        values, workers = np.zeros([1] * len(self.grid_shape)), fft_workers(len(r))
        for k in self.axes:
            side = self.grid_shape[k]
            waves = np.sin(np.arange(side) * (np.pi / side / (2 - self.wraps)))
            values = values + 4 * waves.reshape(-1, *[1] * (len(self.grid_shape) - 1 - k)) ** 2
        values[values == 0] = np.inf
        spectrum = forward(r.reshape(self.grid_shape), axes=self.axes, workers=workers)
        spectrum /= values
        return back(spectrum, axes=self.axes, overwrite_x=True, workers=workers).real.ravel()

    def wrap_around(self) -> Operator | None:
        """The differences across the border, with which the Fourier transform diagonalizes D'D."""
        if self.wraps:
            return None
        places = np.arange(self.shape[1]).reshape(self.grid_shape)
        first, last = (np.concatenate([places.take(i, k).ravel() for k in self.axes]) for i in (0, -1))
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


@kernel(borrows=True)
def _differences(x: Array, side: int, inner: int, wraps: bool, out: Array, first: int, last: int) -> None:
    """Some entries of those along the middle axis of x, seen with the shape (-1, side, inner)."""
    period = side * inner
    for start in range(first - first % period, last, period):
        low, border = max(start, first), start + period - inner
        own, here, there = out[low : min(border, last)], x[low:], x[low + inner :]
        for i in range(len(own)):
            own[i] = there[i] - here[i]
        for i in range(max(border, first), min(border + inner, last)):
            out[i] = x[i - period + inner] - x[i] if wraps else 0.0


@kernel(borrows=True)
def _add_adjoint_differences(y: Array, side: int, inner: int, wraps: bool, out: Array, first: int, last: int) -> None:
    period = side * inner
    for start in range(first - first % period, last, period):
        low, end = max(start, first), start + period
        own, here = out[low : min(end if wraps else end - inner, last)], y[low:]
        for i in range(len(own)):
            own[i] -= here[i]
        low = max(start + inner, first)
        own, behind = out[low : min(end, last)], y[low - inner :]
        for i in range(len(own)):
            own[i] += behind[i]
        for i in range(max(start, first), min(start + inner, last) if wraps else 0):
            out[i] += y[i + period - inner]


class Hessian(OnGrid):
    """The symmetric matrix of second differences at each point, in the first two axes of the result."""

    def __init__(self, shape: int | Sequence[int], border: str = "reflect") -> None:
        self.gradient = Gradient(shape, border)
        self.axes = len(self.gradient.grid_shape)
        super().__init__(shape, (self.axes, self.axes))

    def _forward(self, x: Array, axis: int) -> Array:
        out = np.empty(len(x))
        _differences(x, *self.gradient.views[axis], self.gradient.wraps, out, 0, len(out))
        return out

    def _backward(self, y: Array, axis: int) -> Array:
        out = np.zeros(len(y))
        _add_adjoint_differences(y, *self.gradient.views[axis], self.gradient.wraps, out, 0, len(out))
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
