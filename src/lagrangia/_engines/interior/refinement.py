"""Solving the Newton system without its proximal terms, by a factorization that has them."""

from typing import NamedTuple

import numpy as np

from lagrangia._engines.interior import steps
from lagrangia._engines.interior.system import NewtonSystem
from lagrangia._types import Array

_MOST_CORRECTIONS = 8


class Refinement(NamedTuple):
    corrections: int
    excess: float
    """The residual left, as a multiple of what is allowed."""
    first: tuple[float, ...]
    """What `steps.defect` said of the direction as it came."""


def refine(
    system: NewtonSystem,
    n: int,
    exact: Array,
    diagonal: Array,
    rhs: Array,
    dw: Array,
    allowed: tuple[float, float],
) -> Refinement:
    """Improve dw in place until the dual and primal residuals are within `allowed`.

    Plain refinement crawls along directions in which the proximal terms outweigh the matrix, so the
    corrections are combined to minimize the residual (generalized conjugate residuals).
    """
    left = np.empty(len(dw))
    system.multiply(dw, left)
    first = steps.defect(n, exact, diagonal, rhs, dw, left)
    dual, primal = first[0], first[3]
    excess = max(dual / allowed[0], primal / allowed[1])
    if not excess > 1:
        return Refinement(0, excess, first)
    scale, nothing = np.empty(len(dw)), np.zeros(len(dw))
    scale[:n], scale[n:] = 1 / allowed[0], 1 / allowed[1]
    left *= scale
    size = float(left @ left)
    earlier: list[tuple[Array, Array]] = []
    slow = 0
    while len(earlier) < _MOST_CORRECTIONS and excess > 1 and slow < 2:
        correction, effect = np.empty(len(dw)), np.empty(len(dw))
        system.solve(left / scale, correction)
        system.multiply(correction, effect)
        steps.defect(n, exact, diagonal, nothing, correction, effect)
        effect *= scale
        for old_correction, old_effect in earlier:
            overlap = effect @ old_effect
            effect -= overlap * old_effect
            correction -= overlap * old_correction
        length = float(effect @ effect) ** 0.5
        if not 1e-7 * size**0.5 < length < np.inf:
            break
        effect /= length
        correction /= length
        earlier.append((correction, effect))
        share = -float(effect @ left)
        slow = slow + 1 if share * share < 0.2 * size else 0
        if share * share < 0.01 * size:
            continue
        dw += share * correction
        left += share * effect
        size, excess = float(left @ left), float(np.abs(left).max())
    return Refinement(len(earlier), excess, first)
