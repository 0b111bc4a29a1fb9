"""The agents' own functions. They are checked inside the solve, where an error reaches every rank."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.operators._matrices import as_operator


@dataclass(frozen=True, eq=False)
class LeastSquares:
    """Agent i has |A[i] x - b[i]|^2 / 2 + ridge |x|^2 / 2. The matrices are dense or sparse, of any heights."""

    A: Any
    b: Any
    ridge: float = 0.0


@dataclass(frozen=True, eq=False)
class Logistic:
    """Agent i has the sum of log(1 + exp(-labels[i] X[i] x)) + ridge |x|^2 / 2, with labels of -1 and 1."""

    X: Any
    labels: Any
    ridge: float = 0.0


class Local(ABC):
    """The functions of this process's agents, acting on an array with a row for each."""

    count: int
    size: int | None
    """The length of x, if the data tells."""
    L: float
    mu: float

    @abstractmethod
    def value(self, x: Array) -> float:
        """The sum of the values."""

    @abstractmethod
    def gradients(self, x: Array) -> Array: ...


def local_functions(objective: Any) -> Local:
    if isinstance(objective, LeastSquares):
        return _Squares(("A", "b"), objective.A, objective.b, objective.ridge)
    if isinstance(objective, Logistic):
        return _Logistic(("X", "labels"), objective.X, objective.labels, objective.ridge)
    if isinstance(objective, Sequence):
        return _Own(objective)
    raise InputError(f"objective must be LeastSquares, Logistic or a list of functions, not {objective!r}")


class _Loss(Local):
    """A loss on each agent's samples. All agents' products are one call."""

    curvature: float

    def __init__(self, names: tuple[str, str], matrices: Any, targets: Any, ridge: Any) -> None:
        for name, given in zip(names, (matrices, targets), strict=True):
            if not (isinstance(given, Sequence) or (isinstance(given, np.ndarray) and given.ndim)):
                raise InputError(f"{name} must be a list or an array with an entry for each agent")
        if len(matrices) != len(targets):
            raise InputError(f"{names[0]} is for {len(matrices)} agents, but {names[1]} for {len(targets)}")
        self.count, self.ridge = len(matrices), _checks.number("ridge", ridge, at_least=0)
        parts = [_matrix(f"{names[0]}[{i}]", each) for i, each in enumerate(matrices)]
        self.size = parts[0].shape[1] if parts else None
        for i, part in enumerate(parts):
            if part.shape[1] != self.size:
                raise InputError(f"{names[0]}[{i}] has {part.shape[1]} columns, but {names[0]}[0] has {self.size}")
        pieces = [self.checked(f"{names[1]}[{i}]", targets[i], part.shape[0]) for i, part in enumerate(parts)]
        self.targets = np.concatenate([np.zeros(0), *pieces])
        self.L = self.ridge + self.curvature * max(map(_squared_norm, parts), default=0.0)
        self.mu = self.ridge
        self.stack = self.blocks = None
        if len({part.shape for part in parts}) == 1 and not any(map(sp.issparse, parts)):
            self.stack = np.stack(parts)
        elif parts:
            self.blocks = sp.block_diag([sp.csr_array(part) for part in parts], format="csr")

    def checked(self, name: str, targets: Any, size: int) -> Array:
        return _checks.vector(name, np.atleast_1d(targets), size)

    @abstractmethod
    def loss(self, image: Array) -> float: ...

    @abstractmethod
    def slopes(self, image: Array) -> Array: ...

    def _image(self, x: Array) -> Array:
        if self.stack is not None:
            return (self.stack @ x[:, :, None]).ravel()
        return np.zeros(0) if self.blocks is None else self.blocks @ x.ravel()

    def value(self, x: Array) -> float:
        return self.loss(self._image(x)) + self.ridge * float(np.vdot(x, x)) / 2

    def gradients(self, x: Array) -> Array:
        slopes = self.slopes(self._image(x))
        if self.stack is not None:
            pulled = slopes.reshape(self.count, 1, -1) @ self.stack
        else:
            pulled = slopes if self.blocks is None else slopes @ self.blocks
        return pulled.reshape(x.shape) + self.ridge * x if self.ridge else pulled.reshape(x.shape)


class _Squares(_Loss):
    curvature = 1.0

    def loss(self, image: Array) -> float:
        return float(np.sum((image - self.targets) ** 2)) / 2

    def slopes(self, image: Array) -> Array:
        return image - self.targets


class _Logistic(_Loss):
    curvature = 0.25

    def checked(self, name: str, targets: Any, size: int) -> Array:
        labels = super().checked(name, targets, size)
        if (wrong := np.abs(labels) != 1).any():
            raise InputError(f"{name}[{np.argmax(wrong)}] is {labels[wrong][0]:g}; labels must be -1 or 1")
        return labels

    def loss(self, image: Array) -> float:
        return float(np.logaddexp(0, -self.targets * image).sum())

    def slopes(self, image: Array) -> Array:
        return -self.targets * np.exp(-np.logaddexp(0, self.targets * image))


def _matrix(name: str, given: Any) -> Any:
    """A single row is one sample."""
    if sp.issparse(given):
        return _checks.sparse_matrix(name, given).to_scipy()
    values = _checks.array(name, given, copy=False)
    return _checks.dense_matrix(name, values[None] if values.ndim == 1 else values, copy=False)


def _squared_norm(matrix: Any) -> float:
    if min(matrix.shape) > 100:
        return as_operator(matrix, copy=False).norm ** 2
    gram = matrix @ matrix.T if matrix.shape[0] < matrix.shape[1] else matrix.T @ matrix
    return float(np.linalg.eigvalsh(gram.toarray() if sp.issparse(gram) else gram).max(initial=0.0))


class _Own(Local):
    def __init__(self, functions: Sequence[Any]) -> None:
        for i, f in enumerate(functions):
            if not isinstance(f, Function) or not f.offers("gradient"):
                raise InputError(f"objective[{i}] must be a Function with a gradient and a finite `lipschitz`")
        sizes = {f.size for f in functions if f.size is not None}
        if len(sizes) > 1:
            raise InputError(f"the agents' functions take vectors of different lengths: {sorted(sizes)}")
        self.functions, self.count, self.size = list(functions), len(functions), min(sizes, default=None)
        self.L = max((_checks.number("lipschitz", f.lipschitz, at_least=0) for f in functions), default=0.0)
        moduli = (_checks.number("strong_convexity", f.strong_convexity, at_least=0) for f in functions)
        self.mu = min(moduli, default=math.inf)

    def value(self, x: Array) -> float:
        return float(sum(f.value(row) for f, row in zip(self.functions, x, strict=True)))

    def gradients(self, x: Array) -> Array:
        out = np.empty(x.shape)
        for i, f in enumerate(self.functions):
            gradient = f.gradient(x[i])
            if np.shape(gradient) != x[i].shape:
                raise InputError(f"objective[{i}] gave a gradient of shape {np.shape(gradient)}, not {x[i].shape}")
            out[i] = gradient
        return out


class MeanOfAgents(Function):
    """The objective as a function of the flattened rows."""

    def __init__(self, local: Local, shape: tuple[int, int], agents: int) -> None:
        self.local, self.shape, self.agents, self.lipschitz = local, shape, agents, local.L / agents

    def value(self, x: Array) -> float:
        return self.local.value(x.reshape(self.shape)) / self.agents

    def gradient(self, x: Array) -> Array:
        return self.local.gradients(x.reshape(self.shape)).ravel() / self.agents
