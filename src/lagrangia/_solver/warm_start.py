"""What users pass as `warm_start`, as a point of the standard form."""

import math
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._forms.form import Point
from lagrangia._model.layout import Layout
from lagrangia._solver.result import Result, point_of


def starting_point(given: Any, form: Any, layout: Layout) -> Point | None:
    """From a result or anything else with `x` and `y`, a pair (x, y), or x alone.

    If the layout shows all of x, `form` need only tell n and m.
    """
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
    span, shape = layout.shown
    if span.stop - span.start > math.prod(shape) == np.size(x):
        x = _checks.real_pairs(np.asarray(x, complex))
    flat = shown = _checks.vector("warm_start x", _flat(x), span.stop - span.start)
    if len(shown) != form.n:
        flat = form.origin().x.copy()
        flat[span] = shown
    if layout.quadratic and y is not None:
        stated = _checks.vector("warm_start y", y, layout.quadratic.program.A.rows)
        return Point(flat, layout.quadratic.duals(flat, layout.sign * stated))
    y = np.zeros(form.m) if y is None else _checks.vector("warm_start y", y, form.m)
    return Point(flat, y if layout.sign > 0 else -y)


def _flat(x: Any) -> Any:
    return x if type(x) is np.ndarray and x.ndim == 1 else _checks.array("warm_start x", x).ravel()
