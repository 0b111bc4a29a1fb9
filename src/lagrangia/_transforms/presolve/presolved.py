"""A reduced program, and the maps between it and the original."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lagrangia._forms.program import Program
from lagrangia._transforms.presolve.stage import Stage
from lagrangia._types import Array


def restore_ray(stages: Sequence[Stage], y: Array) -> Array:
    for stage in reversed(stages):
        y = stage.dual(y, None)
    source = stages[0].source
    return _within(y, *_signs(source.l, source.u))


def restore_direction(stages: Sequence[Stage], x: Array) -> Array:
    for stage in reversed(stages):
        x = stage.primal(x, ray=True)
    source = stages[0].source
    return _within(x, *_recession(source.lb, source.ub))


@dataclass(frozen=True)
class Presolved:
    """`program` is equivalent to the original, also when a ray was found.

    `infeasibility` and `direction` are rays of the original that presolve came across, yet to be checked.
    A direction proves unboundedness only if the program is feasible, which presolve does not decide.
    `counts` says how often each reduction applied. No method changes its arguments.
    """

    program: Program
    stages: Sequence[Stage]
    infeasibility: Array | None
    direction: Array | None
    counts: dict[str, int]

    @property
    def summary(self) -> str:
        before, after = self.stages[0].source.A, self.program.A
        return (
            f"kept {after.rows:,} of {before.rows:,} rows, {after.columns:,} of {before.columns:,} "
            f"columns and {after.nnz:,} of {before.nnz:,} nonzeros"
        )

    @cached_property
    def _multiplier_signs(self) -> tuple[Array, Array]:
        return _signs(self.program.l, self.program.u)

    def restore(self, x: Array, y: Array) -> tuple[Array, Array]:
        """The pair of the original that matches a pair, exact or not, of the reduced program."""
        x, y = _within(x, self.program.lb, self.program.ub), _within(y, *self._multiplier_signs)
        for stage in reversed(self.stages):
            x = stage.primal(x, ray=False)
            y = stage.dual(y, x)
        source = self.stages[0].source
        return _within(x, source.lb, source.ub), y

    def restore_infeasibility(self, y: Array) -> Array:
        return restore_ray(self.stages, _within(y, *self._multiplier_signs))

    def restore_direction(self, x: Array) -> Array:
        return restore_direction(self.stages, _within(x, *_recession(self.program.lb, self.program.ub)))

    def reduce(self, x: Array, y: Array) -> tuple[Array, Array]:
        """Carry a pair of the original into the reduced program; an optimal pair stays optimal."""
        for stage in self.stages:
            x, y = stage.forward(x, y)
        return _within(x, self.program.lb, self.program.ub), _within(y, *self._multiplier_signs)


def _within(values: Array, low: Array, high: Array) -> Array:
    result = np.maximum(values, low)
    return np.minimum(result, high, out=result)


def _signs(low: Array, high: Array) -> tuple[Array, Array]:
    """The range of a multiplier, which cannot push against an infinite bound."""
    return np.where(np.isinf(low), 0.0, -np.inf), np.where(np.isinf(high), 0.0, np.inf)


def _recession(low: Array, high: Array) -> tuple[Array, Array]:
    return np.where(np.isinf(low), low, 0.0), np.where(np.isinf(high), high, 0.0)
