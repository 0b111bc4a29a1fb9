"""Rows with a quadratic part, as second-order cones, and the way from the cones' duals to the rows' multipliers.

Turned so that its limit is an upper one, a row says g(x) = x'Qx + a'x - b <= 0. It becomes a cone with entries
s = (head, tail), linear in x, for which g = |tail|^2 - head^2. So a dual y of the cone is the multiplier y0 / (2 head).
With Q = F'F - h h', where h is zero if Q is convex:

- if the squares can be completed, g = |Fx + f|^2 - (h'x + e)^2 - r. The head is sqrt(r) if h is zero. Otherwise it is
  h'x + e, whose sign the bounds must fix, and sqrt(-r) joins the tail;
- else Q must be convex, and with w = b - a'x the cone is ((w/c + c) / 2, (w/c - c) / 2, Fx), for some unit c.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from lagrangia._errors import InputError
from lagrangia._forms.conic import Cones, ConicProgram
from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.square_roots import signed_squares
from lagrangia._types import Array, Mask

_ROUNDING = 1e-12  # of the terms of a sum that should vanish
_CANCELLED = 1e-14  # of the constants of the squares: an r that only their rounding has left
_FAR_CENTRE = 100.0  # of |b|: completing squares whose constants exceed it would blur the limit


class Products(NamedTuple):
    """The quadratic parts of rows: each term is value * x[first] * x[second]."""

    rows: NDArray[Any]
    first: NDArray[Any]
    second: NDArray[Any]
    values: Array

    def merged(self) -> "Products":
        """In the order of the rows, with one nonzero term for each pair, and first <= second."""
        keys = np.stack([self.rows, np.minimum(self.first, self.second), np.maximum(self.first, self.second)])
        keys, values = keys[:, (order := np.lexsort(keys[::-1]))], self.values[order]
        starts = np.flatnonzero(np.diff(keys, prepend=-1).any(axis=0))
        sums = np.add.reduceat(values, starts) if len(starts) else values
        rows, first, second = keys[:, starts[sums != 0]]
        return Products(rows, first, second, sums[sums != 0])

    def at(self, x: Array, rows: int) -> Array:
        return np.bincount(self.rows, self.values * x[self.first] * x[self.second], rows).astype(float)


NO_PRODUCTS = Products(np.zeros(0, int), np.zeros(0, int), np.zeros(0, int), np.zeros(0))


class NotConvexError(InputError):
    """A quadratic row is none that we solve."""


class QuadraticRows:
    """`conic` has the rows of `program` in their places, the quadratic ones emptied, and then a cone for each of those.

    `products` are merged, and their rows have one limit each.
    """

    def __init__(self, program: Program, products: Products, name_of: Callable[[int], str]) -> None:
        self.program, self.products = program, products
        (m, n), A = program.A.shape, program.A.to_scipy().tocsr()
        self.rows, owners = np.unique(products.rows, return_inverse=True)
        l, u = program.l[self.rows], program.u[self.rows]
        self.sides = np.where(np.isfinite(u), 1.0, -1.0)
        a, b = sp.diags_array(self.sides) @ A[self.rows], np.where(np.isfinite(u), u, -l)
        is_linear = np.isin(np.arange(m), products.rows, invert=True)
        linear = program._replace(
            A=Csc.from_scipy(sp.diags_array(1.0 * is_linear) @ A),
            l=np.where(is_linear, program.l, -np.inf),
            u=np.where(is_linear, program.u, np.inf),
        )
        turned = products._replace(rows=owners, values=self.sides[owners] * products.values)
        cones = _cones(turned, sp.csr_array(a), b, *_implied_bounds(linear))
        if cones.is_refused.any():
            raise NotConvexError(
                f"the quadratic constraint {name_of(self.rows[cones.is_refused.argmax()])} is not convex as written, "
                "nor a cone like x'x <= t^2 or x'x <= y z whose bounds keep t, y and z from changing sign"
            )
        self.entries, self.sizes, self.is_rotated, self.units = cones[:4]
        self.heads = np.cumsum(self.sizes) - self.sizes
        offsets = self.entries[:, [n]].toarray().ravel()
        self.conic = ConicProgram(
            linear._replace(
                A=Csc.from_scipy(sp.vstack([linear.A.to_scipy(), -self.entries[:, :n]])),
                l=np.append(linear.l, np.full(len(offsets), -np.inf)),
                u=np.append(linear.u, offsets),
            ),
            Cones(m, self.sizes.astype(np.int32), np.zeros(0, np.int32), 0, np.zeros(0)),
        )

    def multipliers(self, x: Array, y: Array) -> Array:
        """One for each row, from the duals of `conic`. At the tip of a cone there may be none, which gives infinity."""
        stated, duals = np.split(y.copy(), [self.program.A.rows])
        heads = np.maximum((self.entries @ np.append(x, 1.0))[self.heads], 0.0)
        with np.errstate(all="ignore"):
            stated[self.rows] = self.sides * np.where(duals[self.heads] > 0, duals[self.heads] / (2 * heads), 0.0)
        return stated

    def weights(self, ray: Array) -> Array:
        """One for each row, from a certificate that `conic` is infeasible."""
        stated, duals = np.split(ray.copy(), [self.program.A.rows])
        stated[self.rows] = (
            self.sides * (duals[self.heads] + self.is_rotated * duals[self.heads + 1]) / (2 * self.units)
        )
        return stated

    def duals(self, x: Array, multipliers: Array) -> Array:
        """The way back from `multipliers`, for a warm start."""
        mirrored, stated = -(self.entries @ np.append(x, 1.0)), multipliers.copy()
        mirrored[self.heads] *= -1
        stated[self.rows] = 0.0
        return np.append(stated, 2 * np.repeat(self.sides * multipliers[self.rows], self.sizes) * mirrored)


class _Cones(NamedTuple):
    entries: sp.csr_array
    """Times (x, 1)."""
    sizes: NDArray[Any]
    is_rotated: Mask
    units: Array
    """c, or the head if that is a constant."""
    is_refused: Mask


def _cones(products: Products, a: sp.csr_array, b: Array, lb: Array, ub: Array) -> _Cones:
    """All rows at once: their matrices are the blocks of one, whose unknowns are the pairs of a row and a column."""
    k, n = a.shape
    keys = products.rows.astype(np.int64) * n + np.stack([products.first, products.second])
    pairs, places = np.unique(keys.ravel(), return_inverse=True)
    owners, columns = np.divmod(pairs, n)
    half = sp.csr_array((products.values / 2, tuple(places.reshape(2, -1))), shape=(len(pairs),) * 2)
    W, signs, inverse = signed_squares(half + half.T)
    on_columns = sp.csr_array((np.ones(len(pairs)), (np.arange(len(pairs)), columns)), shape=(len(pairs), n))
    by_row = sp.csr_array((np.ones(len(pairs)), (owners, np.arange(len(pairs)))), shape=(k, len(pairs)))

    # Complete the squares: `shifts` are f and e, and `radii` is r.
    slopes = a[owners, columns]
    shifts = signs * (inverse @ slopes) / 2
    is_off = np.abs(2 * W.T @ (signs * shifts) - slopes) > _ROUNDING * 2 * (abs(W.T) @ np.abs(shifts))
    can_complete = (by_row @ is_off == 0) & (by_row @ (slopes != 0) == (a != 0).sum(axis=1))
    radii, centres, negatives = b + by_row @ (signs * shifts**2), by_row @ shifts**2, by_row @ (signs < 0)
    radii[(np.abs(radii) <= _CANCELLED * centres) & ((radii < 0) | (negatives > 0))] = 0.0
    is_rotated = (negatives == 0) & ~(can_complete & (centres <= _FAR_CENTRE * np.abs(b)))
    squares = _affine(W @ on_columns, np.where(is_rotated[owners], 0.0, shifts))

    heads = by_row @ sp.diags_array(1.0 * (signs < 0)) @ squares
    directions = _constant_signs(heads, lb, ub)
    is_refused = (negatives > 1) | ((negatives == 1) & (~can_complete | (radii > 0) | (directions == 0)))

    # Each cone is its head, perhaps a second entry, and its positive squares.
    roots = np.sqrt(np.abs(radii))
    c = np.sqrt(np.where(b != 0, np.abs(b), abs(a).max(axis=1).toarray().ravel()))
    c = np.where(is_rotated, c, np.where((negatives == 0) & (roots > 0), roots, 1.0))
    w = sp.diags_array(is_rotated / (2 * c)) @ _affine(-a, b)
    nothing, is_ball = sp.csr_array((k, n)), (negatives == 0) & ~is_rotated
    constants = is_rotated * c / 2 + is_ball * np.sign(radii) * roots
    heads = sp.diags_array(directions) @ heads + w + _affine(nothing, constants)
    seconds = w + _affine(nothing, (negatives > 0) * roots - is_rotated * c / 2)
    has_second = np.flatnonzero(is_rotated | ((negatives > 0) & (roots > 0)) | (by_row @ (signs > 0) == 0))
    cone_of = np.r_[np.arange(k), has_second, owners[signs > 0]]
    entries = sp.vstack([heads, seconds[has_second], squares[signs > 0]], format="csr")
    return _Cones(entries[np.argsort(cone_of, kind="stable")], np.bincount(cone_of), is_rotated, c, is_refused)


def _affine(linear: Any, constants: Array) -> sp.csr_array:
    return sp.hstack([linear, sp.csr_array(constants[:, None])], format="csr")


def _constant_signs(functions: sp.csr_array, lb: Array, ub: Array) -> Array:
    """For each function of (x, 1): 1 or -1 if it keeps that sign within the bounds, and else 0."""
    terms, lower, upper = functions.tocoo(), np.append(lb, 1.0), np.append(ub, 1.0)
    terms.eliminate_zeros()
    signs = np.zeros(functions.shape[0])
    for sign in -1.0, 1.0:
        least = sign * terms.data * np.where(sign * terms.data > 0, lower[terms.col], upper[terms.col])
        total, size = (np.bincount(terms.row, each, len(signs)) for each in (least, np.abs(least)))
        signs[np.isfinite(total) & (total >= -_ROUNDING * size)] = sign
    return signs


def _implied_bounds(program: Program) -> tuple[Array, Array]:
    """Models often write t >= 0 as a row."""
    A, lb, ub = program.A.to_scipy().tocsr(), program.lb.copy(), program.ub.copy()
    single = np.flatnonzero(np.diff(A.indptr) == 1)
    columns, values = A.indices[A.indptr[single]], A.data[A.indptr[single]]
    lower, upper = np.sort([program.l[single] / values, program.u[single] / values], axis=0)
    np.maximum.at(lb, columns, lower)
    np.minimum.at(ub, columns, upper)
    return lb, ub
