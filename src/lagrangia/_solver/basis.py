"""A basis as users read it and pass it back."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lagrangia._errors import InputError

_WORDS = np.array(["", "lower", "upper", "free", "basic"])  # in the order of the simplex engine's states


@dataclass(frozen=True, eq=False)
class Basis:
    """For each row and each column: "basic", at its "lower" or "upper" limit, or "free": nonbasic, and at zero."""

    rows: Any
    columns: Any

    def __post_init__(self) -> None:
        for name in "rows", "columns":
            words = np.array(getattr(self, name), dtype=str)
            if words.ndim != 1:
                raise InputError(f"a basis' {name} must be a sequence of words, but its shape is {words.shape}")
            if len(unknown := np.flatnonzero(_states(words) == 0)):
                choice = "'basic', 'lower', 'upper' or 'free'"
                raise InputError(f"a basis' {name}[{unknown[0]}] is {str(words[unknown[0]])!r}; it must be {choice}")
            object.__setattr__(self, name, words.astype(_WORDS.dtype))

    def __eq__(self, other: object) -> bool:
        is_basis = isinstance(other, Basis)
        return is_basis and all(np.array_equal(words, vars(other)[name]) for name, words in vars(self).items())

    __hash__ = None  # type: ignore[assignment]


def _states(words: Any) -> Any:
    return sum((state * (words == word) for state, word in enumerate(_WORDS)), np.zeros(len(words), np.uint8))


def basis_of(states: Any, n: int) -> Basis:
    basis = object.__new__(Basis)
    vars(basis).update(rows=_WORDS[states[n:]], columns=_WORDS[states[:n]])
    return basis


def states_of(given: Any, m: int, n: int) -> Any:
    """Of the columns and then the rows, from anything that has those two."""
    if not (hasattr(given, "rows") and hasattr(given, "columns")):
        raise InputError(f"a basis must have .rows and .columns, like lagrangia.Basis; this is {type(given).__name__}")
    basis = Basis(given.rows, given.columns)
    if (len(basis.rows), len(basis.columns)) != (m, n):
        sizes = f"{len(basis.rows)} rows and {len(basis.columns)} columns"
        raise InputError(f"the basis has {sizes}, but the problem has {m} and {n}")
    return _states(np.concatenate([basis.columns, basis.rows])).astype(np.uint8)


def resized_states(columns: Any, rows: Any, m: int, n: int) -> Any:
    """Further columns are at their lower bounds, and further rows are basic."""
    more_columns, more_rows = np.full(n - len(columns), "lower"), np.full(m - len(rows), "basic")
    return np.concatenate([columns, _states(more_columns), rows, _states(more_rows)]).astype(np.uint8)
