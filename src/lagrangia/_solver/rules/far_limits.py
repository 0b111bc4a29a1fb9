"""Another try without the limits that lie far beyond the rest: they draw a barrier's points out to where digits go."""

from collections.abc import Callable

import numpy as np

from lagrangia._engines.base import Run
from lagrangia._engines.translated import Translated
from lagrangia._forms.far_limits import F, without_far_limits
from lagrangia._forms.form import Point
from lagrangia._solver.turns import Attempt
from lagrangia._transforms.reformulate import Reformulation


def relaxed_attempt(form: F, make: Callable[[F], Run | None]) -> Attempt:
    """Its points are judged with all the limits, so it does no harm if one of them matters."""

    def start(_: Point | None) -> Run | None:
        if (relaxed := without_far_limits(form)) is None or (run := make(relaxed)) is None:
            return None
        p, whole = relaxed.program, form.program

        def back(found: Point) -> Point:
            return Point(found.x, np.where(np.where(found.y > 0, p.u != whole.u, p.l != whole.l), 0.0, found.y))

        return Translated(form, Reformulation(relaxed, back=back, ray_back=back), run)

    return Attempt(start, "once more, without the limits that lie far beyond the rest")
