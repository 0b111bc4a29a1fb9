"""Limits far beyond the rest of the data, such as 1e15 written for infinity. They amplify all rounding."""

from typing import TypeVar

import numpy as np

from lagrangia._forms.conic import ConicForm, ConicProgram
from lagrangia._forms.form import Form
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._types import Array

_GAP = 1e4  # the least ratio of the far limits to the others
BLURRED = 1e9  # from this size of x on, its rounding exceeds the usual tolerance of an ordinary row
F = TypeVar("F", ProgramForm, ConicForm)


def without_far_limits(form: F) -> F | None:
    """The relaxation without the limits that admit zero and lie beyond the widest gap in the limits' sizes, if any."""
    if isinstance(form, ConicForm):
        program = _relaxed(form.program, form.cones.first_row)
        return program and ConicForm(ConicProgram(program, form.cones), form.context)
    program = _relaxed(form.program, form.m)
    return program and ProgramForm(program, form.context)


def reaches_far_limits(form: Form, x: Array) -> bool:
    """Whether x is so large that the rounding of the rows may hide a contradiction among the other limits."""
    if not isinstance(form, ProgramForm | ConicForm) or np.abs(x).max(initial=0.0) < BLURRED:
        return False
    return _relaxed(form.program, form.cones.first_row if isinstance(form, ConicForm) else form.m) is not None


def _relaxed(p: Program, linear_rows: int) -> Program | None:
    m = len(p.u)
    upper, lower = np.concatenate([p.u, -p.l, p.ub, -p.lb]), np.concatenate([p.l, -p.u, p.lb, -p.ub])
    loose = np.isfinite(upper) & (upper > _GAP * lower)  # not so the two sides of a large equality
    loose[linear_rows:m] = False
    slack = upper[loose]
    if slack.max(initial=0.0) < _GAP:
        return None
    sizes = np.unique(np.append(slack[slack > 1], 1.0))
    ratios = sizes[1:] / sizes[:-1]
    if ratios.max() < _GAP:
        return None
    far = sizes[1 + ratios.argmax()]
    u, l, ub, lb = np.split(np.where(loose & (upper >= far), np.inf, upper), [m, 2 * m, 2 * m + len(p.q)])
    return p._replace(l=-l, u=u, lb=-lb, ub=ub)
