"""The parallel-beam projector of tomography."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.threads import parallel_map, ranges
from lagrangia._types import Array
from lagrangia.operators._base import Operator, for_kernel

_LEAST_WORK = 30_000  # pixels times angles that repay a thread


class ParallelBeam(Operator):
    """Line integrals through an image, by Joseph's interpolation, with an exact adjoint. No matrix is stored.

    The geometry is that of `skimage.transform.radon`: `angles` are in degrees, the sinogram has a column for each,
    and its `bins` are a pixel wide and centred on the image. By default they cover the image's diagonal.
    """

    def __init__(self, shape: int | Sequence[int], angles: Any, bins: int | None = None) -> None:
        self.grid_shape = _checks.shape("shape", shape)
        if len(self.grid_shape) != 2:
            raise InputError(f"shape must be that of an image with two sides, not {self.grid_shape}")
        turns = np.deg2rad(_checks.vector("angles", angles))
        if not len(turns):
            raise InputError("angles must hold at least one angle")
        diagonal = math.ceil(math.sqrt(2) * max(self.grid_shape))
        self.bins = diagonal if bins is None else _checks.count("bins", bins, at_least=1)
        self.directions = np.stack([np.cos(turns), np.sin(turns)], axis=1)
        # With a margin on each side, every pixel meets the detector.
        self.width = max(self.bins, diagonal) + 8
        self.window = slice(first := self.width // 2 - self.bins // 2, first + self.bins)
        self.shape = (self.bins * len(turns), math.prod(self.grid_shape))

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self.bins, len(self.directions)

    @property
    def cost(self) -> float:
        return 2.0 * self.shape[1] * len(self.directions)

    def apply(self, x: Array) -> Array:
        image, views = (
            for_kernel(x, self.shape[1]).reshape(self.grid_shape),
            np.zeros((len(self.directions), self.width)),
        )
        spans = ranges(len(views), _LEAST_WORK / image.size)
        parallel_map(lambda span: _project(image, self.directions, views, *span), spans)
        return views[:, self.window].T.ravel()

    def adjoint(self, y: Array) -> Array:
        image, views = np.zeros(self.grid_shape), np.zeros((len(self.directions), self.width))
        views[:, self.window] = for_kernel(y, self.shape[0]).reshape(self.output_shape).T
        spans = ranges(len(image), _LEAST_WORK / (len(views) * image.shape[1]))
        parallel_map(lambda span: _project_back(image, self.directions, views, *span), spans)
        return image.ravel()

    def magnitudes(self, x: Array) -> Array:
        return self.apply(np.abs(x))

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self.adjoint(np.abs(y))

    def absolute_sums(self) -> tuple[Array, Array]:
        return self.apply(np.ones(self.shape[1])), self.adjoint(np.ones(self.shape[0]))


@kernel(inner=True, borrows=True)
def _footprints(image: Array, i: int, cosine: float, sine: float, width: int, bins: np.ndarray, weights: Array) -> None:
    """For each pixel of row i, the first of the two bins that it meets, and its weight in each."""
    slope = 1 / max(abs(cosine), abs(sine))
    start = width // 2 - (i - image.shape[0] // 2) * sine - image.shape[1] // 2 * cosine
    lower, upper = weights[0], weights[1]
    for j in range(len(bins)):
        place = start + j * cosine
        whole = np.floor(place)
        bins[j] = whole
        lower[j] = slope * max(1 - slope * (place - whole), 0.0)
        upper[j] = slope * max(1 - slope * (whole + 1 - place), 0.0)


@kernel
def _project(image: Array, directions: Array, views: Array, first: int, last: int) -> None:
    bins, weights = np.empty(image.shape[1], np.int32), np.empty((2, image.shape[1]))
    lower, upper, beyond = weights[0], weights[1], np.empty(views.shape[1])
    for a in range(first, last):
        view = views[a]
        for b in range(len(view)):
            beyond[b] = 0.0  # a sum of its own, since neighbours would wait for each other's bins
        for i in range(len(image)):
            _footprints(image, i, directions[a, 0], directions[a, 1], len(view), bins, weights)
            row = image[i]
            for j in range(len(row)):
                view[uint32(bins[j])] += lower[j] * row[j]
                beyond[uint32(bins[j])] += upper[j] * row[j]
        for b in range(1, len(view)):
            view[b] += beyond[b - 1]


@kernel
def _project_back(image: Array, directions: Array, views: Array, first: int, last: int) -> None:
    bins, weights = np.empty(image.shape[1], np.int32), np.empty((2, image.shape[1]))
    lower, upper = weights[0], weights[1]
    for i in range(first, last):
        row = image[i]
        for a in range(len(views)):
            _footprints(image, i, directions[a, 0], directions[a, 1], views.shape[1], bins, weights)
            view, beyond = views[a], views[a, 1:]
            for j in range(len(row)):
                row[j] += lower[j] * view[uint32(bins[j])] + upper[j] * beyond[uint32(bins[j])]
