"""Gradients with respect to a program's data, in the shapes that the data came in.

With the adjoint (v, w) of `gradients_system`, and the multipliers y, a loss has the gradients

    q: -v,    P: -(v x' + x v') / 2,    A: -(y v' + w x'),    the bound of a held constraint: its entry of w.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._api.gradients_system import Adjoint, adjoint_of
from lagrangia._engines.base import Engine
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program
from lagrangia._types import Array

NAMES = "P", "q", "A", "l", "u", "lb", "ub"


@dataclass(frozen=True, eq=False)
class Gradients:
    """Each has the shape of that argument, and its format and pattern if that was sparse. None stays None."""

    P: Any
    q: Any
    A: Any
    l: Any
    u: Any
    lb: Any
    ub: Any


class _Pattern:
    """Where a sparse matrix has entries. It is a copy, so that later changes to the caller's own do not matter."""

    def __init__(self, given: Any) -> None:
        self.kind, self.shape, self.is_compressed = type(given), given.shape, given.format in ("csc", "csr")
        self.places = (given.indices.copy(), given.indptr.copy()) if self.is_compressed else given.copy()

    def matrix(self) -> Any:
        if not self.is_compressed:
            return self.places
        return self.kind((np.ones(len(self.places[0])), *self.places), shape=self.shape)


def shape_of(value: Any) -> Any:
    """None, a shape, a pattern, or a list of those for a list of sparse matrices."""
    if value is None:
        return None
    if sp.issparse(value):
        return _Pattern(value)
    if isinstance(value, list | tuple) and any(map(sp.issparse, value)):
        return [shape_of(each) for each in value]
    return np.shape(value)


class Shapes:
    """How each argument was last given."""

    is_complete = True

    def __init__(self, **data: Any) -> None:
        self.of = [shape_of(data[name]) for name in NAMES]

    @classmethod
    def unknown(cls) -> "Shapes":
        """For data that was not given as arguments. `complete` takes what is not noted from the program."""
        shapes = object.__new__(cls)
        shapes.of, shapes.is_complete = [None] * len(NAMES), False
        return shapes

    def complete(self, program: Callable[[], Program]) -> None:
        if not self.is_complete:
            P, q, A, *limits, _ = program()
            own = (P.to_scipy(), q, A.to_scipy(), *limits)
            self.note(*(value if shape is None else None for value, shape in zip(own, self.of, strict=True)))
            self.is_complete = True

    def note(self, *data: Any) -> None:
        for place, value in enumerate(data):
            if value is not None:
                self.of[place] = value.shape if type(value) is np.ndarray else shape_of(value)


def gradients_of(
    engine: Engine | None, program: Callable[[], Program], point: Point, dx: Array, shapes: Shapes
) -> Gradients:
    """With the factors of the engine that found the point, where those give the one solution."""
    if engine is None or (solved := engine.solve_kkt(dx)) is None:
        adjoint = adjoint_of(program(), point, dx)
    else:
        v, w, sides = solved
        adjoint = Adjoint(*(part[None] for part in (*point, v, w, (sides + 1) / 2)))
    return assembled(adjoint, shapes, batched=(False,) * len(NAMES))


def assembled(adjoint: Adjoint, shapes: Shapes, batched: tuple[bool, ...]) -> Gradients:
    """The gradient of an argument that is not batched is the sum over the problems."""
    x, y, v, w, at_upper = adjoint
    n = x.shape[1]
    upper, lower = w * at_upper, w * (1 - at_upper)
    products = {"P": ((v / -2, x), (x, v / -2)), "A": ((-y, v), (-w[:, n:], x))}
    vectors = {"q": -v, "l": lower[:, n:], "u": upper[:, n:], "lb": lower[:, :n], "ub": upper[:, :n]}
    parts: dict[str, Any] = {}
    for name, shape, own in zip(NAMES, shapes.of, batched, strict=True):
        if shape is None:
            parts[name] = None
        elif name in products:
            parts[name] = _matrix(products[name], shape, own)
        else:
            parts[name] = _vector(vectors[name] if own else vectors[name].sum(axis=0), shape)
    return Gradients(**parts)


def _vector(values: Array, shape: Any) -> Any:
    if isinstance(shape, _Pattern):
        shape = shape.shape
    return values.reshape(shape) + 0.0 if shape else float(values.sum())


def _matrix(products: Any, shape: Any, batched: bool) -> Any:
    """The sum of the outer products a b', for the pairs (a, b)."""
    if isinstance(shape, list):
        return [_matrix([(a[[k]], b[[k]]) for a, b in products], own, False) for k, own in enumerate(shape)]
    if not isinstance(shape, _Pattern):
        full: Any = sum(a[:, :, None] * b[:, None, :] if batched else a.T @ b for a, b in products)
        return full.reshape(shape) + 0.0
    given = shape.matrix()
    out = given.astype(np.float64) if given.format in ("csc", "csr", "coo") else given.tocoo().astype(np.float64)
    out.sum_duplicates()
    *problem, rows, columns = out.tocoo().coords
    if problem:
        out.data = sum(a[problem[0], rows] * b[problem[0], columns] for a, b in products)
    else:
        out.data = sum(left[rows] * right[columns] for a, b in products for left, right in zip(a, b, strict=True))
    return out.asformat(given.format)
