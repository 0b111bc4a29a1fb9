"""The vector work of a relaxed Chambolle-Pock step, in one pass over memory and in either precision.

Everything goes by chunks that stay in the fastest cache. They begin at multiples of `CHUNK` whoever takes them, so no
bit depends on the threads.
"""

import math
from typing import NamedTuple

import numpy as np

from lagrangia._kernels.jit import kernel
from lagrangia._types import Array

CHUNK = 768
_ZERO, _ONE = np.float32(0), np.float32(1)  # a plain number would turn single precision into double


class Pointwise(NamedTuple):
    """curvature x^2 / 2 - pull x + weight |x - kink| on a box, with the step of its prox. See `chunked`."""

    step: Array
    curvature: Array
    pull: Array
    weight: Array
    kink: Array
    lower: Array
    upper: Array


class Groups(NamedTuple):
    """Multipliers y, a row for each plane, whose groups stay in balls of one radius.

    A group is `width` neighbours, in all planes if `joint`. With `strides`, plane k belongs to the differences
    x[i + strides[k]] - x[i], and is 0 where those would cross a multiple of periods[k].
    """

    y: Array
    steps: Array
    """For each plane, the step along `border_pattern`."""
    strides: np.ndarray
    periods: np.ndarray
    width: int
    joint: bool
    radius: float


def border_pattern(stride: int, period: int) -> Array:
    """1 inside and 0 at the border, in turn. No chunk sees more of either run than its own length."""
    return np.resize(np.repeat([1.0, 0.0], [min(period - stride, CHUNK), min(stride, CHUNK)]), 3 * CHUNK)


