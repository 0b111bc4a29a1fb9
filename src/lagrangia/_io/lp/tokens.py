"""The text of an LP file as tokens: names, numbers and operators."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._io.decimals import unsigned_decimal
from lagrangia._io.scanning import LOWER_CASE, Bytes
from lagrangia._io.text import Text
from lagrangia._io.words import Words, not_a_number
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices, Mask

# Kinds up to FREE are names, or may be. END stands for a section's keyword, and for the end of the file.
NAME, INFINITY, FREE, NUMBER, PLUS, MINUS, AT_MOST, AT_LEAST, EQUAL = range(9)
COLON, OPEN, CLOSE, TIMES, POWER, OVER, MALFORMED, END = range(9, 17)

# Who wrote a file. All that we know keep names that the format forbids, but put a blank after each coefficient.
ANYONE, HIGHS, PULP, GUROBI = range(4)
_OPENINGS = {
    HIGHS: re.compile(rb"\s*\\ File written by HiGHS"),
    PULP: re.compile(rb"\s*\\\* \S* \*\\[ \t]*\n(Minimize|Maximize)[ \t]*\n"),
    GUROBI: re.compile(rb"(\s*+\\.*+)*?\s*\\ LP format - for model browsing"),
}

UNLIMITED = "\\~no limit~"
"""Opens the lines of a row without limits. Others see a comment, since GLPK would take 1e30 for a limit."""

_LINE_FEED, _SPACE, _BACKSLASH, _SLASH, _POINT, _ZERO, _NINE, _A, _E, _F, _I, _Z, _UNDERSCORE = b"\n \\/.09aefiz_"
_FREE, _INF, _INFINITY = map(int.from_bytes, (b"free", b"inf", b"infinity"))
_FIRST_NOT_ASCII = 0x80
_BYTES_PER_TOKEN = 2  # a file with more tokens than this allows is scanned twice
_LOOKAHEAD = 4  # the grammar looks at most this many tokens past the last

_KIND_OF_BYTE = np.full(256, NAME, np.uint8)
_KIND_OF_BYTE[[*range(_SPACE + 1), _BACKSLASH]] = END
_KIND_OF_BYTE[list(b"+-<>=:[]*^")] = PLUS, MINUS, AT_MOST, AT_LEAST, EQUAL, COLON, OPEN, CLOSE, TIMES, POWER
_KIND_IN_WORD = np.stack([_KIND_OF_BYTE, _KIND_OF_BYTE])  # in the files of others, and in Gurobi's
_KIND_IN_WORD[1, list(b"+-<>=[]*\\")] = NAME


class Tokens(NamedTuple):
    kinds: NDArray[np.uint8]
    opens_line: Mask
    values: Array
    """Of the numbers and infinities."""


def writer_of(text: Text) -> int:
    return next((writer for writer, opening in _OPENINGS.items() if opening.match(text.data)), ANYONE)


def tokenize(text: Text, writer: int) -> tuple[Tokens, Words]:
    """`3x` is a name to every known writer, `a:b` to HiGHS and PuLP, and `t-1` to Gurobi."""
    if b"~" in text.data and (mark := UNLIMITED.encode()) in text.data:  # one byte is sought much faster
        text = replace(text, data=text.data.replace(mark, b" " * len(mark)))
    data, room = np.frombuffer(text.data, np.uint8), len(text.data) // _BYTES_PER_TOKEN
    while True:
        size = room + _LOOKAHEAD
        tokens = Tokens(np.empty(size, np.uint8), np.empty(size, bool), np.empty(size))
        starts, ends = np.empty(room, np.int32), np.empty(room, np.int32)
        count, unread = _scan(data, writer, starts, ends, tokens)
        if count <= room:
            break
        room = count
    size, words = count + _LOOKAHEAD, Words(text, starts[:count], ends[:count])
    tokens = Tokens(tokens.kinds[:size], tokens.opens_line[:size], tokens.values[:size])
    tokens.kinds[count:], tokens.opens_line[count:], tokens.values[count:] = END, True, 0.0
    if unread:
        rest = np.flatnonzero(np.isnan(tokens.values))
        tokens.values[rest] = words[rest].numbers(finite=False)
    return tokens, words


def refuse_malformed(tokens: Tokens, words: Words, stop: int) -> None:
    words.refuse(tokens.kinds[:stop] == MALFORMED, lambda k: not_a_number(words.string(k)))


@kernel(borrows=True)
def _scan(data: Bytes, writer: int, starts: Indices, ends: Indices, tokens: Tokens) -> tuple[int, int]:
    """Record the tokens outside comments while there is room. Count them, and the numbers left as NaN."""
    (kinds, opens_line, values), size = tokens, len(data)
    count, unread, at, kind, is_first = 0, 0, 0, END, True
    while at < size:
        start, byte = at, data[uint32(at)]
        after_bracket, own = kind == CLOSE, _KIND_OF_BYTE[byte]
        at += 1
        if own == END:
            is_first |= byte == _LINE_FEED
            while byte == _BACKSLASH and at < size and data[uint32(at)] != _LINE_FEED:
                at += 1
            continue
        kind = own
        if byte == _SLASH and after_bracket:
            kind = OVER
        elif own == NAME:
            at = _number_end(data, start)
            if at > start and (at == size or _KIND_IN_WORD[int(writer == GUROBI), data[uint32(at)]] != NAME):
                kind = NUMBER
            else:
                number_end, at = at, _name_end(data, at, writer)
                is_label = at < size and _KIND_OF_BYTE[data[uint32(at)]] == COLON
                if number_end > start and writer == ANYONE and not is_label:
                    initial = data[uint32(number_end)]
                    if _A <= initial | LOWER_CASE <= _Z or initial == _UNDERSCORE or initial >= _FIRST_NOT_ASCII:
                        kind, at = NUMBER, number_end
                    else:
                        kind = MALFORMED
        elif AT_MOST <= own <= EQUAL and at < size:
            other = _KIND_OF_BYTE[data[uint32(at)]]
            if AT_MOST <= other <= EQUAL and EQUAL in (own, other):  # <=, =<, >=, => and ==
                kind, at = min(own, other), at + 1
        value = 0.0
        if kind == NUMBER:
            value = unsigned_decimal(data, start, at)
            unread += value != value
        elif kind == NAME and (byte | LOWER_CASE == _F or byte | LOWER_CASE == _I):
            spelling = _packed(data, start, at)
            if spelling == _FREE:
                kind = FREE
            elif spelling == _INF or spelling == _INFINITY:  # noqa: SIM109
                kind, value = INFINITY, np.inf
        if count < len(starts):
            starts[uint32(count)], ends[uint32(count)] = start, at
            kinds[uint32(count)], opens_line[uint32(count)], values[uint32(count)] = kind, is_first, value
        count, is_first = count + 1, False
    return count, unread


@kernel(inner=True, borrows=True)
def _packed(data: Bytes, start: int, end: int) -> int:
    """The bytes of a short word, in lower case, as one integer."""
    packed = 0
    for at in range(start, end if end - start <= 8 else start):
        packed = packed << 8 | data[uint32(at)] | LOWER_CASE
    return packed


@kernel(inner=True, borrows=True)
def _number_end(data: Bytes, start: int) -> int:
    """Where the unsigned decimal that begins at `start` ends; `start` if there is none."""
    at, size, digits, has_point = start, len(data), 0, False
    while at < size:
        byte = data[uint32(at)]
        if _ZERO <= byte <= _NINE:
            digits += 1
        elif byte == _POINT and not has_point:
            has_point = True
        else:
            break
        at += 1
    if digits == 0:
        return start
    if at + 1 < size and data[uint32(at)] | LOWER_CASE == _E:
        ahead = at + (2 if PLUS <= _KIND_OF_BYTE[data[uint32(at + 1)]] <= MINUS else 1)
        while ahead < size and _ZERO <= data[uint32(ahead)] <= _NINE:
            at = ahead = ahead + 1
    return at


@kernel(inner=True, borrows=True)
def _name_end(data: Bytes, at: int, writer: int) -> int:
    """A subscript in square brackets, as in `x[a-b,2]`, is part of the name if it holds no blank."""
    size, keeps_colons = len(data), HIGHS <= writer <= PULP
    while at < size:
        kind = _KIND_IN_WORD[int(writer == GUROBI), data[uint32(at)]]
        if kind == OPEN:
            ahead = at + 1
            while ahead < size and _KIND_OF_BYTE[data[uint32(ahead)]] not in (OPEN, CLOSE, END):
                ahead += 1
            if ahead == size or _KIND_OF_BYTE[data[uint32(ahead)]] != CLOSE:
                break
            at = ahead
        elif kind != NAME and not (kind == COLON and keeps_colons and at + 1 < size and data[uint32(at + 1)] > _SPACE):
            break
        at += 1
    return at
