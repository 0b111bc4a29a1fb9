"""Solving with the factors."""

from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.factors import Factors
from lagrangia._types import Array


@kernel
def substitute(factors: Factors, rhs: Array, out: Array) -> None:
    """out = (L D L')^-1 rhs, in the matrix's own order. `out` may be `rhs`."""
    order, start, rows, first, _, entries, pivots, x, _ = factors
    n, singles = len(order), first[0]
    for k in range(n):
        x[k] = rhs[order[k]]
    for k in range(singles):
        value = x[k]
        for p in range(start[k], start[k + 1]):
            x[rows[p]] -= entries[p] * value
    _forward(factors)
    for k in range(n):
        x[k] /= pivots[k]
    _backward(factors)
    for back in range(singles):
        j = uint32(singles - 1 - back)
        value, p = x[j], start[j + 1]
        while p > start[j]:  # the nearest row last, since it may have been computed only just now
            p = uint32(p - 1)
            value -= entries[p] * x[rows[p]]
        x[j] = value
    for k in range(n):
        out[order[k]] = x[k]


@kernel(inner=True)
def _forward(factors: Factors) -> None:
    """Through the panels, four columns to a pass over the gathered rows y."""
    order, start, rows, first, offset, L, _, work, _ = factors
    x, y = work, work[len(order) :]
    for s in range(len(first) - 1):
        left, begin = first[s], start[first[0] + s]
        width = int64(first[s + 1]) - left
        below = int64(start[first[0] + s + 1]) - begin
        height = width + below
        for i in range(width):
            y[i] = x[left + i]
        for i in range(width, height):
            y[uint64(i)] = 0.0
        for j in range(0, width - 3, 4):
            a = offset[s] + j * height
            b, c, d = a + height, a + 2 * height, a + 3 * height
            ya = y[j]
            yb = y[j + 1] - L[a + j + 1] * ya
            yc = y[j + 2] - L[a + j + 2] * ya - L[b + j + 2] * yb
            yd = y[j + 3] - L[a + j + 3] * ya - L[b + j + 3] * yb - L[c + j + 3] * yc
            y[j + 1], y[j + 2], y[j + 3] = yb, yc, yd
            for i in range(j + 4, height):
                y[uint64(i)] -= (
                    L[uint64(a + i)] * ya + L[uint64(b + i)] * yb + L[uint64(c + i)] * yc + L[uint64(d + i)] * yd
                )
        for j in range(width & -4, width):
            a, ya = offset[s] + j * height, y[j]
            for i in range(j + 1, height):
                y[uint64(i)] -= L[uint64(a + i)] * ya
        for i in range(width):
            x[left + i] = y[i]
        for i in range(below):
            x[rows[begin + i]] += y[uint64(width + i)]


@kernel(inner=True, reassociate=True)
def _backward(factors: Factors) -> None:
    order, start, rows, first, offset, L, _, work, _ = factors
    x, y = work, work[len(order) :]
    for s in range(len(first) - 2, -1, -1):
        left, begin = first[s], start[first[0] + s]
        width = int64(first[s + 1]) - left
        below = int64(start[first[0] + s + 1]) - begin
        height = width + below
        for i in range(below):
            y[uint64(width + i)] = x[rows[begin + i]]
        for j in range(width - 1, (width & -4) - 1, -1):
            a, ya = offset[s] + j * height, x[left + j]
            for i in range(j + 1, height):
                ya -= L[uint64(a + i)] * y[uint64(i)]
            y[j] = ya
        for j in range((width & -4) - 4, -1, -4):
            a = offset[s] + j * height
            b, c, d = a + height, a + 2 * height, a + 3 * height
            ya, yb, yc, yd = x[left + j], x[left + j + 1], x[left + j + 2], x[left + j + 3]
            for i in range(j + 4, height):
                value = y[uint64(i)]
                ya -= L[uint64(a + i)] * value
                yb -= L[uint64(b + i)] * value
                yc -= L[uint64(c + i)] * value
                yd -= L[uint64(d + i)] * value
            yc -= L[c + j + 3] * yd
            yb -= L[b + j + 3] * yd + L[b + j + 2] * yc
            ya -= L[a + j + 3] * yd + L[a + j + 2] * yc + L[a + j + 1] * yb
            y[j], y[j + 1], y[j + 2], y[j + 3] = ya, yb, yc, yd
        for i in range(width):
            x[left + i] = y[i]
