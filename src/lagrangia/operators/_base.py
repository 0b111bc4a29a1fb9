"""Linear operators: the protocol, and the algebra that combines them."""

from __future__ import annotations

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.sharing import cached_property, is_ours, serve_in_turn
from lagrangia._linalg.lanczos import largest_eigenvalue
from lagrangia._types import Array

Explicit: TypeAlias = Any
"""A dense or a sparse array."""


class Operator(ABC):
    """A real linear map between flat vectors. Subclass it with `shape`, `apply` and `adjoint`.

    Nothing writes to an argument or a result of `apply` and `adjoint`, so either may be shared.
    """

    shape: tuple[int, int]
    skip_check: bool = False
    """Whether a solve takes a class of yours on trust, in place of probing it as `lagrangia.check` does."""
    thread_safe: bool = False
    """Whether a class of yours keeps no work buffer, so that threads need not take turns with it."""

    _takes_over = False  # whether its reflected `@` and `+` go first
    __array_ufunc__ = None  # so that `array @ operator` comes to us

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        serve_in_turn(cls, "apply", "adjoint", "magnitudes", "adjoint_magnitudes")

    @abstractmethod
    def apply(self, x: Array) -> Array:
        """A x."""

    @abstractmethod
    def adjoint(self, y: Array) -> Array:
        """A'y."""

    @property
    def output_shape(self) -> tuple[int, ...]:
        """The shape that `operator @ variable` has, in C order."""
        return (self.shape[0],)

    @cached_property
    def norm(self) -> float:
        """A bound on the spectral norm, tight to about one percent."""
        rows, columns = self.shape
        if rows < columns:
            return math.sqrt(largest_eigenvalue(lambda y: self.apply(self.adjoint(y)), rows))
        return math.sqrt(largest_eigenvalue(lambda x: self.adjoint(self.apply(x)), columns))

    @property
    def cost(self) -> float:
        """About how many multiplications a product takes."""
        return 20.0 * sum(self.shape)

    def explicit(self) -> Explicit | None:
        """The entries as a dense or sparse array, never to be written to; None if matrix-free."""
        return None

    def magnitudes(self, x: Array) -> Array:
        """|A||x|: how large the terms are that each entry of A x sums. Matrix-free, an estimate."""
        return np.full(self.shape[0], self.norm * np.linalg.norm(x) / math.sqrt(max(*self.shape, 1)))

    def adjoint_magnitudes(self, y: Array) -> Array:
        """|A|'|y|."""
        return np.full(self.shape[1], self.norm * np.linalg.norm(y) / math.sqrt(max(*self.shape, 1)))

    def absolute_sums(self) -> tuple[Array | float, Array | float] | None:
        """The sums of |A| along each row and each column, or bounds on them. They give each entry a step of its own."""
        if self.explicit() is None:
            return None
        return self.magnitudes(np.ones(self.shape[1])), self.adjoint_magnitudes(np.ones(self.shape[0]))

    def on_pairs(self) -> Operator:
        """The same map on complex vectors, whose entries are stored as pairs: real, imaginary."""
        return OnParts(self)

    def scaled(self, rows: Array | float, columns: Array | float) -> Operator:
        """diag(rows) A diag(columns)."""
        return compose(compose(Diagonal(rows, self.shape[0]), self), Diagonal(columns, self.shape[1]))

    @property
    def T(self) -> Operator:
        return Adjoint(self)

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, Operator):
            return NotImplemented if other._takes_over else compose(self, other)
        if not isinstance(other, np.ndarray | list | tuple):
            return NotImplemented
        if np.iscomplexobj(other):
            return complex_product(paired := self.on_pairs(), other).reshape(complex_sides(self, paired))
        x = _checks.vector("the operator's argument", np.ravel(other), self.shape[1])
        return np.array(self.apply(x)).reshape(self.output_shape)

    def __mul__(self, factor: float) -> Operator:
        if not isinstance(factor, numbers.Real):
            return NotImplemented
        return compose(Diagonal(_checks.number("the factor", factor), self.shape[0]), self)

    __rmul__ = __mul__

    def __neg__(self) -> Operator:
        return self * -1.0

    def __add__(self, other: Operator) -> Operator:
        if not isinstance(other, Operator) or other._takes_over:
            return NotImplemented
        if other.shape != self.shape:
            raise InputError(f"operators of shapes {self.shape} and {other.shape} cannot be added")
        if isinstance(self, Diagonal) and isinstance(other, Diagonal):
            return Diagonal(self.entries + other.entries, self.shape[0])
        return Sum(self, other)

    def __sub__(self, other: Operator) -> Operator:
        return self + -other

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.shape[0]} x {self.shape[1]}>"


