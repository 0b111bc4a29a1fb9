"""The dense panels of L, computed one at a time from the blocks to their left.

A panel is summed up in a *front*: a work array that holds it row by row, padded to whole vectors. An update from an
earlier panel is spread over the front's columns before it is multiplied out, with zeros in between. Its rows then go
straight to their places, and no single number has to be scattered.
"""

from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.flags import increment, wait_for
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.prefetch import prefetch
from lagrangia._kernels.simd import gather, load, load_strided, minus_product, splat, store, times, with_element
from lagrangia._linalg.blocks import padded
from lagrangia._linalg.factors import STRIP, Factors, Scratch
from lagrangia._linalg.simplicial import Mending
from lagrangia._linalg.tiles import subtract_tiles
from lagrangia._types import Array

_AHEAD = 3  # donors; they lie all over the memory, and are fetched so long before their turn
_SCATTER = 14  # scattering a number costs as much as this many products of padding


@kernel(borrows=True)
def factor_panel(factors: Factors, scratch: Scratch, values: Array, signs: Array, mending: Mending, panel: int) -> int:
    """Compute one panel and flag it in `done`, where it waits for its donors. Returns the number of pivots mended."""
    order, start, rows, first, offset, entries, pivots, _, plan, _, done = factors
    loads, targets, sources, updates, donors, places = plan
    local, relative, homes, _, front, _, _, corner = scratch
    singles, left, base = int64(first[0]), int64(first[panel]), offset[panel]
    b, width = singles + panel, first[panel + 1] - left
    height, stride = width + start[b + 1] - start[b], padded(width)
    spare = padded(height) * stride  # a row of the front that takes what belongs nowhere

    for i in range(width):
        local[uint64(left + i)] = i
    for i in range(height - width):
        local[rows[uint64(start[b] + i)]] = width + i
    for p in range(spare + stride):
        front[p] = 0.0
    for j in range(width):
        for q in range(loads[left + j], loads[left + j + 1]):
            front[uint64(local[targets[q]] * stride + j)] = values[sources[q]]

    for t in range(updates[b], updates[b + 1]):
        donor, place = donors[t], places[t]
        stop, ahead = start[donor + 1], min(t + _AHEAD, updates[b + 1] - 1)
        prefetch(rows, places[ahead])
        prefetch(start, donors[ahead])
        prefetch(entries, places[ahead] if donors[ahead] < singles else place)
        prefetch(pivots, donors[ahead] if donors[ahead] < singles else donor)
        if donor < singles:
            p, j = int64(place), int64(local[rows[place]])
            while j < width:  # the columns that share a vector of the front go together
                begin, column, scaled = p, j & -4, splat(0.0)
                while j < width and j < column + 4:
                    scaled, p = with_element(scaled, j & 3, entries[uint64(p)] * pivots[donor]), p + 1
                    j = int64(local[rows[uint64(p)]]) if p < stop else width
                for q in range(uint32(begin), stop):
                    home = local[rows[q]] * stride + column
                    store(front, home, minus_product(load(front, home), scaled, splat(entries[q])))
            continue
        s = donor - singles
        depth = int64(first[s + 1]) - first[s]
        shift = depth - start[donor]  # from a place in `rows` to a row of the donor
        top, bottom = place + shift, stop + shift
        for i in range(4):
            homes[uint64((top & -4) + i)] = homes[uint64(((bottom - 1) & -4) + i)] = spare
        reach = top
        for p in range(place, stop):
            i = int64(local[rows[p]])
            relative[uint64(p + shift)], homes[uint64(p + shift)] = i, i * stride
            reach += i < width
        wait_for(done, s)
        _update(entries, pivots, scratch, (offset[s], 4 * depth, int64(first[s]), depth, top, reach, bottom))

    # Four columns at a time. Twelve share their update from all the columns before them.
    for i in range(padded(height)):
        relative[i], homes[i] = i, i * stride
    mended = 0
    for j in range(0, width, 4):
        if j:
            begin, reach = (j - j % 12, j + 4) if j % 12 else (0, j + 12)
            part = base + 4 * begin, 4 * width, left + begin, j - begin, j, min(reach, width), height
            _update(entries, pivots, scratch, part)
        columns = min(4, width - j)
        for c in range(columns):
            k, diagonal = uint64(left + j + c), (j + c) * (stride + 1)
            pivot, sign = front[uint64(diagonal)], signs[order[k]]
            if not pivot * sign > mending[0] + mending[1] * abs(values[sources[loads[k]]]):
                pivot = sign * mending[2]
                mended += 1
            inverse, out = 1.0 / pivot, base + j * width + 4 * (j + c)
            pivots[k], corner[5 * c] = pivot, inverse
            store(entries, out, splat(0.0))
            for i in range(1, 4 - c):
                corner[uint64(5 * c + 4 * i)] = entry = front[uint64(diagonal + i * stride)]
                entries[uint64(out + c + i)] = entry * inverse
                for other in range(1, i + 1):
                    front[uint64(diagonal + i * stride + other)] -= entry * inverse * corner[uint64(5 * c + 4 * other)]
        _eliminate_below(front, stride, corner, columns, j, height, entries, base + 4 * j, width)
    increment(done, panel)
    return mended


