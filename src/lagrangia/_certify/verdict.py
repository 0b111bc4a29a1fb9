"""What a judge says, and what every judge can do."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from lagrangia._forms.form import Form, Point
from lagrangia._forms.limits import without_far_limits
from lagrangia._types import Array


class Verdict(NamedTuple):
    """A point moved into the domains, in arrays of its own, with its relative errors."""

    x: Array
    y: Array
    z: Array
    objective: float
    primal_residual: float
    dual_residual: float
    gap: float

    @property
    def error(self) -> float:
        errors = self.primal_residual, self.dual_residual, self.gap
        return max(errors) if math.isfinite(sum(errors) + self.objective) else math.inf


RayTest = Callable[[Array], Array | None]
"""From a guess to a checked certificate, if there is one near it."""


class Judge(ABC):
    def __init__(self, form: Form) -> None:
        self.form = self._explicit = form

    @abstractmethod
    def __call__(self, point: Point) -> Verdict: ...

    @cached_property
    def infeasibility(self) -> RayTest:
        from lagrangia._certify.rays import infeasibility_test  # most solves test no ray

        form = self._explicit
        test = infeasibility_test(form)
        # A far bound multiplies the rounding of A'y. What proves a relaxation infeasible is a proof all the same.
        if (relaxed := without_far_limits(form)) is None:
            return test
        second = infeasibility_test(relaxed)
        second.noise = test.noise
        return lambda guess: proof if (proof := test(guess)) is not None else second(guess)

    @cached_property
    def unboundedness(self) -> RayTest:
        from lagrangia._certify.rays import unboundedness_test

        return unboundedness_test(self._explicit)
