"""Kernels over the bytes of a text. A word is the range starts[k]:ends[k] of those bytes."""

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._types import Indices

Bytes = NDArray[np.uint8]
Spans = tuple[Bytes, Indices, Indices]

LOWER_CASE = 0x20
_LINE_FEED, _SPACE, _DOLLAR, _STAR = b"\n $*"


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


@kernel(borrows=True)
def look_up(words: Spans, known: Spans, count: int, slots: Indices, learn: bool, fold: int, out: Indices) -> int:
    """out[k] = the index of word k among the first `count` known words, or -1. Returns their new count.

    `slots` is a hash table with linear probing, a power of two in size. With `learn`, new words become known,
    or else -1 is returned if that would fill half the table. Bytes are compared after `| fold`.
    """
    (data, starts, ends), (known_data, known_starts, known_ends) = words, known
    mask = uint64(len(slots) - 1)
    for k in range(len(starts)):
        start, length = starts[k], ends[k] - starts[k]
        code = uint64(0)
        for i in range(length):
            code = code * uint64(257) + uint64(data[uint32(start + i)] | fold)
        code *= uint64(0x9E3779B97F4A7C15)
        slot = ((code ^ (code >> uint64(29))) * uint64(0xBF58476D1CE4E5B9)) >> uint64(32)
        while True:
            slot &= mask
            found = slots[slot]
            if found < 0:
                if learn:
                    if 2 * count >= len(slots):
                        return -1
                    known_starts[uint32(count)], known_ends[uint32(count)] = start, ends[k]
                    slots[slot] = found = count
                    count += 1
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
    return count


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
