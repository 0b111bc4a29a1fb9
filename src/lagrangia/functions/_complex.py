"""Functions of complex vectors, whose entries are stored as pairs: real, imaginary. Norms take the modulus."""

from __future__ import annotations

import math

import numpy as np

from lagrangia._errors import InputError
from lagrangia._kernels.sharing import is_ours
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set, Step, Transformed, is_number
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._groups import GroupL2
from lagrangia.functions._losses import Huber
from lagrangia.functions._norms import L1, L2, L2Ball
from lagrangia.functions._partition import Planes, ratio
from lagrangia.functions._polyhedra import L1Ball, LInf
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import Tilted


def _twice(values: Step) -> Step:
    return np.repeat(values, 2) if isinstance(values, np.ndarray) else values


def of_moduli(f: Function, shape: tuple[int, ...]) -> Function:
    """f of the entries' moduli, for an f that is bound to this shape."""
    paired = (*shape, 2)
    if is_ours(type(f)):
        if isinstance(f, L2 | L2Ball) or (isinstance(f, Box) and f.is_everything):
            return f if f.size is None else EVERYTHING
        if isinstance(f, L1):
            return GroupL2(weight=f.weight, axis=-1).bind(paired)
        if isinstance(f, GroupL2):
            if f.axis is None:
                return GroupL2(np.repeat(f.partition.labels, 2), f.weight)
            return GroupL2(weight=f.weight, axis=(*np.atleast_1d(f.axis).tolist(), -1)).bind(paired)
        if isinstance(f, DiagonalQuadratic) and is_number(f.center, 0) and is_number(f.slope, 0):
            return DiagonalQuadratic(_twice(f.weight), constant=f.constant)
        if isinstance(f, Tilted):
            return Tilted(of_moduli(f.base, shape), of_moduli(f.quadratic, shape))  # type: ignore[arg-type]
        if isinstance(f, Transformed) and is_number(f.shift, 0):
            return of_moduli(f.base, shape).transformed(f.weight, _twice(f.stretch))
        if isinstance(f, LInf | Huber | L1Ball):
            return (_SetOfModuli if isinstance(f, Set) else _OfModuli)(f, math.prod(shape))
    raise InputError(f"{f!r} does not take a complex expression; apply it to the expression's .real or .imag")


class _OfModuli(Function):
    """For a base that ignores signs: its prox shrinks the moduli and keeps the phases."""

    def __init__(self, base: Function, count: int) -> None:
        self.base, self.pairs, self.size, self.lipschitz = base, Planes(1, count, 2), 2 * count, base.lipschitz

    def _with_moduli(self, v: Array, moduli: Array) -> Array:
        return self.pairs.scaled(v, ratio(moduli, self.pairs.lengths(v)))

    def value(self, x: Array) -> float:
        return self.base.value(self.pairs.lengths(x))

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return self._with_moduli(v, self.base.prox(self.pairs.lengths(v), self.pairs.per_group(step)))

    def gradient(self, x: Array) -> Array:
        return self._with_moduli(x, self.base.gradient(self.pairs.lengths(x)))

    def conjugate_value(self, z: Array) -> float:
        return self.base.conjugate_value(self.pairs.lengths(z))

    def dual_domain(self) -> Set | None:
        inner = self.base.dual_domain()
        return inner and _SetOfModuli(inner, self.pairs.count)

    def pooled(self, values: Array) -> Array:
        return self.pairs.pooled(values) if self.base.separable else super().pooled(values)

    def __repr__(self) -> str:
        return repr(self.base)


class _SetOfModuli(_OfModuli, Set):
    base: Set

    def project(self, v: Array) -> Array:
        return self.prox(v)

    def shrink(self, v: Array) -> float:
        return self.base.shrink(self.pairs.lengths(v))
