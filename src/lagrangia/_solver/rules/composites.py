"""What `auto` does with anything but an LP or QP. Each attempt goes on from the last one's best point."""

from collections.abc import Callable

from lagrangia._engines.base import Run
from lagrangia._engines.fits.entry import as_interpolation, continuation_run, fit_run
from lagrangia._engines.translated import Translated
from lagrangia._forms.form import Block, Form, Point
from lagrangia._solver.named import start_method
from lagrangia._solver.rules.programs import Prepared
from lagrangia._solver.turns import Attempt, InTurn
from lagrangia._transforms.conic_program import as_conic_program
from lagrangia._transforms.convex_parts import curvature_in_prox
from lagrangia._transforms.epigraph import as_program
from lagrangia._transforms.reformulate import Mismatch
from lagrangia.functions._base import Set
from lagrangia.functions._box import Box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.methods import Acg, ApdImplicit, Flag, Method
from lagrangia.methods._alm.dual import DualRun
from lagrangia.methods._flag.split_form import is_one_prox

_MOST_ENTRIES = 3_000_000  # for the analysis of a factorization
_NEWTON_WORTH = 3000  # products that twenty factorizations may cost
_NEWTON_SIDE, _LONG_SIDE, _NEWTON_STEPS = 2000, 5000, 600
_SPLITTING_STEPS, _DUAL_STEPS, _BARRIER_STEPS = 50_000, 5000, 40


def composite_route(form: Form, start: Point | None) -> Run:
    def by(method: Method, wanted: Callable[[Form], bool]) -> Callable[[Point | None], Run | None]:
        def start_if_wanted(point: Point | None) -> Run | None:
            try:
                return start_method(form, method, point) if wanted(form) else None
            except Mismatch:
                return None

        return start_if_wanted

    last = Attempt(by(Flag(), lambda form: True), "products and proxes only")
    if form.context.distributed:  # each rank sees only its share of the structure
        return InTurn(form, [last], start)
    attempts = [
        Attempt(lambda point: _conic(form, point), "cones with explicit matrices"),
        Attempt(lambda point: fit_run(form, point), "a loss of X x plus a penalty"),
        Attempt(lambda point: continuation_run(form, point), "a sparse fit, so a working set with its Gram matrix"),
        Attempt(lambda point: _barrier(form), "piecewise linear and quadratic terms, so Newton with a barrier"),
        Attempt(lambda point: _interpolation(form), "the residual may vanish, which makes it an LP", _BARRIER_STEPS),
        Attempt(by(Flag(map="proximal-admm"), _splits), "the x-step is one solve or one prox", _SPLITTING_STEPS),
        Attempt(
            by(ApdImplicit(), _suits_newton),
            "explicit data and a separable penalty, so semismooth Newton",
            _NEWTON_STEPS,
        ),
        Attempt(lambda point: _dual(form, point), "strongly convex with few rows, so the dual", _DUAL_STEPS),
        Attempt(by(Acg(), _is_composite), "a smooth term plus one with a prox"),
        last,
    ]
    return InTurn(form, attempts, start)


def _conic(form: Form, start: Point | None) -> Run | None:
    if (path := as_conic_program(form)) is None:
        return None
    from lagrangia._solver.rules.cones import conic_route  # other problems load none of this

    return Translated(form, path, conic_route(path.form, start and path.forward(start)))


def _barrier(form: Form) -> Run | None:
    if form.K.cost > _MOST_ENTRIES or _is_surely_costly(form) or (path := as_program(form)) is None:
        return None
    prepared = Prepared(path.form, presolve=False)
    affordable = 20 * prepared.system.cost < 1.0 + _NEWTON_WORTH * 2e-9 * form.K.cost
    run = prepared.barrier(None) if affordable else None
    return run and Translated(form, path, run)


def _interpolation(form: Form) -> Run | None:
    exact = as_interpolation(form)
    return None if exact is None else _barrier(exact)


def _is_surely_costly(form: Form) -> bool:
    """Data with two long sides has no pattern for an ordering to find, and looking for one takes long."""
    return min(form.m, form.n) > _LONG_SIDE and form.K.cost > 10 * max(form.m, form.n) and len(form.rows) == 1


def _dual(form: Form, start: Point | None) -> Run | None:
    if not 0 < form.m <= form.n or not form.h.offers("prox"):
        return None
    path = curvature_in_prox(form)
    first, *others = path.form.blocks
    if first.f is not None or not first.g.strong_convexity > 0 or others not in ([], [Block(1)]):
        return None
    return Translated(form, path, DualRun(path.form, start or form.origin()))


def _splits(form: Form) -> bool:
    """Cones with explicit matrices, an image, or a coupling that is diagonal."""
    if not form.m or not all(rows.h.offers("prox") for rows in form.rows):
        return False
    if not all(isinstance(block.f, DiagonalQuadratic | Quadratic | None) for block in form.blocks):
        return False
    boxes = all(isinstance(block.g, Box) for block in form.blocks)
    if boxes and len(form.blocks) == 1 and all(hasattr(cell, "grid_shape") for [cell] in form.cells):
        return True
    if isinstance(form.g, Set) and isinstance(form.h, Set) and form.K.cost < _MOST_ENTRIES:
        return form.K.explicit() is not None
    return is_one_prox(form)


def _suits_newton(form: Form) -> bool:
    """One side is small, or the loss is so unevenly curved that a gradient's fixed step is far too short."""
    uneven = form.h.offers("gradient") and not form.h.strong_convexity and form.K.cost < _MOST_ENTRIES
    if not form.m or not form.g.separable or (min(form.m, form.n) > _NEWTON_SIDE and not uneven):
        return False
    return all(column.explicit() is not None for column in form.columns)


def _is_composite(form: Form) -> bool:
    return not form.m or form.h.offers("gradient")
