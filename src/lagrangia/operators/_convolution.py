"""Convolutions: tap by tap for a small, sparse or separable kernel, and otherwise by the FFT."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.sharing import cached_property
from lagrangia._kernels.threads import fft_workers, parallel_map, ranges
from lagrangia._types import Array
from lagrangia.operators._base import Operator, for_kernel
from lagrangia.operators._images import OnGrid

_MOST_TAPS = 128  # beyond it, the FFT is faster
_RUN = 512  # entries that are summed while they stay in the fastest cache
_LEAST_WORK = 500_000  # multiplications that repay a thread


class Convolution(OnGrid):
    """What `scipy.ndimage.convolve` computes, with a border that is "periodic" or "reflect"."""

    def __init__(self, kernel: Any, shape: int | Sequence[int], border: str = "periodic") -> None:
        super().__init__(shape)
        _checks.choice("border", border, "periodic", "reflect")
        self.weights, self.border = _checks.array("kernel", kernel), border
        if self.weights.ndim != len(self.grid_shape) or self.weights.size == 0:
            raise InputError(f"a kernel of shape {self.weights.shape} does not fit shape {self.grid_shape}")
        passes = min([self.weights], _separated(self.weights), key=lambda each: sum(map(np.count_nonzero, each)))
        self.passes = passes if sum(map(np.count_nonzero, passes)) <= _MOST_TAPS else []
        # With a margin, every border is that of a plain sum, or of a periodic convolution on a larger grid.
        self.reach = [k - 1 if self.passes or border == "reflect" else 0 for k in self.weights.shape]
        self.padded_shape = tuple(n + k for n, k in zip(self.grid_shape, self.reach, strict=True))
        if not self.passes and border == "reflect":
            from scipy.fft import next_fast_len

            self.padded_shape = tuple(next_fast_len(side, real=True) for side in self.padded_shape)
        self.window = tuple(slice(k // 2, k // 2 + n) for n, k in zip(self.grid_shape, self.reach, strict=True))

    @cached_property
    def _margins(self) -> list[tuple[tuple[Any, ...], tuple[Any, ...]]]:
        """Pairs of a slab in the margin and the slab that it repeats, axis by axis."""
        pairs, mode = [], "symmetric" if self.border == "reflect" else "wrap"
        for axis, (n, k) in enumerate(zip(self.grid_shape, self.reach, strict=True)):
            sources, before = np.pad(np.arange(n) + k // 2, (k // 2, k - k // 2), mode), (slice(None),) * axis  # type: ignore[call-overload]
            for run in _runs(k // 2, n, k):
                pairs.append(((*before, run), (*before, sources[run])))
        return pairs

    @cached_property
    def _taps(self) -> list[tuple[np.ndarray, Array]]:
        """The offsets in the padded array and the weights of each pass, four at a time."""
        strides = np.cumprod([1, *self.padded_shape[:0:-1]])[::-1]
        taps = [(np.argwhere(each) @ strides, each[each != 0]) for each in self.passes]
        return [(np.pad(at, (0, -len(at) % 4)).astype(np.int64), np.pad(w, (0, -len(at) % 4))) for at, w in taps]

    def _spectrum(self, shape: tuple[int, ...]) -> Any:
        from scipy.fft import rfftn

        impulse = np.zeros(shape)
        offsets = [(np.arange(k) - k // 2) % n for k, n in zip(self.weights.shape, shape, strict=True)]
        np.add.at(impulse, np.ix_(*offsets), self.weights)
        return rfftn(impulse)

    @cached_property
    def _padded_spectrum(self) -> Any:
        return self._spectrum(self.padded_shape)

    def _filtered(self, padded: Array, is_adjoint: bool) -> Array:
        """In place: conj(F) S is the conjugate of F conj(S)."""
        from scipy import fft

        spectrum = fft.rfftn(padded, workers=(workers := fft_workers(padded.size)))
        if is_adjoint:
            np.conjugate(spectrum, out=spectrum)
        spectrum *= self._padded_spectrum
        if is_adjoint:
            np.conjugate(spectrum, out=spectrum)
        return fft.irfftn(spectrum, self.padded_shape, overwrite_x=True, workers=workers)

    def _summed(self, source: Array, is_adjoint: bool) -> Array:
        """The same tap by tap. What runs over the end of a line meets only zeros, or lands in the margin."""
        source, strides = source.ravel(), np.cumprod([1, *self.padded_shape[:0:-1]])[::-1]
        for each, (offsets, weights) in zip(self.passes, self._taps, strict=True):
            centred = offsets - int(np.array(each.shape) // 2 @ strides)
            source = _correlated(source, centred if is_adjoint else -centred, weights.astype(source.dtype))
        return source.reshape(self.padded_shape)

    def _padded(self, v: Array) -> Array:
        image = for_kernel(v, self.shape[1], single=True).reshape(self.grid_shape)
        if self.padded_shape == self.grid_shape:
            return image
        padded = np.zeros(self.padded_shape, image.dtype)
        padded[self.window] = image
        return padded

    def apply(self, x: Array) -> Array:
        padded = self._padded(x)
        for margin, source in self._margins:
            padded[margin] = padded[source]
        return (self._summed if self.passes else self._filtered)(padded, False)[self.window].ravel()

    def adjoint(self, y: Array) -> Array:
        spread = self._summed(self._padded(y), True) if self.passes else self._filtered(self._padded(y), True)
        for margin, source in reversed(self._margins):
            spread[source] += spread[margin]
        return spread[self.window].ravel()

    @cached_property
    def norm(self) -> float:
        if self.border == "periodic":
            return float(np.abs(self._spectrum(self.grid_shape)).max())
        sides = enumerate(self.weights.shape)
        is_even = all(k % 2 and np.array_equal(self.weights, np.flip(self.weights, axis)) for axis, k in sides)
        return float(self.weights.sum()) if is_even and self.weights.min() >= 0 else super().norm

    def on_pairs(self) -> Operator:
        return Convolution(self.weights[..., None], (*self.grid_shape, 2), self.border)

    def absolute_sums(self) -> tuple[float, Array | float]:
        mass = float(np.abs(self.weights).sum())
        if self.border == "periodic":
            return mass, mass
        absolute = self if self.weights.min() >= 0 else Convolution(np.abs(self.weights), self.grid_shape, "reflect")
        return mass, absolute.adjoint(np.ones(self.shape[0]))


def _runs(first: int, n: int, reach: int) -> Iterator[slice]:
    """The margins of n entries that begin at `first`, in runs within which no entry repeats."""
    yield from (slice(max(end - n, 0), end) for end in range(first, 0, -n))
    yield from (slice(start, min(start + n, n + reach)) for start in range(first + n, n + reach, n))


def _separated(weights: Array) -> list[Array]:
    """A kernel for each axis, if their product is this one."""
    peak = np.unravel_index(np.argmax(np.abs(weights)), weights.shape)
    lines = [
        weights[tuple(slice(None) if k == axis else slice(i, i + 1) for k, i in enumerate(peak))]
        for axis in range(weights.ndim)
    ]
    factors = [lines[0], *(line / (weights[peak] or 1.0) for line in lines[1:] if line.size > 1)]
    is_exact = np.allclose(reduce(np.multiply, factors), weights, rtol=0, atol=1e-15 * abs(weights[peak]))
    return factors if is_exact else [weights]


def _correlated(source: Array, offsets: np.ndarray, weights: Array) -> Array:
    out = np.empty_like(source)
    spans = ranges(len(out), _LEAST_WORK / max(len(weights), 1), _RUN)
    parallel_map(lambda span: _correlate(source, offsets, weights, out, *span), spans)
    return out


@kernel(borrows=True)
def _correlate(source: Array, offsets: np.ndarray, weights: Array, out: Array, first: int, last: int) -> None:
    """out[i] = the sum of weights[t] source[i + offsets[t]], where the source is 0 beyond its ends."""
    for start in range(first, last, _RUN):
        own = out[start : start + _RUN]
        for i in range(len(own)):
            own[i] = 0
        for t in range(0, len(offsets), 4):
            p, q, r, s = start + offsets[t], start + offsets[t + 1], start + offsets[t + 2], start + offsets[t + 3]
            if min(p, q, r, s) >= 0 and max(p, q, r, s) + len(own) <= len(source):
                a, b, c, d = source[p:], source[q:], source[r:], source[s:]
                w, x, y, z = weights[t], weights[t + 1], weights[t + 2], weights[t + 3]
                for i in range(len(own)):
                    own[i] += w * a[i] + x * b[i] + y * c[i] + z * d[i]
                continue
            for k in range(t, t + 4):
                at = start + offsets[k]
                part, a, w = own[max(-at, 0) :], source[max(at, 0) :], weights[k]
                for i in range(min(len(part), len(a))):
                    part[i] += w * a[i]
