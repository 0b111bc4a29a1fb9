"""A problem that is known to be a fit, and builds its standard form only if something asks for that."""

from collections.abc import Callable
from functools import cached_property

from lagrangia._forms.fit import Penalty, Samples
from lagrangia._forms.form import Form
from lagrangia._model.layout import Layout
from lagrangia._model.problem import Problem, form_of


class FitProblem(Problem):
    """`stated` builds the same problem from variables and functions: x, and then the intercept if there is one."""

    def __init__(
        self, samples: Samples, layout: Layout, penalty: Penalty, ridge_is_smooth: bool, stated: Callable[[], Problem]
    ) -> None:
        self.samples, self.penalty, self.ridge_is_smooth, self._stated = samples, penalty, ridge_is_smooth, stated
        self._layout, self._labels = layout, None

    @cached_property
    def _form(self) -> Form:  # type: ignore[override]
        return form_of(self._stated())


def layout_for(samples: Samples) -> Layout:
    size = samples.X.shape[1]
    layout = Layout((slice(0, size), (size,)))
    layout.variables["x"] = layout.shown
    if samples.has_intercept:
        layout.variables["intercept"] = slice(size, size + 1), ()
    return layout
