"""The four discretizations of the accelerated primal-dual flow, with their options."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Literal

from lagrangia import _checks
from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._forms.program import ProgramForm
from lagrangia._transforms.reformulate import (
    Mismatch,
    Reformulation,
    smooth_by_prox,
    smooth_rows_in_objective,
    with_slack,
)
from lagrangia.functions._quadratic import Quadratic
from lagrangia.functions._sums import combined
from lagrangia.methods._apd.constants import Constants
from lagrangia.methods._apd.implicit import ImplicitRun, MultiplierRun
from lagrangia.methods._apd.linearized import ExplicitRun, SemiImplicitRun
from lagrangia.methods._apd.quadratics import quadratics_as_squares
from lagrangia.methods._apd.semi_fb import SemiFbRun
from lagrangia.methods._base import Method, first_penalty


@dataclass(frozen=True, kw_only=True)
class _Apd(Method):
    theta0: float | None = None
    """The first weight of the multipliers in the Lyapunov function; 1 in the paper, by default from the data."""
    gamma0: float | None = None
    """The first weight of x in it."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.positive_options(self, "theta0", "gamma0")


@dataclass(frozen=True, kw_only=True)
class ApdImplicit(_Apd):
    """Luo's Algorithm 1, the implicit Euler step, with Newton's method inside.

    It converges linearly at any rate asked of it; the price is a linear system in each inner step.
    """

    name = "apd-implicit"
    inner: Literal["auto", "semismooth", "barrier"] = "auto"
    """The paper's semismooth Newton, or ours with a barrier, which "auto" takes for an LP or QP."""
    alpha: float = 1.0
    """The time step. Adaptive restarts choose their own."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.choice("inner", self.inner, "auto", "semismooth", "barrier")
        _checks.number("alpha", self.alpha, above=0)

    def _wants_even_curvature(self, form: Form) -> bool:
        return False

    def _takes_barrier(self, form: Form) -> bool:
        wanted = self.inner == "barrier" or (self.inner == "auto" and self.restart == "adaptive")
        return wanted and isinstance(form, ProgramForm)

    def _reformulate(self, form: Form) -> Reformulation:
        if self._takes_barrier(form):
            return Reformulation(form)
        if self.inner == "barrier":
            raise Mismatch('an LP or QP with explicit matrices, unless inner is "semismooth" or "auto"')
        return _for_newton(quadratics_as_squares(form).then(smooth_by_prox).then(with_slack), smooth=False)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        if self._takes_barrier(form):
            from lagrangia._engines.interior import BarrierRun, newton_system

            assert isinstance(form, ProgramForm)
            if not (system := newton_system(form.program)).fits():
                raise Mismatch(f"{system.bytes / 1e9:.3g} GB for a factorization, which is more than is free")
            return BarrierRun(form, system)
        if self.restart == "adaptive":
            return MultiplierRun(form, start, warm, self.theta0, self.gamma0)
        penalty = 1 / self.theta0 if self.theta0 else first_penalty(form, start)
        gamma = self.gamma0 or penalty * (form.K.norm or 1.0) ** 2
        return ImplicitRun(form, start, 1 / penalty, gamma, self.alpha, self.restart)


@dataclass(frozen=True, kw_only=True)
class _Accelerated(_Apd):
    beta: float = 0.0
    """The weight of the augmented term. As in the paper, it is dropped unless K has full column rank."""
    strongly_convex: bool | None = None
    """Whether to use the objective's modulus; by default only without restarts, which find their own."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("beta", self.beta, at_least=0)
        _checks.choice("strongly_convex", self.strongly_convex, True, False, None)

    def _constants(self, form: Form, long_steps: bool | None = None) -> Constants:
        use_mu = self.restart is None if self.strongly_convex is None else self.strongly_convex
        long_steps = self.restart is not None if long_steps is None else long_steps
        constants = Constants.of(form, self.beta, use_mu)
        return replace(constants, theta0=self.theta0, gamma0=self.gamma0, long_steps=long_steps)

    def _penalty(self, form: Form, start: Point) -> float:
        return 1 / self.theta0 if self.theta0 else first_penalty(form, start)


@dataclass(frozen=True, kw_only=True)
class _ForwardBackward(_Accelerated):
    long_steps: bool | None = None
    """Whether to take longer steps than the paper's that keep its contraction; by default with restarts."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.choice("long_steps", self.long_steps, True, False, None)


@dataclass(frozen=True, kw_only=True)
class ApdSemiImplicit(_Accelerated):
    """Luo's Algorithm 2: one prox of the whole objective and two products a step, for any number of blocks."""

    name = "apd-semi-implicit"

    def _reformulate(self, form: Form) -> Reformulation:
        def joined(folded: Form) -> Reformulation:
            closed = all(f is None or (not isinstance(f, Quadratic) and combined(g, f)) for _, g, f in folded.blocks)
            return smooth_by_prox(folded) if closed else Reformulation(folded)

        return _rows_with_prox(form).then(joined)

    def _takes_single(self, form: Form) -> bool:
        return not self.beta and form.f is None

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        return SemiImplicitRun(form, start, self._penalty(form, start), self._constants(form).implicit())


@dataclass(frozen=True, kw_only=True)
class ApdSemiFb(_ForwardBackward):
    """Luo's Algorithm 3: accelerated gradient steps, each with a Newton solve that keeps the constraint."""

    name = "apd-semi-fb"

    def _reformulate(self, form: Form) -> Reformulation:
        return _for_newton(smooth_rows_in_objective(form).then(with_slack), smooth=True)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        constants = self._constants(form, self.long_steps)
        return SemiFbRun(form, start, self._penalty(form, start), constants, self.restart is not None)


@dataclass(frozen=True, kw_only=True)
class ApdExplicit(_ForwardBackward):
    """Luo's Algorithm 6: one gradient, one prox and two products a step, for any number of blocks."""

    name = "apd-explicit"

    def _reformulate(self, form: Form) -> Reformulation:
        return _rows_with_prox(form)

    def _takes_single(self, form: Form) -> bool:
        return not self.beta

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        return ExplicitRun(form, start, self._penalty(form, start), self._constants(form, self.long_steps))


def _rows_with_prox(form: Form) -> Reformulation:
    return smooth_rows_in_objective(form, lambda h: not h.offers("prox"))


def _for_newton(rewritten: Reformulation, smooth: bool) -> Reformulation:
    form = rewritten.form
    if form.K.distributed:
        raise Mismatch("the whole problem in one process")
    for _, g, f in form.blocks:
        if f is not None and not smooth:
            raise Mismatch(f"a prox for every term, and {f!r} has only a gradient")
        if not g.offers("prox_jacobian"):
            raise Mismatch(f"a prox Jacobian, and {g!r} offers none")
    return rewritten
