"""Which solver a block gets."""

import numpy as np

from lagrangia._engines.subproblem.base import BlockSolver
from lagrangia._engines.subproblem.closed import ClosedForm
from lagrangia._engines.subproblem.factored import Factored
from lagrangia._engines.subproblem.iterative import Accelerated, ConjugateGradients
from lagrangia._engines.subproblem.spectral import spectral_solver
from lagrangia._engines.subproblem.structure import ROUNDING, QuadraticParts, gram_diagonal, quadratic_of
from lagrangia._forms.form import Coupling
from lagrangia.functions._base import Function, Step
from lagrangia.functions._box import EVERYTHING


def block_solver(g: Function, f: Function | None, K: Coupling, *, varying: bool = False) -> BlockSolver:
    """The cheapest solver for this block. `varying` says that rho or tau change at nearly every call."""
    size = K.shape[1]
    own, smooth, gram = quadratic_of(g, size), quadratic_of(f, size), gram_diagonal(K)
    whole = own.plus(smooth) if own and smooth else None
    prox_part, rest = (EVERYTHING, whole) if whole else (g, smooth)
    closed = None
    if gram is not None and rest and rest.P is None:
        gram, weight = _as_step(prox_part, gram), _as_step(prox_part, rest.weight)
        if gram is not None and weight is not None:
            closed = ClosedForm(prox_part, rest._replace(weight=weight), K, gram)
    # All processes must take the same route.
    not_closed, not_quadratic = K.context.primal.largest(float(closed is None), float(whole is None))
    if closed and not not_closed:
        return closed
    return _linear_solver(whole, K, varying) if whole and not not_quadratic else Accelerated(g, f, K)


def _as_step(g: Function, values: Step) -> Step | None:
    """The values if they are equal among the entries that g couples."""
    if not isinstance(values, np.ndarray):
        return values
    pooled = g.pooled(values)
    return pooled if np.allclose(pooled, values, rtol=ROUNDING, atol=0) else None


def _linear_solver(f: QuadraticParts, K: Coupling, varying: bool) -> BlockSolver:
    spectral = spectral_solver(f, K)
    if spectral and spectral.exact:
        return spectral
    entries, P = K.explicit(), f.P.explicit() if f.P else None
    if entries is not None and (P is not None or f.P is None):
        factored = Factored(f, K, entries, P)
        if factored.choose_system(varying):
            return factored
    return ConjugateGradients(f, K, spectral)
