"""The interior point, for programs with cones or without."""

from typing import Any

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._engines.interior.engine import InteriorPoint
from lagrangia._engines.translated import Translated
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.form import Point
from lagrangia._forms.limits import without_far_limits
from lagrangia._solver.turns import Case
from lagrangia._transforms.reformulate import Reformulation

EXPECTED_FACTORIZATIONS = 20


def engine_for(form: Any) -> Any:
    if not isinstance(form, ConicForm) or not len(form.cones.semidefinite):
        return InteriorPoint
    from lagrangia._engines.interior.semidefinite import SemidefiniteEngine  # other problems load none of it

    return SemidefiniteEngine


def cold(engine: Any) -> Run | None:
    """For an engine that serves one turn only."""
    return engine if engine.begin(None, False) else None


def barrier(case: Case) -> Run | None:
    kind = engine_for(case.form)
    if (run := case.begun(kind, None)) is None:
        case.notes.append(f"the interior point would not fit: it needs {case.engine(kind).bytes / 1e9:.3g} GB")
    return run


def warm_barrier(case: Case) -> Run | None:
    """Among semidefinite cones, the point of a first-order trial serves too."""
    kind = engine_for(case.form)
    start = case.start if kind is InteriorPoint else case.best
    return None if start is None else case.begun(kind, start)


def without_far(case: Case) -> Run | None:
    """Far limits draw a barrier's points out to where digits go. The judge still sees all limits."""
    form = case.form
    if (relaxed := without_far_limits(form)) is None or (run := cold(engine_for(form)(relaxed))) is None:
        return None
    p, whole = relaxed.program, form.program

    def back(found: Point) -> Point:
        return Point(found.x, np.where(np.where(found.y > 0, p.u != whole.u, p.l != whole.l), 0.0, found.y))

    return Translated(form, Reformulation(relaxed, back=back, ray_back=back), run)
