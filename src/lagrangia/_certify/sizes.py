"""What a residual is relative to. Python applies these rules to whole vectors, and kernels to single entries."""

from collections.abc import Callable
from typing import Any

import numpy as np

from lagrangia._certify.thresholds import FAR, FINEST_TOLERANCE, LAST_BITS, LAST_PLACES, MOST_ROUNDING, ROUNDING
from lagrangia._kernels.jit import shared
from lagrangia._types import Array

_PROBES, _MARGIN = 4, 30.0  # the largest of so many random sums is very seldom that much below their terms


@shared
def rounding_weight(tol: float) -> float:
    """Turns an allowance for rounding into a size, of which it is the share `tol`."""
    return 1 / max(tol, FINEST_TOLERANCE)


@shared
def natural_size(datum: Any, terms: Any, unit: Any, largest: float, plausible: float, weight: float) -> Any:
    """An entry's datum and what rounding explains, which is the same in any units.

    A solve leaves the rounding of the `largest` unknown even in entries whose own terms vanish. Terms far beyond
    the `plausible` size count only while their rounding stays far below the datum, or any point that is far enough
    out would pass. Both sizes are multiples of `unit`.
    """
    rounding = np.minimum(np.maximum(datum / FAR, MOST_ROUNDING * plausible * unit), ROUNDING * terms)
    return datum + weight * (rounding + LAST_PLACES * min(largest, plausible) * unit)


@shared
def plain_size(size: Any, terms: Any, weight: float) -> Any:
    """In the user's units, as other solvers state it. The manual's `is_optimal` relies on this bound."""
    return 1 + size + weight * LAST_BITS * terms


def probed(product: Callable[[Array], Array], v: Array, estimate: Array) -> Array:
    """The estimate of |M| |v|, cut down where products with random signs show that the terms are smaller.

    A matrix-free operator knows only its norm, by which one large entry would hide all the small ones.
    """
    rng, largest = np.random.default_rng(0), np.zeros(len(estimate))
    for _ in range(_PROBES):
        probe = rng.standard_normal(len(v))
        probe *= v
        np.maximum(largest, np.abs(product(probe)), out=largest)
        del probe
    largest *= _MARGIN
    return np.minimum(estimate, largest, out=largest)
