"""What the runs of several papers need alike."""

from operator import attrgetter
from typing import Any

import numpy as np

from lagrangia._forms.form import Form
from lagrangia._types import Array
from lagrangia.functions._base import Step


def in_state(field: str) -> Any:
    """A run's attribute that is a field of its state, and so follows a restored checkpoint."""
    return property(attrgetter(f"state.{field}"))


def modulus(form: Form) -> float:
    """The strong convexity of g, on all processes."""
    own = min((block.g.strong_convexity for block in form.blocks if block.size), default=float("inf"))
    return -form.primal.largest(-own)[0]


def like(x: Array, steps: Step) -> Step:
    """Steps that leave the precision of x as it is."""
    return steps.astype(x.dtype, copy=False) if isinstance(steps, np.ndarray) else float(steps)
