"""The interior point and the warm Newton steps as engines: what they keep from one solve to the next."""

from __future__ import annotations

import math
from typing import Any

from lagrangia._engines.base import Engine, Run
from lagrangia._engines.interior.active_set import ActiveSetRun
from lagrangia._engines.interior.run import BarrierRun
from lagrangia._engines.interior.system import NewtonSystem, newton_system
from lagrangia._engines.translated import NothingLeft, Translated
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._kernels.equilibrate import equilibrate
from lagrangia._transforms.balance import balanced
from lagrangia._transforms.conic_presolve import conic_presolved
from lagrangia._transforms.pipeline import presolved
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._transforms.scaling import rescaled

_WARM_STEPS = 60  # more than most cold starts take
_LEAST_PRESOLVED = 1500  # entries; below this, presolve takes longer than it saves


class InteriorPoint(Translated, Engine):
    """Presolve, scaling and the Newton system, each made when it is first needed. The ordering is kept for as long as
    the pattern stays. Without `eliminate` the system is the whole saddle-point one, which loses fewer digits.
    """

    form: ProgramForm | ConicForm

    def __init__(self, form: ProgramForm | ConicForm, presolve: bool | None = None, eliminate: bool = True) -> None:
        pays = isinstance(form, ConicForm) or form.program.A.nnz + form.program.P.nnz >= _LEAST_PRESOLVED
        self.presolve, self.eliminate = pays if presolve is None else presolve, eliminate
        self.last_system: NewtonSystem | None = None
        self._take(form)

    def _take(self, form: ProgramForm | ConicForm) -> None:
        self.form, self._is_analyzed = form, False
        self._smaller: Reformulation[Any] | None = None
        self._path: Reformulation[Any] | None = None

    def update(self, form: ProgramForm | ConicForm) -> bool:
        if type(form) is not type(self.form) or form.program.A.shape != self.form.program.A.shape:
            return False
        self._take(form)
        return True

    @property
    def smaller(self) -> Reformulation[Any]:
        if self._smaller is None:
            rule: Any = conic_presolved if isinstance(self.form, ConicForm) else presolved
            self._smaller = rule(self.form) if self.presolve else Reformulation(self.form)
        return self._smaller

    @property
    def path(self) -> Reformulation[Any]:  # type: ignore[override]
        if self._path is None:
            self._path = balanced(self.form) if self.smaller.form is self.form else self.smaller.then(balanced)
        return self._path

    @property
    def system(self) -> NewtonSystem:
        if self.last_system is None or not self._is_analyzed:
            inner = self.path.form
            cones = inner.cones if isinstance(inner, ConicForm) else None
            self.last_system = newton_system(inner.program, cones, eliminate=self.eliminate, earlier=self.last_system)
            self._is_analyzed = True
        return self.last_system

    @property
    def bytes(self) -> float:
        return self.system.bytes

    @property
    def is_empty(self) -> bool:
        """Whether presolve has removed every variable of an LP or QP."""
        return isinstance(self.form, ProgramForm) and not self.smaller.form.n

    def begin(self, start: Point | None, resumes: bool = False) -> bool:
        if self.is_empty:
            self.run: Run = NothingLeft(self.path.form, BarrierRun.name)
        elif self.system.fits():
            self.run = BarrierRun(self.path.form, self.system, start=start and self.path.forward(start))
        else:
            return False
        self.stalled, self.budget = False, math.inf if start is None else _WARM_STEPS
        return True


class WarmNewton(Translated, Engine):
    """A Newton system in fixed units and without presolve, whose factors serve for as long as the same bounds hold."""

    form: ProgramForm

    def __init__(self, form: ProgramForm, earlier: NewtonSystem | None = None) -> None:
        self.form, program = form, form.program
        self.scales = rows, columns = equilibrate(program.A, 10, 1)
        self.P, self.A = program.P.scaled(columns, columns), program.A.scaled(rows, columns)
        self.system = newton_system(program._replace(P=self.P, A=self.A), earlier=earlier)

    def update(self, form: ProgramForm) -> bool:
        old, self.form = self.form.program, form
        if form.program.P is not old.P or form.program.A is not old.A:
            WarmNewton.__init__(self, form, self.system)
        return True

    def begin(self, start: Point | None, resumes: bool = False) -> bool:
        if start is None or not self.system.fits():
            return False
        self.path = rescaled(self.form, *self.scales, self.P, self.A)
        self.run = ActiveSetRun(self.path.form, self.path.forward(start), self.system, trial=True)
        self.stalled = False
        return True
