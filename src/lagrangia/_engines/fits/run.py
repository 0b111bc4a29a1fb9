"""The fits engine as the driver sees it."""

from collections.abc import Callable, Sequence
from itertools import repeat
from typing import Any

import numpy as np

from lagrangia._certify import Verdict
from lagrangia._certify.fit import FitVerdict
from lagrangia._engines.base import Engine, LongStepRun, Run
from lagrangia._engines.fits.centring import Centred, centred
from lagrangia._engines.fits.choice import iteration_for, method_name
from lagrangia._engines.fits.iteration import Goal, Start
from lagrangia._engines.fits.structure import Found
from lagrangia._engines.translated import Translated
from lagrangia._forms.fit import RIDGE
from lagrangia._forms.form import Form, Point
from lagrangia._model.fit import FitForm
from lagrangia._transforms.reformulate import Reformulation

_STRICTER = 0.1  # the engine's own tolerance shrinks by this whenever the judge is not content with it
_STRIDE = 100  # steps between two verdicts on a model that is not yet solved


class FitRun(LongStepRun):
    """A snapshot holds the point alone, from which a restored run builds its working set and factors anew."""

    def __init__(self, form: Form, found: Found, start: Point | None) -> None:
        self.form, self.found, self.name = form, found, method_name(found.samples)
        self.counted = found.samples.X.products
        self._begin(start)

    def _begin(self, point: Point | None) -> None:
        samples, penalty, span, stretch = self.found
        start = Start(np.zeros(samples.X.shape[1]))
        if point is not None:
            intercept = float(point.x[: span.start].sum() + point.x[span.stop :].sum())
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
        self._count_products()

    def _count_products(self) -> None:
        self.form.context.products.add(self.found.samples.X.products - self.counted)
        self.counted = self.found.samples.X.products

    def points(self) -> list[Point]:
        """Where it has stalled, the objective may have vanished, which y = 0 proves."""
        x = np.full(self.form.n, self.iteration.intercept)
        x[self.found.span] = self.iteration.x
        own = Point(x, self.found.stretch * self.iteration.dual_point())
        return [own, Point(x, np.zeros(self.form.m))] if self.stalled else [own]

    def rays(self) -> list[Point]:
        ray = self.iteration.ray()  # there is no direction, since no objective is negative
        return [] if ray is None else [Point(np.zeros(self.form.n), self.found.stretch * ray)]

    def snapshot(self) -> dict[str, Any]:
        return self.points()[0]._asdict()

    def restore(self, snapshot: dict[str, Any]) -> None:
        self._begin(Point(snapshot["x"], snapshot["y"]))


