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

from lagrangia._certify.verdict import Judge, Verdict
from lagrangia._forms.form import Block, Form, Point
from lagrangia._forms.magnitudes import data_point, solution_sizes
from lagrangia._kernels.space import top
from lagrangia._types import Array
from lagrangia.functions._base import Function, Set
from lagrangia.functions._quadratic import DiagonalQuadratic, Quadratic
from lagrangia.functions._sums import combined

_ROUNDING = 1e-13  # of the objective at the origin: a gap this small is noise, as at an optimum of zero


def _nearest(domain: Set | None, v: Array) -> Array:
    return v if domain is None else domain.project(v)


class _Piece:
    """A function on a span of x or y, with its domains at hand."""

    def __init__(self, span: slice, function: Function, smooth: Function | None = None) -> None:
        self.span, self.function, self.smooth = span, function, smooth
        self.domain, self.dual_domain = function.domain(), function.dual_domain()
        self.has_conjugate = function.offers("conjugate_value")

    @staticmethod
    def of_block(span: slice, block: Block) -> "_Piece":
        """A strongly convex quadratic joins g, whose conjugate is then finite everywhere."""
        _, g, f = block
        both = combined(g, f) if f is not None and f.strong_convexity > 0 else None
        return _Piece(span, both) if both is not None and both.offers("conjugate_value") else _Piece(span, g, f)

    def paired(self, u: Array, v: Array, step: float) -> tuple[Array, Array, float]:
        """Without a conjugate: a point near u, a subgradient there near v, and the conjugate's value at that."""
        if self.function.offers("gradient"):
            near, slope = u, self.function.gradient(u)
        else:
            near = self.function.prox(u + step * v, step)
            slope = v + (u - near) / step
        return near, slope, float(slope @ near) - self.function.value(near)


class _Bound(NamedTuple):
    """A dual point, the lower bound that it gives, and its distance from feasibility."""

    y: Array
    z: Array
    value: float
    residual: float
    shift: float


