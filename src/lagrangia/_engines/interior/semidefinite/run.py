"""The iteration as the driver sees it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from lagrangia._engines.base import Engine, LongStepRun
from lagrangia._engines.interior.semidefinite.iteration import ORTHOGONAL, Iteration, State
from lagrangia._engines.interior.semidefinite.preparation import Preparation
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.form import Point

_WARM_STEPS = 50  # more than a cold start takes
_PATIENCE = 6  # steps without progress
_EXHAUSTED = 1e-32  # a residual of the homogeneous model, which starts near one
_RAY_EVIDENCE, _LAST_RAY_EVIDENCE = 1e7, 1e3  # kappa, on data of size one: usually, and when no step is left
_ZERO_OBJECTIVE = 1e-3  # on such data, the size of an objective that vanishes
_SECONDS_PER_VERDICT = 2.0  # nominal; between verdicts, so that an interrupt finds a recent point
_PRODUCTS_PER_STEP = 12


class _Expired(Exception):
    """Ends a long step early, and leaves the point where it was."""


class SemidefiniteEngine(LongStepRun, Engine):
    """Nothing of its preparation survives a change of the data."""

    state: State
    name, engine = "apd-implicit", "interior-point"

    def __init__(self, form: ConicForm) -> None:
        self.form, self.prepared = form, Preparation(form.conic)

    @property
    def bytes(self) -> float:
        return self.prepared.bytes

    def update(self, form: ConicForm) -> bool:
        return False

    def begin(self, start: Point | None, resumes: bool = False) -> bool:
        """A start has to be near the cones, and cannot give the unknowns between cliques."""
        prepared, problem = self.prepared, self.prepared.problem
        if not prepared.fits() or (start is not None and prepared.split):
            return False
        self.iteration = Iteration(problem, prepared.F, prepared.system, self.form.context.tol, self._pause)
        self.costs = np.where(problem.signs > 0, problem.c, 0.0)
        self.block_costs = np.where(problem.block_signs[problem.layout.owners] < 0, problem.C, 0.0)
        self.state, self.budget = self.iteration.central(), np.inf
        self._enter()
        if start is not None:
            if (state := self.iteration.near(*prepared.translation.forward(*start, prepared.scaling))) is None:
                return False
            self.state, self.budget = state, _WARM_STEPS
            self._enter()
        return True

    @property
    def notes(self) -> Sequence[str]:  # type: ignore[override]
        switched = "the Schur complement has lost its accuracy; going on with a QR factorization"
        return self.prepared.notes + [switched] * (self.iteration.stage == ORTHOGONAL)

    def _pause(self) -> None:
        if self.form.context.expired():
            raise _Expired

    def _enter(self) -> None:
        self.stalled = not self.iteration.enter(self.state)
        self.gap = self.residual = np.inf
        if not self.stalled:
            self._measure()

    def step(self) -> None:
        state = self.state
        try:
            moved = self.iteration.step(state)
        except _Expired:
            return
        self.form.context.products.add(_PRODUCTS_PER_STEP)
        self._measure()
        state.idle = 0 if self.residual < 0.9 * state.best else state.idle + 1
        state.best = min(state.best, self.residual)
        self.stalled = not moved or state.idle > _PATIENCE or self.residual < _EXHAUSTED

    def _measure(self) -> None:
        """Progress on the homogeneous model, and about the gap that the judge would find."""
        problem, state, at = self.prepared.problem, self.state, self.iteration
        infeasibility = max(np.abs(at.r).max(initial=0.0), np.abs(state.R).max())
        self.residual = state.tau * (infeasibility + state.tau * at.products / at.degree)
        signed = problem.signs * state.w
        objective = self.costs @ state.w + signed @ at.image / 2 + self.block_costs @ at.u + problem.constant
        gap = at.products - state.kappa + abs(signed @ at.r) / 2
        self.gap = float(gap / (2 * abs(objective) + _ZERO_OBJECTIVE))

    @property
    def worth_checking(self) -> bool:
        return self.gap < 1.5 * self.form.context.tol or self.state.kappa > _RAY_EVIDENCE or self.state.idle > 0

    def stride(self, done: int) -> int:
        return max(1, min(100, int(_SECONDS_PER_VERDICT / self.prepared.seconds)))

    def points(self) -> list[Point]:
        return [self.prepared.back(self.state.w, self.iteration.full_Z, self.state.U, 1.0)]

    def rays(self) -> list[Point]:
        """Only where kappa against tau says so too: near a curved cone, a far optimum looks like a ray."""
        if self.state.kappa < (_LAST_RAY_EVIDENCE if self.stalled else _RAY_EVIDENCE):
            return []
        return [self.prepared.back(self.state.w, self.iteration.full_Z, self.state.U, 0.0)]

    def restore(self, snapshot: dict[str, Any]) -> None:
        super().restore(snapshot)
        self._enter()
