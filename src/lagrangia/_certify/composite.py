"""The verdict on a point of any problem, from the Fenchel-Young inequality.

With s the nearest point to K x in dom h, and z the nearest to -K'y - grad f(x) in dom g*:

    primal residual   K x - s, row by row
    dual residual     K'y + grad f(x) + z, entry by entry
    gap               f(x) + g(x) + h(s) + f*(grad f(x)) + g*(z) + h*(y), plus what the residuals could add

Where a multiple of y is dual feasible, it gives a true lower bound, and the gap alone bounds the error.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lagrangia._certify.objective_size import ObjectiveSize
from lagrangia._certify.pieces import Piece, move_into, nearest
from lagrangia._certify.program import ProgramJudge
from lagrangia._certify.residuals import Residuals
from lagrangia._certify.smooth import remaining_descent
from lagrangia._certify.verdict import Judge, Verdict
from lagrangia._forms.form import Form, Point, Spare
from lagrangia._forms.intercept import intercept_of
from lagrangia._forms.magnitudes import solution_sizes
from lagrangia._forms.program import ProgramForm
from lagrangia._forms.tabulated import can_tabulate, tabulated
from lagrangia._kernels.space import sum_in_pieces
from lagrangia._types import Array
from lagrangia.functions._base import Set
from lagrangia.functions._box import EVERYTHING, Box
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic


class _Primal(NamedTuple):
    value: float
    residual: float
    shift: float
    """What the residual could add to the value."""
    terms: float
    """Of <y, K x>."""
    row_conjugate: float


class _Bound(NamedTuple):
    """The dual point `share` y with its z, the lower bound that it gives, and its distance from feasibility."""

    share: float
    z: Array | None
    """None for -share K'y."""
    value: float
    residual: float = 0.0
    shift: float = 0.0


def composite_judge(form: Form) -> Judge:
    """A small LP or QP gets the same verdicts whether or not it came with entries."""
    boxes = isinstance(form.g, Box) and isinstance(form.h, Box)
    if not (boxes and can_tabulate(form) and isinstance(program := tabulated(form), ProgramForm)):
        return CompositeJudge(form)
    judge = ProgramJudge(program)
    judge.form = form
    return judge


