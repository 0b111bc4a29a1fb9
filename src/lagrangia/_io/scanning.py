"""Kernels over the bytes of a text. A word is the range starts[k]:ends[k] of those bytes."""

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import int64, uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

Bytes = NDArray[np.uint8]

_LINE_FEED, _SPACE, _DOLLAR, _STAR, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _D, _E = b"\n $*+-.09de"
_LOWER_CASE = 0x20
_EXACT_POWERS = np.array([float(10**k) for k in range(23)])
_EXACT_INTEGERS = 2**53


@kernel
def split(data: Bytes, starts: Indices, ends: Indices, heads: Indices) -> tuple[int, int]:
    """Count the words and the lines that have any; given room, record them and each line's first word.

    Comments are left out: a line with `*` in its first column or as its first word, and the rest of
    a line from a lone `$` after its second word.
    """
    record, size = len(starts) > 0, len(data)
    words = lines = on_line = at = line_start = 0
    while at < size:
        byte = data[uint32(at)]
        if byte <= _SPACE:
            at += 1
            if byte == _LINE_FEED:
                on_line, line_start = 0, at
            continue
        start = at
        while at < size and data[uint32(at)] > _SPACE:
            at += 1
        lone = at == start + 1
        if (byte == _STAR and on_line == 0 and (lone or start == line_start)) or (
            byte == _DOLLAR and lone and on_line >= 2
        ):
            while at < size and data[uint32(at)] != _LINE_FEED:
                at += 1
            continue
        if record:
            starts[uint32(words)], ends[uint32(words)] = start, at
            if on_line == 0:
                heads[uint32(lines)] = words
        lines += on_line == 0
        on_line += 1
        words += 1
    return words, lines


@kernel
def parse_short_numbers(data: Bytes, starts: Indices, ends: Indices, out: Array) -> None:
    """Read the decimals whose digits and power of ten are both exact doubles; NaN for other words.

    One product or quotient of two exact doubles is rounded correctly, so these equal `float(word)`.
    """
    for k in range(len(starts)):
        at, end = int64(starts[k]), int64(ends[k])
        negative = data[uint32(at)] == _MINUS
        at += negative or data[uint32(at)] == _PLUS
        mantissa = digits = 0
        before_point = -1
        while at < end and mantissa < _EXACT_INTEGERS:
            byte = data[uint32(at)]
            if _ZERO <= byte <= _NINE:
                mantissa = 10 * mantissa + (byte - _ZERO)
                digits += 1
            elif byte == _POINT and before_point < 0:
                before_point = digits
            else:
                break
            at += 1
        power = 0
        if at + 1 < end and _D <= data[uint32(at)] | _LOWER_CASE <= _E:
            sign = data[uint32(at + 1)]
            at += 2 if (sign == _MINUS or sign == _PLUS) and at + 2 < end else 1  # noqa: SIM109
            while at < end and power < 1000 and _ZERO <= data[uint32(at)] <= _NINE:
                power = 10 * power + (data[uint32(at)] - _ZERO)
                at += 1
            if sign == _MINUS:
                power = -power
        if before_point >= 0:
            power -= digits - before_point
        value = np.nan
        if at == end and digits > 0 and mantissa < _EXACT_INTEGERS and -22 <= power <= 22:
            value = mantissa * _EXACT_POWERS[power] if power >= 0 else mantissa / _EXACT_POWERS[-power]
        out[k] = -value if negative else value


@kernel
def look_up(
    data: Bytes,
    starts: Indices,
    ends: Indices,
    known: tuple[Bytes, Indices, Indices],
    slots: Indices,
    learn: bool,
    ignore_case: bool,
    out: Indices,
) -> None:
    """out[k] = the index of word k among the known words, or -1.

    `slots` is a hash table with linear probing, less than full and a power of two in size. With `learn`,
    the words are the known ones, and each goes into the table where it first appears.
    """
    known_data, known_starts, known_ends = known
    fold = _LOWER_CASE if ignore_case else 0
    mask = uint64(len(slots) - 1)
    for k in range(len(starts)):
        start, length = starts[k], ends[k] - starts[k]
        code = uint64(0)
        for i in range(length):
            code = (code + uint64(data[uint32(start + i)] | fold)) * uint64(0x9E3779B97F4A7C15)
        slot = ((code ^ (code >> uint64(29))) * uint64(0xBF58476D1CE4E5B9)) >> uint64(32)
        while True:
            slot &= mask
            found = slots[slot]
            if found < 0:
                if learn:
                    slots[slot] = found = k
                break
            other = known_starts[uint32(found)]
            if known_ends[uint32(found)] - other == length:
                i = 0
                while i < length and data[uint32(start + i)] | fold == known_data[uint32(other + i)] | fold:
                    i += 1
                if i == length:
                    break
            slot += uint64(1)
        out[k] = found


@kernel
def join(data: Bytes, starts: Indices, ends: Indices, out: Bytes) -> None:
    """Copy the words to `out`, each followed by a line feed."""
    at = 0
    for k in range(len(starts)):
        for i in range(starts[k], ends[k]):
            out[uint32(at)] = data[uint32(i)]
            at += 1
        out[uint32(at)] = _LINE_FEED
        at += 1
