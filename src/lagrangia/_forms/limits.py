"""Limits that should not be taken literally.

A far limit, such as 1e15 written for infinity, amplifies all rounding. A noisy one is what a subtraction left of a
zero, such as 0.3 - 0.1 - 0.2, and makes an exhausted capacity infeasible.
"""

from typing import TypeVar

import numpy as np

from lagrangia._forms.form import Form
from lagrangia._forms.program import ArrayForm, Program
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

F = TypeVar("F", bound=Form)

FAR_POINT = 1e9
"""From this size of x on, its rounding exceeds the usual tolerance of an ordinary row."""

LARGEST_NOISE = 1e-11
"""In itself, and for a row also as a share of its smallest coefficient, so that no change of units makes noise."""

ON_EMPTY_ROW = 1e-14
"""Such a row has no units, so its noise is what a subtraction of ordinary numbers leaves."""

_GAP = 1e4  # the least ratio of the far limits to the others
_OF_LARGEST = 1e-13  # of the largest limit, for noise: data that is small throughout has none


def without_far_limits(form: F) -> F | None:
    """The relaxation without the limits that admit zero and lie beyond the widest gap in the limits' sizes, if any."""
    if not isinstance(form, ArrayForm):
        return None
    p, m = form.program, form.m
    if all(np.abs(limits[np.isfinite(limits)]).max(initial=0.0) < _GAP for limits in p[3:7]):
        return None  # without the copies below, which a huge program would feel
    upper, lower = np.concatenate([p.u, -p.l, p.ub, -p.lb]), np.concatenate([p.l, -p.u, p.lb, -p.ub])
    loose = np.isfinite(upper) & (upper > _GAP * lower)  # not so the two sides of a large equality
    loose[form.linear_rows : m] = False
    slack = upper[loose]
    if slack.max(initial=0.0) < _GAP:
        return None
    sizes = np.unique(np.append(slack[slack > 1], 1.0))
    ratios = sizes[1:] / sizes[:-1]
    if ratios.max() < _GAP:
        return None
    far = sizes[1 + ratios.argmax()]
    u, l, ub, lb = np.split(np.where(loose & (upper >= far), np.inf, upper), [m, 2 * m, 2 * m + len(p.q)])
    return form.with_program(p._replace(l=-l, u=u, lb=-lb, ub=ub))


def reaches_far_limits(form: Form, x: Array) -> bool:
    """Whether x is so large that the rounding of the rows may hide a contradiction among the other limits."""
    return isinstance(form, ArrayForm) and _is_far(x) and without_far_limits(form) is not None


def without_noise(form: F) -> F:
    """With zero for each noisy limit of a row that excludes zero."""
    if not isinstance(form, ArrayForm) or (program := rounded(form.program, form.linear_rows)) is form.program:
        return form
    return form.with_program(program)


def rounded(program: Program, linear_rows: int, least_size: float = 0.0, on_empty: float = ON_EMPTY_ROW) -> Program:
    """The same for plain data, whose largest limit counts as at least `least_size`."""
    _, _, A, l, u, lb, ub, _ = program
    if not _has_small_limit(l, u, linear_rows, max(LARGEST_NOISE, on_empty)):
        return program
    limits = np.abs(np.concatenate([l, u, lb, ub]))
    noise = min(LARGEST_NOISE, _OF_LARGEST * limits[limits < np.inf].max(initial=least_size))
    smallest = np.full(len(l), np.inf)
    np.minimum.at(smallest, A.indices, np.where(A.data != 0, np.abs(A.data), np.inf))
    noises = np.where(smallest < np.inf, np.minimum(noise, LARGEST_NOISE * smallest), max(noise, on_empty))
    noisy = ((l > 0) & (l <= noises)) | ((u < 0) & (u >= -noises))
    noisy[linear_rows:] = False
    low, high = np.where(l == u, 0.0, np.minimum(l, 0.0)), np.where(l == u, 0.0, np.maximum(u, 0.0))
    return program._replace(l=np.where(noisy, low, l), u=np.where(noisy, high, u))


@kernel(borrows=True)
def _has_small_limit(l: Array, u: Array, linear_rows: int, size: float) -> bool:
    found = False
    for i in range(uint32(linear_rows)):
        found |= 0 < l[i] <= size or 0 < -u[i] <= size
    return found


@kernel(borrows=True)
def _is_far(x: Array) -> bool:
    found = False
    for entry in x:
        found |= abs(entry) >= FAR_POINT
    return found
