"""NEAPAL's options, and how they split a problem into its two sides."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from lagrangia import _checks
from lagrangia._engines.base import Run
from lagrangia._engines.subproblem import EXACT, Accuracy
from lagrangia._errors import InputError
from lagrangia._forms.form import Form, Point
from lagrangia._transforms.convex_parts import curvature_in_prox
from lagrangia._transforms.reformulate import (
    Mismatch,
    Reformulation,
    is_equality,
    regrouped,
    smooth_rows_in_objective,
    with_slack,
)
from lagrangia.functions._base import Step
from lagrangia.methods._base import Method, first_penalty
from lagrangia.methods._neapal.run import NeapalRun, StrongRun
from lagrangia.methods._neapal.sides import ExactBlock, ProxBlocks, Rows
from lagrangia.operators._base import multiple_of_identity


@dataclass(frozen=True, kw_only=True)
class Neapal(Method):
    """Tran-Dinh's Algorithm 1: O(1/k) on the last iterate, for any problem."""

    name = "neapal"
    rho: float | None = None
    """The first penalty rho_0; by default a guess from the data."""
    parallel: bool = False
    """Whether every block, slacks included, takes a prox step at the same time, each with its own length."""
    exact: int | None = None
    """The position of the variable to minimize over exactly; by default the slacks, or one that needs only a prox."""
    gamma: float = 0.0
    """The weight of the proximal term in that variable's step."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rho is not None:
            _checks.number("rho", self.rho, above=0)
        _checks.number("gamma", self.gamma, at_least=0)
        _checks.choice("parallel", self.parallel, True, False)
        if self.exact is not None:
            _checks.count("exact", self.exact)
            if self.parallel:
                raise InputError("the parallel form has no exact step: pass either parallel or exact")

    def _reformulate(self, form: Form) -> Reformulation:
        if self.exact is not None and self.exact >= len(form.blocks):
            raise InputError(f"exact is {self.exact}, but the problem has {len(form.blocks)} variables")
        folded = smooth_rows_in_objective(form, lambda h: not h.offers("prox"))
        return folded.then(self._curvature_in_prox).then(self._split)

    def _curvature_in_prox(self, form: Form) -> Reformulation:
        return curvature_in_prox(form)

    def _takes_single(self, form: Form) -> bool:
        return self.exact is None and not self._exact_blocks(form)

    def _split(self, form: Form) -> Reformulation:
        exact = self._exact_blocks(form)
        if not exact:
            return with_slack(form) if self.parallel else Reformulation(form)
        if form.primal.distributed:
            raise Mismatch("one process to hold a variable that is minimized over exactly")
        return with_slack(form).then(self._exact_first)

    def _exact_first(self, form: Form) -> Reformulation:
        exact = self._exact_blocks(form)
        rest = [[i] for i in range(len(form.blocks)) if i not in exact]
        if not exact or not rest:
            raise Mismatch("a separate variable besides the one that is minimized over exactly")
        return regrouped(form, [exact, *rest])

    def _exact_blocks(self, form: Form) -> list[int]:
        """Empty if the exact step falls to the slacks."""
        if self.exact is not None:
            return [i for i in range(len(form.blocks)) if i == self.exact]
        if self.parallel or form.K.distributed or len(form.blocks) < 2 or not all(map(is_equality, form.rows)):
            return []
        columns = [[cell for cell in column if cell] for column in zip(*form.cells, strict=True)]
        return [i for i, cells in enumerate(columns) if cells and all(map(multiple_of_identity, cells))][:1]

    def _sides(self, form: Form) -> tuple[Rows | ExactBlock, ProxBlocks, Step]:
        practical = self.restart is not None
        first = int(self.exact is not None or bool(self._exact_blocks(form)))
        accuracy = Accuracy(0.05, max_steps=100) if practical else EXACT
        blocks = ProxBlocks(form, first)
        exact = ExactBlock(form, self.gamma, accuracy) if first else Rows(form)
        return exact, blocks, blocks.curvature(each=self.parallel or practical, tight=practical)

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        return NeapalRun(form, start, *self._sides(form), self.rho or first_penalty(form, start))


@dataclass(frozen=True, kw_only=True)
class NeapalStrong(Neapal):
    """Tran-Dinh's Algorithm 2: O(1/k^2) when the variables that take prox steps are strongly convex.

    The others are minimized over exactly. As published, rho defaults to its cap mu / (4 L_B).
    """

    name = "neapal-strong"
    option: int = 1
    """1 averages the prox outputs. 2 takes a second prox and product, so that the iterate stays sparse."""
    modulus: float | None = None
    """A guess at the strong convexity mu, in place of what the functions declare. The bound needs a true one."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if _checks.count("option", self.option) not in (1, 2):
            raise InputError(f"option must be 1 or 2, not {self.option!r}")
        if self.modulus is not None:
            _checks.number("modulus", self.modulus, above=0)

    def _curvature_in_prox(self, form: Form) -> Reformulation:
        return curvature_in_prox(form, measure=self.modulus is None)

    def _split(self, form: Form) -> Reformulation:
        if self.modulus is None and not any(block.g.strong_convexity > 0 for block in form.blocks):
            raise Mismatch("a strongly convex term with a prox, such as a ridge")
        split = super()._split(form)
        first = int(self.exact is not None or bool(self._exact_blocks(split.form)))
        if self.modulus is None and not all(block.g.strong_convexity for block in split.form.blocks[first:]):
            raise Mismatch("strong convexity in every variable and slack that takes a prox step")
        return split

    def _exact_blocks(self, form: Form) -> list[int]:
        if self.exact is not None or self.modulus is not None or self.parallel:
            return super()._exact_blocks(form)
        return [i for i, block in enumerate(form.blocks) if block.g.strong_convexity == 0]

    def _start(self, form: Form, start: Point, warm: bool) -> Run:
        exact, blocks, L = self._sides(form)
        mu = self.modulus or blocks.strong_convexity()
        cap = -form.primal.largest(-float(np.min(mu / (4 * L))))[0]
        if self.restart is None:
            return StrongRun(form, start, exact, blocks, L, self.rho or cap, self.option, math.inf)
        rho = self.rho or max(cap, first_penalty(form, start))
        return StrongRun(form, start, exact, blocks, L, rho, self.option, cap)
