"""The factors of Goldfarb and Idnani ("A numerically stable dual method for solving strictly convex quadratic
programs"). With H = P + diag(proximal), and the normals of the k held constraints as the columns of N,

    J H J' = I,    J N = [R; 0],    R upper triangular.

So the rows of J from k on span the directions that keep the held constraints as they are. A change of the working
set is an orthogonal change of J's rows, at a cost of order n^2, or less where zeros allow.
"""

import numpy as np

from lagrangia._engines.active_set.products import add_combination
from lagrangia._engines.active_set.rows import add_multiple, add_rows, clear, copy, dot, dot_rows, padded, rotate, scale
from lagrangia._engines.active_set.units import choose_units
from lagrangia._engines.active_set.workspace import HELD, INVERTED, PROXIMAL, Workspace
from lagrangia._kernels.casts import int64
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.pointers import Pointer, pointer
from lagrangia._kernels.simd import WIDTH, splat, store

_SINGULAR_PIVOT = 1e-9  # of the diagonal entry; a smaller pivot would amplify rounding in the later ones
_ADDED_CURVATURE = 1e-7  # of the diagonal entry. If that makes P definite, it is convex but for rounding.
_DEPENDENT = 1e-11  # the sine of the angle between a normal and the span of the held ones
_GROUP = 8  # rows of a triangle that are treated as equally long
_GATHER_COST = 6  # dense entries for the time of one gathered entry


@kernel(inner=True)
def _list_column(U: Pointer, stride: int, j: int, starts: Pointer, factors: Pointer) -> int:
    """For `add_rows`: minus the nonzero entries above the diagonal. Returns their number."""
    used = int64(0)
    for k in range(j):
        entry = U[k * stride + j]
        starts[used], factors[used] = k * stride, -entry
        used += entry != 0
    return used


@kernel(inner=True)
def factorize(w: Workspace) -> bool:
    """H = U'U, with U's rows in `triangle` and the inverse of its diagonal in `pivot`, until J takes over.

    Returns whether P is surely convex.
    """
    n, stride, (indptr, indices, data) = w.n, w.stride, w.P
    for j in range(n):
        row, first, entries = pointer(w.triangle, j * stride), int64(indptr[j]), int64(indptr[j + 1] - indptr[j])
        clear(row, w.width)
        if entries == n:
            copy(row, pointer(data, first), n)
        else:
            for k in range(first, first + entries):
                row[indices[k]] = data[k]
        w.response[j] = row[j]
        if entries and not row[j] > 0:
            return False
    choose_units(w, w.response)
    w.counts[HELD] = w.counts[PROXIMAL] = w.counts[INVERTED] = 0
    for j in range(n):
        row, skip, used = (
            pointer(w.triangle, j * stride),
            j & -WIDTH,
            _list_column(w.triangle, stride, j, w.starts, w.factors),
        )
        add_rows(pointer(row, skip), pointer(w.triangle, skip), w.starts, w.factors, used, w.width - skip)
        if row[j] < _SINGULAR_PIVOT * w.response[j]:
            w.proximal[j] = _ADDED_CURVATURE * w.response[j]
        pivot = row[j] + w.proximal[j]
        if not w.proximal[j] / 2 < pivot < np.inf:
            return False
        w.counts[PROXIMAL] += w.proximal[j] > 0
        w.pivot[j] = 1 / np.sqrt(pivot)
        scale(pointer(row, skip), w.pivot[j], w.width - skip)
    return True


@kernel(inner=True)
def invert(w: Workspace) -> None:
    """J for an empty working set is the inverse of U'. An optimum that no constraint touches does without it."""
    clear(w.basis, w.n * w.stride)
    for j in range(w.n):
        row, first, used = pointer(w.basis, j * w.stride), 0, _list_column(w.triangle, w.stride, j, w.starts, w.factors)
        row[j] = 1.0
        while first < used:
            count = min(_GROUP, used - first)
            length = padded(j - (used - first - count))  # as far as the group's last row can reach
            add_rows(row, w.basis, pointer(w.starts, first), pointer(w.factors, first), count, length)
            first += count
        scale(row, w.pivot[j], padded(j + 1))
    w.counts[INVERTED] = 1


@kernel(inner=True)
def solve_unconstrained(w: Workspace, rhs: Pointer, out: Pointer) -> None:
    """out = H^-1 rhs, from U. What lies left of U's diagonal only meets zeros, or entries of `rhs` that are spent."""
    half = w.coordinates
    for j in range(w.n):
        half[j], skip = rhs[j] * w.pivot[j], j & -WIDTH
        add_multiple(pointer(rhs, skip), -half[j], pointer(w.triangle, j * w.stride + skip), w.width - skip)
    clear(out, w.width)
    for j in range(w.n - 1, -1, -1):
        skip = j & -WIDTH
        out[j] = (
            half[j] - dot(pointer(w.triangle, j * w.stride + skip), pointer(out, skip), w.width - skip)
        ) * w.pivot[j]


