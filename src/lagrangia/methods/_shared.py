"""What the runs of several papers need alike."""

from operator import attrgetter
from typing import Any

from lagrangia._forms.form import Form


def in_state(field: str) -> Any:
    """A run's attribute that is a field of its state, and so follows a restored checkpoint."""
    return property(attrgetter(f"state.{field}"))


def modulus(form: Form) -> float:
    """The strong convexity of g, on all processes."""
    own = min((block.g.strong_convexity for block in form.blocks if block.size), default=float("inf"))
    return -form.primal.largest(-own)[0]
