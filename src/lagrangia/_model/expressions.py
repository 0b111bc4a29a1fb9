"""Variables, affine expressions and sums of terms: the language in which users write a problem."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._kernels.csc import Csc
from lagrangia._model.foreign import let_operators_give_way, refuse_foreign_operator
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set
from lagrangia.functions._box import Box, point
from lagrangia.functions._complex import of_moduli
from lagrangia.functions._matrix_norms import Nuclear, SpectralBall
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.operators._base import Diagonal, Operator, compose
from lagrangia.operators._complex import Complex
from lagrangia.operators._matrices import Sparse, as_operator
from lagrangia.operators._sampling import complex_array

_serial_numbers = itertools.count()


class Expression:
    """An affine function of variables, built with `+`, `-`, `*`, `@` and indexing."""

    __array_ufunc__ = None  # so that `array @ expression` and `array + expression` come to us

    def __init__(
        self, parts: dict[Variable, Operator], offset: Array | float, shape: tuple[int, ...], is_complex: bool = False
    ) -> None:
        """The operators and the offset of a complex one hold each entry as a pair: real, imaginary."""
        self.parts, self.offset, self.shape, self.is_complex = parts, offset, shape, is_complex
        let_operators_give_way(Expression)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def _mapped(self, operator: Operator, shape: tuple[int, ...], is_complex: bool) -> Expression:
        parts = {variable: compose(operator, inner) for variable, inner in self.parts.items()}
        offset = operator.apply(np.full(length_of(self), self.offset)) if np.any(self.offset) else 0.0
        return Expression(parts, offset, shape, is_complex)

    def _fitted(self, value: Any, infinite: bool = False) -> Array | float:
        """A real number, or a real array spread over this shape and flattened."""
        values = _checks.array("the constant", value, infinite=infinite)
        if values.ndim == 0:
            return float(values)
        if values.size == self.size and (values.ndim == 1 or len(self.shape) == 1):
            return values.ravel()
        try:
            return np.broadcast_to(values, self.shape).flatten()
        except ValueError:
            raise InputError(f"a constant of shape {values.shape} does not fit shape {self.shape}") from None

    def _constant(self, value: Any, infinite: bool = False) -> Array | float:
        """As the offset is stored. A real expression meets complex numbers as pairs along its last axis."""
        if not self.is_complex:
            return self._fitted(_checks.real_pairs(value), infinite)
        pairs = np.empty((self.size, 2))
        pairs[:, 0], pairs[:, 1] = self._fitted(np.real(value)), self._fitted(np.imag(value))
        return pairs.ravel() if pairs.any() else 0.0

    def _beside(self, other: Any) -> Expression:
        """Itself, made complex if the other is, unless that is a constant whose pairs it matches."""
        if isinstance(other, Expression):
            return self._complex() if other.is_complex else self
        has_pairs = self.shape[-1:] == (2,) or (self.size == 2 * np.size(other) and len(self.shape) == 1)
        return self._complex() if np.iscomplexobj(other) and not has_pairs else self

    def _complex(self) -> Expression:
        return (
            self
            if self.is_complex
            else self._mapped(_selection(2 * np.arange(self.size), 2 * self.size).T, self.shape, True)
        )

    def _spread(self, shape: tuple[int, ...]) -> Expression:
        if self.size == math.prod(shape) and 1 in (len(shape), len(self.shape)):
            return self
        try:
            return self._picked(np.broadcast_to(np.arange(self.size).reshape(self.shape), shape))
        except ValueError:
            raise InputError(f"expressions of shapes {self.shape} and {shape} cannot be added") from None

    def _picked(self, places: Any) -> Expression:
        stored = np.add.outer(2 * places, [0, 1]) if self.is_complex else places
        return self._mapped(_selection(stored, length_of(self)), np.shape(places), self.is_complex)

    @property
    def real(self) -> Expression:
        return self._part(0) if self.is_complex else self

    @property
    def imag(self) -> Expression:
        return self._part(1) if self.is_complex else self * 0.0

    def _part(self, which: int) -> Expression:
        return self._mapped(_selection(2 * np.arange(self.size) + which, length_of(self)), self.shape, False)

    def conj(self) -> Expression:
        return self._mapped(Diagonal(np.tile([1.0, -1.0], self.size)), self.shape, True) if self.is_complex else self

    def __add__(self, other: Any) -> Expression:
        if isinstance(other, Objective):
            return NotImplemented
        own = self._beside(other)
        if not isinstance(other, Expression):
            return Expression(own.parts, own.offset + own._constant(other), own.shape, own.is_complex)
        shape = max(self, other, key=lambda each: (each.size, len(each.shape))).shape
        first, second = (each if each.shape == shape else each._spread(shape) for each in (own, other._beside(own)))
        parts = dict(first.parts)
        for variable, operator in second.parts.items():
            parts[variable] = parts[variable] + operator if variable in parts else operator
        return Expression(parts, first.offset + second.offset, shape, own.is_complex)

    __radd__ = __add__

    def __mul__(self, factor: Any) -> Expression:
        if isinstance(factor, Expression):
            raise InputError("a product of two expressions is not affine; use a function such as Quadratic")
        own = self._beside(factor)
        if not own.is_complex:
            return self._mapped(Diagonal(self._constant(factor), self.size), self.shape, False)
        operator: Operator = Diagonal(own._fitted(np.real(factor)), own.size)
        if np.iscomplexobj(factor):
            entries = np.full(own.size, own._fitted(np.real(factor)) + 1j * own._fitted(np.imag(factor)))
            operator = as_operator(sp.diags_array(entries))
        return own._mapped(operator.on_pairs(), own.shape, True)

    __rmul__ = __mul__

    def __truediv__(self, divisor: Any) -> Expression:
        values = (complex_array if np.iscomplexobj(divisor) else _checks.array)("the constant", divisor)
        if not np.all(values):
            raise InputError("an expression cannot be divided by zero")
        return self * (1 / values)

    def __neg__(self) -> Expression:
        return self * -1.0

    def __sub__(self, other: Any) -> Expression:
        if isinstance(other, Expression):
            return self + -other
        own = self._beside(other)
        return Expression(own.parts, own.offset - own._constant(other), own.shape, own.is_complex)

    def __rsub__(self, other: Any) -> Expression:
        return -self + other

    def __rmatmul__(self, left: Any) -> Expression:
        """A matrix or operator acts on the entries in C order; a vector gives an inner product."""
        if not sp.issparse(left) and not hasattr(left, "matvec") and np.ndim(left) == 1:
            own = self._complex() if np.iscomplexobj(left) else self
            row = left if own.is_complex else _checks.vector("the vector", left, self.size)
            return own.__rmatmul__(as_operator(np.reshape(row, (1, -1)), "the vector")).reshape(())
        operator = as_operator(left, "the matrix")
        own, shape = self._complex() if isinstance(operator, Complex) else self, operator.output_shape
        is_diagonal = isinstance(operator, Diagonal)
        if own.is_complex:
            lifted = Complex.of(operator)
            operator, shape = lifted.paired, lifted.sides
        if operator.shape[1] != length_of(own):
            sides = tuple(side // (1 + own.is_complex) for side in operator.shape)
            raise InputError(f"a matrix of shape {sides} cannot act on an expression of shape {self.shape}")
        return own._mapped(operator, self.shape if is_diagonal else shape, own.is_complex)

    def __array__(self, *_: Any, **__: Any) -> np.ndarray:
        """A sparse matrix gives way to `__rmatmul__` on seeing this."""
        refuse_foreign_operator()
        wrapped = np.empty((), object)
        wrapped[()] = self
        return wrapped

    def __getattr__(self, name: str) -> NoReturn:
        if name == "ravel":
            refuse_foreign_operator()
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __getitem__(self, key: Any) -> Expression:
        return self._picked(np.arange(self.size).reshape(self.shape)[key])

    def sum(self) -> Expression:
        return self.__rmatmul__(np.ones(self.size))

    def reshape(self, *shape: Any) -> Expression:
        """As in NumPy: the lengths one by one or as a tuple, of which one may be -1."""
        try:
            sides = np.broadcast_to(0, self.size).reshape(*shape or [()]).shape
        except (ValueError, TypeError):
            wanted = shape[0] if len(shape) == 1 else shape
            raise InputError(f"an expression of shape {self.shape} cannot take the shape {wanted}") from None
        return Expression(self.parts, self.offset, sides, self.is_complex)

    def inside(self, function: Function) -> Objective:
        """The term function(self). For a set, that is the constraint that the expression lies in it."""
        if not isinstance(function, Function):
            raise InputError(f"{function!r} is not a function or a set of lagrangia.functions")
        bound = function.bind(self.shape)
        if not self.is_complex:
            return Objective([Term(bound, self)])
        if type(function) in (Nuclear, SpectralBall):  # this real matrix has each singular value twice
            a, b = (part[np.ix_(*(np.arange(2 * n) % n for n in self.shape))] for part in (self.real, self.imag))
            signs = (np.kron(corners, np.ones(self.shape)) for corners in ([[1, 0], [0, 1]], [[0, -1], [1, 0]]))
            return 0.5 * (next(signs) * a + next(signs) * b).inside(function)
        return Objective([Term(of_moduli(bound, self.shape), self)])

    def between(self, lower: Any, upper: Any) -> Objective:
        """The constraint lower <= self <= upper."""
        if self.is_complex:
            raise InputError("complex numbers have no order; compare the expression's .real or .imag")
        return self.inside(Box(*(None if b is None else self._constant(b, True) for b in (lower, upper))))

    def __le__(self, other: Any) -> Objective:
        return (self - other).between(None, 0) if isinstance(other, Expression) else self.between(None, other)

    def __ge__(self, other: Any) -> Objective:
        return (self - other).between(0, None) if isinstance(other, Expression) else self.between(other, None)

    def __eq__(self, other: Any) -> Objective:  # type: ignore[override]
        own, value = (self - other, 0) if isinstance(other, Expression) else (self._beside(other), other)
        return Objective([Term(point(own._constant(value)), own)]) if own.is_complex else own.between(value, value)

    __hash__ = object.__hash__

    def __repr__(self) -> str:
        return f"<Expression of shape {self.shape}>"


def length_of(expression: Expression) -> int:
    """The count of real numbers that it stands for."""
    return expression.size * (1 + expression.is_complex)


def _selection(places: Any, size: int) -> Operator:
    count = np.size(places)
    rows = Csc(np.arange(count + 1, dtype=np.int32), np.ravel(places).astype(np.int32), np.ones(count), size)
    return Sparse(rows.transposed())


class Variable(Expression):
    """An unknown vector, matrix or image: one block of the problem. `Variable(())` is a number.

    If it is `complex`, norms take the modulus of its entries.
    """

    def __init__(self, shape: int | Sequence[int], name: str | None = None, *, complex: bool = False) -> None:
        checked = _checks.shape("shape", shape, shortest=0)
        _checks.choice("complex", complex, True, False)
        self.name, self.serial = name, next(_serial_numbers)
        super().__init__({self: Diagonal(1.0, math.prod(checked) * (1 + complex))}, 0.0, checked, complex)

    def __repr__(self) -> str:
        return f"Variable({self.shape}{f', {self.name!r}' if self.name else ''}{', complex=True' * self.is_complex})"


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
        if value.is_complex:
            raise InputError("an objective must be real, but this expression is complex; take its .real")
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
