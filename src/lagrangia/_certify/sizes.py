"""What the residuals of a composite problem are relative to, from products alone."""

import math
from collections.abc import Callable

import numpy as np

from lagrangia._certify.thresholds import LAST_PLACES, OF_LARGEST, OF_SMALLEST, ROUNDING
from lagrangia._kernels.space import Space
from lagrangia._types import Array

_PROBES, _MARGIN = 4, 30.0  # the largest of so many random sums is very seldom that much below their terms


def probed(product: Callable[[Array], Array], v: Array, estimate: Array) -> Array:
    """The estimate of |M| |v|, cut down where products with random signs show that the terms are smaller.

    A matrix-free operator knows only its norm, by which one large entry would excuse all the small ones.
    """
    rng, largest = np.random.default_rng(0), np.zeros(len(estimate))
    for _ in range(_PROBES):
        probe = rng.standard_normal(len(v))
        probe *= v
        np.maximum(largest, np.abs(product(probe)), out=largest)
        del probe
    largest *= _MARGIN
    return np.minimum(estimate, largest, out=largest)


class Levels:
    """The smallest, the typical and the largest nonzero ratio of data to gain, over all processes."""

    def __init__(self, data: Array, gain: Array, space: Space) -> None:
        known = (data > 0) & (gain > 0)
        logs = data[known]
        logs /= gain[known]
        np.log(logs, out=logs)
        total, self.count = space.sums(float(logs.sum()), len(logs))
        low, high = space.largest(-float(logs.min(initial=math.inf)), float(logs.max(initial=-math.inf)))
        levels = (math.exp(log) if self.count else 0.0 for log in (-low, total / max(self.count, 1), high))
        self.least, self.typical, self.most = levels


def allowances(own: Array, terms: Array, gain: Array, levels: Levels, weight: float, strict: bool) -> Array:
    """An entry's own data, or what it borrows from the others, plus the excuse for rounding times `weight`.

    If `strict`, it borrows the smallest data, as in a program. Otherwise its terms may stand in, up to the typical
    data: among many measurements some are next to zero by chance, and that says nothing about their units.
    """
    size = gain * levels.least
    if not strict:
        np.maximum(size, np.minimum(terms, gain * levels.typical), out=size)
    np.maximum(size, own, out=size)
    excuse = np.maximum(OF_SMALLEST * size, OF_LARGEST * levels.most * gain)
    np.minimum(excuse, ROUNDING * terms, out=excuse)
    excuse += LAST_PLACES * levels.typical * gain
    size += weight * excuse
    return size
