"""Variables, affine expressions and sums of terms: the language in which users write a problem."""

from __future__ import annotations

import itertools
import math
import sys
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set
from lagrangia.functions._box import Box
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.operators._base import Diagonal, Operator, compose
from lagrangia.operators._matrices import Dense, Sparse, as_operator

_serial_numbers = itertools.count()


class Expression:
    """An affine function of variables, built with `+`, `-`, `*`, `@` and indexing."""

    __array_ufunc__ = None  # so that `array @ expression` and `array + expression` come to us

    def __init__(self, parts: dict[Variable, Operator], offset: Array | float, shape: tuple[int, ...]) -> None:
        self.parts, self.offset, self.shape = parts, offset, shape

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def _mapped(self, operator: Operator, shape: tuple[int, ...]) -> Expression:
        parts = {variable: compose(operator, inner) for variable, inner in self.parts.items()}
        offset = operator.apply(np.full(self.size, self.offset)) if np.any(self.offset) else 0.0
        return Expression(parts, offset, shape)

    def _constant(self, value: Any, infinite: bool = False) -> Array | float:
        """A number, or an array spread over this shape and flattened. Complex entries become real pairs."""
        values = _checks.array("the constant", _checks.real_pairs(value), infinite=infinite)
        if values.ndim == 0:
            return float(values)
        if values.size == self.size and (values.ndim == 1 or len(self.shape) == 1):
            return values.ravel()
        try:
            return np.broadcast_to(values, self.shape).flatten()
        except ValueError:
            raise InputError(f"a constant of shape {values.shape} does not fit shape {self.shape}") from None

    def _spread(self, shape: tuple[int, ...]) -> Expression:
        if self.size == math.prod(shape) and 1 in (len(shape), len(self.shape)):
            return self
        try:
            return self._picked(np.broadcast_to(np.arange(self.size).reshape(self.shape), shape))
        except ValueError:
            raise InputError(f"expressions of shapes {self.shape} and {shape} cannot be added") from None

    def _picked(self, places: Any) -> Expression:
        count = np.size(places)
        rows = Csc(np.arange(count + 1, dtype=np.int32), np.ravel(places).astype(np.int32), np.ones(count), self.size)
        return self._mapped(Sparse(rows.transposed()), np.shape(places))

    def __add__(self, other: Any) -> Expression:
        if isinstance(other, Objective):
            return NotImplemented
        if not isinstance(other, Expression):
            return Expression(self.parts, self.offset + self._constant(other), self.shape)
        shape = max(self, other, key=lambda each: (each.size, len(each.shape))).shape
        first, second = (each if each.shape == shape else each._spread(shape) for each in (self, other))
        parts = dict(first.parts)
        for variable, operator in second.parts.items():
            parts[variable] = parts[variable] + operator if variable in parts else operator
        return Expression(parts, first.offset + second.offset, shape)

    __radd__ = __add__

    def __mul__(self, factor: Any) -> Expression:
        if isinstance(factor, Expression):
            raise InputError("a product of two expressions is not affine; use a function such as Quadratic")
        return self._mapped(Diagonal(self._constant(factor), self.size), self.shape)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Expression:
        values = self._constant(divisor)
        if not np.all(values):
            raise InputError("an expression cannot be divided by zero")
        return self * (1 / values)

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Any) -> Expression:
        return self + -(other if isinstance(other, Expression) else self._constant(other))

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __rmatmul__(self, left: Any) -> Expression:
        """A matrix or operator acts on the entries in C order; a vector gives an inner product."""
        if not sp.issparse(left) and not hasattr(left, "matvec") and np.ndim(left) == 1:
            return self._mapped(Dense(_checks.vector("the vector", left, self.size)[None, :]), ())
        operator = as_operator(left, "the matrix")
        if operator.shape[1] != self.size:
            raise InputError(f"a matrix of shape {operator.shape} cannot act on an expression of shape {self.shape}")
        return self._mapped(operator, self.shape if isinstance(operator, Diagonal) else operator.output_shape)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        """A sparse matrix gives way to `__rmatmul__` on seeing this."""
        _refuse_foreign_operator()
        wrapped = np.empty((), object)
        wrapped[()] = self
        return wrapped

    def __getattr__(self, name: str) -> NoReturn:
        if name == "ravel":
            _refuse_foreign_operator()
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __getitem__(self, key: Any) -> Expression:
        return self._picked(np.arange(self.size).reshape(self.shape)[key])

    def sum(self) -> Expression:
        return self.__rmatmul__(np.ones(self.size))

    def reshape(self, *shape: Any) -> Expression:
        """As in NumPy: the lengths one by one or as a tuple, of which one may be -1."""
        try:
            return Expression(self.parts, self.offset, np.broadcast_to(0, self.size).reshape(*shape or [()]).shape)
        except (ValueError, TypeError):
            wanted = shape[0] if len(shape) == 1 else shape
            raise InputError(f"an expression of shape {self.shape} cannot take the shape {wanted}") from None

    def inside(self, function: Function) -> Objective:
        """The term function(self). For a set, that is the constraint that the expression lies in it."""
        if not isinstance(function, Function):
            raise InputError(f"{function!r} is not a function or a set of lagrangia.functions")
        return Objective([Term(function.bind(self.shape), self)])

    def between(self, lower: Any, upper: Any) -> Objective:
        """The constraint lower <= self <= upper."""
        return self.inside(Box(*(None if b is None else self._constant(b, True) for b in (lower, upper))))

    def __le__(self, other: Any) -> Objective:
        return (self - other).between(None, 0) if isinstance(other, Expression) else self.between(None, other)

    def __ge__(self, other: Any) -> Objective:
        return (self - other).between(0, None) if isinstance(other, Expression) else self.between(other, None)

    def __eq__(self, other: Any) -> Objective:  # type: ignore[override]
        return (self - other).between(0, 0) if isinstance(other, Expression) else self.between(other, other)

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<Expression of shape {self.shape}>"


