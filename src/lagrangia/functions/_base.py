"""Convex functions and sets: the protocol, and the rules that shift, stretch and weight them."""

from __future__ import annotations

import functools
import math
import numbers
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.sharing import serve_in_turn
from lagrangia._kernels.space import top
from lagrangia._types import Array
from lagrangia.operators._base import Diagonal, Operator

Step = float | Array
"""One number, or one per entry that is equal among the entries that the function couples (see `pooled`)."""

_ROUNDING = 1e-9  # relative distance at which a point still counts as inside a domain


class Function:
    """A closed convex function of a flat vector. Subclass it with `value`, and `prox` or `gradient`.

    Calling it on an expression gives a term of an objective; calling it on an array gives the value.
    Nothing writes to an argument or a result of its methods, so either may be shared.
    """

    size: int | None = None
    """The number of entries that it takes, if its data fixes one."""
    separable: bool = False
    """Whether it is a sum of functions of one entry each."""
    lipschitz: float = math.inf
    """A Lipschitz constant of the gradient; infinite unless the function is smooth."""
    strong_convexity: float = 0.0
    skip_check: bool = False
    """Whether a solve takes a class of yours on trust, in place of probing it as `lagrangia.check` does."""
    thread_safe: bool = False
    """Whether a class of yours keeps no work buffer, so that threads need not take turns with it."""

    __array_ufunc__ = None  # so that `numpy_number * function` comes to us

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        serve_in_turn(cls, "value", "prox", "project", "gradient", "subgradient", "conjugate_value", "prox_jacobian")

    def value(self, x: Array) -> float:
        """The value at a point of the domain."""
        raise NotImplementedError(f"{self!r} has no value")

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        """The minimizer of f(x) + |x - v|^2 / (2 step)."""
        raise NotImplementedError(f"{self!r} has no prox")

    def gradient(self, x: Array) -> Array:
        raise NotImplementedError(f"{self!r} has no gradient")

    def subgradient(self, x: Array) -> Array:
        """Any subgradient. A separable function that has one keeps its conjugate when a box joins it."""
        raise NotImplementedError(f"{self!r} has no subgradient")

    def conjugate_value(self, z: Array) -> float:
        """sup <z, x> - f(x), at a point of the dual domain."""
        raise NotImplementedError(f"{self!r} has no conjugate")

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        """An element of the generalized Jacobian of the prox at v; a `Diagonal` if the function is separable."""
        raise NotImplementedError(f"{self!r} has no prox Jacobian")

    def domain(self) -> Set | None:
        """The closure of the set where the function is finite; None for the whole space."""
        return None

    def dual_domain(self) -> Set | None:
        """The closure of the set where the conjugate is finite; None for the whole space."""
        return None

    def offers(self, method: str) -> bool:
        """Whether `prox`, `gradient`, `conjugate_value` or `prox_jacobian` can be called."""
        if method == "gradient" and not math.isfinite(self.lipschitz):
            return False
        return getattr(type(self), method) is not getattr(Function, method)

    def curvature(self) -> Step:
        """A diagonal that bounds the Hessian from above."""
        return self.lipschitz

    def pooled(self, values: Array) -> Array:
        """`values` averaged over each group of entries that the function couples."""
        return values if self.separable or not len(values) else np.full(len(values), values.mean())

    def bind(self, shape: tuple[int, ...]) -> Function:
        """The function as it acts on an argument of this shape."""
        if self.size not in (None, math.prod(shape)):
            raise InputError(f"{self!r} takes {self.size} entries, but its argument has shape {shape}")
        return self

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Function:
        """x -> weight f(stretch x - shift), for weight > 0 and a nonzero stretch that is a valid `Step`."""
        if weight == 1 and is_number(stretch, 1) and is_number(shift, 0):
            return self
        return Transformed(self, weight, stretch, shift)

    def shifted(self, center: Any) -> Function:
        """x -> f(x - center)."""
        return self.transformed(shift=_checks.vector("center", np.ravel(center), self.size))

    def conjugate(self) -> Function:
        return Conjugate(self)

    def __call__(self, argument: Any) -> Any:
        if hasattr(argument, "inside"):  # an expression; its layer lies above this one
            return argument.inside(self)
        values = _checks.array("the function's argument", argument)
        bound, x = self.bind(values.shape), values.ravel()
        domain = bound.domain()
        return bound.value(x) if domain is None or domain.contains(x) else math.inf

    def __mul__(self, weight: float) -> Function:
        if not isinstance(weight, numbers.Real):
            return NotImplemented
        return self.transformed(weight=_checks.number("a function's weight", weight, above=0))

    __rmul__ = __mul__

    def __add__(self, other: Function) -> Function:
        """The sum as one function, where that keeps a cheap prox or a gradient."""
        return added(self, other) if isinstance(other, Function) else NotImplemented

    def __repr__(self) -> str:
        return type(self).__name__


@functools.singledispatch
def added(first: object, second: Function) -> Function:
    """first + second. `_sums`, which knows the classes that combine, registers the rule."""
    raise NotImplementedError


class Set(Function):
    """A closed convex set, and as a function its indicator. Subclass it with `project`.

    `conjugate_value` is then the support function, and `dual_domain` the cone where that is finite.
    """

    def project(self, v: Array) -> Array:
        raise NotImplementedError(f"{self!r} has no projection")

    def shrink(self, v: Array) -> float:
        """The largest s in [0, 1] for which s v lies in the set; 0 if none does or it is not known."""
        return 0.0

    def diameter(self, size: int) -> float:
        return math.inf

    def contains(self, x: Array) -> bool:
        return top(self.project(x) - x) <= _ROUNDING * top(x)

    def value(self, x: Array) -> float:
        return 0.0

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return self.project(v)

    def domain(self) -> Set | None:
        return self

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Set:
        return self if is_number(stretch, 1) and is_number(shift, 0) else TransformedSet(self, 1.0, stretch, shift)


