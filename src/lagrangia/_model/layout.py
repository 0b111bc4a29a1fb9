"""The way from flat vectors back to what the user stated."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

from lagrangia._model.expressions import Objective
from lagrangia._types import Array

if TYPE_CHECKING:
    from lagrangia._forms.quadratic_rows import QuadraticRows

_REPEATED = -1


@dataclass
class Layout:
    """Where a user's variables and constraints lie in the flat vectors. Results keep this, not the data."""

    shown: tuple[slice, tuple[int, ...]]
    """The part of the flat x that is `result.x`, and its shape."""
    variables: dict[int | str, tuple[slice, tuple[int, ...]]] = field(default_factory=dict)
    """By serial number and by name."""
    constraints: dict[int, tuple[Objective, slice]] = field(default_factory=dict)
    """The rows of each constraint, by its id."""
    sign: float = 1.0
    """-1 if the user maximizes."""
    columns: list[str] = field(default_factory=list)
    rows: list[str] = field(default_factory=list)
    """The names that a file gave. To change them, make a new layout: earlier results keep this one."""
    quadratic: "QuadraticRows | None" = None
    """The rows as the user stated them, if some have become cones."""

    def stated_duals(self, x: Array, y: Array) -> Array:
        """One for each row that the user stated; the sign is still that of a minimization."""
        return y if self.quadratic is None else self.quadratic.multipliers(x, y)

    def find(self, key: object) -> tuple[str, int]:
        """Whether a name is a "row" or a "column", and which. The key `(kind, name)` asks for one kind alone."""
        kind, name = key if isinstance(key, tuple) and len(key) == 2 else (None, key)
        found = [(each, at[name]) for each, at in self._places.items() if kind in (None, each) and name in at]
        if not found:
            raise KeyError(
                f"{name!r} is not a {kind or ('row or column' if self.columns else 'variable')} of this problem"
            )
        if len(found) > 1:
            raise KeyError(
                f"a row and a column are both named {name!r}; write ['row', {name!r}] or ['column', {name!r}]"
            )
        if found[0][1] == _REPEATED:
            raise KeyError(f"several {found[0][0]}s are named {name!r}")
        return found[0]

    @cached_property
    def _places(self) -> dict[str, dict[object, int]]:
        places: dict[str, dict[object, int]] = {"column": {}, "row": {}}
        for at, names in zip(places.values(), (self.columns, self.rows), strict=True):
            for k, name in enumerate(names):
                at[name] = _REPEATED if name in at else k
        return places


def shaped(stored: Array, shape: tuple[int, ...]) -> Any:
    """A copy in the user's shape. Twice as many numbers as that holds are the pairs of a complex array."""
    return (stored.copy() if len(stored) == math.prod(shape) else stored.copy().view(complex)).reshape(shape)
