"""What the plan asks of this engine. Each function answers None for a form that is not of its kind."""

from lagrangia._engines.base import Run
from lagrangia._engines.fits.continuation import WorkingSetRun
from lagrangia._engines.fits.multinomial import MultinomialRun, multinomial_in
from lagrangia._engines.fits.pattern import sparse_fit
from lagrangia._engines.fits.run import FitRun
from lagrangia._engines.fits.structure import fit_in
from lagrangia._forms.form import Form, Point, Rows
from lagrangia.functions._box import Box


def fit_run(form: Form, start: Point | None) -> Run | None:
    """For a sum of losses, one for each row of X x, plus a penalty."""
    if (classes := multinomial_in(form)) is not None:
        return MultinomialRun(form, classes, start)
    found = fit_in(form)
    return found and FitRun(form, found, start)


def continuation_run(form: Form, start: Point | None) -> Run | None:
    """For a function of the residual's length, plus a penalty that makes x sparse."""
    fit = sparse_fit(form)
    return fit and WorkingSetRun(form, fit, start)


def as_interpolation(form: Form) -> Form | None:
    """A norm of the residual is an exact penalty: if it is zero at the optimum, that solves A x = b too."""
    fit = sparse_fit(form)
    if fit is None or fit.loss.kind != "norm" or form.m >= form.n:
        return None
    return form.replaced(rows=[Rows(form.m, Box(fit.loss.b, fit.loss.b))])
