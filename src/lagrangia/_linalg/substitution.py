"""Solving with the factors."""

from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.simd import element, load, load_strided, minus_product, splat, store, total, with_element
from lagrangia._linalg.factors import Factors
from lagrangia._types import Array


@kernel(borrows=True)
def substitute(factors: Factors, rhs: Array, out: Array) -> None:
    """out = (L D L')^-1 rhs, in the matrix's own order. `out` may be `rhs`."""
    order, start, rows, first, _, entries, pivots, x, _, _, _ = factors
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


@kernel(inner=True, borrows=True)
def _forward(factors: Factors) -> None:
    """Through the panels, with the rows of each gathered in y. Both passes read L from end to end."""
    order, start, rows, first, offset, L, _, work, _, _, _ = factors
    x, y = work, work[len(order) :]
    for s in range(len(first) - 1):
        left, begin = int64(first[s]), int64(start[first[0] + s])
        width = first[s + 1] - left
        height = width + start[first[0] + s + 1] - begin
        for i in range(0, height, 4):
            slab, before = offset[s] + i * width, i if i < width else width
            even = odd = splat(0.0)
            for k in range(0, before - 1, 2):
                even = minus_product(even, load(L, slab + 4 * k), load_strided(x, left + k, 0))
                odd = minus_product(odd, load(L, slab + 4 * k + 4), load_strided(x, left + k + 1, 0))
            if before & 1:
                even = minus_product(even, load(L, slab + 4 * before - 4), load_strided(x, left + before - 1, 0))
            sums = minus_product(even, odd, splat(-1.0))
            for k in range(i, i + 4 if i + 4 < width else width):
                x[uint64(left + k)] = value = x[uint64(left + k)] + element(sums, k - i)
                sums = minus_product(sums, load(L, slab + 4 * k), splat(value))
            store(y, i, sums)
        for i in range(height - width):
            x[rows[uint64(begin + i)]] += y[uint64(width + i)]


@kernel(inner=True, borrows=True)
def _backward(factors: Factors) -> None:
    """Each column's sum is kept as a vector until its own slab is reached."""
    order, start, rows, first, offset, L, _, work, _, _, _ = factors
    x, y, sums = work, work[len(order) :], work[2 * len(order) + 4 :]
    for s in range(len(first) - 2, -1, -1):
        left, begin = int64(first[s]), int64(start[first[0] + s])
        width = first[s + 1] - left
        height = width + start[first[0] + s + 1] - begin
        store(y, (height - 1) & -4, splat(0.0))
        store(y, (width - 1) & -4, splat(0.0))
        for k in range(width):
            store(sums, 4 * k, splat(0.0))
        for i in range(height - width):
            y[uint64(width + i)] = x[rows[uint64(begin + i)]]
        i = (height - 1) & -4
        while i >= width + 4:
            slab, upper, lower = offset[s] + i * width, load(y, i - 4), load(y, i)
            for k in range(width - 1, -1, -1):
                part = minus_product(load(sums, 4 * k), load(L, slab + 4 * k), lower)
                store(sums, 4 * k, minus_product(part, load(L, slab + 4 * (k - width)), upper))
            i -= 8
        while i >= 0:
            slab, known = offset[s] + i * width, load(y, i) if i + 4 > width else splat(0.0)
            for k in range((i + 4 if i + 4 < width else width) - 1, i - 1, -1):
                value = x[uint64(left + k)] + total(minus_product(load(sums, 4 * k), load(L, slab + 4 * k), known))
                x[uint64(left + k)], known = value, with_element(known, k - i, value)
            for k in range((i if i < width else width) - 1, -1, -1):
                store(sums, 4 * k, minus_product(load(sums, 4 * k), load(L, slab + 4 * k), known))
            i -= 4
