"""The options of the excessive-gap methods, and the runs that they ask for."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import ClassVar, Literal

from lagrangia import _checks
from lagrangia._engines.base import Run
from lagrangia._errors import InputError
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.reformulate import (
    Mismatch,
    Reformulation,
    one_block,
    smooth_by_prox,
    two_blocks,
    with_slack,
)
from lagrangia.functions._polyhedra import Simplex
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.methods._base import Method, first_penalty
from lagrangia.methods._meg import smoothers, tuned
from lagrangia.methods._meg.admm import AdmmRun, PreconditionedRun
from lagrangia.methods._meg.schemes import GapRun, OnePrimalRun, Plan, TwoPrimalRun
from lagrangia.methods._shared import modulus


@dataclass(frozen=True, kw_only=True)
class _Meg(Method):
    gamma0: float | None = None
    """The first smoothing parameter. By default the theorem's or, with restarts, one from the data."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.positive_options(self, "gamma0")


@dataclass(frozen=True, kw_only=True)
class _Tunable(_Meg):
    kick: float | None = None
    """Gives the tuned form of section 7, in which gamma grows by this factor a step; 1.05 is usual."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.kick is not None:
            _checks.number("kick", self.kick, at_least=1)

    def _tuning(self, form: Form, start: Point, inner_steps: int | None = None) -> tuned.Tuning:
        gamma = self.gamma0 or tuned.first_gamma(form, start, first_penalty(form, start))
        return tuned.Tuning(gamma, self.kick or 1.0, self.restart, inner_steps or 5)


@dataclass(frozen=True, kw_only=True)
class _Scheme(_Tunable):
    smoother: Literal["euclidean", "entropy", "augmented"] = "euclidean"
    """A Bregman distance (entropy: on a simplex), or the augmented Lagrangian."""
    schedule: Literal["fixed", "decreasing", "lipschitz", "diameter"] | None = None
    """gamma stays (c = 0), falls with beta (c = 1), follows (52), or falls by the distance moved (7.2)."""
    start: int = 1
    """1 for the starting point (39), and 2 for (40)."""
    strongly_convex: bool = False
    """Whether the objective's modulus replaces the smoother (section 5.1)."""
    line_search: bool = False
    """Whether the strongly convex form looks for a smaller Lipschitz constant."""
    inexact: float | None = None
    """The first accuracy of the augmented Lagrangian's subproblems, which then falls like 1 / k^3."""
    inner_steps: int | None = None
    """The most FISTA steps on each of those subproblems: the s of the paper's 1P2D(s) and 2P1D(s); 5 with `kick`."""

    _run: ClassVar[type[GapRun]]
    _tuned_run: ClassVar[type[tuned.TunedRun]]
    _tuned_augmented_run: ClassVar[type[tuned.TunedAugmentedRun]]

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.choice("smoother", self.smoother, "euclidean", "entropy", "augmented")
        _checks.choice("schedule", self.schedule, "fixed", "decreasing", "lipschitz", "diameter", None)
        _checks.flag_options(self, "strongly_convex", "line_search")
        _checks.positive_options(self, "inexact")
        if self.inner_steps is not None:
            _checks.count("inner_steps", self.inner_steps, at_least=1)
        if self.start not in (1, 2):
            raise InputError(f"start must be 1 or 2, not {self.start!r}")
        for wrong, message in (
            (self.line_search and not self.strongly_convex, "line_search needs strongly_convex"),
            (self.inexact and self.smoother != "augmented", 'inexact needs the smoother "augmented"'),
            (self.inner_steps and self.smoother != "augmented", 'inner_steps needs the smoother "augmented"'),
            (
                self.inexact and (self.inner_steps or self.kick),
                "inexact sets the inner steps: drop inner_steps and kick",
            ),
            (
                self.kick and self.smoother == "entropy",
                "kick needs a centre that can move, which entropy lacks",
            ),
            (
                self.schedule == "diameter" and self.smoother != "euclidean",
                "this schedule is for the Euclidean smoother",
            ),
            (
                self.strongly_convex and (self.smoother != "euclidean" or self.schedule or self.gamma0 or self.kick),
                "strongly_convex has no smoother, and so no schedule, gamma0 or kick",
            ),
        ):
            if wrong:
                raise InputError(message)

    def _takes_single(self, form: Form) -> bool:
        return self.smoother == "euclidean" and not self.strongly_convex and form.f is None

    def _wants_scaling(self, form: Form) -> bool:
        return self.smoother != "entropy"

    def _reformulate(self, form: Form) -> Reformulation:
        if self.smoother == "augmented":
            return with_slack(form).then(one_block)
        if self.smoother == "entropy":
            if (
                not isinstance(form.g, Simplex)
                or not isinstance(form.f, DiagonalQuadratic | None)
                or (form.f and form.f.lipschitz)
            ):
                raise Mismatch("a linear objective on a simplex for the entropy smoother")
            return Reformulation(form)
        path = smooth_by_prox(form)
        if self.strongly_convex and not modulus(path.form) > 0:
            raise Mismatch("an objective that is strongly convex in every variable when strongly_convex is set")
        if self.schedule == "diameter" and not math.isfinite(path.form.diameter):
            raise Mismatch('a bounded domain for the schedule "diameter"')
        return path

    def _default_plan(self, L: float) -> tuple[str, float]:
        """The schedule and gamma0 of the published form with a Bregman smoother."""
        raise NotImplementedError

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        if self.kick is not None:
            kind = self._tuned_augmented_run if self.smoother == "augmented" else self._tuned_run
            return kind(form, start, self._tuning(form, start, self.inner_steps))
        smoother, practical, penalty = (
            self._smoother(form),
            self.restart is not None,
            first_penalty(form, start),
        )
        schedule, gamma0 = ("fixed", 1.0) if self.smoother == "augmented" else self._default_plan(smoother.L)
        plan = Plan(
            "fixed" if self.strongly_convex else self.schedule or schedule,
            modulus(form) if self.strongly_convex else self.gamma0 or (None if practical else gamma0),
            self.start == 2,
            self.line_search,
            self.inexact,
            practical,
            form.diameter**2 / 2 if self.schedule == "diameter" else math.inf,
            self.inner_steps,
        )
        return self._run(form, start, penalty, smoother, plan)

    def _smoother(self, form: Form) -> smoothers.Euclidean:
        if isinstance(form.g, Simplex) and self.smoother == "entropy":
            return smoothers.Entropy(form, form.g.total)
        if self.smoother == "augmented":
            return smoothers.Augmented(form)
        return smoothers.Unsmoothed(form) if self.strongly_convex else smoothers.Euclidean(form)


