"""FLAG's options, and the run that they ask for."""

import math
from dataclasses import dataclass

from lagrangia import _checks
from lagrangia._engines.base import Run
from lagrangia._engines.subproblem import EXACT, Accuracy, gram_diagonal
from lagrangia._errors import InputError
from lagrangia._forms.form import Form, Point
from lagrangia._forms.program import ProgramForm, recognized
from lagrangia._transforms.convex_parts import curvature_in_prox
from lagrangia._transforms.reformulate import Mismatch, Reformulation, smooth_rows_in_objective
from lagrangia.methods._base import Method, first_penalty
from lagrangia.methods._flag.anchored import AnchoredRun
from lagrangia.methods._flag.fused import FusedRun
from lagrangia.methods._flag.maps import MAPS, PaperMap
from lagrangia.methods._flag.plug_in import PrimalMap, Workings, form_for
from lagrangia.methods._flag.relaxed import RelaxedRun
from lagrangia.methods._flag.run import FlagRun
from lagrangia.methods._flag.split_form import for_relaxing, for_splitting, suits_relaxing
from lagrangia.methods._flag.splitting import SplittingRun


@dataclass(frozen=True, kw_only=True)
class Flag(Method):
    """Sabach and Teboulle's faster Lagrangian method, around a primal map.

    With restarts, Halpern's anchor replaces the paper's mean for the default map, and Anderson's
    extrapolation does for "proximal-admm", unless `ergodic`, `mu` or `delta` is given. `restart=None` gives the
    paper's non-ergodic form, with its rate of 1/k, or 1/k^2 if `strongly_convex`.
    """

    name = "flag"
    map: str | type[PrimalMap] = "chambolle-pock"
    """Or "proximal-al", "linearized-al", "proximal-admm", "linearized-admm", "jacobi", "pcpm", "smooth-al",
    "smooth-linearized-al", or a subclass of `PrimalMap`."""
    strongly_convex: bool = False
    """Whether the penalty grows, as the objective's strong convexity allows (the paper's p = 2)."""
    ergodic: bool | None = None
    """Whether the map sees y in place of lambda (section 4.3); by default with restarts."""
    anchor: bool | None = None
    """Whether to anchor; by default with restarts, unless another option needs the paper's loop."""
    rho: float | None = None
    """A fixed penalty; by default it comes from the data, and restarts rebalance it."""
    mu: float | None = None
    """The length of the dual step: up to delta, by default half of that; if ergodic, up to 1 + delta."""
    delta: float | None = None
    """The margin that the ADMM, Chambolle-Pock, Jacobi and PCPM maps leave; smaller means longer steps."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.map, type) and issubclass(self.map, PrimalMap)):
            _checks.choice("map, unless it is a subclass of PrimalMap,", self.map, *MAPS)
        _checks.choice("strongly_convex", self.strongly_convex, True, False)
        for name in ("ergodic", "anchor"):
            _checks.choice(name, getattr(self, name), True, False, None)
        _checks.positive_options(self, "rho", "mu", "delta")
        if self.delta is not None and self.delta >= 1:
            raise InputError(f"delta must be below 1, not {self.delta}")
        if self.anchor and not self._can_anchor:
            raise InputError("anchor needs the default map, without strongly_convex, ergodic, mu or delta")

    @property
    def _can_anchor(self) -> bool:
        plain = self.ergodic is None and self.mu is None and self.delta is None
        return plain and self.map == "chambolle-pock" and not self.strongly_convex

    @property
    def _anchors(self) -> bool:
        return self._can_anchor and self.restart is not None if self.anchor is None else self.anchor

    @property
    def _map_class(self) -> type[PrimalMap]:
        return MAPS[self.map] if isinstance(self.map, str) else self.map

    @property
    def _splits(self) -> bool:
        plain = self.ergodic is None and self.mu is None and self.delta is None and not self.strongly_convex
        return plain and self.map == "proximal-admm" and self.restart == "adaptive"

    def _relaxes(self, form: Form) -> bool:
        plain = self.anchor is None and self.rho is None and self.precondition is None and self.restart == "adaptive"
        return plain and self._can_anchor and suits_relaxing(form)

    def _takes_single(self, form: Form) -> bool:
        return not self._relaxes(form) and self._anchors and not isinstance(recognized(form), ProgramForm)

    def _wants_scaling(self, form: Form) -> bool:
        """Scaling would spoil what makes the x-step of an image or a diagonal coupling easy."""
        if self._relaxes(form):
            return False
        return not self._splits or (form.K.explicit() is not None and gram_diagonal(form.K) is None)

    def _reformulate(self, form: Form) -> Reformulation:
        if self._splits and form.context.distributed:
            raise Mismatch("the whole problem in one process")
        if self._splits:
            return for_splitting(form)
        if self._relaxes(form):
            return for_relaxing(form)
        if self._anchors:
            return smooth_rows_in_objective(form, lambda h: not h.offers("prox"))
        if not self.strongly_convex:
            return form_for(self._map_class, form)
        path = curvature_in_prox(form, measure=True).then(lambda moved: form_for(self._map_class, moved))
        if not 0 < Workings(self._primal_map(path.form)).sigma < math.inf:
            raise Mismatch(
                "a strongly convex objective when strongly_convex is set: in the second block for the ADMM and "
                "Chambolle-Pock maps, and for the others in every block, slacks included"
            )
        return path

    def _primal_map(self, form: Form) -> PrimalMap:
        kind = self._map_class
        if not issubclass(kind, PaperMap):
            return kind(form)
        made = kind(form, self.delta or (0.02 if self._is_ergodic and self.restart is not None else 0.5))
        made.accuracy = EXACT if self.restart is None else Accuracy(0.01, max_steps=200)
        made.varying = self.strongly_convex
        made.looks_ahead = self.strongly_convex and made.lipschitz > Workings(made).sigma / 4
        return made

    @property
    def _is_ergodic(self) -> bool:
        return self.restart is not None if self.ergodic is None else self.ergodic

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        if self._relaxes(form) and form.f is None:
            return RelaxedRun(form, start, warm)
        rho = self.rho or first_penalty(form, start)
        if self._splits:
            return SplittingRun(form, start, rho, fixed_rho=self.rho is not None)
        if self._anchors:
            if isinstance(form := recognized(form), ProgramForm):
                return FusedRun(form, start, rho, fixed_rho=self.rho is not None)
            return AnchoredRun(form, start, rho, fixed_rho=self.rho is not None)
        primal_map = self._primal_map(form)
        if not 0 < primal_map.delta <= 1:
            raise InputError(f"a primal map's delta must lie in (0, 1], not {primal_map.delta}")
        longest = primal_map.delta + self._is_ergodic
        if self.mu is not None and self.mu > longest:
            raise InputError(f"mu must be at most {longest:g} for this map and form, not {self.mu}")
        ceiling = _largest_penalty(primal_map, rho) if self.strongly_convex else math.inf
        if self.rho is not None and self.rho > ceiling * (1 + 1e-9):
            raise InputError(f"rho must be at most {ceiling:.6g} for this strong convexity, not {self.rho}")
        return FlagRun(
            form,
            start,
            primal_map,
            rho,
            self.mu or (1.0 if self._is_ergodic else primal_map.delta / 2),
            ergodic=self._is_ergodic,
            strong=self.strongly_convex,
            rho_range=(self.rho, self.rho) if self.rho else (0.0, ceiling),
        )


def primal_map_of(method: Flag, form: Form) -> PrimalMap:
    return method._primal_map(form)


def _largest_penalty(primal_map: PrimalMap, rho: float) -> float:
    """The rate 1/k^2 needs P <= sigma / 2, and the norm of P is taken to grow linearly with rho."""
    workings = Workings(primal_map)
    low, high = workings.metric_norm(rho), workings.metric_norm(2 * rho)
    room = workings.sigma / 2 - max(2 * low - high, 0.0)
    if room <= 0:
        raise InputError("the map's P exceeds half the strong convexity for every rho")
    return room * rho / (high - low) if high > low else math.inf