class CompositeJudge(Judge):
    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self.blocks = list(map(Piece.of_block, form.block_spans, form.blocks))
        self.rows = [Piece(span, rows.h) for span, rows in zip(form.row_spans, form.rows, strict=True)]
        curved = not isinstance(form.g, Set) or not isinstance(form.h, Set)
        curved |= any(not isinstance(b.f, DiagonalQuadratic | Quadratic | None) for b in form.blocks)
        plain = all(piece.smooth is None and piece.has_conjugate for piece in (*self.blocks, *self.rows))
        everywhere = all(piece.dual_domain is None for piece in self.blocks) and not form.K.distributed
        unconstrained = all(piece.domain is None for piece in self.rows) and not form.K.distributed
        flags = form.dual.largest(*form.primal.largest(curved, not plain, not form.g.separable, everywhere))
        is_conic, self.can_shrink, self.is_separable, self.has_dual_domain = (not flag for flag in flags)
        self.has_constraints = not unconstrained
        self.intercept = None if is_conic else intercept_of(form)
        self.residuals = Residuals(form, self.blocks, self.rows, is_conic, self.intercept)
        self.objective_size = ObjectiveSize(form, is_conic)

    def __call__(self, point: Point) -> Verdict:
        x, y = point if isinstance(point, Spare) else map(np.array, point)
        verdict = self._verdict(x, y, careful=False)
        if verdict.error > self.form.context.tol or not (verdict.primal_residual or verdict.dual_residual):
            return verdict
        del verdict
        verdict = self._verdict(x, y, careful=True)
        return self._with_descent(verdict) if verdict.dual_residual and self._is_smooth else verdict

    def _verdict(self, x: Array, y: Array, careful: bool) -> Verdict:
        """x and y are ours to change."""
        form = self.form
        if not math.isfinite(form.primal.sum(x.sum()) + form.dual.sum(y.sum())):
            return Verdict(x, y, np.zeros(form.n), math.nan, math.inf, math.inf, math.inf)
        for piece in self.blocks:
            own = x[piece.span]
            move_into(piece.domain, own)
            if not piece.has_conjugate and not math.isfinite(piece.function.value(own)):
                own[:] = piece.function.prox(own, 1e-9 * self._steps[0])
        if self.intercept is not None:
            self._balance(y, self.intercept.column)
        primal = self._primal(x, y, careful)

        def errors(bound: _Bound) -> tuple[float, float]:
            gap = abs(primal.value - bound.value) + primal.shift + bound.shift
            return bound.residual, self.objective_size.relative(gap, primal.value, bound.value, primal.terms)

        pull = -form.K.adjoint(y)
        bounds = [self._shrunk_bound(x, y, pull, careful)] if self.can_shrink else []
        if not bounds or (
            self.has_dual_domain
            and bounds[0].share != 1
            and (bounds[0].residual or (self.is_separable and max(errors(bounds[0])) > form.context.tol))
        ):
            bounds.append(self._bound(x, y, pull, primal.row_conjugate, careful))
        if self._bound_at_zero is not None:
            bounds.append(self._bound_at_zero)
        best = min(bounds, key=lambda bound: np.nan_to_num(np.max(errors(bound)), nan=math.inf))
        z = np.multiply(pull, best.share, out=pull) if best.z is None else np.require(best.z, requirements=("C", "W"))
        if best.share != 1:
            y *= best.share
        for piece, (_, _, f) in zip(self.blocks, form.blocks, strict=True):
            if f is not None and piece.smooth is None:
                z[piece.span] -= f.gradient(x[piece.span])
        return Verdict(x, y, z, primal.value, primal.residual, *errors(best))

    def _balance(self, y: Array, column: Array) -> None:
        """An intercept asks for column'y = 0. Shortening the entries on the heavier side keeps y in most domains."""
        terms = column * y
        up, down = self.form.dual.sums(float(terms[terms > 0].sum()), -float(terms[terms < 0].sum()))
        if up != down:
            y[terms > 0 if up > down else terms < 0] *= min(up, down) / max(up, down)

    def _primal(self, x: Array, y: Array, careful: bool) -> _Primal:
        """Also moves y into dom h*."""
        form, value, conjugate = self.form, 0.0, 0.0
        image = form.K.apply(x)
        violation = np.zeros(form.m) if self.has_constraints or not all(p.has_conjugate for p in self.rows) else None
        for piece in self.rows:
            own, s = y[piece.span], nearest(piece.domain, image[piece.span])
            if piece.has_conjugate:
                move_into(piece.dual_domain, own)
                conjugate += piece.function.conjugate_value(own)
            else:
                near, own[:], paired = piece.paired(image[piece.span], own, self._steps[1])
                conjugate += paired
                s = s if math.isfinite(piece.function.value(s)) else near
            value += piece.function.value(s)
            if violation is not None:
                np.subtract(image[piece.span], s, out=violation[piece.span])
            del s
        terms = sum_in_pieces(lambda a, b: np.abs(a * b).sum(), y, image)
        shift = 0.0 if violation is None else float(y @ violation)
        value, conjugate, terms, shift = form.dual.sums(value, conjugate, terms, shift)
        residual = 0.0 if violation is None else self.residuals.primal(x, image, violation, careful)
        return _Primal(form.objective(x) + value, residual, abs(shift), terms, conjugate)

    def _bound(self, x: Array, y: Array, pull: Array, row_conjugate: float, careful: bool) -> _Bound:
        z, residual, conjugate = np.empty_like(x), np.empty_like(x), 0.0
        for piece in self.blocks:
            own, v = x[piece.span], pull[piece.span]
            if piece.smooth is not None:
                slope = piece.smooth.gradient(own)
                conjugate += float(slope @ own) - piece.smooth.value(own)
                v = v - slope
            if piece.has_conjugate:
                inside = nearest(piece.dual_domain, v)
                conjugate += piece.function.conjugate_value(inside)
            else:
                _, inside, paired = piece.paired(own, v, self._steps[0])
                conjugate += paired
            z[piece.span], residual[piece.span] = inside, v - inside
        conjugate, shift = self.form.primal.sums(conjugate, float(residual @ x))
        return _Bound(
            1.0, z, -conjugate - row_conjugate, self.residuals.dual(x, y, 1.0, z, residual, careful), abs(shift)
        )

    def _shrunk_bound(self, x: Array, y: Array, pull: Array, careful: bool) -> _Bound:
        """The bound at s y, with s as large as the blocks allow; those that allow none keep a residual."""
        form = self.form
        allowed = [p.dual_domain.shrink(pull[p.span]) if p.dual_domain else 1.0 for p in self.blocks]
        if not self._rows_allow_zero:
            allowed = [share if share == 1 else 0.0 for share in allowed]
        least, stuck = form.primal.largest(-min((share for share in allowed if share > 0), default=1.0), 0 in allowed)
        s = -least
        shortened = (y[piece.span] if s == 1 else s * y[piece.span] for piece in self.rows)
        conjugate = form.dual.sum(sum(p.function.conjugate_value(v) for p, v in zip(self.rows, shortened, strict=True)))
        if (
            form.g is EVERYTHING and form.f is None and stuck and s == 1 and not form.K.distributed
        ):  # all is residual, which needs no new array
            z = np.broadcast_to(0.0, form.n)
            return _Bound(
                s, z, -conjugate, self.residuals.dual(x, y, s, z, pull, careful), abs(form.primal.dot(pull, x))
            )
        z = pull if s == 1 and not stuck else s * pull
        for piece, share in zip(self.blocks, allowed, strict=True):
            if share == 0:
                z[piece.span] = nearest(piece.dual_domain, z[piece.span])
        conjugate += form.primal.sum(sum(piece.function.conjugate_value(z[piece.span]) for piece in self.blocks))
        if not stuck:
            return _Bound(s, None, -conjugate)
        residual = s * pull
        residual -= z
        error = self.residuals.dual(x, y, s, z, residual, careful)
        return _Bound(s, z, -conjugate, error, abs(form.primal.dot(residual, x)))

    @cached_property
    def _rows_allow_zero(self) -> bool:
        """Whether 0 is in dom h*, and with it every shortened y."""
        return not self.form.dual.largest(not all(piece.allows_zero_dual for piece in self.rows))[0]

    @cached_property
    def _bound_at_zero(self) -> _Bound | None:
        """It certifies an exact fit, where the residuals have nothing to be relative to."""
        form = self.form
        if not (self.can_shrink and self._rows_allow_zero):
            return None
        if form.primal.largest(not all(piece.allows_zero_dual for piece in self.blocks))[0]:
            return None
        blocks, rows = (
            sum(piece.function.conjugate_value(np.zeros(piece.size)) for piece in pieces)
            for pieces in (self.blocks, self.rows)
        )
        return _Bound(0.0, None, -form.primal.sum(blocks) - form.dual.sum(rows))

    @cached_property
    def _is_smooth(self) -> bool:
        form = self.form
        return form.g is EVERYTHING and (not form.m or form.h.offers("gradient")) and not form.K.distributed

    def _with_descent(self, verdict: Verdict) -> Verdict:
        """Without a true lower bound, ask how much Newton's method could still gain."""
        form, value = self.form, verdict.objective

        def gradient(x: Array) -> Array:
            pull = form.K.adjoint(form.h.gradient(form.K.apply(x))) if form.m else np.zeros(form.n)
            return pull + form.f.gradient(x) if form.f else pull

        lengths = np.zeros(form.n) if form.f else form.K.adjoint_magnitudes(np.ones(form.m))
        enough = form.context.tol / self.objective_size.relative(1.0, value, value, 0.0)
        descent = remaining_descent(gradient, verdict.x, 1 / np.where(lengths > 0, lengths, 1.0), enough)
        return verdict._replace(gap=max(verdict.gap, form.context.tol * descent / enough if descent else 0.0))

    @cached_property
    def _steps(self) -> tuple[float, float]:
        """Prox steps of the solution's scale, for g and for h."""
        image, dual = solution_sizes(self.form, self.form.origin())
        return image / dual / (self.form.K.norm or 1.0) ** 2, image / dual