@dataclass(frozen=True, kw_only=True)
class Meg1p2d(_Scheme):
    """Tran-Dinh and Cevher's scheme with one primal and two dual steps: a prox and two products a step."""

    name = "meg-1p2d"
    horizon: int | None = None
    """The number of steps K that the fixed gamma of Theorem 4.1 is made for. Without it, gamma follows (52)."""

    _run, _tuned_run, _tuned_augmented_run = OnePrimalRun, tuned.TunedRun, tuned.TunedAugmentedRun

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.horizon is not None:
            _checks.count("horizon", self.horizon, at_least=1)

    def _default_plan(self, L: float) -> tuple[str, float]:
        return ("fixed", 2 * math.sqrt(2 * L) / (self.horizon + 1)) if self.horizon else ("lipschitz", math.sqrt(L))


@dataclass(frozen=True, kw_only=True)
class Meg2p1d(_Scheme):
    """Their scheme with two primal steps and one dual step: two proxes and four products a step."""

    name = "meg-2p1d"
    gradient_step: bool = False
    """Whether the second primal step linearizes the smooth term (Remark 4.1)."""

    _run, _tuned_run, _tuned_augmented_run = TwoPrimalRun, tuned.TunedTwoPrimalRun, tuned.TunedAugmentedTwoPrimalRun

    def __post_init__(self) -> None:
        super().__post_init__()
        _checks.flag_options(self, "gradient_step")
        if self.gradient_step and (self.smoother != "euclidean" or self.kick or self.strongly_convex):
            raise InputError("gradient_step needs the Euclidean smoother, without kick or strongly_convex")
        if self.schedule == "diameter":
            raise InputError('the schedule "diameter" belongs to 1P2D')

    def _reformulate(self, form: Form) -> Reformulation:
        return Reformulation(form) if self.gradient_step else super()._reformulate(form)

    def _default_plan(self, L: float) -> tuple[str, float]:
        return "decreasing", math.sqrt(L)


@dataclass(frozen=True, kw_only=True)
class MegAdmm(_Meg):
    """Their new ADMM, with two exact block steps. The first block is the slack, unless all rows are equalities."""

    name = "meg-admm"

    def _reformulate(self, form: Form) -> Reformulation:
        return two_blocks(form)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        return _admm(AdmmRun, self, form, start)


@dataclass(frozen=True, kw_only=True)
class MegPadmm(_Tunable):
    """The same with both block steps linearized: proxes and products only.

    With `kick` it is the tuned 1P2D: the paper gives that one iteration both names (sections 7.1 and 8.3).
    """

    name = "meg-padmm"

    def _takes_single(self, form: Form) -> bool:
        return True

    def _reformulate(self, form: Form) -> Reformulation:
        return smooth_by_prox(form) if self.kick else smooth_by_prox(form).then(two_blocks)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        if self.kick:
            return tuned.TunedRun(form, start, self._tuning(form, start))
        return _admm(PreconditionedRun, self, form, start)


def _admm(kind: type[AdmmRun], method: _Meg, form: Form, start: Point) -> Run:
    practical = method.restart is not None
    return kind(form, start, first_penalty(form, start), method.gamma0 or (None if practical else 3.0), practical)
