"""What a subproblem oracle sees and does, and the run that joins one to a scheme."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.reformulate import Mismatch, Reformulation, smooth_rows_in_objective
from lagrangia._types import Array
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.methods._alm.schemes import Estimate, FloraScheme, LoraScheme, Rule

_LEAST_CURVATURE_SPREAD = 1e-3  # of L above mu, relative: the steps divide by L - mu


class Objective:
    """f + g of a flat vector, for a smooth f and a g with a prox. Its numbers agree on all processes."""

    def __init__(self, form: Form) -> None:
        f = form.f or DiagonalQuadratic()
        self.space = form.primal
        self.value, self.gradient, self.prox, self.dot = (
            form.objective,
            f.gradient,
            form.g.prox,
            self.space.dot,
        )
        self.lipschitz, least = self.space.largest(f.lipschitz, -f.strong_convexity)
        self.strong_convexity = -least


def curvature_spread(form: Form, objective: Objective, x: Array) -> float:
    """The paper's L = L_f - mu_f, kept positive. For a linear f any value is valid: we take one in its units."""
    if objective.lipschitz > 0:
        least = _LEAST_CURVATURE_SPREAD * objective.lipschitz
        return max(objective.lipschitz - objective.strong_convexity, least)
    reach = form.diameter
    length = reach if 0 < reach < math.inf else form.primal.norm(x) or 1.0
    return (form.primal.norm(objective.gradient(x)) or 1.0) / length


def without_rows(form: Form) -> Reformulation:
    """The form as f + g alone."""
    folded = smooth_rows_in_objective(form)
    for rows in folded.form.rows:
        if folded.form.dual.sum(rows.size):
            found = "a constraint on" if rows.h.domain() else f"{rows.h!r} of"
            raise Mismatch(f"a smooth term plus one with a prox, but here is {found} a linear map")
    return folded


class Oracle(ABC):
    """Works on the subproblems of LOrA or FLOrA, a little in each call. Subclass it with `refine`."""

    state: Any = None
    """A dataclass of the arrays and numbers that change, if checkpoints are to include them."""

    def __init__(self, objective: Objective) -> None:
        self.objective = objective

    @abstractmethod
    def refine(self, subproblem: LoraScheme) -> Estimate:
        """One more step on  objective(x) + |x - subproblem.center|^2 / (2 subproblem.step)."""


@dataclass
class _State:
    scheme: Any
    oracle: Any
    latest: Array


class FrameworkRun(Run):
    """LOrA or FLOrA on f + g. A step is one call of the oracle."""

    def __init__(
        self, form: Form, scheme: LoraScheme, oracle: Oracle, rule: Rule = None, monotone: bool = False
    ) -> None:
        self.form, self.scheme, self.oracle, self.rule, self.space = form, scheme, oracle, rule, form.primal
        self.monotone = monotone
        self.state = _State(scheme, oracle.state, scheme.y)

    def step(self) -> None:
        scheme = self.scheme
        estimate = self.oracle.refine(scheme)
        self.state.latest = estimate.point
        if scheme.accepts(estimate, self.space):
            if self.monotone and isinstance(scheme, FloraScheme):
                estimate = scheme.no_worse(estimate, self.form.objective(estimate.point))
            scheme.move(estimate, self.space, self.rule)
        else:
            scheme.inner += 1

    def points(self) -> list[Point]:
        unfinished = [self.state.latest] if self.scheme.inner else []
        return [Point(x, np.zeros(0)) for x in (self.scheme.y, *unfinished)]

    def rays(self) -> list[Point]:
        return [Point(self.state.latest - self.scheme.previous, np.zeros(0))]