def is_number(value: Step, number: float) -> bool:
    return not isinstance(value, np.ndarray) and value == number


def single(step: Step) -> float:
    """The step of a function that couples all its entries."""
    return float(step[0] if len(step) else 1.0) if isinstance(step, np.ndarray) else step


def common_size(*data: Any) -> int | None:
    """The length shared by those of a function's parameters that are arrays."""
    sizes = {len(values) for values in data if isinstance(values, np.ndarray)}
    if len(sizes) > 1:
        raise InputError(f"a function's parameters differ in length: {sorted(sizes)}")
    return sizes.pop() if sizes else None


class Transformed(Function):
    """weight base(stretch x - shift)."""

    def __init__(self, base: Function, weight: float, stretch: Step, shift: Step) -> None:
        self.base, self.weight, self.stretch, self.shift = base, weight, stretch, shift
        size = common_size(stretch, shift)
        self.size, self.separable = base.size if size is None else size, base.separable
        self.lipschitz = weight * base.lipschitz * float(np.max(np.square(stretch), initial=1e-300))
        self.strong_convexity = weight * base.strong_convexity * float(np.min(np.square(stretch), initial=1e300))

    def _inner(self, x: Array) -> Array:
        stretched = x if is_number(self.stretch, 1) else self.stretch * x
        return stretched if is_number(self.shift, 0) else stretched - self.shift

    def _outer(self, u: Array) -> Array:
        moved = u if is_number(self.shift, 0) else u + self.shift
        return moved if is_number(self.stretch, 1) else moved / self.stretch

    def value(self, x: Array) -> float:
        return self.weight * self.base.value(self._inner(x))

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return self._outer(self.base.prox(self._inner(v), step * self.weight * self.stretch**2))

    def gradient(self, x: Array) -> Array:
        return self.weight * self.stretch * self.base.gradient(self._inner(x))

    def subgradient(self, x: Array) -> Array:
        return self.weight * self.stretch * self.base.subgradient(self._inner(x))

    def conjugate_value(self, z: Array) -> float:
        w = z if is_number(self.stretch, 1) else z / self.stretch
        moved = w @ self.shift if isinstance(self.shift, np.ndarray) else self.shift and self.shift * w.sum()
        return self.weight * self.base.conjugate_value(w if self.weight == 1 else w / self.weight) + float(moved)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        # The stretch is equal among coupled entries, so it commutes with the Jacobian.
        return self.base.prox_jacobian(self._inner(v), step * self.weight * self.stretch**2)

    def domain(self) -> Set | None:
        inner = self.base.domain()
        return None if inner is None else inner.transformed(1.0, self.stretch, self.shift)

    def dual_domain(self) -> Set | None:
        inner = self.base.dual_domain()
        return None if inner is None else inner.transformed(stretch=1 / (self.weight * self.stretch))

    def offers(self, method: str) -> bool:
        return self.base.offers(method)

    def curvature(self) -> Step:
        return self.weight * self.stretch**2 * self.base.curvature()

    def pooled(self, values: Array) -> Array:
        return self.base.pooled(values)

    def bind(self, shape: tuple[int, ...]) -> Function:
        super().bind(shape)
        return self.base.bind(shape).transformed(self.weight, self.stretch, self.shift)

    def transformed(self, weight: float = 1.0, stretch: Step = 1.0, shift: Step = 0.0) -> Any:
        total_shift = self.shift if is_number(shift, 0) else self.shift + self.stretch * shift
        return self.base.transformed(weight * self.weight, stretch * self.stretch, total_shift)

    def __repr__(self) -> str:
        return repr(self.base)


class TransformedSet(Transformed, Set):
    """The points x for which stretch x - shift lies in the base."""

    base: Set

    def project(self, v: Array) -> Array:
        return self._outer(self.base.project(self._inner(v)))

    def shrink(self, v: Array) -> float:
        return self.base.shrink(self._inner(v)) if is_number(self.shift, 0) else 0.0

    def diameter(self, size: int) -> float:
        return self.base.diameter(size) / float(np.min(np.abs(self.stretch)))

    def domain(self) -> Set | None:
        return self


class Conjugate(Function):
    """The convex conjugate, with its prox from Moreau's identity."""

    def __init__(self, base: Function) -> None:
        self.base, self.size, self.separable = base, base.size, base.separable
        self.strong_convexity = 1 / base.lipschitz if base.lipschitz > 0 else 0.0

    def value(self, x: Array) -> float:
        return self.base.conjugate_value(x)

    def conjugate_value(self, z: Array) -> float:
        return self.base.value(z)

    def prox(self, v: Array, step: Step = 1.0) -> Array:
        return v - step * self.base.prox(v / step, 1 / step)

    def prox_jacobian(self, v: Array, step: Step = 1.0) -> Operator:
        return Diagonal(1.0, len(v)) - self.base.prox_jacobian(v / step, 1 / step)

    def domain(self) -> Set | None:
        return self.base.dual_domain()

    def dual_domain(self) -> Set | None:
        return self.base.domain()

    def offers(self, method: str) -> bool:
        return method == "conjugate_value" or ("gradient" not in method and self.base.offers(method))

    def pooled(self, values: Array) -> Array:
        return self.base.pooled(values)

    def bind(self, shape: tuple[int, ...]) -> Function:
        return Conjugate(self.base.bind(shape))

    def conjugate(self) -> Function:
        return self.base