def _refuse_foreign_operator() -> None:
    """SciPy's and PyLops' operators never give way: they take an expression for an array, and fail obscurely."""
    if hasattr(sys._getframe(2).f_locals.get("self"), "matvec"):
        raise InputError("write lagrangia.operators.as_operator(A) @ x to apply this operator to an expression")


class Variable(Expression):
    """An unknown vector, matrix or image: one block of the problem. `Variable(())` is a number."""

    def __init__(self, shape: int | Sequence[int], name: str | None = None) -> None:
        checked = _checks.shape("shape", shape, shortest=0)
        self.name, self.serial = name, next(_serial_numbers)
        super().__init__({self: Diagonal(1.0, math.prod(checked))}, 0.0, checked)

    def __repr__(self) -> str:
        return f"Variable({self.shape}{f', {self.name!r}' if self.name else ''})"


class Term(NamedTuple):
    function: Function
    argument: Expression


class Objective:
    """A sum of convex functions of expressions. A constraint is such a term whose function is a set."""

    __array_ufunc__ = None

    def __init__(self, terms: list[Term], constant: float = 0.0) -> None:
        self.terms, self.constant = terms, constant

    @staticmethod
    def of(value: Any) -> Objective:
        if isinstance(value, Objective):
            return value
        if isinstance(value, Function):
            raise InputError(f"{value!r} needs an argument: call it on a variable or an expression")
        if not isinstance(value, Expression):
            return Objective([], _checks.number("a constant in the objective", value))
        if value.size != 1:
            raise InputError(f"an objective must be a number, but this expression has shape {value.shape}")
        slopes = {variable: operator.adjoint(np.ones(1)) for variable, operator in value.parts.items()}
        terms = [Term(DiagonalQuadratic(slope=slope), variable) for variable, slope in slopes.items()]
        return Objective(terms, float(np.sum(value.offset)))

    @property
    def is_constraint(self) -> bool:
        return bool(self.terms) and all(isinstance(term.function, Set) for term in self.terms)

    def __add__(self, other: Any) -> Objective:
        more = Objective.of(other)
        return Objective(self.terms + more.terms, self.constant + more.constant)

    __radd__ = __add__

    def __sub__(self, other: Any) -> Objective:
        if isinstance(other, Objective):
            raise InputError("subtracting a convex function makes the problem nonconvex")
        return self + -other

    def __mul__(self, weight: Any) -> Objective:
        checked = _checks.number("the weight of a convex term", weight, at_least=0)
        terms = []
        for function, argument in self.terms:
            weighted = function * checked if checked else function.domain() or Box()
            terms.append(Term(weighted, argument))
        return Objective(terms, checked * self.constant)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Objective:
        return self * (1 / _checks.number("the divisor of a convex term", divisor, above=0))

    def __bool__(self) -> NoReturn:
        raise InputError("a constraint has no truth value; write a <= x <= b as x.between(a, b)")
