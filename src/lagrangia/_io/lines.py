"""A text as lines of fields."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrangia._errors import FileFormatError
from lagrangia._io.text import Text
from lagrangia._io.words import Words
from lagrangia._types import Indices


class FieldCountError(FileFormatError):
    """A line has too many fields or too few; `offset` is where it begins."""

    offset = 0


@dataclass(frozen=True)
class Lines:
    """Lines that are neither blank nor comments: line k has `counts[k]` words from `heads[k]` on."""

    words: Words
    heads: Indices
    counts: Indices

    @staticmethod
    def split(text: Text) -> "Lines":
        words, heads = Words.split(text)
        return Lines(words, heads[:-1], np.diff(heads))

    def __len__(self) -> int:
        return len(self.heads)

    def __getitem__(self, which: slice | NDArray[Any]) -> "Lines":
        return Lines(self.words, self.heads[which], self.counts[which])

    def field(self, position: int | NDArray[Any]) -> Words:
        return self.words[self.heads + position]

    def places(self) -> NDArray[Any]:
        """The indices of all the lines' words."""
        return np.repeat(self.heads + self.counts - np.cumsum(self.counts), self.counts) + np.arange(self.counts.sum())

    def expect(self, fewest: int, most: int, form: str) -> None:
        wrong = (self.counts < fewest) | (self.counts > most)
        if wrong.any():
            raise self.malformed(int(wrong.argmax()), form)

    def malformed(self, k: int, form: str) -> FieldCountError:
        line = self.span(k)
        error = FieldCountError(line.located(0, f"expected {form}, but found {line.quoted(0)}"))
        error.offset = int(line.starts[0])
        return error

    def span(self, k: int, skip: int = 0) -> Words:
        """Line k as one word, without its first `skip` fields."""
        first, last = self.heads[k] + skip, self.heads[k] + self.counts[k] - 1
        return Words(self.words.text, self.words.starts[[first]], self.words.ends[[last]])
