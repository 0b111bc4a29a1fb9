"""Second-order cones turned so that a given point is far from cancelling in their first two entries.

With s0 + s1 divided by some factor and s0 - s1 multiplied by it, the cone stays the same. Modelling tools state
x^2 <= t as (t + 1, t - 1, 2 x), whose distance from the boundary is lost to rounding once t is large.
"""

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.conic import ConicForm, ConicProgram
from lagrangia._forms.form import Point
from lagrangia._kernels.csc import Csc
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array

_LEAST, _MOST = 30.0, 1e8  # factors; a smaller one gains nothing


def boosted(form: ConicForm, near: Point) -> Reformulation[ConicForm] | None:
    """None if no cone needs it."""
    program, cones = form.conic
    sizes, A = cones.second_order, program.A.to_scipy()
    heads = (cones.first_row + np.cumsum(sizes) - sizes)[sizes > 1]
    pair = np.concatenate([heads, heads + 1])
    rest = np.setdiff1d(np.arange(form.m), pair)

    def mixing(first: Array, second: Array) -> sp.csr_array:
        """(a, b) becomes (first a + second b, first a - second b) in each chosen pair of rows."""
        values = np.concatenate([np.ones(len(rest)), first, first, second, -second])
        places = np.concatenate([rest, pair, pair]), np.concatenate([rest, heads, heads, heads + 1, heads + 1])
        return sp.csr_array((values, places), shape=(form.m, form.m))

    # Sums and differences are formed first, so that what cancels in the data cancels exactly.
    ones = np.ones(len(heads))
    apart = mixing(ones, ones)
    A, b = apart @ A, apart @ program.u
    slack = np.abs(b - A @ near.x)
    factors = np.clip(np.sqrt((slack[heads] + 1e-300) / (slack[heads + 1] + 1e-300)), 1 / _MOST, _MOST)
    factors[np.abs(np.log(factors)) < np.log(_LEAST)] = 1.0
    if not np.isfinite(factors).all() or (factors == 1).all():
        return None
    together = mixing(0.5 / factors, 0.5 * factors)
    turned = program._replace(A=Csc.from_scipy(together @ A), u=together @ b)

    def back(found: Point) -> Point:
        return Point(found.x, apart.T @ (together.T @ found.y))

    def forward(given: Point) -> Point:
        return Point(given.x, mixing(0.5 * factors, 0.5 / factors) @ (apart @ given.y))

    return Reformulation(ConicForm(ConicProgram(turned, cones), form.context), forward, back, back)
