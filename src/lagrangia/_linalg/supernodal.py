"""The dense panels of L, computed one at a time from the blocks to their left."""

import numpy as np

from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.blas import dgemm_address, subtract_product
from lagrangia._linalg.blocks import WIDEST
from lagrangia._linalg.factors import Factors
from lagrangia._linalg.simplicial import Mending
from lagrangia._types import Array

_FLOPS_PER_CALL = 5 * 10**9  # then Python gets its turn, and with it Ctrl-C
_SCALAR_FLOP = 16  # costs as much as this many in the BLAS


def factor_panels(factors: Factors, values: Array, signs: Array, mending: Mending) -> int:
    """To follow `factor_columns`. Returns the number of pivots that were mended."""
    done, mended = 0, 0
    while done < len(factors.first) - 1:
        done, more = factor_some(factors, dgemm_address(), values, signs, mending, done, _FLOPS_PER_CALL)
        mended += more
    return mended


@kernel
def factor_some(
    factors: Factors, dgemm: int, values: Array, signs: Array, mending: Mending, panel: int, budget: int
) -> tuple[int, int]:
    """Go on from `panel` until the budget of flops is spent. Returns the next panel and the pivots mended."""
    order, start, rows, first, offset, entries, pivots, _, plan = factors
    loads, targets, sources, updates, donors, places = plan
    largest = 0
    for s in range(len(first) - 1):
        largest = offset[s + 1] - offset[s] if offset[s + 1] - offset[s] > largest else largest
    local = np.empty(len(order), uint32)  # for each row of L, its place in the panel under way
    relative = np.empty(len(order), uint32)  # the same for each row of the donor
    scaled, product = np.empty(WIDEST * WIDEST), np.empty(largest)
    floor, relative_floor, replacement = mending
    singles, mended = int64(first[0]), 0
    while panel < len(first) - 1 and budget > 0:
        b, left, base = singles + panel, int64(first[panel]), offset[panel]
        width = first[panel + 1] - left
        height = width + start[b + 1] - start[b]

        # Start from the matrix's own entries.
        for i in range(width):
            local[uint64(left + i)] = i
        for i in range(height - width):
            local[rows[start[b] + i]] = width + i
        for p in range(uint64(base), uint64(offset[panel + 1])):
            entries[p] = 0.0
        for j in range(width):
            for q in range(loads[left + j], loads[left + j + 1]):
                entries[uint64(base + j * height + local[targets[q]])] = values[sources[q]]

        # A donor has m rows from this panel on, and the first `reach` of them are the panel's columns.
        for t in range(updates[b], updates[b + 1]):
            donor, place = donors[t], places[t]
            m, reach = int64(start[donor + 1]) - place, 0
            for i in range(m):
                relative[i] = local[rows[place + i]]
                reach += relative[i] < width
            if donor < singles:
                for j in range(reach):
                    scale, column = entries[place + j] * pivots[donor], base + relative[j] * height
                    for i in range(j, m):
                        entries[uint64(column + relative[i])] -= entries[place + i] * scale
                budget -= 2 * _SCALAR_FLOP * m * reach
                continue
            s = donor - singles
            depth = int64(first[s + 1]) - first[s]
            stride = depth + start[donor + 1] - start[donor]
            corner = offset[s] + stride - m
            budget -= 2 * m * reach * (depth + _SCALAR_FLOP)
            unbroken = relative[m - 1] == relative[0] + m - 1
            step = 32 if m < 128 else m // 32 * 8  # in strips, to compute little above the diagonal
            for j in range(0, reach, step):
                size = step if j + step < reach else reach - j
                _scale(entries, corner + j, stride, size, depth, pivots, int64(first[s]), scaled)
                shape, A, B = (m - j, size, depth), (entries, corner + j, stride), (scaled, 0, size)
                if unbroken:
                    target = (entries, base + relative[j] * (height + 1), height)
                    subtract_product(dgemm, shape, A, B, 1.0, target)
                    continue
                subtract_product(dgemm, shape, A, B, 0.0, (product, 0, m - j))
                for c in range(size):
                    column, origin = base + relative[j + c] * height, c * (m - j) - j
                    for i in range(uint32(j + c), uint32(m)):
                        entries[uint64(column + relative[i])] += product[uint64(origin + i)]

        # Dense LDL' by halving, with the recursion unrolled: at column j, the last 2^k columns update the
        # next 2^k, for the largest 2^k that divides j. Within groups of four, plain loops do.
        for j in range(width):
            depth, column = j & -j, base + j * height
            if depth >= 4:
                size, corner = depth if j + depth < width else width - j, column - depth * height + j
                _scale(entries, corner, height, size, depth, pivots, left + j - depth, scaled)
                shape, A, B = (height - j, size, depth), (entries, corner, height), (scaled, 0, size)
                subtract_product(dgemm, shape, A, B, 1.0, (entries, column + j, height))
            for c in range(j & -4, j):
                origin = base + c * height
                scale = entries[origin + j] * pivots[left + c]
                for i in range(j, height):
                    entries[uint64(column + i)] -= entries[uint64(origin + i)] * scale
            pivot, sign = entries[column + j], signs[order[left + j]]
            if not pivot * sign > floor + relative_floor * abs(values[sources[loads[left + j]]]):
                pivot = sign * replacement
                mended += 1
            pivots[left + j], inverse = pivot, 1.0 / pivot
            for p in range(uint64(column + j + 1), uint64(column + height)):
                entries[p] *= inverse
        budget -= height * width * width
        panel += 1
    return panel, mended


@kernel(inner=True)
def _scale(
    entries: Array, corner: int, stride: int, size: int, depth: int, pivots: Array, column: int, out: Array
) -> None:
    """Pack `size` rows of L D, from `depth` columns, into `out`."""
    for c in range(depth):
        pivot = pivots[uint64(column + c)]
        for i in range(size):
            out[uint64(c * size + i)] = entries[uint64(corner + c * stride + i)] * pivot
