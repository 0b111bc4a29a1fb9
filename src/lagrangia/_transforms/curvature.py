"""Scales that even out the objective's curvature, where equilibrating K alone has left it in mixed units."""

import math

import numpy as np

from lagrangia._forms.form import Form
from lagrangia._forms.magnitudes import solution_sizes
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._transforms.scaling import in_scales
from lagrangia._types import Array
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic

_EVEN = 100.0  # curvatures within this ratio cost a first-order method less than an uneven K would


def curvature_evened(form: Form) -> Reformulation:
    """x = C x' with C = (diag P + floor)^(-1/2), and rows of K C of equal size; in powers of two."""
    if form.context.distributed or (diagonal := _diagonal(form)) is None:
        return Reformulation(form)
    metric = form.g.pooled(diagonal + _floor(form, diagonal))
    if metric.max() <= _EVEN * metric.min():
        return Reformulation(form)
    columns = _inverse_in_powers_of_two(np.sqrt(metric))
    rows = _inverse_in_powers_of_two(form.h.pooled(form.K.magnitudes(columns)))
    return in_scales(form, rows, columns)


def _diagonal(form: Form) -> Array | None:
    """Of the quadratic terms. None if they are diagonal, and so fit into any prox, or leave most columns flat."""
    diagonal, coupled = np.zeros(form.n), False
    for (_, _, f), span in zip(form.blocks, form.block_spans, strict=True):
        if isinstance(f, DiagonalQuadratic):
            diagonal[span] = f.weight
        elif isinstance(f, Quadratic) and (entries := f.P.explicit()) is not None:
            diagonal[span], coupled = np.maximum(entries.diagonal(), 0.0), True
    return diagonal if coupled and 2 * np.count_nonzero(diagonal) > form.n else None


def _floor(form: Form, diagonal: Array) -> float:
    """The curvature that the constraints and the linear term lend to every column.

    The rows hold about as many columns as there are rows, and best the flattest. A linear term acts like
    its slope over the size of x.
    """
    assert form.f is not None
    curved = diagonal[diagonal > 0]
    held = float(np.quantile(curved, min(form.m / len(curved), 0.5)))
    size = solution_sizes(form, form.origin())[0] / (form.K.norm or 1.0) / math.sqrt(form.n)
    return max(held, float(np.median(np.abs(form.f.gradient(np.zeros(form.n))))) / size)


def _inverse_in_powers_of_two(sizes: Array) -> Array:
    """With a geometric mean near 1."""
    if not (present := sizes > 0).any():
        return np.ones(len(sizes))
    exponents = np.log2(sizes, out=np.zeros(len(sizes)), where=present)
    return np.exp2(np.round(exponents[present].mean() - exponents) * present)
