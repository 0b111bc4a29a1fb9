"""LOrA and FLOrA around a user's oracle, and the proximal bundle method as one more instance."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lagrangia import _checks
from lagrangia._engines.base import Run
from lagrangia._errors import InputError
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.reformulate import Mismatch, Reformulation
from lagrangia._types import Array
from lagrangia.methods._alm.acg import CompositeMethod
from lagrangia.methods._alm.options import check_fraction, check_rule
from lagrangia.methods._alm.oracles import FrameworkRun, Objective, Oracle
from lagrangia.methods._alm.schemes import Estimate, FloraScheme, LoraScheme
from lagrangia.methods._base import Method, first_penalty


@dataclass(frozen=True, kw_only=True)
class Lora(CompositeMethod):
    """Burns and Liang's Algorithm 5: an inexact proximal point method around an `Oracle`."""

    oracle: type[Oracle]
    step: float
    """lambda in the paper."""
    sigma: float = 0.5
    delta: float = 0.0
    """The relative and the absolute error that a subproblem may keep."""
    decay: float = 1.0
    """The factor on delta from one subproblem to the next."""
    precondition: bool | None = False

    def __post_init__(self) -> None:
        check_rule(self, "gradient", "speed")
        if not (isinstance(self.oracle, type) and issubclass(self.oracle, Oracle)):
            raise InputError(f"oracle must be a subclass of Oracle, not {self.oracle!r}")
        _checks.number("step", self.step, above=0)
        _checks.number("delta", self.delta, at_least=0)
        check_fraction(self, "sigma", "decay", up_to_one=True)

    @property
    def name(self) -> str:
        return "lora"

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        scheme = LoraScheme(start.x, self.step, self.sigma, self.delta, self.decay)
        return FrameworkRun(form, scheme, self.oracle(Objective(form)))


@dataclass(frozen=True, kw_only=True)
class Flora(Lora):
    """Their Algorithm 6: the same with acceleration."""

    mu: float = 0.0
    """The strong convexity that the oracle's lower models have."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("mu", self.mu, at_least=0)

    @property
    def name(self) -> str:
        return "flora"

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        scheme = FloraScheme(start.x, self.step, self.sigma, self.delta, self.decay, mu=self.mu)
        return FrameworkRun(form, scheme, self.oracle(Objective(form)), self.restart)


@dataclass
class _Bundle:
    """An affine minorant of f + h(K x) that stands for all earlier cuts, and the subproblem's best point."""

    offset: float
    slope: Array
    y: Array
    """The same mixture of the subgradients of h."""
    trial: Array
    best: Array
    least: float = math.inf


class BundleOracle(Oracle):
    """Example 4.3 with two cuts: the aggregate and the newest. Their best mixture is found by bisection."""

    state: _Bundle

    def __init__(self, form: Form, start: Point) -> None:
        super().__init__(Objective(form))
        self.form, self.state = form, _Bundle(-math.inf, np.zeros(form.n), start.y, start.x, start.x)

    def refine(self, subproblem: LoraScheme) -> Estimate:
        s, form, center, step = self.state, self.form, subproblem.center, subproblem.step

        def rest(x: Array) -> float:
            return form.g.value(x) + float((x - center) @ (x - center)) / (2 * step)

        image, y = form.K.apply(s.trial), np.zeros(form.m)
        for (_, h), span in zip(form.rows, form.row_spans, strict=True):
            y[span] = h.gradient(image[span]) if h.offers("gradient") else h.subgradient(image[span])
        value = form.h.value(image) + (form.f.value(s.trial) if form.f else 0.0)
        slope = self.objective.gradient(s.trial) + form.K.adjoint(y)
        offset = value - float(slope @ s.trial)
        if subproblem.inner == 0 or value + rest(s.trial) < s.least:
            s.best, s.least = s.trial, value + rest(s.trial)
        low, high = 0.0, float(s.offset > -math.inf)
        apart, between = s.offset - offset if high else 0.0, s.slope - slope
        for _ in range(40 if high else 0):
            share = (low + high) / 2
            x = form.g.prox(center - step * (slope + share * between), step)
            low, high = (share, high) if apart + between @ x > 0 else (low, share)
        s.offset, s.slope, s.y = offset + low * apart, slope + low * between, y + low * (s.y - y)
        s.trial = form.g.prox(center - step * s.slope, step)
        return Estimate(s.best, s.least - (s.offset + float(s.slope @ s.trial) + rest(s.trial)), s.trial)


class _BundleRun(FrameworkRun):
    oracle: BundleOracle

    def points(self) -> list[Point]:
        return [Point(x, self.oracle.state.y) for x in (self.scheme.y, self.state.latest)]

    def rays(self) -> list[Point]:
        return []


@dataclass(frozen=True, kw_only=True)
class ProximalBundle(Method):
    """The proximal bundle method as an instance of LOrA: losses by their subgradients, and no constraints."""

    step: float | None = None
    delta: float | None = None
    """The gap at which a step is serious, and so the accuracy reached; by default `tol` times the first value."""

    def __post_init__(self) -> None:
        check_rule(self, periodic=False)
        _checks.positive_options(self, "step", "delta")

    @property
    def name(self) -> str:
        return "proximal-bundle"

    def _reformulate(self, form: Form) -> Reformulation:
        if form.K.distributed:
            raise Mismatch("the whole problem in one process")
        for _, h in form.rows:
            if h.domain() is not None or not (h.offers("gradient") or h.offers("subgradient")):
                raise Mismatch(f"terms that are finite and have subgradients, which {h!r} of a linear map is not")
        return Reformulation(form)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        step = self.step or 1 / (first_penalty(form, start) * (form.K.norm**2 or 1.0))
        size = abs(form.objective(start.x) + form.h.value(form.K.apply(start.x))) or 1.0
        scheme = LoraScheme(start.x, step, 0.0, self.delta or 0.1 * form.context.tol * size)
        return _BundleRun(form, scheme, BundleOracle(form, start))
