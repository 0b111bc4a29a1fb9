"""An irreducible set of rows and bounds that cannot hold together.

Where the dual simplex method stops, one basic variable is a sum of nonbasic ones, each at the bound that keeps it from
helping. Nonbasic variables are independent, so without any one of those bounds the rest can all hold: the row of the
tableau is irreducible as it stands (Gleeson and Ryan, "Identifying minimally infeasible subsystems of inequalities").
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagrangia._engines.simplex.pivoting import Event, Pivoting
from lagrangia._forms.program import Program
from lagrangia._types import Array

_CANCELLED = 1e-11  # of its terms: a column's entry in the sum of the rows that is smaller needs no bound
_FAINT = 1e-7  # of the largest weight; without a fainter member, the others hold only very far out
_TRIES = 4  # at a conflict without such members


class Members(NamedTuple):
    rows: NDArray[np.intp]
    columns: NDArray[np.intp]
    pull: Array
    """A'y, for those columns."""


def members_of(program: Program, y: Array) -> Members:
    """The rows that a proof of infeasibility adds up, and the columns whose bounds it then needs."""
    A = program.A
    pull, terms = A.transpose_times(y), A._replace(data=np.abs(A.data)).transpose_times(np.abs(y))
    is_bounded = np.isfinite(np.where(pull > 0, program.lb, program.ub))
    columns = np.flatnonzero((np.abs(pull) > _CANCELLED * terms) & is_bounded)
    return Members(np.flatnonzero(y), columns, pull[columns])


def irreducible_proof(
    program: Program, certificate: Array, proof_from: Callable[[Array], Array | None], expired: Callable[[], bool]
) -> Array | None:
    """Multipliers whose members are irreducible, for a program without an objective that the certificate shows to be
    infeasible. None if time runs out first, or `proof_from` accepts none."""
    if np.count_nonzero(certificate) == 1:
        return certificate.copy()
    if expired():
        return None
    if (y := _single_row(program)) is not None and (proof := proof_from(y)) is not None:
        return proof
    for is_used in certificate != 0, np.ones(len(certificate), bool):  # the first may fall short by rounding
        l, u = np.where(is_used, program.l, -np.inf), np.where(is_used, program.u, np.inf)
        proof = _clearest_proof(Pivoting(program._replace(l=l, u=u)), proof_from, expired)
        if proof is not None or is_used.all() or expired():
            break
    return proof


def _single_row(program: Program) -> Array | None:
    """The shortest row that its columns' bounds keep from its limits, as multipliers."""
    _, _, (indptr, rows, data, m), l, u, lb, ub, _ = program
    with np.errstate(invalid="ignore"):  # a stored zero has no bound
        ends = [np.where(data == 0, 0.0, data * np.repeat(bound, np.diff(indptr))) for bound in (lb, ub)]
        least, most = (np.bincount(rows, side(*ends), m) for side in (np.minimum, np.maximum))
        signs = 1.0 * (least - u > _CANCELLED * np.abs(least)) - (l - most > _CANCELLED * np.abs(most))
    if not len(candidates := np.flatnonzero(signs)):
        return None
    return signs * (np.arange(m) == candidates[np.argmin(np.bincount(rows, minlength=m)[candidates])])


def _clearest_proof(
    pivoting: Pivoting, proof_from: Callable[[Array], Array | None], expired: Callable[[], bool]
) -> Array | None:
    """While a proof has faint members, the search goes on without the faintest."""
    whole, n, best, best_weight = pivoting.program, pivoting.state.n, None, 0.0
    for _ in range(_TRIES):
        proof = None
        for event in pivoting.events():
            if (event is Event.RAY and (proof := proof_from(pivoting.ray.y)) is not None) or expired():
                break
        if proof is None:
            break
        rows, columns, pull = members_of(whole, proof)
        members = np.concatenate([columns, n + rows])
        weights = np.abs(np.concatenate([pull, proof[rows]])) * pivoting.state.scale[members]
        if weights.min() / weights.max() > best_weight:
            best, best_weight = proof, weights.min() / weights.max()
        if best_weight >= _FAINT:
            break
        _, _, _, l, u, lb, ub, _ = pivoting.program
        low, high = np.concatenate([lb, l]), np.concatenate([ub, u])
        low[members[weights.argmin()]], high[members[weights.argmin()]] = -np.inf, np.inf
        pivoting.update(whole._replace(l=low[n:], u=high[n:], lb=low[:n], ub=high[:n]))
    return best
