"""The interior point as the driver sees it. `loop` has the method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._engines.interior import loop, steps
from lagrangia._engines.interior.cones import protocol
from lagrangia._engines.interior.interpreted import interpreted
from lagrangia._engines.interior.system import NewtonSystem, newton_system
from lagrangia._engines.interior.workspace import CARRIED, IMAGE, POINT, T, Z, workspace
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.form import Point
from lagrangia._forms.program import ProgramForm
from lagrangia._types import Array

_UNBROKEN = 0.02  # nominal seconds of steps, after which limits and Ctrl-C get their turn
_WORTH_A_VERDICT, _STRIDE = 0.05, 40  # nominal seconds of a factorization whose every point is judged; else steps


class BarrierRun(Run):
    """With curved cones it runs on the homogeneous embedding, whose tau and kappa tell when to believe a ray."""

    name, engine = "apd-implicit", "interior-point"

    def __init__(
        self,
        form: ProgramForm | ConicForm,
        system: NewtonSystem | None = None,
        tol: float | None = None,
        start: Point | None = None,
    ) -> None:
        self.form, self.n = form, len(form.program.q)
        self.system = system = system or newton_system(form.program)
        system.active_diagonal, self._ready = None, False
        self.work = workspace(form.program, system.cones)
        self.state = self.work.state[0]
        correctors = max(0, min(6, round(math.log2(system.cost / system.solve_cost + 1e-9))))
        loop.configure(self.work, isinstance(form, ConicForm), correctors, tol or form.context.tol)
        if start is not None:
            self.work.vectors[POINT], self.state["warm"] = np.concatenate(start), True

    @property
    def notes(self) -> Sequence[str]:  # type: ignore[override]
        return [f"Newton system: {self.system.description}, {self.system.bytes / 1e6:,.1f} MB"]

    @property
    def worth_checking(self) -> bool:
        return self._ready

    def stride(self, done: int) -> int:
        return 1 if self.system.cost > _WORTH_A_VERDICT else _STRIDE

    def advance(self, steps: int) -> int:
        """Returns early at a point that is worth judging."""
        system, context, done = self.system, self.form.context, 0
        while done < steps and not self.stalled and not context.expired():
            if system.is_brief:
                most = min(steps - done, 1 + int(_UNBROKEN / (system.cost + 5 * system.solve_cost)))
                taken, self._ready, stalled = loop.advance(self.work, system.parts, most)
            else:
                taken, self._ready, stalled = interpreted()(self.work, system, 1)
            done, self.stalled = done + taken, bool(stalled)
            if self._ready:
                break
        context.products.add(2 * done)
        return done

    def points(self) -> list[Point]:
        w, n = self.work.vectors[POINT], self.n
        return [Point(w[:n], w[n:])]

    def rays(self) -> list[Point]:
        s, n, w = self.state, self.n, self.work.vectors[POINT]
        if s["embedded"]:
            growth = s["kappa"] / s["least_kappa"]
            return [*self.points(), *_without_noise(w[:n], w[n:], growth)] if s["suspect"] else []
        if not s["suspect"] and not self.stalled:
            return []
        dw = self.work.dw[s["slot"]]
        return [Point(dw[:n], dw[n:]), *self.points()]

    def _arrays(self) -> dict[str, Any]:
        return {"w": self.work.vectors[POINT], "t": self.work.sides[T], "z": self.work.sides[Z]}

    def snapshot(self) -> dict[str, Any]:
        arrays = {name: array.copy() for name, array in self._arrays().items()}
        return arrays | {name: float(self.state[name]) for name in CARRIED}

    def restore(self, snapshot: dict[str, Any]) -> None:
        work, flat = self.work, self.work.flat
        for name, array in self._arrays().items():
            array[:] = snapshot[name]
        for name in snapshot.keys() & CARRIED:
            self.state[name] = snapshot[name]
        if self.state["steps"]:
            protocol.scale(work.cones, work.sides[T, flat:], work.sides[Z, flat:])
            steps.measure(work, self.system.multiply(work.vectors[POINT], work.vectors[IMAGE]))


def _without_noise(x: Array, y: Array, growth: float) -> Iterator[Point]:
    """Entries that have not grown with kappa are zero in the ray. On a curved cone some grow by its square root."""
    for share in (growth**-0.5, growth**-0.25):
        yield Point(*(np.where(np.abs(v) > share * np.abs(v).max(initial=0.0), v, 0.0) for v in (x, y)))