class Symmetric(Operator):
    """An operator that is its own adjoint."""

    def adjoint(self, y: Array) -> Array:
        return self.apply(y)

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self.magnitudes(y)

    @property
    def T(self) -> Operator:
        return self


class Diagonal(Symmetric):
    """Multiplication entry by entry. A single number gives a multiple of the identity."""

    def __init__(self, entries: Any, size: int | None = None) -> None:
        self.entries: Array | float
        if np.ndim(entries) == 0:
            self.entries, size = _checks.number("entries", entries), _checks.count("size", size)
        else:
            self.entries = _checks.vector("entries", np.ravel(entries), size)
            size = len(self.entries)
        self.shape = (size, size)

    @property
    def is_identity(self) -> bool:
        return isinstance(self.entries, float) and self.entries == 1

    def apply(self, x: Array) -> Array:
        return x if self.is_identity else self.entries * x

    @cached_property
    def norm(self) -> float:
        return float(np.max(np.abs(self.entries), initial=0.0))

    @property
    def cost(self) -> float:
        return self.shape[0]

    def explicit(self) -> Explicit:
        places = np.arange(self.shape[0] + 1, dtype=np.int32)
        return sp.csc_array((np.full(self.shape[0], self.entries), places[:-1], places), shape=self.shape)

    def magnitudes(self, x: Array) -> Array:
        return np.abs(self.entries * x)

    def on_pairs(self) -> Operator:
        return Diagonal(np.repeat(self.entries, 2) if np.ndim(self.entries) else self.entries, 2 * self.shape[0])


class SymmetricMap(Symmetric):
    """A function of a vector that is linear and its own adjoint, such as a prox Jacobian."""

    def __init__(self, product: Callable[[Array], Array], size: int) -> None:
        self.product, self.shape = product, (size, size)

    def apply(self, x: Array) -> Array:
        return self.product(x)


class Adjoint(Operator):
    def __init__(self, inner: Operator) -> None:
        self.inner, self.shape = inner, (inner.shape[1], inner.shape[0])

    def apply(self, x: Array) -> Array:
        return self.inner.adjoint(x)

    def adjoint(self, y: Array) -> Array:
        return self.inner.apply(y)

    @cached_property
    def norm(self) -> float:
        return self.inner.norm

    @property
    def cost(self) -> float:
        return self.inner.cost

    def explicit(self) -> Explicit | None:
        entries = self.inner.explicit()
        return None if entries is None else entries.T

    def magnitudes(self, x: Array) -> Array:
        return self.inner.adjoint_magnitudes(x)

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self.inner.magnitudes(y)

    def absolute_sums(self) -> tuple[Array | float, Array | float] | None:
        sums = self.inner.absolute_sums()
        return sums and (sums[1], sums[0])

    def on_pairs(self) -> Operator:
        return self.inner.on_pairs().T

    @property
    def T(self) -> Operator:
        return self.inner


class Product(Operator):
    """left @ right."""

    def __init__(self, left: Operator, right: Operator) -> None:
        self.left, self.right, self.shape = left, right, (left.shape[0], right.shape[1])

    def apply(self, x: Array) -> Array:
        return self.left.apply(self.right.apply(x))

    def adjoint(self, y: Array) -> Array:
        return self.right.adjoint(self.left.adjoint(y))

    @property
    def output_shape(self) -> tuple[int, ...]:
        return self.right.output_shape if isinstance(self.left, Diagonal) else self.left.output_shape

    @cached_property
    def norm(self) -> float:
        if any(multiple_of_identity(side) is not None for side in (self.left, self.right)):
            return self.left.norm * self.right.norm
        return super().norm

    @property
    def cost(self) -> float:
        return self.left.cost + self.right.cost

    def explicit(self) -> Explicit | None:
        left, right = self.left.explicit(), self.right.explicit()
        if left is None or right is None:
            return None
        dense = isinstance(left, np.ndarray) or isinstance(right, np.ndarray)
        # Factors are often kept apart because their product would be huge.
        return None if dense and self.shape[0] * self.shape[1] > 10 * self.cost else left @ right

    def magnitudes(self, x: Array) -> Array:
        return self.left.magnitudes(self.right.magnitudes(x))

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self.right.adjoint_magnitudes(self.left.adjoint_magnitudes(y))

    def on_pairs(self) -> Operator:
        right = self.right.on_pairs()
        is_multiple = multiple_of_identity(self.left) is not None and right.shape[0] == self.left.shape[1]
        return compose(self.left if is_multiple else self.left.on_pairs(), right)


