"""What `auto` does with semidefinite cones: the interior point, unless that is too dear or would not fit."""

from collections.abc import Callable

from lagrangia._engines.base import Run
from lagrangia._engines.interior.semidefinite import Preparation, SemidefiniteRun
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.form import Point
from lagrangia._solver.rules.far_limits import relaxed_attempt
from lagrangia._solver.turns import Attempt

_EXPECTED_STEPS = 15
_WARM_STEPS = 50  # more than a cold start takes
_FIRST_ORDER_STEPS = 1500  # if Newton is predicted to cost more than this many, those get a try first...
_FIRST_ORDER_SHARE = 0.6  # ...for this share of that cost
_LEAST_SECONDS = 5.0  # nominal; a Newton run that is shorter is the surer way...
_SHORT_TRY_FROM, _SHORT_TRY = 1000, 300  # ...but from this cost in steps, it is worth seeing whether a few will do


def semidefinite_attempts(form: ConicForm, first_order: Callable[[str], list[Attempt]]) -> list[Attempt]:
    """`first_order` gives the attempts of that route, with the reason for taking it."""
    prepared = Preparation(form.conic)
    if not prepared.may_fit():
        return first_order(f"the interior point would not fit: it needs about {prepared.bytes / 1e9:.3g} GB")

    def cold(_: Point | None) -> Run | None:
        return SemidefiniteRun(form, prepared) if prepared.fits() else None

    def warm(point: Point | None) -> Run | None:
        if point is None or prepared.split or not prepared.fits():  # no start gives the unknowns between cliques
            return None
        run = SemidefiniteRun(form, prepared)
        return run if run.start_near(point) else None

    attempts = [
        Attempt(warm, "Newton on the Schur complement, from a warm start", _WARM_STEPS),
        Attempt(cold, "Newton on the Schur complement"),
        relaxed_attempt(form, _cold),
        *first_order("Newton stalled or did not fit; going on from the best point"),
    ]
    seconds = _EXPECTED_STEPS * prepared.seconds
    if (worth := seconds / _first_order_seconds(form)) > _SHORT_TRY_FROM:
        is_long = seconds > _LEAST_SECONDS and worth > _FIRST_ORDER_STEPS
        first = first_order(f"Newton would cost as much as {worth:,.0f} first-order steps, so those go first")[0]
        attempts.insert(0, first._replace(steps=int(_FIRST_ORDER_SHARE * worth) if is_long else _SHORT_TRY))
    return attempts


def _cold(form: ConicForm) -> Run | None:
    prepared = Preparation(form.conic)
    return SemidefiniteRun(form, prepared) if prepared.may_fit() and prepared.fits() else None


def _first_order_seconds(form: ConicForm) -> float:
    """Nominal, for one step. Most of it goes into an eigendecomposition of each block."""
    sides = form.cones.semidefinite.astype(float)
    projections = (1e-5 + 1e-7 * sides**2 + 2.5e-10 * sides**3).sum()
    return float(projections) + 4e-9 * (form.program.A.nnz + form.program.P.nnz) + 3e-8 * (form.n + form.m) + 1e-4
