"""What the plan asks of this engine. Each function answers None for a form that is not of its kind."""

from lagrangia._engines.base import Run
from lagrangia._engines.fits.run import FitRun
from lagrangia._engines.fits.structure import fit_in
from lagrangia._forms.fit import NORM, OF_LENGTH
from lagrangia._forms.form import Form, Point, Rows
from lagrangia.functions._box import Box


def fit_run(form: Form, start: Point | None) -> Run | None:
    """For a sum of losses, one for each sample, plus a penalty."""
    found = fit_in(form)
    return found and FitRun(form, found, start)


def continuation_run(form: Form, start: Point | None) -> Run | None:
    """For a function of the residual's length, plus a penalty that makes x sparse."""
    found = fit_in(form, OF_LENGTH)
    return found and FitRun(form, found, start)


def as_interpolation(form: Form) -> Form | None:
    """A norm of the residual is an exact penalty: if it is zero at the optimum, that solves A x = b too."""
    if form.m >= form.n or (found := fit_in(form, [NORM])) is None:
        return None
    b = found.samples.shift / found.stretch
    return form.replaced(rows=[Rows(form.m, Box(b, b))])
