"""Many words of a text at once: as numbers, as strings, or looked up in a table of names."""

import contextlib
import functools
import math
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrangia._errors import FileFormatError
from lagrangia._io import scanning
from lagrangia._io.decimals import parse_decimals
from lagrangia._io.text import Text, decode, quoted
from lagrangia._types import Array, Indices, Mask

_DECIMAL = re.compile(r"[+-]?((\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.ASCII)
_BARE_EXPONENT = re.compile(r"^([+-]?\d*\.\d+)([+-]\d{3})$")  # Fortran drops the letter: 0.1+101
_DECIMAL_COMMA = re.compile(r"[+-]?[\d.]*,[\d.,]+(e[+-]?\d+)?", re.IGNORECASE)
_FORTRAN_EXPONENTS = bytes.maketrans(b"dD", b"ee")
_BATCH = 1 << 16
_FIRST_TABLE = 1 << 16  # slots for names; a table that stays in the cache is faster, so it grows on demand


def parse_number(word: str) -> float:
    """The value of a decimal, Fortran's forms and infinity included; NaN for anything else."""
    plain = _BARE_EXPONENT.sub(r"\1e\2", word.lower().replace("d", "e").replace("\N{MINUS SIGN}", "-"))
    return float(plain) if _DECIMAL.fullmatch(plain) else math.nan


def not_a_number(word: str) -> str:
    advice = "; write a decimal point and no separators" if _DECIMAL_COMMA.fullmatch(word) else ""
    return f"{quoted(word)} is not a number{advice}"


@dataclass(frozen=True)
class Words:
    """Nonempty ranges of bytes in a text."""

    text: Text
    starts: Indices
    ends: Indices

    @staticmethod
    def split(text: Text) -> tuple["Words", Indices]:
        """All words outside comments, and the index of each line's first word, closed by their count."""
        data, nowhere = np.frombuffer(text.data, np.uint8), np.empty(0, np.int32)
        count, lines = scanning.split(data, nowhere, nowhere, nowhere)
        words = Words(text, np.empty(count, np.int32), np.empty(count, np.int32))
        heads = np.full(lines + 1, count, np.int32)
        scanning.split(*words.arrays, heads)
        return words, heads

    @property
    def arrays(self) -> scanning.Spans:
        return np.frombuffer(self.text.data, np.uint8), self.starts, self.ends

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: NDArray[Any]) -> "Words":
        return Words(self.text, self.starts[which], self.ends[which])

    def string(self, k: int) -> str:
        return decode(self.text.data[self.starts[k] : self.ends[k]])

    def quoted(self, k: int) -> str:
        return quoted(self.string(k))

    def strings(self) -> list[str]:
        return decode(self.joined()).split("\n")[:-1]

    def joined(self) -> bytes:
        """Each word with a line feed after it."""
        out = np.empty(int((self.ends - self.starts).sum()) + len(self), np.uint8)
        scanning.join(*self.arrays, out)
        return out.tobytes()

    def line_numbers(self) -> NDArray[np.int64]:
        before = np.searchsorted(np.flatnonzero(self.arrays[0] == ord("\n")), self.starts)
        return before + 1 if self.text.lines is None else self.text.lines[before]

    def located(self, k: int, message: str) -> str:
        return self.text.located(self.starts[k], message)

    def error(self, k: int, message: str) -> FileFormatError:
        return self.text.error(self.starts[k], message)

    def refuse(self, wrong: Mask, message: str | Callable[[int], str]) -> None:
        """Raise at the first wrong word, if any; in a string, `{}` stands for that word."""
        if wrong.any():
            k = int(wrong.argmax())
            raise self.error(k, message(k) if callable(message) else message.format(self.quoted(k)))

    def numbers(self, *, finite: bool = True) -> Array:
        values = np.empty(len(self))
        parse_decimals(*self.arrays, values)
        rest = np.flatnonzero(np.isnan(values))
        for first in range(0, len(rest), _BATCH):
            batch = rest[first : first + _BATCH]
            values[batch] = self[batch]._long_numbers()
        if finite:
            self.refuse(np.isinf(values), "the coefficient {} is not finite")
        return values

    def _long_numbers(self) -> Array:
        joined = self.joined().translate(_FORTRAN_EXPONENTS)
        if not joined.translate(None, b"0123456789+-.eE\n"):
            with contextlib.suppress(ValueError):
                return np.array(list(map(float, joined.split())))
        values = np.array([parse_number(word) for word in self.strings()])
        self.refuse(np.isnan(values), lambda k: not_a_number(self.string(k)))
        return values


class Names:
    """The distinct ones among some words, numbered in order of first appearance."""

    def __init__(self, words: Words, *, ignore_case: bool = False) -> None:
        self._fold = scanning.LOWER_CASE if ignore_case else 0
        self.numbers: Indices = np.empty(len(words), np.int32)
        known, count = Words(words.text, np.empty_like(self.numbers), np.empty_like(self.numbers)), -1
        ample = 4 << len(words).bit_length()
        size = min(ample, _FIRST_TABLE)
        while count < 0:
            self._slots, size = np.full(size, -1, np.int32), min(ample, 16 * size)
            count = scanning.look_up(words.arrays, known.arrays, 0, self._slots, True, self._fold, self.numbers)
        self.distinct = Words(words.text, known.starts[:count], known.ends[:count])

    @property
    def is_first(self) -> Mask:
        """Which words have not come before."""
        return np.diff(np.maximum.accumulate(self.numbers), prepend=-1) > 0

    @staticmethod
    def keywords(keywords: Sequence[str]) -> "Names":
        return _keywords(" ".join(keywords))

    def __len__(self) -> int:
        return len(self.distinct)

    def find(self, words: Words) -> Indices:
        """The number of each word, or -1."""
        out = np.empty(len(words), np.int32)
        scanning.look_up(words.arrays, self.distinct.arrays, len(self), self._slots, False, self._fold, out)
        return out

    def require(self, words: Words, message: str) -> Indices:
        found = self.find(words)
        words.refuse(found < 0, message)
        return found


@functools.cache
def _keywords(joined: str) -> Names:
    return Names(Words.split(Text("", bytearray(joined.encode())))[0], ignore_case=True)
