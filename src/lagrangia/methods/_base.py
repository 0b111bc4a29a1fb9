"""What every method is: options, the form that it needs, and a way to start its run."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lagrangia import _checks
from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._forms.magnitudes import solution_sizes
from lagrangia._transforms.curvature import curvature_evened
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._transforms.single import suits_single


@dataclass(frozen=True, kw_only=True)
class Method(ABC):
    """A method with its options. The defaults give the practical form; `restart=None` gives the paper's own."""

    restart: Literal["adaptive"] | int | None = "adaptive"
    """When to begin afresh: by the progress made, every so many steps, or never."""
    precondition: bool | None = None
    """Whether to presolve and equilibrate first; by default, unless `restart` is None."""

    def __post_init__(self) -> None:
        if self.restart not in ("adaptive", None):
            _checks.count('restart, unless it is "adaptive" or None,', self.restart, at_least=1)
        _checks.choice("precondition", self.precondition, True, False, None)

    @property
    @abstractmethod
    def name(self) -> str:
        """What `result.method` says."""

    def _wants_scaling(self, form: Form) -> bool:
        """Whether preconditioning should equilibrate; a method that scales for itself says no."""
        return True

    def _wants_even_curvature(self, form: Form) -> bool:
        """Whether preconditioning should also scale by the objective's curvature, which Newton's method ignores."""
        return self._wants_scaling(form)

    def _takes_single(self, form: Form) -> bool:
        """Whether its steps on this form are products and proxes alone, which can be in the form's precision."""
        return False

    def _reformulate(self, form: Form) -> Reformulation:
        """The form that the method works on; raises `Mismatch` if there is none. Cheap: it may be a mere probe."""
        return Reformulation(form)

    @abstractmethod
    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        """A run on the reformulated form. `warm` tells a start that is worth keeping from the default one."""


def wants_scaling(method: Method, form: Form) -> bool:
    return method._wants_scaling(form)


def takes_single(method: Method, form: Form) -> bool:
    return form.context.dtype == np.float32 and method._takes_single(form) and suits_single(form)


def reformulated_for(method: Method, form: Form) -> Reformulation:
    preconditions = method.restart is not None if method.precondition is None else method.precondition
    if preconditions and method._wants_even_curvature(form):
        return curvature_evened(form).then(method._reformulate)
    return method._reformulate(form)


def run_of(method: Method, form: Form, start: Point, warm: bool) -> Run:
    return method._start(form, start, warm)


def first_penalty(form: Form, start: Point) -> float:
    """A guess at |y*| / (|K| |x*|) from the data alone, in step with any change of units."""
    image, dual = solution_sizes(form, start)
    return dual / image
