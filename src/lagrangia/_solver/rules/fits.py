"""Fits: a loss of X x plus a penalty."""

from lagrangia._engines.base import Run
from lagrangia._engines.fits.centring import Centred
from lagrangia._engines.fits.entry import continuation_run, fit_run
from lagrangia._engines.fits.run import ModelEngine, OnCentredColumns
from lagrangia._model.fit import FitForm
from lagrangia._solver.turns import Case


def model(case: Case) -> Run | None:
    return case.begun(ModelEngine, case.start)


def centred(case: Case) -> Run | None:
    iteration = case.engine(ModelEngine).iteration if case.has_begun else None
    return OnCentredColumns(case.form, iteration, case.auto.route) if isinstance(iteration, Centred) else None


def samples(case: Case) -> Run | None:
    return fit_run(case.form, case.best)


def continuation(case: Case) -> Run | None:
    is_tried = isinstance(case.form, FitForm) and case.has_begun
    return None if is_tried else continuation_run(case.form, case.best)
