"""All that the iteration reads and writes, in a few arrays that a kernel can take at once.

w = (x, y) is the iterate and v = (x, A x) what the bounds apply to. Each finite side k of an inequality
reads sign_k v[owner_k] - limit_k = t_k > 0, and has a multiplier z_k > 0. The sides form the orthant. The rows
of the curved cones follow them as further sides, whose t and z lie in those cones and in their duals.
"""

from math import inf
from typing import Any, NamedTuple

import numpy as np

from lagrangia._engines.interior.cones.protocol import Curved
from lagrangia._forms.program import Program
from lagrangia._kernels.jit import kernel
from lagrangia._types import Array, Indices

LOWER, UPPER, POINT, IMAGE, RESIDUAL, WEIGHT, EXACT, DIAGONAL, RHS, TAU_RHS, LEFT, PRODUCT, SPARE = range(13)
"""Rows of `vectors`. IMAGE and PRODUCT are the saddle products of w and of a direction, WEIGHT is z / t, EXACT and
DIAGONAL are the system's diagonal without and with the proximal terms, and LEFT is what a solve leaves."""

SIGN, LIMIT, T, Z, MISS, OVER_T, OVER_Z, NEXT_T, NEXT_Z, YIELDS = range(10)
"""Rows of `sides`. MISS is the residual, and YIELDS is explained in `refinement`."""

AIM, DT, DZ = range(3)
"""Rows of a direction's `moves`."""

ALONG_TAU = 2
"""Directions 0 and 1 take turns as the best so far and as a trial. This one is what a change of tau adds."""

MOST_CORRECTIONS = 8

DROPPED = 1e100
"""A diagonal entry that takes its unknown out of the system."""

SETTINGS = (
    "degree",  # of the barrier, with one for tau and kappa if they are there
    "embedded",  # whether they are
    "correctors",
    "warm",
    "q_top",
    "asked",  # the tolerance
)
CARRIED = (
    "steps",
    "rho",  # the weights of the proximal terms in x...
    "delta",  # ...and in y
    "careful",  # whether the last direction needed refinement
    "best",  # the least error so far
    "idle",  # steps since that fell
    "stuck",  # steps in a row that left the primal or the dual residual as it was
    "last_primal",
    "last_dual",
    "retries",
    "kappa",
    "least_kappa",
    "top_kappa",  # since then
    "centrality",  # the least share of mu that any cone has
    "x_anchor",  # the multiples of x and of y that the last direction along tau took away
    "y_anchor",
    "least_free",  # weight of the proximal term on free variables
    "tol",  # the accuracy that the steps provide for
)
MEASURED = (
    *(
        "products",
        "primal",
        "dual",
        "x_top",
        "x_sum",
        "y_top",
        "y_sum",
        "magnitude",
        "gap",
        "error",
        "ready",
        "stalled",
        "suspect",
    ),
    *("dual_allowed", "primal_allowed", "tau_curvature"),
    *("excess", "dual_rounding", "primal_rounding", "dx_top", "dy_top"),
)
_COUNTERS = ("corrections", "slot")


def _record(numbers: tuple[str, ...], counters: tuple[str, ...] = ()) -> np.dtype[Any]:
    assert not set(numbers + counters) & set(dir(np.record)), "Python would read the attribute, not the field"
    return np.dtype((np.record, [(name, "f8") for name in numbers] + [(name, "i8") for name in counters]))


_STATE = _record(SETTINGS + CARRIED + MEASURED, _COUNTERS)
_REACH = _record(("share", "kappa_aim", "dtau", "dkappa", "primal", "dual", "z_dt", "t_dz", "dt_dz"))


class Workspace(NamedTuple):
    q: Array
    vectors: Array
    owner: Indices
    sides: Array
    flat: int
    """How many of the sides belong to the orthant."""
    cones: Curved
    dw: Array
    moves: Array
    reach: Any
    """For each direction: the share of the residuals that it removes, its longest steps, and the sums that
    give t'z after any steps."""
    krylov: Array
    state: Any
    """One record."""


def workspace(program: Program, cones: Curved) -> Workspace:
    vectors, owner, sides, dw, moves, krylov = _arrays(program.lb, program.ub, program.l, program.u)
    flat, reach, state = len(owner) - len(cones.scaling), np.zeros(3, _REACH), np.zeros(1, _STATE)
    return Workspace(program.q, vectors, owner, sides, flat, cones, dw, moves, reach, krylov, state)


@kernel
def _arrays(lb: Array, ub: Array, l: Array, u: Array) -> tuple[Array, Indices, Array, Array, Array, Array]:
    n, size, count = len(lb), len(lb) + len(l), 0
    vectors = np.zeros((SPARE + 1, size))
    lower, upper = vectors[LOWER], vectors[UPPER]
    for i in range(size):
        lower[i], upper[i] = (lb[i], ub[i]) if i < n else (l[i - n], u[i - n])
        if lower[i] != upper[i]:
            count += (lower[i] > -inf) + (upper[i] < inf)
    owner, sides, k = np.empty(count, np.int32), np.zeros((YIELDS + 1, count)), 0
    for i in range(size):
        for sign, limit in ((1.0, lower[i]), (-1.0, -upper[i])):
            if lower[i] != upper[i] and limit > -inf:
                owner[k], sides[SIGN, k], sides[LIMIT, k] = i, sign, limit
                k += 1
    return vectors, owner, sides, np.zeros((3, size)), np.empty((3, 3, count)), np.empty((MOST_CORRECTIONS, 2, size))
