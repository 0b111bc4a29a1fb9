"""What CBF and SDPA files share: counts, indices, and entries of symmetric matrices."""

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrangia._checks import INFINITY, LARGEST_INDEX
from lagrangia._io.text import Text
from lagrangia._io.words import Words
from lagrangia._linalg.memory import available_memory
from lagrangia._types import Array

Integers = NDArray[np.int64]

_BYTES_PER_ROW = 250  # of a row or column: its name, its limits, and the copies made while reading
_SURELY_FITS = 32 << 20  # bytes; asking the system takes longer than reading a small file


def blanked(text: Text, pattern: re.Pattern[bytes]) -> Text:
    """The text with blanks for all that matches, so that every word stays on its line."""
    return Text(text.path, bytearray(pattern.sub(lambda found: b" " * len(found[0]), text.data)))


def whole_numbers(words: Words, what: str, lowest: int = 0, highest: int | Integers = LARGEST_INDEX) -> Integers:
    """The values of words that count or index something. `highest` may differ from word to word."""
    values = words.numbers(finite=False)
    words.refuse(values != np.floor(values), f"the {what} {{}} is not a whole number")

    def out_of_range(k: int) -> str:
        last = int(np.broadcast_to(highest, values.shape)[k])
        allowed = f"it must lie from {lowest} to {last:,}" if lowest <= last else "none is declared"
        return f"the {what} {words.quoted(k)} is out of range: {allowed}"

    words.refuse((values < lowest) | (values > highest), out_of_range)
    return values.astype(np.int64)


def coefficients(words: Words) -> Array:
    values = words.numbers()
    words.refuse(np.abs(values) >= INFINITY, f"the coefficient {{}} is not finite: {INFINITY:g} and more is infinite")
    return values


def refuse_repeats(words: Words, rows: Integers, columns: Integers | int, note: str = "") -> None:
    """Raise at the first entry whose place an earlier one has taken."""
    keys = columns * (int(rows.max(initial=0)) + 1) + rows
    ordered = np.sort(keys)
    if (ordered[1:] == ordered[:-1]).any():
        repeated = np.ones(len(keys), bool)
        repeated[np.unique(keys, return_index=True)[1]] = False
        first = int((keys == keys[repeated.argmax()]).argmax())
        words.refuse(repeated, f"this entry is also given on line {words.text.line_at(words.starts[first])}{note}")


def require_room(words: Words, lengths: NDArray[Any], others: int = 0) -> None:
    """Refuse declarations whose rows or columns, with the `others`, are too many to index or to hold."""
    totals = others + np.cumsum(lengths, dtype=float)
    words.refuse(totals > LARGEST_INDEX, f"with the size {{}}, the problem exceeds {LARGEST_INDEX:,} rows and columns")
    if len(totals) and _BYTES_PER_ROW * totals[-1] > _SURELY_FITS:
        too_many = _BYTES_PER_ROW * totals > available_memory()
        words.refuse(too_many, "with the size {}, the problem does not fit in memory")


def triangle_size(sides: Integers) -> Integers:
    return sides * (sides + 1) // 2


def triangle_place(i: Integers, j: Integers, sides: Integers) -> Integers:
    """Where entry (i, j) or its mirror image lies in a lower triangle stored by columns."""
    row, column = np.maximum(i, j), np.minimum(i, j)
    return column * sides - column * (column + 1) // 2 + row


def triangle_names(name: str, side: int, first: int) -> list[str]:
    """`name[i,j]` for each entry of a lower triangle by columns, counting from `first`."""
    numbers = [str(k) for k in range(first, first + side)]
    return [f"{name}[{i},{j}]" for at, j in enumerate(numbers) for i in numbers[at:]]
