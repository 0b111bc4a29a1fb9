"""The way from flat vectors back to what the user stated."""

from dataclasses import dataclass, field

from lagrangia._model.expressions import Objective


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
