"""The nuclear norm of a matrix, and its sum over the small matrices that an image has at each pixel."""

from __future__ import annotations

import copy
import math
from typing import Self

import numpy as np

from lagrangia._errors import InputError
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Step, is_number, single
from lagrangia.functions._norms import Ball, Norm
from lagrangia.functions._singular_values import nuclear_norm, spectral_norm, thresholded
from lagrangia.operators._base import Operator, SymmetricMap


class _OfMatrices(Function):
    """A function that learns the shape of its matrices from `bind`."""

    argument_shape: tuple[int, ...] = ()

    def _fits(self, shape: tuple[int, ...]) -> bool:
        return len(shape) == 2

    def bind(self, shape: tuple[int, ...]) -> Self:
        if self.argument_shape:
            super().bind(shape)
            return self
        if not self._fits(shape):
            raise InputError(f"{self!r} acts on matrices, but its argument has shape {shape}")
        bound = copy.copy(self)
        bound.argument_shape, bound.size = shape, math.prod(shape)
        return bound

    def _shaped(self, v: Array) -> Array:
        if not self.argument_shape:
            raise InputError(f"{self!r} must learn its argument's shape first: call bind(shape)")
        return v.reshape(self.argument_shape)


class _MatrixNorm(_OfMatrices, Norm):
    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Function:
        if isinstance(stretch, np.ndarray) or not is_number(shift, 0):
            return super().transformed(weight, stretch, shift)
        scaled = copy.copy(self)
        scaled.weight = weight * abs(stretch) * self.weight
        return scaled


class Nuclear(_MatrixNorm):
    """weight times the sum of a matrix's singular values."""

    def value(self, x: Array) -> float:
        return self.weight * nuclear_norm(self._shaped(x))

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return thresholded(self._shaped(v), single(step) * self.weight).ravel()

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return _thresholding_jacobian(self._shaped(v), single(step) * self.weight)

    def dual_domain(self) -> Set:
        return SpectralBall(self.weight).bind(self.argument_shape)


def _thresholding_jacobian(matrix: Array, threshold: float) -> Operator:
    """In the singular bases, symmetric and skew parts are damped by divided differences of the thresholding."""
    wide = matrix.shape[0] < matrix.shape[1]
    U, s, Vt = np.linalg.svd(matrix.T if wide else matrix, full_matrices=False)
    kept, above = np.maximum(s - threshold, 0.0), s >= threshold

    def quotient(top: Array, bottom: Array, limit: np.ndarray) -> Array:
        return np.clip(np.divide(top, bottom, out=limit.astype(float), where=bottom != 0), 0.0, 1.0)

    both = above[:, None] & above
    symmetric = np.where(both, 1.0, quotient(kept[:, None] - kept, s[:, None] - s, both))
    skew, outside = quotient(kept[:, None] + kept, s[:, None] + s, both), quotient(kept, s, above)

    def product(d: Array) -> Array:
        rotated = (d.reshape(matrix.shape).T if wide else d.reshape(matrix.shape)) @ Vt.T
        core = U.T @ rotated
        damped = (symmetric * (core + core.T) + skew * (core - core.T)) / 2
        result = (U @ (damped - core * outside) + rotated * outside) @ Vt
        return (result.T if wide else result).ravel()

    return SymmetricMap(product, matrix.size)


class SpectralBall(_OfMatrices, Ball):
    """The matrices with no singular value above the radius."""

    def project(self, v: Array) -> Array:
        return v - thresholded(self._shaped(v), self.radius).ravel()

    def length(self, v: Array) -> float:
        return spectral_norm(self._shaped(v))

    def conjugate_value(self, z: Array) -> float:
        return self.radius * nuclear_norm(self._shaped(z))

    def diameter(self, size: int) -> float:
        return 2 * self.radius * math.sqrt(min(self.argument_shape))


class _OfPixels(_OfMatrices):
    """The first two axes hold a small matrix for each pixel of the other axes."""

    def _fits(self, shape: tuple[int, ...]) -> bool:
        return len(shape) >= 2

    def _planes(self, v: Array) -> Array:
        return np.ascontiguousarray(self._shaped(v), np.float64).reshape(*self.argument_shape[:2], -1)

    def _singular_values(self, v: Array) -> Array:
        """One row for each rank, the largest first."""
        planes = self._planes(v)
        if planes.shape[:2] != (2, 2):
            return np.linalg.svd(np.nan_to_num(planes.T), compute_uv=False).T
        (a, b), (c, d) = planes
        turn, flip = np.sqrt((a + d) ** 2 + (c - b) ** 2) / 2, np.sqrt((a - d) ** 2 + (c + b) ** 2) / 2
        return np.array([turn + flip, np.abs(turn - flip)])

    def _clipped(self, v: Array, radius: Step) -> Array:
        """Each matrix with its singular values cut back to its radius; one that is inside stays as it is."""
        planes = self._planes(v)
        pixels = planes.shape[2]
        radii = np.full(pixels, radius[:pixels] if isinstance(radius, np.ndarray) else radius, np.float64)
        if planes.shape[:2] == (2, 2):
            out = np.empty(len(v))
            _clip_two_by_two(planes.ravel(), radii, out)
            return out
        U, s, Vt = np.linalg.svd(np.nan_to_num(planes.T), full_matrices=False)
        return v - ((U * np.maximum(s - radii[:, None], 0.0)[:, None, :]) @ Vt).T.ravel()

    def pooled(self, values: Array) -> Array:
        planes = self._planes(values)
        return np.broadcast_to(planes.mean(axis=(0, 1)), planes.shape).ravel()


class Schatten(_OfPixels, _MatrixNorm):
    """weight times the sum over pixels of the Schatten 1-norm (the nuclear norm) of x[:, :, pixel]."""

    def value(self, x: Array) -> float:
        return self.weight * float(self._singular_values(x).sum())

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return v - self._clipped(v, step * self.weight)

    def dual_domain(self) -> Set:
        return PixelBalls(self.weight).bind(self.argument_shape)


class PixelBalls(_OfPixels, Ball):
    """No singular value above the radius, at any pixel."""

    def project(self, v: Array) -> Array:
        return self._clipped(v, self.radius)

    def length(self, v: Array) -> float:
        return float(self._singular_values(v).max(initial=0.0))

    def conjugate_value(self, z: Array) -> float:
        return self.radius * float(self._singular_values(z).sum())


@kernel
def _clip_two_by_two(v: Array, radii: Array, out: Array) -> None:
    """A 2 x 2 matrix is a rotation of size `turn` plus a reflection of size `flip`.

    Its singular values are turn + flip and |turn - flip|, so the ball is a triangle in those two sizes.
    """
    n = len(radii)
    for i in range(n):
        a, b, c, d, radius = v[i], v[n + i], v[2 * n + i], v[3 * n + i], radii[i]
        e, f, g, h = (a + d) / 2, (a - d) / 2, (c + b) / 2, (c - b) / 2
        turn, flip = math.sqrt(e * e + h * h), math.sqrt(f * f + g * g)
        if turn + flip > radius:
            new_turn = min(max((radius + turn - flip) / 2, 0.0), radius)
            p, q = new_turn / max(turn, 1e-300), (radius - new_turn) / max(flip, 1e-300)
            a, b, c, d = p * e + q * f, q * g - p * h, q * g + p * h, p * e - q * f
        out[i], out[n + i], out[2 * n + i], out[3 * n + i] = a, b, c, d
