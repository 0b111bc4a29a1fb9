"""Solvers for (epsilon I + Laplacian) v = s whose work does not grow as epsilon falls.

The Laplacian's columns sum to zero, so mean(v) = mean(s) / epsilon in each coordinate. That is the coarse
equation of Luo's augmented system (83); the iterations here work on what is left, the part of mean zero.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, get_args

import numpy as np

from lagrangia._linalg.pcg import pcg
from lagrangia._types import Array
from lagrangia.decentralized._network import Network

Solver = Literal["pcg", "pcg-sgs", "jacobi", "gauss-seidel", "sgs"]
SOLVERS = get_args(Solver)


def iterate(
    network: Network,
    solver: Solver,
    epsilon: float,
    r: Array,
    *,
    rtol: float = 0.0,
    atol: float = 0.0,
    max_steps: int,
    null_space: bool = True,
    damping: float = 1.0,
) -> tuple[Array, int]:
    """The solution for a right-hand side r, of mean zero if `null_space` is set, and the steps taken."""

    def apply(v: Array) -> Array:
        return epsilon * v + network.laplacian(v)

    relax = _relaxation(network, solver, epsilon)
    if null_space:
        relax = _without_means(network, relax)
    if solver.startswith("pcg"):
        return pcg(apply, r, precondition=relax, rtol=rtol, atol=atol, max_steps=max_steps, space=network.space)
    v, residual, target = np.zeros_like(r), r, None
    for step in range(max_steps):
        size = network.space.norm(residual.ravel())
        target = max(rtol * size, atol) if target is None else target
        if not size > target:
            return v, step
        v = v + damping * relax(residual)
        residual = r - apply(v)
    return v, max_steps


def _relaxation(network: Network, solver: Solver, epsilon: float) -> Callable[[Array], Array]:
    diagonal = epsilon + network.degrees
    if solver in ("pcg", "jacobi"):
        return lambda r: r / diagonal
    sweep = network.sweeper(epsilon)
    if solver == "gauss-seidel":
        return lambda r: sweep(r, False)
    return lambda r: sweep(diagonal * sweep(r, False), True)


def _without_means(network: Network, relax: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """Takes the mean out before and after. Relaxing is linear, so one global sum serves both."""
    response = relax(np.ones((len(network.agents), 1)))
    response = response - network.mean(response)

    def projected(r: Array) -> Array:
        relaxed = relax(r)
        before, after = network.space.total(np.stack([r.sum(axis=0), relaxed.sum(axis=0)])) / network.size
        return relaxed - after - response * before

    return projected
