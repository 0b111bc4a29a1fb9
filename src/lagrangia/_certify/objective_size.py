"""What the gap of a composite problem is relative to."""

import math
from functools import cached_property

import numpy as np

from lagrangia._certify.pieces import nearest
from lagrangia._certify.sizes import rounding_weight
from lagrangia._certify.thresholds import LAST_BITS, LAST_PLACES, MOST_ROUNDING, NEGLIGIBLE, ROUNDING
from lagrangia._forms.form import Form
from lagrangia._forms.magnitudes import data_point, solution_sizes
from lagrangia.functions._base import Function, Set
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic

EXACT_FIT = 1e-11
"""A fit is exact if it is no worse than missing its data by this share, which is about all that a solve can reach."""


class ObjectiveSize:
    """The objective itself, with or without its constant, whichever is smaller. Below a floor, it counts as zero."""

    def __init__(self, form: Form, is_conic: bool) -> None:
        self.form, self.is_conic = form, is_conic
        self.weight = rounding_weight(form.context.tol)
        quadratics = [block.f for block in form.blocks if isinstance(block.f, DiagonalQuadratic | Quadratic)]
        self.constant = form.primal.sum(sum(f.constant for f in quadratics))
        self.noise = self._noise_of_data()

    def relative(self, gap: float, value: float, bound: float, terms: float) -> float:
        """`terms` are those that the value and the bound add up."""
        size = min(abs(value), abs(bound)) if value * bound > 0 else abs(value)
        if not gap or not math.isfinite(size):
            return gap
        size = max(min(size, abs(value - self.constant)), NEGLIGIBLE * size)
        if gap <= self.form.context.tol * size:
            return gap / size  # the floor, which may take a norm estimate, could only make it smaller
        rounding = self.weight * min(LAST_BITS * terms, NEGLIGIBLE * size + ROUNDING * self._at_origin)
        if self.is_conic:
            return gap / (max(size, self._floor) + rounding)
        return min(gap / (size + rounding) if size + rounding else math.inf, max(gap, abs(value)) / self._floor)

    def _noise_of_data(self) -> float:
        """What the objective gains when each term misses its data by the share `EXACT_FIT`."""
        form = self.form
        own = sum(_noise(term, size) for size, g, f in form.blocks for term in (g, f))
        return form.primal.sum(own) + form.dual.sum(sum(_noise(h, size) for size, h in form.rows))

    @cached_property
    def _at_origin(self) -> float:
        form = self.form
        origin = form.origin()
        image = nearest(form.h.domain(), form.K.apply(origin.x) if form.primal.top(origin.x) else origin.y)
        value = abs(form.objective(origin.x)) + abs(form.dual.sum(form.h.value(image)))
        return value if math.isfinite(value) else 0.0

    @cached_property
    def _floor(self) -> float:
        if not self.is_conic and 0 < self.noise < math.inf:
            return self.weight * self.noise
        natural = math.prod(solution_sizes(self.form, self.form.origin()))
        return min(1.0, MOST_ROUNDING * natural) if self.is_conic else self.weight * LAST_PLACES * natural


def _noise(term: Function | None, size: int) -> float:
    if term is None or isinstance(term, Set) or not size:
        return 0.0
    domain, centre = term.domain(), data_point(term, size)
    with np.errstate(all="ignore"):
        least = term.value(nearest(domain, centre))
        if not centre.any():
            return ROUNDING * abs(least) if math.isfinite(least) else 0.0
        change = abs(term.value(nearest(domain, centre * (1 + EXACT_FIT))) - least)
    return change + LAST_PLACES * abs(least) if math.isfinite(change) else 0.0