@kernel(inner=True)
def project(w: Workspace, constraint: int) -> tuple[float, float]:
    """For the constraint's normal a, set `coordinates` to d = J a, and `direction` to the free rows of J times
    their part of d. Returns the squared norms of d and of that part.
    """
    if not w.counts[INVERTED]:
        invert(w)
    n, stride, d, held = w.n, w.stride, w.coordinates, int64(w.counts[HELD])
    used = 0
    if constraint < w.width:
        w.starts[0], w.factors[0], used = constraint, 1.0, 1
    else:
        for j in range(n):
            entry = w.normal[j] = w.dense[j * w.height + constraint - w.width]
            w.starts[used], w.factors[used] = j, entry
            used += entry != 0
    if constraint >= w.width and _GATHER_COST * used > n:
        dot_rows(d, w.basis, stride, n, w.normal, w.width)
    else:
        clear(d, n)
        for t in range(used):
            column, factor = pointer(w.basis, w.starts[t]), w.factors[t]
            for k in range(n):
                d[k] += factor * column[k * stride]
    free = fixed = 0.0
    for k in range(held):
        fixed += d[k] * d[k]
    for k in range(held, n):
        free += d[k] * d[k]
    clear(w.direction, w.width)
    add_combination(w, w.direction, pointer(w.basis, held * stride), stride, pointer(d, held), n - held, w.width)
    return fixed + free, free


@kernel(inner=True)
def is_independent(whole: float, free: float) -> bool:
    return free > _DEPENDENT**2 * whole


@kernel(inner=True)
def hold(w: Workspace, constraint: int, side: int, whole: float, free: float) -> None:
    """Add the constraint that was last projected, by one reflection of the free rows."""
    stride, d, k = w.stride, w.coordinates, int64(w.counts[HELD])
    first, other = pointer(w.basis, k * stride), k
    while d[other] == 0:
        other += 1
    if other != k:  # a row with a zero coordinate then stays as it is, and J as sparse as may be
        rotate(first, pointer(w.basis, other * stride), 0.0, 1.0, w.width)
        d[k], d[other] = d[other], 0.0
    diagonal = -np.copysign(np.sqrt(free), d[k])
    add_multiple(w.direction, -diagonal, first, w.width)
    d[k] -= diagonal
    factor = 1 / (diagonal * d[k])
    for i in range(k, w.n):
        if d[i] != 0:
            add_multiple(pointer(w.basis, i * stride), factor * d[i], w.direction, w.width)
    column = pointer(w.triangle, k * stride)
    store(column, k & -WIDTH, splat(0.0))
    copy(column, d, k)
    top = 0
    while top < k and d[top] == 0:
        top += 1
    w.top[k] = top & -WIDTH
    w.held[k], w.pivot[k], w.length[k], w.side[constraint] = constraint, 1 / diagonal, np.sqrt(whole), side
    w.counts[HELD] += 1


@kernel(inner=True)
def release(w: Workspace, place: int) -> None:
    """Take a constraint out of the working set, by rotations that also act on `coordinates`."""
    stride, d, R, last = w.stride, w.coordinates, w.triangle, w.counts[HELD] - 1
    w.side[w.held[place]], w.multiplier[w.held[place]] = 0, 0.0
    for k in range(place, last):
        column = pointer(R, k * stride)
        copy(column, pointer(column, stride), padded(k + 1))
        above, below = column[k], 1 / w.pivot[k + 1]
        inverse = 1 / np.sqrt(above * above + below * below)
        cosine, sine, column[k] = above * inverse, below * inverse, 0.0
        w.held[k], w.pivot[k], w.length[k] = w.held[k + 1], inverse, w.length[k + 1]
        w.top[k] = min(w.top[k + 1], place & -WIDTH)
        for later in range(k + 2, last + 1):
            pair = pointer(R, later * stride + k)
            pair[0], pair[1] = cosine * pair[0] + sine * pair[1], cosine * pair[1] - sine * pair[0]
        d[k], d[k + 1] = cosine * d[k] + sine * d[k + 1], cosine * d[k + 1] - sine * d[k]
        rotate(pointer(w.basis, k * stride), pointer(w.basis, (k + 1) * stride), cosine, sine, w.width)
    w.counts[HELD] = last


@kernel(inner=True)
def back_substitute(w: Workspace) -> None:
    """`response` = R^-1 times the held part of `coordinates`."""
    r, k = w.response, int64(w.counts[HELD])
    copy(r, w.coordinates, padded(k))
    while k > 0:
        k -= 1
        if r[k] != 0:
            top = int64(w.top[k])
            add_multiple(pointer(r, top), -r[k] * w.pivot[k], pointer(w.triangle, k * w.stride + top), k - top)
    for k in range(w.counts[HELD]):
        r[k] *= w.pivot[k]
