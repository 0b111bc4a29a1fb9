"""Proximal gradient, ACG and Restarted ACG: Example 4.2 and Algorithms 1 and 2 of Burns and Liang."""

from __future__ import annotations

from dataclasses import dataclass

from lagrangia import _checks
from lagrangia._engines.base import Run
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array
from lagrangia.methods._alm.options import check_fraction, check_rule, is_monotone
from lagrangia.methods._alm.oracles import FrameworkRun, Objective, Oracle, curvature_spread, without_rows
from lagrangia.methods._alm.schemes import Estimate, FloraScheme, LoraScheme, Rule
from lagrangia.methods._base import Method

_PROXIMAL_STEP = 500.0  # times 1 / L: shorter ones lose to plain restarts, by a factor of two at 25


def gradient_step(objective: Objective, center: Array, gradient: Array, step: float, mu: float) -> Array:
    """(17): the minimizer of  <gradient, x> + g(x) + (1 / step + mu) |x - center|^2 / 2.

    With step = sigma / L it passes the test of either framework, L being the smoothness constant less mu.
    """
    length = step / (1 + step * mu)
    return objective.prox(center - length * gradient, length)


class GradientOracle(Oracle):
    """The lower model is f linearized at the center: proximal gradient in LOrA, and ACG in FLOrA."""

    def __init__(self, objective: Objective, mu: float = 0.0) -> None:
        super().__init__(objective)
        self.mu = mu

    def refine(self, subproblem: LoraScheme) -> Estimate:
        center, objective = subproblem.center, self.objective
        return Estimate(gradient_step(objective, center, objective.gradient(center), subproblem.step, self.mu))


class AcgOracle(Oracle):
    """ACG on the subproblem, (28). Its aggregate Theta is the lower model, with A = A_j and minimizer x_j.

    By (131) the gap is at most |x_j - center|^2 / (2 A_j). Unlike the values in (29), that keeps its digits.
    """

    state: FloraScheme

    def __init__(self, objective: Objective, outer: FloraScheme, step: float, monotone: bool) -> None:
        super().__init__(objective)
        self.monotone = monotone
        self.state = FloraScheme(outer.y, step, mu=outer.mu + 1 / outer.step)

    def refine(self, subproblem: LoraScheme) -> Estimate:
        acg, objective, center = self.state, self.objective, subproblem.center
        if subproblem.inner == 0:
            acg.begin(center)
        gradient = objective.gradient(acg.center) + (acg.center - center) / subproblem.step
        trial = Estimate(gradient_step(objective, acg.center, gradient, acg.step, acg.mu))
        if self.monotone:
            distance = objective.space.norm(trial.point - center)
            trial = acg.no_worse(trial, objective.value(trial.point) + distance**2 / (2 * subproblem.step))
        acg.move(trial, objective.space)
        offset, inverse = center - acg.x, acg.inverse_weight
        certain = 5 * subproblem.step * inverse <= subproblem.sigma  # Proposition 5.3
        gap = None if certain else inverse * objective.dot(offset, offset) / 2
        return Estimate(acg.y, gap, acg.x, inverse * offset)


@dataclass(frozen=True, kw_only=True)
class CompositeMethod(Method):
    """A method for f + g alone, where smooth losses of K x count as part of f."""

    def _takes_single(self, form: Form) -> bool:
        return not hasattr(self, "oracle")  # a user's own is promised double precision

    def _reformulate(self, form: Form) -> Reformulation:
        return without_rows(form)


@dataclass(frozen=True, kw_only=True)
class ProximalGradient(CompositeMethod):
    """The proximal gradient method with step sigma / L, as an instance of LOrA. It has nothing to restart."""

    name = "proximal-gradient"
    sigma: float = 1.0

    def __post_init__(self) -> None:
        check_rule(self, periodic=False)
        check_fraction(self, "sigma", up_to_one=True)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        objective = Objective(form)
        L = objective.lipschitz or curvature_spread(form, objective, start.x)
        return FrameworkRun(form, LoraScheme(start.x, self.sigma / L, self.sigma), GradientOracle(objective))


@dataclass(frozen=True, kw_only=True)
class Acg(CompositeMethod):
    """The accelerated composite gradient method, for a smooth term plus one with a prox."""

    name = "acg"
    restart: Rule = "adaptive"  # type: ignore[assignment]
    """The paper's: None, "gradient" or "speed". "adaptive" is "gradient" with steps twice as long."""
    sigma: float | None = None
    """The step is 1 / (L / sigma + mu). By default 1 for "adaptive", else the paper's 1/2."""
    monotone: bool = False
    """Whether to keep the better of the last two points, (18), as printed; it costs a value per step."""

    def __post_init__(self) -> None:
        check_rule(self, "gradient", "speed")
        check_fraction(self, "sigma", up_to_one=True)
        _checks.choice("monotone", self.monotone, True, False)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        objective = Objective(form)
        sigma, mu = self.sigma or (1.0 if self.restart == "adaptive" else 0.5), objective.strong_convexity
        scheme = FloraScheme(start.x, sigma / curvature_spread(form, objective, start.x), sigma, mu=mu)
        return FrameworkRun(form, scheme, GradientOracle(objective, mu), self.restart, self.monotone)


@dataclass(frozen=True, kw_only=True)
class RestartedAcg(CompositeMethod):
    """Restarted ACG: an accelerated proximal point method whose subproblems ACG solves.

    The practical form doubles the inner steps and restarts the outer loop by the gradient rule.
    """

    name = "restarted-acg"
    step: float | None = None
    """The proximal step, lambda in the paper; by default 500 / L."""
    sigma: float = 0.5
    """The relative error at which a subproblem ends."""
    monotone: bool | None = None
    """Whether both loops keep the better of their last two points, (18) and step 3; by default without restarts."""

    def __post_init__(self) -> None:
        check_rule(self)
        _checks.positive_options(self, "step")
        check_fraction(self, "sigma")
        _checks.choice("monotone", self.monotone, True, False, None)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        objective = Objective(form)
        L = curvature_spread(form, objective, start.x)
        outer = FloraScheme(start.x, self.step or _PROXIMAL_STEP / L, self.sigma, mu=objective.strong_convexity)
        oracle = AcgOracle(objective, outer, (0.5 if self.restart is None else 1.0) / L, is_monotone(self))
        return FrameworkRun(form, outer, oracle, self.restart, is_monotone(self))
