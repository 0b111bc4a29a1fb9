"""How far a smooth function can still fall. A small gradient does not say, if the curvature is uneven."""

from collections.abc import Callable

import numpy as np

from lagrangia._types import Array

_MOST_STEPS, _MOST_NUMBERS = 60, 2_000_000  # the directions are kept
_NUDGE = 1e-4  # relative length of a difference quotient: far above rounding, and still local


def remaining_descent(gradient: Callable[[Array], Array], x: Array, scale: Array, enough: float) -> float:
    """What Newton's step would gain, by conjugate directions in the units `scale`. It ends early beyond `enough`."""
    first = scale * gradient(x)
    residual, gained, earlier = first, 0.0, list[tuple[Array, Array]]()
    reach = _NUDGE * (float(np.linalg.norm(x / scale)) or float(np.linalg.norm(first)))
    for _ in range(min(len(x), _MOST_STEPS, _MOST_NUMBERS // (2 * len(x)) + 1)):
        direction = -residual
        for old, image in earlier:
            direction = direction - (direction @ image) * old
        length = float(np.linalg.norm(direction))
        if not length > 0:
            break
        direction = direction / length
        image = (scale * gradient(x + reach * scale * direction) - first) / reach
        # Along a flat direction the slope counts over the length of x.
        slope, curvature = float(residual @ direction), float(direction @ image)
        if curvature * reach <= _NUDGE**2 * abs(slope) or not curvature > 0:
            return gained + abs(slope) * reach / _NUDGE
        gained += slope * slope / (2 * curvature)
        if gained > enough:
            break
        residual = residual - slope / curvature * image
        earlier.append((direction, image / curvature))
    return gained