class GeneralJudge(Judge):
    def __init__(self, form: Form) -> None:
        super().__init__(form)
        self.blocks = list(map(_Piece.of_block, form.block_spans, form.blocks))
        self.rows = [_Piece(span, rows.h) for span, rows in zip(form.row_spans, form.rows, strict=True)]
        curved = not isinstance(form.g, Set) or not isinstance(form.h, Set)
        curved |= any(not isinstance(b.f, DiagonalQuadratic | Quadratic | None) for b in form.blocks)
        plain = all(piece.smooth is None and piece.has_conjugate for piece in (*self.blocks, *self.rows))
        self._everywhere = all(piece.dual_domain is None for piece in self.blocks) and not form.K.distributed
        flags = form.dual.largest(*form.primal.largest(curved, not plain, not form.g.separable, self._everywhere))
        self.is_conic, self.can_shrink, self.is_separable, self.has_dual_domain = (not flag for flag in flags)

    def __call__(self, point: Point) -> Verdict:
        form = self.form
        x, y = np.array(point.x), np.array(point.y)
        if not math.isfinite(form.primal.sum(x.sum()) + form.dual.sum(y.sum())):
            return Verdict(x, y, np.zeros(form.n), math.nan, math.inf, math.inf, math.inf)
        for piece in self.blocks:
            own = x[piece.span]
            own[:] = _nearest(piece.domain, own)
            if not piece.has_conjugate and not math.isfinite(piece.function.value(own)):
                own[:] = piece.function.prox(own, 1e-9 * self._steps[0])
        image = form.K.apply(x)
        slack, row_value, row_conjugate = self._row_values(image, y)
        value = form.objective(x) + row_value
        violation = image - slack
        primal, shift = self._primal_residual(x, image, violation), abs(form.dual.dot(y, violation))

        def errors(bound: _Bound) -> tuple[float, float]:
            gap = abs(value - bound.value) + shift + bound.shift
            return bound.residual, gap / self._objective_size(value, bound.value) if gap else 0.0

        pull = -form.K.adjoint(y)
        bounds = [self._shrunk_bound(x, y, pull)] if self.can_shrink else []
        if not bounds or (
            self.has_dual_domain
            and (bounds[0].residual or (self.is_separable and max(errors(bounds[0])) > form.context.tol))
        ):
            bounds.append(self._bound(x, y, pull, row_conjugate))
        if self._floor_of_objective is not None:
            bounds.append(self._floor_of_objective)
        best = min(bounds, key=lambda bound: np.nan_to_num(np.max(errors(bound)), nan=math.inf))
        z = best.z.copy()
        for piece, (_, _, f) in zip(self.blocks, form.blocks, strict=True):
            if f is not None and piece.smooth is None:
                z[piece.span] -= f.gradient(x[piece.span])
        return Verdict(x, best.y.copy(), z, value, primal, *errors(best))

    def _row_values(self, image: Array, y: Array) -> tuple[Array, float, float]:
        """s, h(s) and h*(y), after moving y into dom h*."""
        slack, value, conjugate = image.copy(), 0.0, 0.0
        for piece in self.rows:
            s, own = slack[piece.span], y[piece.span]
            if piece.has_conjugate:
                own[:] = _nearest(piece.dual_domain, own)
                conjugate += piece.function.conjugate_value(own)
                s[:] = _nearest(piece.domain, s)
            else:
                near, own[:], paired = piece.paired(s, own, self._steps[1])
                conjugate += paired
                s[:] = _nearest(piece.domain, s)
                if not math.isfinite(piece.function.value(s)):
                    s[:] = near
            value += piece.function.value(s)
        total, total_conjugate = self.form.dual.sums(value, conjugate)
        return slack, total, total_conjugate

    def _bound(self, x: Array, y: Array, pull: Array, row_conjugate: float) -> _Bound:
        z, residual, sizes, conjugate = np.empty_like(x), np.empty_like(x), np.empty_like(x), 0.0
        for piece in self.blocks:
            own, v, slope = x[piece.span], pull[piece.span], np.zeros(1)
            if piece.smooth is not None:
                slope = piece.smooth.gradient(own)
                conjugate += float(slope @ own) - piece.smooth.value(own)
                v = v - slope
            if piece.has_conjugate:
                inside = _nearest(piece.dual_domain, v)
                conjugate += piece.function.conjugate_value(inside)
            else:
                _, inside, paired = piece.paired(own, v, self._steps[0])
                conjugate += paired
            z[piece.span], residual[piece.span] = inside, v - inside
            sizes[piece.span] = np.abs(inside) + np.abs(slope)
        conjugate, shift = self.form.primal.sums(conjugate, float(residual @ x))
        error = self._dual_residual(y, pull, residual, sizes)
        return _Bound(y, z, -conjugate - row_conjugate, error, abs(shift))

    def _shrunk_bound(self, x: Array, y: Array, pull: Array) -> _Bound:
        """The bound at s y, with s as large as the blocks allow; those that allow none keep a residual."""
        form = self.form
        allowed = [p.dual_domain.shrink(pull[p.span]) if p.dual_domain else 1.0 for p in self.blocks]
        s = -form.primal.largest(-min((share for share in allowed if share > 0), default=1.0))[0]
        y, pull = s * y, s * pull
        if not self._rows_allow_zero:
            y, pull = y / s, pull / s
            allowed = [share if share == 1 else 0.0 for share in allowed]
        z = pull.copy()
        for piece, share in zip(self.blocks, allowed, strict=True):
            if share == 0:
                z[piece.span] = _nearest(piece.dual_domain, pull[piece.span])
        own = sum(piece.function.conjugate_value(z[piece.span]) for piece in self.blocks)
        conjugate, shift = form.primal.sums(own, float((pull - z) @ x))
        conjugate += form.dual.sum(sum(piece.function.conjugate_value(y[piece.span]) for piece in self.rows))
        return _Bound(y, z, -conjugate, self._dual_residual(y, pull, pull - z, np.abs(z)), abs(shift))

    @cached_property
    def _rows_allow_zero(self) -> bool:
        """Whether 0 is in dom h*, and with it every shortened y."""
        return not self.form.dual.largest(any(map(_excludes_zero, self.rows)))[0]

    @cached_property
    def _floor_of_objective(self) -> _Bound | None:
        """The bound at y = 0, which certifies an exact fit, where the residuals have nothing to be relative to."""
        form = self.form
        if not (self.can_shrink and self._rows_allow_zero):
            return None
        if form.primal.largest(any(map(_excludes_zero, self.blocks)))[0]:
            return None
        y, z = np.zeros(form.m), np.zeros(form.n)
        own = sum(piece.function.conjugate_value(z[piece.span]) for piece in self.blocks)
        return _Bound(y, z, -form.primal.sum(own) - form.dual.sum(form.h.conjugate_value(y)), 0.0, 0.0)

    def _primal_residual(self, x: Array, image: Array, violation: Array) -> float:
        form = self.form
        if form.dual.top(violation) == 0:
            return 0.0
        terms = form.K.magnitudes(x)
        all_terms, all_images = form.dual.largest(top(terms), top(image))
        worst = 0.0
        for piece, data in zip(self.rows, self._row_data, strict=True):
            own = violation[piece.span]
            if not own.any():
                continue
            sizes = piece.function.pooled(terms[piece.span])
            if data.any():
                # Entry by entry, so that one large row excuses no other; and as a whole, as for |Ax - b| / |b|.
                reach = max(top(data), top(image[piece.span]))
                sizes = np.minimum(sizes, reach) + max(min(1.0, reach), 1e-6 * reach)
                if not self.is_conic:
                    whole = max(np.linalg.norm(data), np.linalg.norm(image[piece.span]))
                    worst = max(worst, float(np.linalg.norm(own) / whole))
            elif self.is_conic:
                sizes = np.minimum(sizes, all_images) + min(1.0, max(all_terms, 1e-6))
            else:
                sizes = sizes + max(min(1.0, max(all_terms, 1e-6)), 1e-6 * all_terms)
            worst = max(worst, top(own / sizes))
        return form.dual.largest(worst)[0]

    @cached_property
    def _row_data(self) -> list[Array]:
        return [data_point(rows.h, rows.size) for rows in self.form.rows]

    def _dual_residual(self, y: Array, pull: Array, residual: Array, sizes: Array) -> float:
        """Against the terms of the same entry; in a conic program, against the largest of any."""
        form = self.form
        worst, largest, pulled = form.primal.largest(top(residual), top(sizes), top(pull))
        if worst == 0:
            return 0.0
        largest = max(largest, self._gradient_at_origin)
        if self.is_conic:
            return worst / max(largest, pulled)
        sizes = sizes + form.K.adjoint_magnitudes(y) / math.sqrt(max(form.dual.sum(form.m), 1))
        for piece in self.blocks:
            own = sizes[piece.span]
            own[:] = piece.function.pooled(own)
        floor = 1e-3 * max(form.primal.top(sizes), largest)
        return form.primal.top(residual / (sizes + floor)) if floor else math.inf

    @cached_property
    def _gradient_at_origin(self) -> float:
        f = self.form.f
        return self.form.primal.top(f.gradient(np.zeros(self.form.n)) if f else np.zeros(0))

    def _objective_size(self, value: float, bound: float) -> float:
        size = min(abs(value), abs(bound)) if value * bound > 0 else abs(value)
        if not self.is_conic and math.isfinite(size) and abs(value - bound) <= self.form.context.tol * size > 0:
            return size  # the floor, which may take a norm estimate, could only make it easier
        return max(size, self._least_objective_size) if math.isfinite(size) else 1.0

    @cached_property
    def _least_objective_size(self) -> float:
        """An optimum of zero allows no relative error, so below this size the gap is absolute."""
        form = self.form
        if not self.is_conic:
            origin = form.origin()
            image = _nearest(form.h.domain(), form.K.apply(origin.x) if form.primal.top(origin.x) else origin.y)
            reference = abs(form.objective(origin.x)) + abs(form.dual.sum(form.h.value(image)))
            if 0 < reference < math.inf:
                return reference * _ROUNDING / form.context.tol
        natural = math.prod(solution_sizes(form, form.origin()))
        return min(1.0, natural) if self.is_conic else natural * _ROUNDING / form.context.tol

    @cached_property
    def _steps(self) -> tuple[float, float]:
        """Prox steps of the solution's scale, for g and for h."""
        image, dual = solution_sizes(self.form, self.form.origin())
        return image / dual / (self.form.K.norm or 1.0) ** 2, image / dual


def _excludes_zero(piece: _Piece) -> bool:
    return bool(_nearest(piece.dual_domain, np.zeros(piece.span.stop - piece.span.start)).any())
