"""Anything but a program with explicit matrices."""

from dataclasses import replace

from lagrangia._engines.base import Run
from lagrangia._engines.fits.entry import as_interpolation
from lagrangia._engines.interior.engine import InteriorPoint
from lagrangia._engines.translated import Translated
from lagrangia._forms.form import Block, Form
from lagrangia._forms.limits import without_noise
from lagrangia._forms.tabulated import can_tabulate, tabulated
from lagrangia._solver.named import start_if_it_fits, start_method
from lagrangia._solver.rules.interior import EXPECTED_FACTORIZATIONS, cold
from lagrangia._solver.turns import Case, InTurn, within
from lagrangia._transforms.conic_program import as_conic_program
from lagrangia._transforms.convex_parts import curvature_in_prox
from lagrangia._transforms.epigraph import as_program
from lagrangia.functions._base import Set
from lagrangia.functions._box import Box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.methods import Acg, ApdImplicit, Flag
from lagrangia.methods._alm.dual import DualRun
from lagrangia.methods._flag.split_form import is_one_prox, is_one_transform, suits_relaxing

_MOST_ENTRIES = 3_000_000  # for the analysis of a factorization
_NEWTON_WORTH = 3000  # products that the barrier's factorizations may cost
_NEWTON_SIDE, _LONG_SIDE, _NEWTON_STEPS = 2000, 5000, 600
_SPLITTING_STEPS, _DUAL_STEPS, _BARRIER_STEPS = 50_000, 5000, 40
_DENOISING_STEPS = 10_000
_STEPS_BY_PRODUCTS = 300  # cost about as much as writing out the matrices


def matrix_free(case: Case) -> Run | None:
    """A short try with the later rows, and then all rows for the problem with entries."""
    form, auto = case.form, case.auto
    if not can_tabulate(form):
        return None
    by_products = replace(auto, without=(*auto.without, "composites:matrix_free"))
    rows = {
        lambda _: within(_STEPS_BY_PRODUCTS, by_products.route(form, case.best)): "products go first",
        lambda _: auto.route(tabulated(form), None): "that is slow, so the matrices are written out",
    }
    return InTurn(Case(form, case.start, case.kept, auto), rows)


def conic(case: Case) -> Run | None:
    if (path := as_conic_program(case.form)) is None:
        return None
    return Translated(case.form, path, case.auto.route(without_noise(path.form), case.best and path.forward(case.best)))


def barrier(case: Case) -> Run | None:
    return _barrier(case.form)


def interpolation(case: Case) -> Run | None:
    exact = as_interpolation(case.form)
    return None if exact is None else within(_BARRIER_STEPS, _barrier(exact))


def image(case: Case) -> Run | None:
    form = case.form
    if not suits_relaxing(form) or is_one_transform(form):
        return None
    # Flat stretches of thousands of entries take as many steps, and an x-step by the DCT spans them at once.
    steps = _DENOISING_STEPS if len(form.rows) == 1 and _splits(form) else _SPLITTING_STEPS
    return within(steps, start_method(form, Flag(), case.best))


def splitting(case: Case) -> Run | None:
    run = start_if_it_fits(case.form, Flag(map="proximal-admm"), case.best) if _splits(case.form) else None
    return within(_SPLITTING_STEPS, run)


def newton(case: Case) -> Run | None:
    run = start_if_it_fits(case.form, ApdImplicit(), case.best) if _suits_newton(case.form) else None
    return within(_NEWTON_STEPS, run)


def dual(case: Case) -> Run | None:
    form = case.form
    if not 0 < form.m <= form.n or not form.h.offers("prox"):
        return None
    path = curvature_in_prox(form)
    first, *others = path.form.blocks
    if first.f is not None or not first.g.strong_convexity > 0 or others not in ([], [Block(1)]):
        return None
    return within(_DUAL_STEPS, Translated(form, path, DualRun(path.form, case.best or form.origin())))


def gradient(case: Case) -> Run | None:
    form = case.form
    return start_if_it_fits(form, Acg(), case.best) if not form.m or form.h.offers("gradient") else None


def first_order(case: Case) -> Run:
    return start_method(case.form, Flag(anchor=True), case.best)


def _barrier(form: Form) -> Run | None:
    if form.K.cost > _MOST_ENTRIES or _is_surely_costly(form) or (path := as_program(form)) is None:
        return None
    interior = InteriorPoint(path.form, presolve=False)
    is_affordable = EXPECTED_FACTORIZATIONS * interior.system.cost < 1.0 + _NEWTON_WORTH * 2e-9 * form.K.cost
    run = cold(interior) if is_affordable else None
    return run and Translated(form, path, run)


def _is_surely_costly(form: Form) -> bool:
    """Data with two long sides has no pattern for an ordering to find, and looking for one takes long."""
    return min(form.m, form.n) > _LONG_SIDE and form.K.cost > 10 * max(form.m, form.n) and len(form.rows) == 1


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
