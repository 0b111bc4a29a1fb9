"""The memory of the compiled checks: one array of floats, so that an engine can hold it inside its own.

Between checks it keeps only what follows from P, A and the cones, so it serves any q and any limits. For new
matrices, set its first entry to zero; the rest need not be cleared. It serves one thread at a time.
"""

from typing import NamedTuple

import numpy as np

from lagrangia._kernels.jit import kernel, shared
from lagrangia._kernels.pointers import integers, pointer, vector
from lagrangia._linalg.units import scratch_size
from lagrangia._types import Array, Indices


class Workspace(NamedTuple):
    parts: Indices
    """Its one entry counts the unrelated parts of the program, or is zero until the units have been found."""
    order: Indices
    """The columns of the first part, then its rows, then those of the next."""
    starts: Indices
    """Where each of those runs begins."""
    offsets: Indices
    """For each row of a cone, how far back the cone's first row lies."""
    x_unit: Array
    cost_unit: Array
    """The largest term of each entry of A'y, if y is at its units."""
    row_unit: Array
    """The same for A x."""

    # What follows lasts for one check.
    cone_violation: Array
    Px: Array
    column_terms: Array
    """|P||x| + |q| + |A|'|y|."""
    Ax: Array
    row_terms: Array
    """|A||x|."""
    scratch: Array
    """The room of the last four, and more if the search for the units needs it."""


@shared
def workspace_size(n: int, m: int, cone_rows: int) -> int:
    return 2 * (n + m + 1) + 2 * n + m + cone_rows + max(2 * (n + m), scratch_size(n, m))


def new_memory(n: int, m: int, cone_rows: int) -> Array:
    memory = np.empty(workspace_size(n, m, cone_rows))
    memory[0] = 0.0
    return memory


@kernel(inner=True, borrows=True)
def workspace(memory: Array, n: int, m: int, cone_rows: int) -> Workspace:
    """Views of `workspace_size` floats."""
    words, units = integers(pointer(memory, 0)), pointer(memory, 2 * (n + m + 1))
    scratch = pointer(units, 2 * n + m + cone_rows)
    return Workspace(
        vector(words, 1),
        vector(pointer(words, 1 + cone_rows), n + m),
        vector(pointer(words, 1 + cone_rows + n + m), 2 * (n + m) + 3),
        vector(pointer(words, 1), cone_rows),
        vector(units, n),
        vector(pointer(units, n), n),
        vector(pointer(units, 2 * n), m),
        vector(pointer(units, 2 * n + m), cone_rows),
        vector(scratch, n),
        vector(pointer(scratch, n), n),
        vector(pointer(scratch, 2 * n), m),
        vector(pointer(scratch, 2 * n + m), m),
        vector(scratch, max(2 * (n + m), scratch_size(n, m))),
    )