def aligned(values: Array, dtype: type) -> Array:
    """A copy that begins on a cache line, so that no vector instruction straddles two."""
    room: Array = np.empty(values.size + 16, dtype)
    out = room[-room.ctypes.data % 64 // room.itemsize :][: values.size].reshape(values.shape)
    out[...] = values
    return out


def chunked(values: Array | float, dtype: type) -> Array:
    """A number as one chunk, which stands for all; an array as something longer than that."""
    if not isinstance(values, np.ndarray) or not values.ndim:
        return aligned(np.full(CHUNK, values), dtype)
    longer = values if len(values) > CHUNK else np.pad(values, (0, CHUNK + 1))
    return np.ascontiguousarray(longer, dtype)


@kernel(inner=True, borrows=True)
def _at(values: Array, first: int) -> int:
    return first if len(values) > CHUNK else 0


@kernel(inner=True, borrows=True)
def _nearest(u: float, reach: float, kink: float, lower: float, upper: float) -> float:
    return min(max(min(max(kink, u - reach), u + reach), lower), upper)


@kernel(inner=True, borrows=True)
def _prox(terms: Pointwise, first: int, v: Array) -> None:
    """In place."""
    step, curvature, pull, weight, kink, lower, upper = terms
    step, curvature, pull = step[_at(step, first) :], curvature[_at(curvature, first) :], pull[_at(pull, first) :]
    weight, kink = weight[_at(weight, first) :], kink[_at(kink, first) :]
    lower, upper = lower[_at(lower, first) :], upper[_at(upper, first) :]
    for i in range(len(v)):
        damping = _ONE / (_ONE + step[i] * curvature[i])
        u = damping * (v[i] + step[i] * pull[i])
        v[i] = _nearest(u, damping * step[i] * weight[i], kink[i], lower[i], upper[i])


@kernel(inner=True, borrows=True)
def _copy(source: Array, target: Array) -> None:
    for i in range(min(len(source), len(target), CHUNK)):
        target[i] = source[i]


@kernel(borrows=True)
def ascend_pointwise(y: Array, image: Array, terms: Pointwise, relaxation: float, work: Array, span: tuple) -> None:
    """The dual step for a pointwise h, by Moreau's identity. The dual step's length is 1 / terms.step."""
    for first in range(span[0], span[1], CHUNK):
        u, p = work[0, : min(CHUNK, span[1] - first)], work[1, : min(CHUNK, span[1] - first)]
        own, rows, step = y[first:], image[first:], terms.step[_at(terms.step, first) :]
        for i in range(len(u)):
            u[i] = p[i] = rows[i] + step[i] * own[i]
        _prox(terms, first, p)
        for i in range(len(u)):
            own[i] += relaxation * ((u[i] - p[i]) / step[i] - own[i])


@kernel(inner=True, borrows=True)
def _project(groups: Groups, first: int, count: int, relaxation: float, work: Array) -> None:
    """Rows 1, 2, ... of `work` onto the balls, and y towards them."""
    planes, width, radius, shares = len(groups.y), groups.width, groups.radius, work[0, :count]
    together = planes if groups.joint else 1
    for low in range(0, planes, together):
        t = work[1 + low]
        for i in range(count):
            shares[i] = t[i] * t[i]
        for k in range(low + 1, low + together):
            t = work[1 + k]
            for i in range(count):
                shares[i] += t[i] * t[i]
        if width == 2:
            for i in range(count // 2):
                shares[2 * i] = shares[2 * i + 1] = shares[2 * i] + shares[2 * i + 1]
        elif width > 2:
            for i in range(0, count, width):
                for j in range(i + 1, i + width):
                    shares[i] += shares[j]
                for j in range(i + 1, i + width):
                    shares[j] = shares[i]
        for i in range(count):
            shares[i] = radius / max(math.sqrt(shares[i]), radius)
        for k in range(low, low + together):
            t, own = work[1 + k], groups.y[k, first:]
            for i in range(count):
                own[i] += relaxation * (t[i] * shares[i] - own[i])


@kernel(borrows=True)
def ascend_groups(groups: Groups, image: Array, relaxation: float, work: Array, span: tuple) -> None:
    """The dual step for a sum of lengths."""
    step = groups.steps[0, 0]
    for first in range(span[0], span[1], CHUNK):
        count = min(CHUNK, span[1] - first)
        for k in range(len(groups.y)):
            t, own, rows = work[1 + k], groups.y[k, first:], image[k, first:]
            for i in range(count):
                t[i] = own[i] + step * rows[i]
        _project(groups, first, count, relaxation, work)


@kernel(inner=True, borrows=True)
def _phase(groups: Groups, k: int, first: int) -> int:
    """Where a chunk begins in plane k's `border_pattern`."""
    stride, period = groups.strides[k], groups.periods[k]
    left, inside = period - first % period, min(period - stride, CHUNK)
    return max(inside - (left - stride), 0) if left > stride else inside + max(min(stride, CHUNK) - left, 0)


@kernel(inner=True, borrows=True)
def _ascend_differences(groups: Groups, first: int, ring: Array, relaxation: float, work: Array) -> None:
    y, steps, strides, radius = groups.y, groups.steps, groups.strides, groups.radius
    count, turn, last = min(CHUNK, y.shape[1] - first), len(ring) - CHUNK, len(y) - 1
    here, middle = ring[first % turn :], last // 2
    a, step_a, ahead_a = y[0, first:], steps[0, _phase(groups, 0, first) :], ring[(first + strides[0]) % turn :]
    b, step_b = y[last, first:], steps[last, _phase(groups, last, first) :]
    c, step_c = y[middle, first:], steps[middle, _phase(groups, middle, first) :]
    ahead_b, ahead_c = ring[(first + strides[last]) % turn :], ring[(first + strides[middle]) % turn :]
    if last == 1 and groups.joint and groups.width == 1:  # an image and a volume each get one loop
        for i in range(count):
            s, t = a[i] + step_a[i] * (ahead_a[i] - here[i]), b[i] + step_b[i] * (ahead_b[i] - here[i])
            share = radius / max(math.sqrt(s * s + t * t), radius)
            a[i] += relaxation * (s * share - a[i])
            b[i] += relaxation * (t * share - b[i])
    elif last == 2 and groups.joint and groups.width == 1:
        for i in range(count):
            s, t = a[i] + step_a[i] * (ahead_a[i] - here[i]), b[i] + step_b[i] * (ahead_b[i] - here[i])
            u = c[i] + step_c[i] * (ahead_c[i] - here[i])
            share = radius / max(math.sqrt(s * s + t * t + u * u), radius)
            a[i] += relaxation * (s * share - a[i])
            b[i] += relaxation * (t * share - b[i])
            c[i] += relaxation * (u * share - c[i])
    elif groups.width == 1 and not groups.joint:
        for k in range(len(y)):
            a, step_a, ahead_a = y[k, first:], steps[k, _phase(groups, k, first) :], ring[(first + strides[k]) % turn :]
            for i in range(count):
                a[i] += relaxation * (min(max(a[i] + step_a[i] * (ahead_a[i] - here[i]), -radius), radius) - a[i])
    else:
        for k in range(len(y)):
            a, step_a, ahead_a = y[k, first:], steps[k, _phase(groups, k, first) :], ring[(first + strides[k]) % turn :]
            moved = work[1 + k]
            for i in range(count):
                moved[i] = a[i] + step_a[i] * (ahead_a[i] - here[i])
        _project(groups, first, count, relaxation, work)


@kernel(inner=True, borrows=True)
def _descend(
    x: Array,
    first: int,
    pull: Array,
    terms: Pointwise,
    groups: Groups,
    relaxation: float,
    keeps: bool,
    work: Array,
    ahead: Array,
) -> None:
    """2 x+ - x goes to `ahead`, and x+ to the first row of `work`, at least if `keeps`."""
    step, curvature, data, weight, kink, lower, upper = terms
    y, strides, own, others = groups.y, groups.strides, x[first:], pull[_at(pull, first) :]
    out = work[0, : len(own)]
    is_even = max(len(step), len(curvature), len(weight), len(lower), len(upper)) == CHUNK
    inline = 2 if is_even and len(y) > 1 and first >= max(strides[0], strides[1]) else 0
    v = work[1, : len(own)] if inline else out
    if not inline or len(y) > 2:
        _copy(others, v)
        others = v
    for k in range(inline, len(y)):
        skipped = min(max(strides[k] - first, 0), len(v))
        a = y[k, first:]
        for i in range(skipped):
            v[i] -= a[i]
        rest, a, behind_a = v[skipped:], a[skipped:], y[k, max(first + skipped - strides[k], 0) :]
        for i in range(len(rest)):
            rest[i] += behind_a[i] - a[i]
    if not inline:
        step = step[_at(step, first) :]
        for i in range(len(v)):
            v[i] = own[i] - step[i] * v[i]
        _prox(terms, first, v)
        for i in range(len(v)):
            ahead[i] = v[i] + v[i] - own[i]
            own[i] += relaxation * (v[i] - own[i])
        return
    t, damping, low, high = step[0], _ONE / (_ONE + step[0] * curvature[0]), lower[0], upper[0]
    data, kink, reach = data[_at(data, first) :], kink[_at(kink, first) :], damping * t * weight[0]
    a, behind_a, b, behind_b = y[0, first:], y[0, first - strides[0] :], y[1, first:], y[1, first - strides[1] :]
    if len(y) == 2 and len(pull) == CHUNK and reach == 0:  # denoising, with as few streams as it can have
        for i in range(len(v)):
            u = own[i] + t * (data[i] + (a[i] - behind_a[i]) + (b[i] - behind_b[i]))
            new = min(max(damping * u, low), high)
            ahead[i] = new + new - own[i]
            own[i] += relaxation * (new - own[i])
            if keeps:
                out[i] = new
        return
    for i in range(len(v)):
        u = own[i] + t * (data[i] - others[i] + (a[i] - behind_a[i]) + (b[i] - behind_b[i]))
        new = _nearest(damping * u, reach, kink[i], low, high)
        out[i], ahead[i] = new, new + new - own[i]
        own[i] += relaxation * (new - own[i])


@kernel(borrows=True)
def sweep(
    x: Array,
    kept: Array,
    pull: Array,
    terms: Pointwise,
    groups: Groups,
    relaxation: float,
    keeps: bool,
    work: Array,
    ring: Array,
    head: Array,
    span: tuple,
) -> None:
    """The primal step on a span, and len(head) entries behind it the dual step of the differences.

    2 x+ - x goes to `ring` at its index modulo len(ring) - CHUNK, with the first chunk repeated at the end. Its
    beginning also goes to `head`, with which `close_seam` finishes the span before this one.
    """
    turn, lag = len(ring) - CHUNK, len(head)
    for first in range(span[0], span[1], CHUNK):
        ahead = ring[first % turn :]
        _descend(x, first, pull, terms, groups, relaxation, keeps, work, ahead)
        if keeps:
            _copy(work[0], kept[first:])
        if first % turn == 0:
            _copy(ahead, ring[turn:])
        if first - span[0] < lag:
            _copy(ahead, head[first - span[0] :])
        elif lag:
            _ascend_differences(groups, first - lag, ring, relaxation, work)


@kernel(borrows=True)
def close_seam(groups: Groups, relaxation: float, work: Array, ring: Array, head: Array, span: tuple) -> None:
    """The dual steps that `sweep` left at the end of a span; `head` is that of the next one."""
    turn, lag = len(ring) - CHUNK, len(head)
    end = -(-span[1] // CHUNK) * CHUNK
    for first in range(end, min(end + lag, groups.y.shape[1]), CHUNK):
        _copy(head[first - end :], ring[first % turn :])
        _copy(ring, ring[turn:])
    for first in range(max(end - lag, span[0]), span[1], CHUNK):
        _ascend_differences(groups, first, ring, relaxation, work)
