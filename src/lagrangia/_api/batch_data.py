"""The arguments of a batch: checked, copied, and told apart into shared ones and those with an axis of problems."""

import contextlib
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._api.gradients import NAMES, Shapes
from lagrangia._engines.active_set.engine import dense
from lagrangia._errors import InputError
from lagrangia._forms.program import Program
from lagrangia._kernels.compress import compressed
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.convexity import convex_part
from lagrangia._types import Array
from lagrangia.operators._matrices import is_matrix_free

Stack = Array | list[Csc]
"""One matrix for each problem, or one for all."""


@contextlib.contextmanager
def naming(problem: int) -> Iterator[None]:
    try:
        yield
    except InputError as fault:
        raise InputError(f"problem {problem}: {fault}") from None


class Batch:
    def __init__(self, P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> None:
        costs = _checks.array("q", q)
        if costs.ndim not in (1, 2) or not costs.shape[-1]:
            raise InputError(f"q must be a vector, or have one for each problem, but its shape is {costs.shape}")
        self.n = n = costs.shape[-1]
        self.P, own_P = ([Csc.zeros(n, n)], False) if P is None else _stack("P", P)
        self.A, own_A = ([Csc.zeros(0, n)], False) if A is None else _stack("A", A)
        self.m = m = self.A[0].rows if isinstance(self.A, list) else self.A.shape[1]
        for name, stack, rows in (("P", self.P, n), ("A", self.A, m)):
            for shape in {each.shape for each in stack} if isinstance(stack, list) else {stack.shape[1:]}:
                if shape != (rows, n):
                    raise InputError(f"{name} has a matrix of shape {shape}, but {(rows, n)} is needed")
        l_, u_ = _bound("l", l, m, -np.inf), _bound("u", u, m, np.inf)
        lb_, ub_ = _bound("lb", lb, n, -np.inf), _bound("ub", ub, n, np.inf)
        self.batched = own_P, costs.ndim == 2, own_A, *(each.ndim == 2 for each in (l_, u_, lb_, ub_))
        parts = zip(NAMES, (self.P, costs, self.A, l_, u_, lb_, ub_), self.batched, strict=True)
        counts = {name: len(part) for name, part, own in parts if own}
        if len(set(counts.values())) > 1:
            listed = ", ".join(f"{name} has {count}" for name, count in counts.items())
            raise InputError(f"the arguments differ in their number of problems: {listed}")
        self.count = max(counts.values(), default=1)
        self.vectors = [np.broadcast_to(each, (self.count, each.shape[-1])) for each in (costs, l_, u_, lb_, ub_)]
        self.shares_matrices = not (own_P or own_A)
        self.shapes = Shapes(P=P, q=costs, A=A, l=l, u=u, lb=lb, ub=ub)

    @property
    def entries(self) -> int:
        """Of the first problem's matrices."""
        return sum(
            each[0].nnz if isinstance(each, list) else int(np.count_nonzero(each[:1])) for each in (self.P, self.A)
        )

    def program(self, k: int, like: Program | None = None) -> Program:
        """Checked. It takes the matrices of the one that it is `like`, if all problems share theirs."""
        q, l, u, lb, ub = (each[k] for each in self.vectors)
        l, u = _checks.bounds(("l", "u"), l, u, self.m)
        lb, ub = _checks.bounds(("lb", "ub"), lb, ub, self.n)
        if like is not None and self.shares_matrices:
            return Program(like.P, q.copy(), like.A, l, u, lb, ub)
        P, A = (each[k % len(each)] for each in (self.P, self.A))
        P, A = (each if isinstance(each, Csc) else compressed(each) for each in (P, A))
        return Program(convex_part("P", P), q.copy(), A, l, u, lb, ub)

    def dense_matrices(self, problems: Any) -> tuple[Array, Array]:
        """For a slice or a list of problems. A shared matrix comes as a stack of one."""
        return self._dense(self.P, problems), self._dense(self.A, problems)

    def _dense(self, stack: Stack, problems: Any) -> Array:
        if not isinstance(stack, list):
            return stack if len(stack) == 1 else stack[problems]
        return np.array([dense(stack[k]) for k in ([0] if len(stack) == 1 else np.arange(self.count)[problems])])

    def starts(self, given: Any) -> Array | None:
        """x and y side by side, for each problem. A problem that an earlier batch did not reach starts from zero."""
        if given is None:
            return None
        if hasattr(given, "x") and hasattr(given, "y"):
            given = np.nan_to_num(given.x), np.nan_to_num(given.y)
        pair = given if isinstance(given, tuple) and len(given) == 2 and np.ndim(given[0]) else (given, 0.0)
        parts = map(_vectors, ("warm_start x", "warm_start y"), pair, (self.n, self.m))
        try:
            return np.hstack([np.broadcast_to(part, (self.count, part.shape[-1])) for part in list(parts)])
        except InputError:
            raise
        except ValueError:
            raise InputError(f"warm_start must have one point, or one for each of the {self.count} problems") from None


def _stack(name: str, value: Any) -> tuple[Stack, bool]:
    """And whether it has an axis of problems."""
    if is_matrix_free(value):
        raise InputError(f"a batch needs {name} as dense or sparse matrices; use solve_qp for an operator")
    if sp.issparse(value) and value.ndim == 3:
        (problem, rows, columns), shape = value.coords, value.shape[1:]
        order = np.argsort(problem, kind="stable")
        own = np.split(order, np.searchsorted(problem[order], np.arange(1, value.shape[0])))
        value = [sp.coo_array((value.data[k], (rows[k], columns[k])), shape=shape) for k in own]
    if sp.issparse(value):
        return [_checks.sparse_matrix(name, value)], False
    if isinstance(value, list | tuple) and any(map(sp.issparse, value)):
        return [_checks.sparse_matrix(f"{name}[{k}]", each) for k, each in enumerate(value)], True
    values = _checks.array(name, value)
    if values.ndim not in (2, 3):
        raise InputError(f"{name} must be a matrix, or have one for each problem, but its shape is {values.shape}")
    return (values, True) if values.ndim == 3 else (values[None], False)


def _vectors(name: str, value: Any, size: int, *, infinite: bool = False) -> Array:
    values = _checks.array(name, value, infinite=infinite)
    if values.ndim == 0:
        return np.full(size, values)
    if values.ndim > 2 or values.shape[-1] != size:
        raise InputError(f"{name} must have shape ({size},) or (problems, {size}), but its shape is {values.shape}")
    return values


def _bound(name: str, value: Any, size: int, absent: float) -> Array:
    values = _vectors(name, absent if value is None else value, size, infinite=True)
    values[values * np.sign(absent) >= _checks.INFINITY] = absent
    return values