@kernel(inner=True, borrows=True)
def _update(entries: Array, pivots: Array, scratch: Scratch, part: tuple[int, int, int, int, int, int, int]) -> None:
    """Subtract L D L' from the front, for `depth` columns of a panel: rows top:bottom times rows top:reach.

    If the latter are few and far between in the front, they are multiplied side by side into `product`, which is
    zero before and after, and scattered from there.
    """
    _, relative, homes, table, front, packed, product, _ = scratch
    groups, slab_of = table[0], table[1]  # of each vector: its first column, and the first slab that it needs
    saved, sources = table[2], table[3]
    origin, step, column, depth, top, reach, bottom = part
    count, latest = 0, -1
    for j in range(top, reach):
        count += relative[uint64(j)] >> 2 != latest
        latest = relative[uint64(j)] >> 2
    wide = padded(reach - top)
    scatter = (4 * count - wide) * depth > _SCATTER * (reach - top)

    count, j = 0, top
    while j < reach:
        target, sink = j - top if scatter else relative[uint64(j)], 4 * count * depth
        groups[uint64(count)], slab_of[uint64(count)], used = target & -4, j >> 2, splat(0.0)
        for i in range(4):
            sources[i] = origin + (j >> 2) * step + (j & 3)
        while j < reach and target < groups[uint64(count)] + 4:
            sources[target & 3], used = origin + (j >> 2) * step + (j & 3), with_element(used, target & 3, 1.0)
            j += 1
            target = j - top if scatter else relative[uint64(min(j, reach - 1))]
        count += 1
        four = sources[0], sources[1], sources[2], sources[3]
        for k in range(depth):
            scale = times(used, load_strided(pivots, column + k, 0))
            store(packed, sink + 4 * k, times(gather(entries, four, 4 * k), scale))

    slabs = (bottom + 3) >> 2
    for strip in range(top >> 2, slabs, STRIP):
        last = min(strip + STRIP, slabs)
        if scatter:
            for i in range(4 * (last - strip)):
                saved[i], homes[uint64(4 * strip + i)] = homes[uint64(4 * strip + i)], i * wide
        out, group = product if scatter else front, 0
        while group < count:
            some, begin = 2 if count - group == 4 else min(3, count - group), max(strip, slab_of[uint64(group)])
            subtract_tiles(entries, packed, out, homes, groups, (origin, step, begin, last, group, some, depth))
            group += some
        if scatter:
            for i in range(4 * (last - strip)):
                home = saved[i]
                for j in range(reach - top):
                    front[uint64(home + relative[uint64(top + j)])] += product[uint64(i * wide + j)]
            for p in range(4 * (last - strip) * wide):
                product[p] = 0.0


@kernel(inner=True, borrows=True)
def _eliminate_below(
    front: Array, stride: int, corner: Array, columns: int, j: int, height: int, entries: Array, out: int, width: int
) -> None:
    """Finish up to four columns from j on. `corner` has their rows of L D, and 1 / D on its diagonal."""
    for i in range(j + 4, height, 4):
        source, sink = i * stride + j, out + i * width
        first = times(load_strided(front, source, stride), splat(corner[0]))
        store(entries, sink, first)
        if columns > 1:
            rest = minus_product(load_strided(front, source + 1, stride), first, splat(corner[4]))
            second = times(rest, splat(corner[5]))
            store(entries, sink + 4, second)
            if columns > 2:
                rest = minus_product(load_strided(front, source + 2, stride), first, splat(corner[8]))
                third = times(minus_product(rest, second, splat(corner[9])), splat(corner[10]))
                store(entries, sink + 8, third)
                if columns > 3:
                    rest = minus_product(load_strided(front, source + 3, stride), first, splat(corner[12]))
                    rest = minus_product(minus_product(rest, second, splat(corner[13])), third, splat(corner[14]))
                    store(entries, sink + 12, times(rest, splat(corner[15])))
