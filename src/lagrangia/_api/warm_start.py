"""What users pass as `warm_start`, as a point of the standard form."""

from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._forms.form import Form, Point
from lagrangia._model.layout import Layout
from lagrangia._solver.result import Result, point_of


def starting_point(given: Any, form: Form, layout: Layout) -> Point | None:
    """From a result or anything else with `x` and `y`, a pair (x, y), or x alone."""
    if given is None:
        return None
    if isinstance(given, Result) and tuple(map(len, point_of(given))) == (form.n, form.m):
        return Point(*(part.copy() for part in point_of(given)))
    if hasattr(given, "x") and hasattr(given, "y"):
        x, y = given.x, given.y
    elif isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]):
        x, y = given
    else:
        x, y = given, None
    flat, (span, _) = form.origin().x.copy(), layout.shown
    flat[span] = _checks.vector("warm_start x", _checks.array("warm_start x", x).ravel(), span.stop - span.start)
    return Point(flat, np.zeros(form.m) if y is None else layout.sign * _checks.vector("warm_start y", y, form.m))
