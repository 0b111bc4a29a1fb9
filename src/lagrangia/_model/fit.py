"""A problem that is known to be a fit, and builds its standard form only if something asks for that."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from lagrangia._forms.context import Context
from lagrangia._forms.fit import Penalty, Samples
from lagrangia._forms.form import Block, Cells, Form, Rows
from lagrangia._model.layout import Layout
from lagrangia._model.problem import Problem, form_of


class FitProblem(Problem):
    """`stated` builds the same problem from variables and functions: x, and then the intercept if there is one."""

    def __init__(
        self, samples: Samples, layout: Layout, penalty: Penalty, ridge_is_smooth: bool, stated: Callable[[], Problem]
    ) -> None:
        self.samples, self.penalty, self.ridge_is_smooth, self._stated = samples, penalty, ridge_is_smooth, stated
        self._layout, self._labels = layout, None
        self._standard: Form | None = None

    @property
    def _form(self) -> Form:  # type: ignore[override]
        return FitForm(self, _NO_SOLVE)

    def standard_form(self) -> Form:
        self._standard = self._standard or form_of(self._stated())
        return self._standard


_NO_SOLVE = Context()


class FitForm(Form):
    def __init__(self, fit: FitProblem, context: Context) -> None:
        self.fit, self.context, (self.m, size) = fit, context, fit.samples.X.shape
        self.n = size + fit.samples.has_intercept

    def within(self, context: Context) -> Form:
        return super().within(context) if context.distributed else FitForm(self.fit, context)

    @property
    def blocks(self) -> Sequence[Block]:  # type: ignore[override]
        return self.fit.standard_form().blocks

    @property
    def rows(self) -> Sequence[Rows]:  # type: ignore[override]
        return self.fit.standard_form().rows

    @property
    def cells(self) -> Cells:  # type: ignore[override]
        return self.fit.standard_form().cells


def layout_for(samples: Samples) -> Layout:
    size = samples.X.shape[1]
    layout = Layout((slice(0, size), (size,)))
    layout.variables["x"] = layout.shown
    if samples.has_intercept:
        layout.variables["intercept"] = slice(size, size + 1), ()
    return layout
