"""A problem that a user has stated with boxes, cones and a quadratic objective, as a conic program."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.conic import Cones, ConicForm, ConicProgram
from lagrangia._forms.form import Block, Form, Point, Rows
from lagrangia._forms.program import ProgramForm, recognized
from lagrangia._kernels.csc import Csc
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._types import Array
from lagrangia.functions._base import Function, TransformedSet
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._cones import SecondOrderCone, SemidefiniteCone
from lagrangia.functions._sums import ProductSet
from lagrangia.functions._triple_cones import ExponentialCone, PowerCone
from lagrangia.operators._base import Diagonal

_ORDER = (Box, SecondOrderCone, SemidefiniteCone, ExponentialCone, PowerCone)


class _Group(NamedTuple):
    """The rows `mix` v of the new program, where v is K x with x appended, and their limits."""

    kind: type
    mix: sp.csr_array
    lower: Array
    upper: Array
    description: Array
    """Sizes, sides or exponents."""


def as_conic_program(form: Form) -> Reformulation[ConicForm] | None:
    """None unless there is a cone, all other sets are boxes, and every matrix is explicit."""
    held = [i for i, block in enumerate(form.blocks) if not isinstance(block.g, Box)]
    sets = [*form.rows, *(Rows(form.blocks[i].size, form.blocks[i].g) for i in held)]
    pieces = [piece for size, h in sets for piece in _pieces(h, size)]
    if not all(isinstance(_base(h), _ORDER) for _, h in pieces) or all(isinstance(h, Box) for _, h in pieces):
        return None
    identities = [[Diagonal(1.0, form.widths[i]) if k == i else None for k in range(len(form.blocks))] for i in held]
    core = recognized(
        form.replaced(
            blocks=[Block(size, g if isinstance(g, Box) else EVERYTHING, f) for size, g, f in form.blocks],
            rows=[Rows(size, EVERYTHING) for size, _ in sets],
            cells=[*form.cells, *identities],
        )
    )
    if not isinstance(core, ProgramForm):
        return None
    identity, groups, start = sp.eye_array(core.m, format="csr"), list[_Group](), 0
    for size, h in pieces:
        groups += _groups(h, identity[start : (start := start + size)])
    groups.sort(key=lambda group: _ORDER.index(group.kind))
    mix = sp.vstack([group.mix for group in groups], format="csr")
    program = core.program._replace(
        A=Csc.from_scipy(mix @ core.program.A.to_scipy()),
        l=np.concatenate([group.lower for group in groups]),
        u=np.concatenate([group.upper for group in groups]),
    )
    _, sizes, sides, triples, powers = (
        np.concatenate([np.zeros(0), *(group.description for group in groups if group.kind is kind)]) for kind in _ORDER
    )
    linear_rows = sum(len(group.lower) for group in groups if group.kind is Box)
    cones = Cones(linear_rows, sizes.astype(np.int32), sides.astype(np.int32), len(triples), powers)
    lengths = mix.power(2).sum(axis=1)  # the rows of `mix` are orthogonal

    def forward(given: Point) -> Point:
        return Point(given.x, mix @ np.append(given.y, np.zeros(core.m - form.m)) / lengths)

    def back(found: Point) -> Point:
        return Point(found.x, (mix.T @ found.y)[: form.m])

    return Reformulation(ConicForm(ConicProgram(program, cones), form.context), forward, back, back)


def _base(h: Function) -> Function:
    return h.base if isinstance(h, TransformedSet) else h


def _pieces(h: Function, size: int) -> Iterator[Rows]:
    if isinstance(h, ProductSet):
        for part, own in zip(h.parts, h.sizes, strict=True):
            yield from _pieces(part, own)
    elif size:
        yield Rows(size, h)


def _groups(h: Function, pick: sp.csr_array) -> Iterator[_Group]:
    """stretch v - shift lies in the cone, so the rows are -stretch v with the limit -shift."""
    size, cone = pick.shape[0], _base(h)
    if isinstance(h, Box):
        yield _Group(Box, pick, np.full(size, h.lower), np.full(size, h.upper), np.zeros(0))
        return
    stretch, shift = (h.stretch, h.shift) if isinstance(h, TransformedSet) else (1.0, 0.0)
    mix, upper = sp.diags_array(np.full(size, -1.0) * stretch) @ pick, np.full(size, -1.0) * shift
    if isinstance(cone, SecondOrderCone):
        description = np.unique(cone.pooled(np.arange(float(size))), return_counts=True)[1].astype(float)
    elif isinstance(cone, SemidefiniteCone):
        cone = cone.bind((size,))
        if not cone.triangle:
            symmetric, skew = _halves(cone.side, size // cone.side**2)
            yield _Group(Box, skew @ mix, skew @ upper, skew @ upper, np.zeros(0))
            mix, upper = symmetric @ mix, symmetric @ upper
        description = np.full(2 * len(upper) // (cone.side * (cone.side + 1)), float(cone.side))
    else:
        description = np.full(size // 3, cone.alpha if isinstance(cone, PowerCone) else 0.0)
    yield _Group(
        next(kind for kind in _ORDER if isinstance(cone, kind)), mix, np.full(len(upper), -np.inf), upper, description
    )


def _halves(side: int, count: int) -> tuple[sp.csr_array, sp.csr_array]:
    """From square matrices to the packed triangles of their symmetric parts, and of their skew parts."""
    i, j = np.triu_indices(side)
    entries = sp.eye_array(side * side, format="csr")
    upper, lower = entries[i * side + j], entries[j * side + i]
    symmetric = sp.diags_array(np.where(i == j, 0.5, np.sqrt(0.5))) @ (upper + lower)
    skew = (upper - lower)[np.flatnonzero(i != j)]
    each = sp.eye_array(count)
    return sp.kron(each, symmetric, format="csr"), sp.kron(each, skew, format="csr")