class ModelEngine(FitRun, Engine):
    """For a model that is known to be a fit, and so has a check of its own. The fits of a path share their samples,
    and with them working sets, Gram matrices and factors.
    """

    form: FitForm
    checks_its_start = True

    def __init__(self, form: FitForm) -> None:
        samples = form.fit.samples
        self.form, self.name = form, method_name(samples)
        self.found = Found(samples, form.fit.penalty, slice(0, samples.X.shape[1]), 1.0)

    def update(self, form: FitForm) -> bool:
        if form.fit.samples is not self.found.samples:
            return False
        self.form, self.found = form, self.found._replace(penalty=form.fit.penalty)
        return True

    def begin(self, start: Point | None, resumes: bool) -> bool:
        self.counted, self.stalled, context = self.found.samples.X.products, False, self.form.context
        if resumes and self.iteration.suits(self.found.penalty):
            self.iteration.aim(Goal(self.found.penalty, context.tol, context.expired))
        else:
            self._begin(start)
        self.checked: FitVerdict | None = None
        return True

    @property
    def worth_checking(self) -> bool:
        return self.checked is not None

    def advance(self, steps: int) -> int:
        iteration, context, taken = self.iteration, self.form.context, 0
        while True:
            if iteration.gap <= context.tol and (checked := iteration.verdict()).gap <= context.tol:
                self.checked = checked
                break
            if iteration.stalled:
                if (again := centred(iteration)) is None:
                    self.stalled = True
                    break
                iteration = self.iteration = again
            elif taken == steps or context.expired():
                break
            else:
                iteration = self.iteration = iteration.step()
                taken += 1
        return taken

    def stride(self, done: int) -> int:
        return _STRIDE

    def verdict(self) -> Verdict | None:
        """Its check needs a lower bound. Where it has stalled without one, the general judge may accept the point."""
        checked = self.checked or self.iteration.verdict()
        self._count_products()
        return None if self.stalled and not checked.gap <= self.form.context.tol else _as_verdict(checked, self.form)

    def ahead(self, forms: Sequence[Any]) -> list[Verdict]:
        samples, tables = self.found.samples, []
        for form in forms:
            if type(form) is not FitForm or (fit := form.fit).samples is not samples:
                break
            if fit.penalty.is_smooth or fit.penalty.groups is not None:
                break
            tables.append(fit.penalty.table)
        if not tables or not self.iteration.suits(forms[0].fit.penalty):
            return []
        if (found := self.iteration.ahead(np.array(tables))) is None:
            return []
        (x, intercepts, y, pulls, shares, objectives, gaps), size = found, samples.X.shape[1]
        flat, z, zeros = np.empty((len(x), self.form.n)), np.zeros((len(x), self.form.n)), repeat(0.0)
        flat[:, -1] = intercepts
        flat[:, :size], z[:, :size] = x, shares[:, None] * pulls
        y *= shares[:, None]
        return list(map(Verdict._make, zip(flat, y, z, objectives.tolist(), zeros, zeros, gaps.tolist(), strict=False)))


class OnCentredColumns(Translated):
    """Other runs and the general judge on the centred fit, where no residual can hide behind a column's offset."""

    def __init__(self, form: Form, moved: Centred, route: Callable[[Form, Point | None], Run]) -> None:
        from lagrangia._certify.composite import composite_judge  # a fit that has a lower bound loads none of it

        def shifted(sign: float) -> Callable[[Point], Point]:
            return lambda p: Point(np.append(p.x[:-1], p.x[-1] + sign * (moved.offsets @ p.x[:-1])), p.y)

        inner, self.moved = moved.restated(form), moved
        start = Point(np.append(moved.x, moved.inner.intercept), moved.dual_point())
        self.judge, self.first = composite_judge(inner), start if np.isfinite(moved.objective) else None
        super().__init__(form, Reformulation(inner, shifted(1.0), shifted(-1.0)), route(inner, self.first))
        self.has_offered_first = self.first is None

    def advance(self, steps: int) -> int:
        """The first verdict is on the point as it came."""
        if not self.has_offered_first:
            self.has_offered_first = True
            return 0
        self.first = None
        return super().advance(steps)

    def verdict(self) -> Verdict:
        """What the rounding of the user's intercept adds to the objective counts towards the gap."""
        from lagrangia._certify.objective_size import ObjectiveSize

        inner = self.judge(self.first or self.run.points()[0])
        users = self.moved.judged(inner.x[:-1], float(inner.x[-1]), inner.y)
        rise = max(users.objective - inner.objective, 0.0)
        added = ObjectiveSize(self.form, is_conic=False).relative(rise, users.objective, inner.objective, 0.0)
        x = np.append(inner.x[:-1], users.intercept)
        return inner._replace(x=x, objective=users.objective, gap=inner.gap + added)


def _as_verdict(checked: FitVerdict, form: FitForm) -> Verdict:
    x, intercept, slopes, pull, share, objective, gap = checked
    flat, z = np.empty(form.n), np.zeros(form.n)
    flat[-1] = intercept
    flat[: len(x)] = x
    z[: len(x)] = share * pull - form.fit.penalty.table[RIDGE] * x if form.fit.ridge_is_smooth else share * pull
    return Verdict(flat, share * slopes, z, objective, 0.0, 0.0, gap)