class Sum(Operator):
    def __init__(self, first: Operator, second: Operator) -> None:
        self.first, self.second, self.shape = first, second, first.shape

    def apply(self, x: Array) -> Array:
        return self.first.apply(x) + self.second.apply(x)

    def adjoint(self, y: Array) -> Array:
        return self.first.adjoint(y) + self.second.adjoint(y)

    @property
    def output_shape(self) -> tuple[int, ...]:
        return max(self.first.output_shape, self.second.output_shape, key=len)

    @property
    def cost(self) -> float:
        return self.first.cost + self.second.cost

    def explicit(self) -> Explicit | None:
        first, second = self.first.explicit(), self.second.explicit()
        return None if first is None or second is None else first + second

    def magnitudes(self, x: Array) -> Array:
        return self.first.magnitudes(x) + self.second.magnitudes(x)

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self.first.adjoint_magnitudes(y) + self.second.adjoint_magnitudes(y)

    def on_pairs(self) -> Operator:
        return self.first.on_pairs() + self.second.on_pairs()


class OnParts(Operator):
    """A real operator on the real and on the imaginary part of a vector of pairs."""

    def __init__(self, inner: Operator) -> None:
        self.inner, self.shape = inner, (2 * inner.shape[0], 2 * inner.shape[1])

    def _each(self, product: Callable[[Array], Array], v: Array) -> Array:
        return np.stack([product(v[0::2].copy()), product(v[1::2].copy())], axis=1).ravel()

    def apply(self, x: Array) -> Array:
        return self._each(self.inner.apply, x)

    def adjoint(self, y: Array) -> Array:
        return self._each(self.inner.adjoint, y)

    def magnitudes(self, x: Array) -> Array:
        return self._each(self.inner.magnitudes, x)

    def adjoint_magnitudes(self, y: Array) -> Array:
        return self._each(self.inner.adjoint_magnitudes, y)

    @cached_property
    def norm(self) -> float:
        return self.inner.norm

    @property
    def cost(self) -> float:
        return 2 * self.inner.cost

    def explicit(self) -> Explicit | None:
        entries = self.inner.explicit()
        return None if entries is None else sp.kron(sp.csc_array(entries), sp.eye_array(2), "csc")


def complex_sides(operator: Operator, paired: Operator) -> tuple[int, ...]:
    """The shape of the complex array that the operator gives, which may have given pairs already."""
    sides = operator.output_shape
    if 2 * math.prod(sides) == paired.shape[0]:
        return sides
    return sides[:-1] if len(sides) > 1 else (paired.shape[0] // 2,)


def complex_product(paired: Operator, values: Any) -> Any:
    x = _checks.vector("the operator's argument", _checks.real_pairs(np.ravel(values) + 0j).ravel(), paired.shape[1])
    return np.array(paired.apply(x), np.float64).view(np.complex128)


def multiple_of_identity(operator: Operator | None) -> float | None:
    """c if the operator is c I."""
    return operator.entries if isinstance(operator, Diagonal) and isinstance(operator.entries, float) else None


def compose(left: Operator, right: Operator) -> Operator:
    """left @ right, with neighbouring diagonals joined and identities dropped."""
    if left.shape[1] != right.shape[0]:
        raise InputError(f"an operator of shape {left.shape} cannot act on {right.shape[0]} entries")
    if isinstance(left, Diagonal):
        if left.is_identity:
            return right
        if isinstance(right, Diagonal):
            return Diagonal(left.entries * right.entries, left.shape[0])
        if isinstance(right, Product) and isinstance(right.left, Diagonal):
            return compose(compose(left, right.left), right.right)
    return left if multiple_of_identity(right) == 1 else Product(left, right)


def parts_of(operator: Operator, *, ours_only: bool = False) -> Iterator[Operator]:
    """The operator, and all that it is built from. With `ours_only`, users' classes are not looked into."""
    yield operator
    cells = [cell for *_, cell in getattr(operator, "present", ())] if is_ours(type(operator)) else []
    if not ours_only or is_ours(type(operator)):
        for part in [*cells, *vars(operator).values()]:
            if isinstance(part, Operator):
                yield from parts_of(part, ours_only=ours_only)


def for_kernel(v: Array, size: int, *, single: bool = False) -> Array:
    """Kernels check no index. With `single`, a vector in single precision stays so."""
    if v.shape != (size,):
        raise InputError(f"a vector of {size} entries is needed here, not one of shape {v.shape}")
    return np.ascontiguousarray(v, precision_of(v) if single else np.float64)


def precision_of(v: Array) -> type:
    return np.float32 if v.dtype == np.float32 else np.float64
