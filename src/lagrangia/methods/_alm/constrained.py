"""The options of I-ALM, I-FALM and their baselines."""

from __future__ import annotations

import math
from dataclasses import dataclass

from lagrangia import _checks
from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.convex_parts import curvature_in_prox
from lagrangia._transforms.reformulate import Mismatch, Reformulation, smooth_rows_in_objective, with_slack
from lagrangia.methods._alm.linearized import LinearizedRun
from lagrangia.methods._alm.multipliers import AlmRun, Tolerances, balanced_rho
from lagrangia.methods._alm.options import check_fraction, check_rule, is_monotone
from lagrangia.methods._alm.schemes import FloraScheme, LoraScheme
from lagrangia.methods._base import Method, first_penalty


@dataclass(frozen=True, kw_only=True)
class _Multipliers(Method):
    rho: float | None = None
    """The penalty; by default that of the paper's experiments or, in the practical form, one that adapts."""

    def __post_init__(self) -> None:
        check_rule(self, periodic=False)
        _checks.positive_options(self, "rho")

    def _takes_single(self, form: Form) -> bool:
        return True

    def _reformulate(self, form: Form) -> Reformulation:
        if self.restart is None:
            return smooth_rows_in_objective(form)
        return curvature_in_prox(form).then(smooth_rows_in_objective)


@dataclass(frozen=True, kw_only=True)
class _Inexact(_Multipliers):
    alpha: float = 0.7
    """The factor by which the subproblems' tolerance falls."""
    epsilon0: float | None = None
    """Its first value."""
    epsilon: float | None = None
    """The absolute accuracy that the tolerances are made for; by default a tenth of `tol`."""
    diameter: float | None = None
    """Of the domain, or a bound on the distance to a solution if that is unbounded."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fraction(self, "alpha")
        _checks.positive_options(self, "epsilon0", "epsilon", "diameter")

    @property
    def _is_published(self) -> bool:
        return self.restart is None

    def _reformulate(self, form: Form) -> Reformulation:
        if self._is_published and not math.isfinite(self.diameter or form.diameter):
            raise Mismatch("a bounded domain, or the option diameter, in its published form")
        return super()._reformulate(form)

    def _sizes(self, form: Form) -> tuple[float, float]:
        return self.epsilon or form.context.tol / 10, self.diameter or form.diameter or 1.0

    def _practical(self, form: Form, start: Point, scheme: type[LoraScheme], growth: float = 1.0) -> Run:
        outer = scheme(start.y, self.rho or first_penalty(form, start))
        return AlmRun(form, start, outer, None, self.rho is not None, growth)


@dataclass(frozen=True, kw_only=True)
class Ialm(_Inexact):
    """Burns and Liang's inexact augmented Lagrangian method (Algorithm 3): LOrA on the dual, ACG inside."""

    name = "ialm"
    sigma: float = 0.5
    monotone: bool | None = None
    """Whether the published form's ACG keeps the better of its last two points, (18); by default it does."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check_fraction(self, "sigma")
        _checks.choice("monotone", self.monotone, True, False, None)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        if not self._is_published:
            return self._practical(form, start, LoraScheme)
        (epsilon, D), rho = self._sizes(form), self.rho or 1.0
        first, floor = (self.epsilon0 or 100.0) / 2, self.sigma * rho * epsilon**2 / 2
        tolerances = Tolerances(first, self.alpha, floor, D, epsilon / 100, monotone=is_monotone(self))
        return AlmRun(form, start, LoraScheme(start.y, rho), tolerances, True)


@dataclass(frozen=True, kw_only=True)
class Ifalm(Ialm):
    """Their fast method (Algorithm 4): FLOrA on the dual of a slightly perturbed problem."""

    name = "ifalm"
    alpha: float = 0.85
    sigma: float = 0.25
    gamma_d: float = 0.0
    """The dual perturbation. The theorem needs a positive one, but |K x - b| stalls at gamma_d |y*|."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("gamma_d", self.gamma_d, at_least=0)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        if not self._is_published:
            return self._practical(form, start, FloraScheme)
        epsilon, D = self._sizes(form)
        rho = self.rho or math.sqrt(max(form.dual.sum(form.m), 1)) * (balanced_rho(form) or first_penalty(form, start))
        first, floor = 7 * (self.epsilon0 or 1 / rho) / 8, self.sigma * rho * epsilon**2 / 8
        tolerances = Tolerances(first, self.alpha, floor, D, epsilon / 100, epsilon / (2 * D), is_monotone(self))
        return AlmRun(form, start, FloraScheme(start.y, rho, mu=self.gamma_d), tolerances, True)


@dataclass(frozen=True, kw_only=True)
class LuZhou(_Inexact):
    """Lu and Zhou's proximal augmented Lagrangian method, a baseline.

    The practical form ends subproblems as I-ALM's does, and now and then sets the growing penalty back.
    """

    name = "lu-zhou"
    growth: float = 1.2
    """Of the penalty, which as published starts at 10. Keep it below 1 / alpha."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("growth", self.growth, above=1)

    def _reformulate(self, form: Form) -> Reformulation:
        if not math.isfinite(self.diameter or form.diameter):
            raise Mismatch("a bounded domain, or the option diameter")
        return super()._reformulate(form)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        if not self._is_published:
            return self._practical(form, start, LoraScheme, self.growth)
        epsilon, D = self._sizes(form)
        tolerances = Tolerances(2 * (self.epsilon0 or 0.1), self.alpha, 0.0, D, epsilon / 100)
        return AlmRun(form, start, LoraScheme(start.y, self.rho or 10.0), tolerances, True, self.growth)


@dataclass(frozen=True, kw_only=True)
class Lpalm(_Multipliers):
    """The linearized proximal augmented Lagrangian method, a baseline.

    The practical form restarts from the mean or the last point, and rebalances rho.
    """

    name = "lpalm"
    tau: float = 1.0
    """Between 1/2 and 1. Below 1 it is accelerated, which has the better bound and is slower."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("tau", self.tau, above=0.5)
        check_fraction(self, "tau", up_to_one=True)

    def _reformulate(self, form: Form) -> Reformulation:
        path = super()._reformulate(form)
        return path if self.restart is not None and self.tau == 1 else path.then(with_slack)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        ratio = balanced_rho(form)
        rho = self.rho or (max(math.sqrt(ratio), ratio) if ratio else first_penalty(form, start))
        return LinearizedRun(form, start, rho, self.tau, self.restart is not None, self.rho is not None)
