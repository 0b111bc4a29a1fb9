"""The fits engine under the driver, for users' own problems and for solves that are watched or saved."""

from typing import Any

import numpy as np

from lagrangia._engines.base import LongStepRun
from lagrangia._engines.fits.centring import centred
from lagrangia._engines.fits.choice import iteration_for, method_name
from lagrangia._engines.fits.iteration import Goal, Start
from lagrangia._engines.fits.structure import Found
from lagrangia._forms.form import Form, Point

_STRICTER = 0.1  # the engine's own tolerance shrinks by this whenever the judge is not content with it


class FitRun(LongStepRun):
    """A snapshot holds the point alone, from which a restored run builds its working set and factors anew."""

    def __init__(self, form: Form, found: Found, start: Point | None) -> None:
        self.form, self.found, self.name = form, found, method_name(found.samples)
        self.counted = 0
        self._begin(start)

    def _begin(self, point: Point | None) -> None:
        samples, penalty, span, stretch = self.found
        start = Start(np.zeros(samples.X.shape[1]))
        if point is not None:
            intercept = float(np.delete(point.x, span).sum())
            start = Start(point.x[span].copy(), intercept, point.y / stretch if point.y.any() else None)
        self.iteration = iteration_for(samples, Goal(penalty, self.form.context.tol, self.form.context.expired), start)
        self.was_offered = False

    @property
    def engine(self) -> str:  # type: ignore[override]
        return self.iteration.engine

    @property
    def worth_checking(self) -> bool:
        return self.iteration.gap <= self.iteration.tol

    def step(self) -> None:
        if self.was_offered:
            self.iteration.tol *= _STRICTER
        if self.was_offered or not self.worth_checking:
            self.iteration = self.iteration.step()
        if self.iteration.stalled and not self.worth_checking:
            self.iteration = centred(self.iteration) or self.iteration
        self.stalled, self.was_offered = self.iteration.stalled, self.worth_checking
        self.form.context.products.add(self.found.samples.X.products - self.counted)
        self.counted = self.found.samples.X.products

    def points(self) -> list[Point]:
        x = np.full(self.form.n, self.iteration.intercept)
        x[self.found.span] = self.iteration.x
        return [Point(x, self.found.stretch * self.iteration.dual_point())]

    def rays(self) -> list[Point]:
        return []  # every x within the bounds is feasible, and no objective is negative

    def snapshot(self) -> dict[str, Any]:
        return self.points()[0]._asdict()

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._begin(Point(snapshot["x"], snapshot["y"]))
