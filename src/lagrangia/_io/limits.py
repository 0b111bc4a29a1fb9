"""What the formats of programs have in common: infinite limits, exact numbers and integer variables."""

import math

import numpy as np

from lagrangia._checks import INFINITY
from lagrangia._types import Array

RELAX = "to solve the continuous relaxation, pass relax=True or --relax"


def with_infinities(values: Array) -> Array:
    return np.where(np.abs(values) >= INFINITY, np.copysign(np.inf, values), values)


def spelled(value: float) -> str:
    """The shortest decimal that reads back exactly; infinity as the 1e30 that every reader takes."""
    return repr(value if math.isfinite(value) else math.copysign(1e30, value)).removesuffix(".0")
