"""The one place that gives a status. The judges measure points and test rays; what those prove is decided here."""

import enum
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from lagrangia._certify import Judge, Verdict
from lagrangia._forms.form import Form, Point
from lagrangia._forms.limits import reaches_far_limits
from lagrangia._types import Array

_FEASIBLE = 1e-8  # under a looser tolerance, a ray is the better evidence
_SECOND_LOOK = 500  # iterations
_HOPELESS = 40  # without limits, give up once the steps have grown this much since the error last fell...
_LONG_RUN = 200_000  # ...and are at least this many


class Status(enum.StrEnum):
    """How a solve ended. Each member equals its name as a string."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL_ERROR = "numerical_error"

    def __repr__(self) -> str:
        return repr(self.value)


_OPTIMAL = Status.OPTIMAL  # saves a slow look-up


class Ending(NamedTuple):
    status: Status
    ray: Array | None = None


INTERRUPTION = Ending(Status.INTERRUPTED)


def status_within(tol: float, primal: float, dual: float, gap: float) -> Status | None:
    """From a judge's three errors, wherever it was called."""
    return _OPTIMAL if primal <= tol and dual <= tol and gap <= tol else None


def statuses_within(tol: float, errors: Array, interrupted: bool) -> np.ndarray[Any, Any]:
    """The same for a batch, with a row for each problem. One that was not reached has infinite errors."""
    statuses = np.empty(len(errors), object)
    statuses[:] = [Status.INTERRUPTED if interrupted else Status.TIME_LIMIT]
    statuses[(errors <= tol).all(axis=1)] = [_OPTIMAL]
    return statuses


def by_point(verdict: Verdict, tol: float) -> Ending | None:
    status = status_within(tol, *verdict[4:]) if math.isfinite(verdict.objective) else None
    return None if status is None else Ending(status)


def by_rays(judge: Judge, guesses: Iterable[Point], best: Verdict | None = None) -> Ending | None:
    """Infeasible; or unbounded, provided that `confirmed` finds a feasible point.

    A ray is exact only to rounding, which a row that forces x to be large multiplies. So a feasible point overrules it.
    """
    is_feasible = best is not None and _is_feasible(judge.form, best)
    for guess in guesses:
        if not is_feasible and (proof := judge.infeasibility(guess.y)) is not None:
            return Ending(Status.INFEASIBLE, proof)
        if (proof := judge.unboundedness(guess.x)) is not None:
            return Ending(Status.UNBOUNDED, proof)
    return None


def _is_feasible(form: Form, point: Verdict) -> bool:
    return point.primal_residual <= min(form.context.tol, _FEASIBLE) and not reaches_far_limits(form, point.x)


def by_limits(
    form: Form, iterations: int, max_iter: int | None, improved_at: int, stop: bool, is_stuck: bool
) -> Ending | None:
    context = form.context
    stop |= context.deadline.stop_requested
    late, stop_anywhere = context.dual.largest(*context.primal.largest(context.deadline.passed, stop))
    if stop_anywhere:
        return INTERRUPTION
    if max_iter is not None and iterations >= max_iter:
        return Ending(Status.ITERATION_LIMIT)
    if late:
        return Ending(Status.TIME_LIMIT)
    if is_stuck:
        return Ending(Status.NUMERICAL_ERROR)
    is_unlimited = max_iter is None and context.deadline.at == math.inf
    if is_unlimited and iterations > max(_LONG_RUN, _HOPELESS * improved_at):
        return Ending(Status.ITERATION_LIMIT)
    return None


def confirmed(ending: Ending, form: Form, x: Array, without_objective: Callable[[int | None], Ending]) -> Ending:
    """Two claims rest on a solve of the constraints alone, which `without_objective` makes in so many iterations.

    A direction proves unboundedness only together with a feasible point. And where the objective draws x out to a
    far limit, feasibility has been seen only to the rounding of x.
    """
    if ending.status is _OPTIMAL and reaches_far_limits(form, x):
        second = without_objective(_SECOND_LOOK)
        return second if second.status is Status.INFEASIBLE else ending
    if ending.status is Status.UNBOUNDED:
        second = without_objective(None)
        return ending if second.status is _OPTIMAL else second
    return ending
