"""Limits that leave no room, as files and modelling languages may state them.

Our forms keep each lower limit below its upper one. A pair that crosses is split between its own place and
one more row. The problem is then infeasible in the ordinary way, with a certificate that can be checked.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array, Mask


class Crossed(NamedTuple):
    kind: str
    """Either "row" or "column"."""
    place: int
    lower: float
    upper: float


def are_crossed(lower: Array, upper: Array) -> Mask:
    return (lower > upper) | (lower == np.inf) | (upper == -np.inf)


def uncrossed(program: Program, at: int | None = None) -> tuple[Program, list[Crossed]]:
    """The same program with a row for each crossed pair, inserted before row `at` or else at the end.

    The new row holds the upper limit. For a limit that no number reaches, it says 0 <= -1.
    """
    m, n = program.A.shape
    lower, upper = np.append(program.l, program.lb), np.append(program.u, program.ub)
    places = np.flatnonzero(are_crossed(lower, upper))
    if not len(places):
        return program, []
    crossed = [
        Crossed("row" if k < m else "column", k if k < m else k - m, float(lower[k]), float(upper[k]))
        for k in places.tolist()
    ]
    is_finite = np.isfinite(lower[places]) & np.isfinite(upper[places])
    limits = np.where(is_finite, upper[places], -1.0)
    lower[places], upper[places] = np.where(is_finite, lower[places], -np.inf), np.inf
    A, at = program.A.to_scipy().tocsr(), m if at is None else at
    normals = sp.diags_array(is_finite * 1.0) @ sp.vstack([A, sp.eye_array(n)], format="csr")[places]
    normals.eliminate_zeros()
    return program._replace(
        A=Csc.from_scipy(sp.vstack([A[:at], normals, A[at:]])),
        l=np.insert(lower[:m], at, np.full(len(places), -np.inf)),
        u=np.insert(upper[:m], at, limits),
        lb=lower[m:],
        ub=upper[m:],
    ), crossed
