"""A method from outside the package: a generator of iterates, which gets our restarts, statuses and plots."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from lagrangia._engines.base import Restartable, Run
from lagrangia._errors import InputError
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.reformulate import Mismatch, Reformulation
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.methods._base import Method, first_penalty
from lagrangia.operators._base import Operator


@dataclass(frozen=True, kw_only=True)
class Custom(Method):
    """Derive from this and write `iterate`. Fields of a frozen dataclass become the method's options."""

    @property
    def name(self) -> str:
        return type(self).__name__

    @abstractmethod
    def iterate(
        self, f: Function, g: Function, h: Function, K: Operator, x: Array, y: Array, penalty: float
    ) -> Iterator[tuple[Array, Array]]:
        """Yield (x, y) after each iteration on  min f(x) + g(x) + h(K x),  from the given flat vectors.

        f has a gradient and its `lipschitz` constant, and g and h have a prox. At a solution, y is a subgradient
        of h at K x. `penalty` is a guess at |y - y*| / (|K| |x - x*|). Each restart calls this anew.
        """

    def _reformulate(self, form: Form) -> Reformulation:
        if not all(rows.h.offers("prox") for rows in form.rows):
            raise Mismatch("a prox for each term on A @ x")
        return Reformulation(form)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        return _CustomRun(self, form, start)


@dataclass
class _State:
    x: Array
    y: Array
    penalty: float


class _CustomRun(Restartable):
    """A generator cannot be saved, so a checkpoint resumes with a restart at its point."""

    state: _State

    def __init__(self, method: Custom, form: Form, start: Point) -> None:
        self.method, self.form = method, form
        self.restart(start, first_penalty(form, start))

    def restart(self, start: Point, penalty: float) -> None:
        form, self.penalty, self.state = self.form, penalty, _State(*start, penalty)
        given = form.f or DiagonalQuadratic(), form.g, form.h, form.K, start.x.copy(), start.y.copy(), penalty
        self.mean, self.count = Point(start.x.copy(), start.y.copy()), 0
        self.iterates = iter(self.method.iterate(*given))

    def step(self) -> None:
        if (pair := next(self.iterates, None)) is None:
            self.stalled = True
            return
        shapes = [getattr(part, "shape", None) for part in pair] if isinstance(pair, tuple) else None
        if shapes != [(self.form.n,), (self.form.m,)]:
            wanted = f"a pair (x, y) of flat arrays with {self.form.n} and {self.form.m} entries"
            raise InputError(f"{type(self.method).__name__}.iterate must yield {wanted}")
        self.state.x, self.state.y = (part.astype(float, copy=False) for part in pair)
        self.count += 1
        for mean, part in zip(self.mean, pair, strict=True):
            mean += (part - mean) / self.count

    def points(self) -> list[Point]:
        """With the mean since the last restart, which for many methods is the better point to restart from."""
        return [Point(self.state.x, self.state.y), self.mean]

    def restore(self, snapshot: dict[str, Any]) -> None:
        self.restart(Point(snapshot["x"], snapshot["y"]), snapshot["penalty"])
