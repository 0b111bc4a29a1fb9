"""Piecewise linear and quadratic terms as a quadratic program."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.form import Block, Form, Point, Rows
from lagrangia._forms.program import Program, ProgramForm, recognized
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.space import top
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array
from lagrangia.functions._base import Function, Step, Transformed
from lagrangia.functions._box import EVERYTHING, Box, unchecked_box
from lagrangia.functions._boxed import Boxed
from lagrangia.functions._losses import Hinge, Huber, SquaredHinge
from lagrangia.functions._norms import L1
from lagrangia.functions._quadratic import DiagonalQuadratic
from lagrangia.functions._sums import Tilted
from lagrangia.operators._base import Diagonal


class _Kink(NamedTuple):
    """u -> the least of  high p - low n + curvature r^2 / 2  with  p - n + r = u - center  and  p, n >= 0.

    An infinite coefficient means that its variable is absent.
    """

    center: Step
    low: Step
    high: Step
    curvature: Step = np.inf


def _kink(h: Function) -> _Kink | None:
    if isinstance(h, L1):
        return _Kink(0.0, -h.weight, h.weight)
    if isinstance(h, Hinge):
        return _Kink(1.0, -h.weight, 0.0)
    if isinstance(h, SquaredHinge):
        return _Kink(1.0, -np.inf, 0.0, 2 * h.weight)
    if isinstance(h, Huber):
        return _Kink(0.0, -h.delta * h.weight, h.delta * h.weight, h.weight)
    if isinstance(h, DiagonalQuadratic) and not np.any(h.slope):
        return _Kink(h.center, -np.inf, np.inf, h.weight)
    if isinstance(h, Transformed) and (base := _kink(h.base)) is not None:
        ends = base.low * h.weight * h.stretch, base.high * h.weight * h.stretch
        center, curvature = (base.center + h.shift) / h.stretch, base.curvature * h.weight * h.stretch**2
        return _Kink(center, np.minimum(*ends), np.maximum(*ends), curvature)
    return None


def as_program(form: Form) -> Reformulation | None:
    """None unless every term is a box, a quadratic or a `_Kink`, and every matrix is explicit."""
    blocks, rows, cells, weights = [], list(form.rows), list(form.cells), np.zeros(form.n)
    for i, (size, g, f) in enumerate(form.blocks):
        if isinstance(g, Tilted) and f is None:
            f = g.quadratic
            g = g.base
        if isinstance(g, L1) and (size > form.m or not np.all(g.weight)) and isinstance(f, DiagonalQuadratic | None):
            weights[form.block_spans[i]], g = g.weight, EVERYTHING
        blocks.append(Block(size, g.box if isinstance(g, Boxed) else g if isinstance(g, Box) else EVERYTHING, f))
        if not isinstance(g, Box):
            rows.append(Rows(size, g.base if isinstance(g, Boxed) else g))
            cells.append([Diagonal(1.0, size) if k == i else None for k in range(len(form.blocks))])
    kinks = [None if isinstance(h, Box) else _kink(h) for _, h in rows]
    if any(kink is None and not isinstance(h, Box) for kink, (_, h) in zip(kinks, rows, strict=True)):
        return None
    limits = [
        Rows(size, unchecked_box(k.center, k.center) if k else h) for k, (size, h) in zip(kinks, rows, strict=True)
    ]
    core = recognized(Form(blocks, limits, cells, form.context))
    if not isinstance(core, ProgramForm):
        return None
    absent = _Kink(0.0, -np.inf, np.inf)
    low, high, curvature = (
        np.concatenate(
            [
                np.zeros(0),
                *(np.full(size, (kink or absent)[k]) for kink, (size, _) in zip(kinks, rows, strict=True)),
            ]
        )
        for k in (1, 2, 3)
    )
    has_kinks = any(not isinstance(block.g, Box) for block in form.blocks)

    def ray_back(found: Point) -> Point:
        x = found.x[: form.n].copy()
        x[weights > 0] -= found.x[form.n : form.n + np.count_nonzero(weights)]
        return Point(x, found.y[: form.m])

    def back(found: Point) -> Point:
        x, y = ray_back(found)
        return Point(_snapped(form, x, y) if has_kinks else x, y)

    program = _with_parts(_with_negative_parts(core.program, weights), low, high, curvature)
    return Reformulation(ProgramForm(program, form.context), back=back, ray_back=ray_back)


def _with_negative_parts(p: Program, weights: Array) -> Program:
    """weights |x| as x = p - n, which adds columns but no rows. P is diagonal on these x, and p n = 0 at the end."""
    split = np.flatnonzero(weights)
    if not len(split):
        return p
    A, P = p.A.to_scipy(), p.P.to_scipy()
    P = sp.block_diag([P, P[:, split][split]], "csc")
    q, lb = (
        np.append(p.q + weights, (weights - p.q)[split]),
        np.append(np.where(weights > 0, 0.0, p.lb), np.zeros(len(split))),
    )
    A = Csc.from_scipy(sp.hstack([A, -A[:, split]], format="csc"))
    return Program(Csc.from_scipy(P), q, A, p.l, p.u, lb, np.append(p.ub, p.ub[split]), p.constant)


def _with_parts(core: Program, low: Array, high: Array, curvature: Array) -> Program:
    """The program with columns for p, n and r."""
    up, down, round_ = (np.flatnonzero(np.isfinite(each)) for each in (high, low, curvature))
    owners = np.concatenate([up, down, round_]).astype(np.int32)
    counts, more = [len(up), len(down), len(round_)], len(owners)
    A = core.A
    indptr = np.append(A.indptr, A.nnz + 1 + np.arange(more, dtype=np.int32))
    A = Csc(indptr, np.append(A.indices, owners), np.append(A.data, np.repeat([-1.0, 1.0, -1.0], counts)), A.rows)
    P = sp.block_diag(
        [core.P.to_scipy(), sp.diags_array(np.append(np.zeros(more - counts[2]), curvature[round_]))], "csc"
    )
    P.eliminate_zeros()
    q = np.concatenate([core.q, high[up], -low[down], np.zeros(counts[2])])
    lb, ub = (
        np.append(core.lb, np.repeat([0.0, 0.0, -np.inf], counts)),
        np.append(core.ub, np.full(more, np.inf)),
    )
    return Program(Csc.from_scipy(P), q, A, core.l, core.u, lb, ub, core.constant)


def _snapped(form: Form, x: Array, y: Array) -> Array:
    """An interior point with the exact zeros that a short proximal step finds."""
    gradient = form.K.adjoint(y) + (form.f.gradient(x) if form.f else 0.0)
    lengths = np.maximum(form.g.pooled(form.K.adjoint_magnitudes(np.ones(form.m))), 1e-300)
    step = (
        1e-3
        * (top(x * lengths) or 1.0)
        / (top(gradient / lengths) or 1.0)
        / np.maximum(lengths, 1e-8 * top(lengths)) ** 2
    )
    return np.where(form.g.prox(x - step * gradient, step) == 0, 0.0, x)
