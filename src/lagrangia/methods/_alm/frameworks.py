"""LOrA and FLOrA around a user's oracle, and the proximal bundle method as one more instance."""

from __future__ import annotations

from dataclasses import dataclass

from lagrangia import _checks
from lagrangia._engines.base import Run
from lagrangia._errors import InputError
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.reformulate import Mismatch, Reformulation
from lagrangia.methods._alm.acg import CompositeMethod
from lagrangia.methods._alm.bundle import BundleRun
from lagrangia.methods._alm.options import check_fraction, check_rule
from lagrangia.methods._alm.oracles import FrameworkRun, Objective, Oracle
from lagrangia.methods._alm.schemes import FloraScheme, LoraScheme
from lagrangia.methods._base import Method, first_penalty


@dataclass(frozen=True, kw_only=True)
class Lora(CompositeMethod):
    """Burns and Liang's Algorithm 5: an inexact proximal point method around an `Oracle`."""

    name = "lora"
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

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        scheme = LoraScheme(start.x, self.step, self.sigma, self.delta, self.decay)
        return FrameworkRun(form, scheme, self.oracle(Objective(form)))


@dataclass(frozen=True, kw_only=True)
class Flora(Lora):
    """Their Algorithm 6: the same with acceleration."""

    name = "flora"
    mu: float = 0.0
    """The strong convexity that the oracle's lower models have."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.number("mu", self.mu, at_least=0)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        scheme = FloraScheme(start.x, self.step, self.sigma, self.delta, self.decay, mu=self.mu)
        return FrameworkRun(form, scheme, self.oracle(Objective(form)), self.restart)


@dataclass(frozen=True, kw_only=True)
class ProximalBundle(Method):
    """The proximal bundle method as an instance of LOrA: losses by their subgradients, and no constraints.

    As published it keeps two cuts, drops them at each serious step, and has one `step` and `delta` throughout. The
    practical form keeps many cuts across serious steps, and adapts whichever of the two is not given.
    """

    name = "proximal-bundle"
    step: float | None = None
    """lambda in the paper."""
    delta: float | None = None
    """The gap at which a step is serious, and so the accuracy reached; as published, a tenth of `tol` times the
    first value by default."""

    def __post_init__(self) -> None:
        check_rule(self, periodic=False)
        _checks.positive_options(self, "step", "delta")

    def _reformulate(self, form: Form) -> Reformulation:
        if form.K.distributed:
            raise Mismatch("the whole problem in one process")
        for _, h in form.rows:
            if h.domain() is not None or not (h.offers("gradient") or h.offers("subgradient")):
                raise Mismatch(f"terms that are finite and have subgradients, which {h!r} of a linear map is not")
        return Reformulation(form)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        step = self.step or 1 / (first_penalty(form, start) * (form.K.norm**2 or 1.0))
        delta, practical = self.delta, self.restart is not None
        if delta is None and not practical:
            delta = 0.1 * form.context.tol * (abs(form.objective(start.x) + form.h.value(form.K.apply(start.x))) or 1.0)
        return BundleRun(form, start, step, delta, practical, adapts=practical and self.step is None)
