"""Linear and quadratic programs as plain data."""

from dataclasses import dataclass
from typing import NamedTuple

from lagrangia._kernels.csc import Csc
from lagrangia._types import Array


class Program(NamedTuple):
    """min x'Px/2 + q'x + constant subject to l <= Ax <= u and lb <= x <= ub.

    P holds both triangles, and no entries in an LP. Absent bounds are infinite. The data has been
    checked and is never written to. Being a named tuple, a program can be passed to a kernel whole.
    """

    P: Csc
    q: Array
    A: Csc
    l: Array
    u: Array
    lb: Array
    ub: Array
    constant: float = 0.0


@dataclass(frozen=True)
class Labels:
    """What a file says about a program beyond its numbers.

    With `maximize`, the program holds the negated objective, and results are reported in the file's sense.
    """

    name: str
    objective: str
    rows: list[str]
    columns: list[str]
    maximize: bool = False
