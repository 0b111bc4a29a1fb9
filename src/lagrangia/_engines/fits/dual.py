"""Support vector machines through their dual, whose unknowns a = -slopes belong to the rows:

    minimize  x'diag(ridge) x / 2 - sum (1 + shift) a + sum softness a^2 / 2   over  0 <= a <= cap,

with x = X'(scale a) / ridge. The hinge has its weights as caps, and the squared hinge a softness instead. An intercept
is the multiplier of free'a = 0, in an augmented Lagrangian.

Coordinate descent shuffles and shrinks as LIBLINEAR's does. Once it has cost as much as the Gram matrix of the rows
that may still move, that takes over; and once both have cost as much as Newton's method would, so does that.
"""

import math

import numpy as np

from lagrangia._certify.fit import relative
from lagrangia._engines.fits.gram import Gram
from lagrangia._engines.fits.iteration import AIM, Goal, Iteration, Start
from lagrangia._engines.fits.newton import Newton
from lagrangia._forms.fit import HINGE, LOWER, RIDGE, UPPER, Penalty, Samples
from lagrangia._kernels.casts import uint64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.design import STREAMED, cholesky_cost
from lagrangia._linalg.lines import add_line, dot, line_dot
from lagrangia._types import Array, Indices

_NEWTON_STEPS = {True: 40, False: 6}  # what the hinge and its square usually take
_ITERATIONS = 40  # of conjugate gradients in one of those steps
_CALLS = 4e4  # what such a step costs beside its arithmetic
_EPOCHS = {True: 15, False: 40}  # that square data usually takes; the hinge lets more rows be shrunk away
_FAR, _TRIAL = 0.3, 0.1  # a gap this large after this share of Newton's cost shows that the dual is ill conditioned
_TRIAL_STEPS, _SECOND_TRY = 20, 20  # if Newton is still far after so many steps, the dual gets this many times its cost
_EPOCHS_PER_STEP = 25  # the work between two looks at all rows
_PROGRESS = 1e-4  # or less, if the gap has fallen to this share
_MOST_ROWS = 3000  # of a Gram matrix
_VISIT = 15  # what a visit to a row costs beside its entries


def newton_cost(samples: Samples) -> float:
    product, gram = samples.X.costs(share=0.2 if samples.loss == HINGE else 0.7)
    direction = min(gram + cholesky_cost(samples.X.shape[1]), 2 * _ITERATIONS * product)
    return _NEWTON_STEPS[samples.loss == HINGE] * (direction + 2 * product + _CALLS)


def dual_cost(samples: Samples) -> float:
    """Where it works well. The more rows there are to a column, the flatter the dual."""
    m, n = samples.X.shape
    return _EPOCHS[samples.loss == HINGE] * math.sqrt(max(m / n, 1.0)) * (2 * samples.X.cost + _VISIT * m)


class DualDescent(Iteration):
    engine = "dual-coordinate-descent"
    patience = 6
    is_second_try = False
    """Whether Newton's method has had its turn, and crawled."""

    def __init__(self, samples: Samples, goal: Goal, start: Start) -> None:
        super().__init__(samples, goal)
        X, loss, weight, *_ = samples
        m, n = X.shape
        self.is_all_gram = X.dense is not None and m <= min(n, _MOST_ROWS) and X.T.costs()[1] < 40 * X.cost
        self.rows = X if self.is_all_gram else X.in_rows()
        self.cap = weight if loss == HINGE else np.where(weight > 0, np.inf, 0.0)
        self.softness = np.zeros(m) if loss == HINGE else 0.5 / np.where(weight > 0, weight, np.inf)
        self.a = np.zeros(m) if start.slopes is None else np.clip(-start.slopes, 0.0, self.cap)
        self.intercept, self.seed = start.intercept, 1
        self._prepare()

    def aim(self, goal: Goal) -> None:
        super().aim(goal)
        self.is_prepared, self.spent, self.rent = False, 0.0, 0.0
        self.outlook = math.inf
        """What coordinate descent would still cost at its last rate."""

    def suits(self, penalty: Penalty) -> bool:
        return penalty.is_even_ridge

    def _prepare(self) -> None:
        _, _, _, scale, _, free, has_intercept = self.samples
        self.inverse = 1 / self.penalty.table[RIDGE]
        self.squares = scale**2 * self.rows.T.squares(self.inverse)
        self.stiffness = (0.1 * float(self.squares.sum() / free.dot(free)) or 1.0) if has_intercept else 0.0
        """The augmented Lagrangian's weight, a fair part of a row's own curvature."""
        self.is_prepared = True
        self._measure()

    def _measure(self) -> None:
        X, loss, weight, scale, shift, free, _ = self.samples
        self.x, self.slopes = X.transpose_times(scale * self.a) * self.inverse, -self.a
        self.short = 1 + shift - self.intercept * free - scale * X.times(self.x)
        losses, gap = _gap(loss == HINGE, weight, self.softness, self.a, self.short)
        ridge = dot(self.x, self.x / self.inverse)
        self.objective, self.imbalance = losses + ridge / 2, dot(free, self.a)
        if self.imbalance:
            gap += losses * abs(self.imbalance) / dot(np.abs(free), self.a)
        self.absolute_gap, self.gap = gap, relative(gap, self.objective)

    def step(self) -> Iteration:
        if not self.is_prepared:
            self._prepare()
        (m, _), slope = self.rows.shape, self.short - self.softness * self.a
        unshrunk = _unshrunk(self.a, self.cap, slope)
        size = len(unshrunk)
        price = self.rows.T.costs(unshrunk)[1] + STREAMED * size**2 * (20 + size / 10)
        if self.is_all_gram or (0 < size <= _MOST_ROWS and price < min(self.rent, self.outlook)):
            self._solve_on_gram(np.arange(m) if self.is_all_gram else unshrunk, slope)
            self.spent += price
            self._measure()
        else:
            cost, before = self._descend(unshrunk), self.gap
            self.spent, self.rent = self.spent + cost, self.rent + cost
            self._measure()
            is_falling = self.tol < self.gap < before
            self.outlook = (
                cost * math.log(self.gap / self.tol) / math.log(before / self.gap) if is_falling else math.inf
            )
        self._review(0.0)
        budget = newton_cost(self.samples) * (_TRIAL if self.gap > _FAR else 1.0)
        budget = _SECOND_TRY * newton_cost(self.samples) if self.is_second_try else budget
        if self.gap > self.tol and (self.stalled or self.spent > budget):
            # Far from the optimum, the x of a dual point can be much worse than none.
            start = Start(self.x, self.intercept, self.slopes) if self.gap < 0.1 else Start(np.zeros(len(self.x)))
            is_final = self.is_second_try or self.samples.loss == HINGE or m > len(self.x)
            successor = Newton if is_final else _NewtonOnTrial
            return successor(self.samples._replace(X=self.rows), Goal(self.penalty, self.tol, self.expired), start)
        return self

    def _descend(self, unshrunk: np.ndarray) -> float:
        X, loss, weight, scale, shift, free, _ = self.samples
        enough = max(AIM * self.tol * self.objective, _PROGRESS * min(self.absolute_gap, self.objective))
        visit = 2 * X.cost / len(weight) + _VISIT
        visits, self.intercept, self.seed = _epochs(
            *self.rows.lines, unshrunk, loss == HINGE, weight, scale, shift, free, self.cap, self.softness,
            self.squares, float(self.inverse[0]), self.stiffness, self.a, self.x.copy(), self.intercept,
            self.imbalance, enough, int(min(_EPOCHS_PER_STEP, 1 + 2e8 / X.cost) * len(weight)), self.seed,
        )  # fmt: skip
        return visits * visit

    def _solve_on_gram(self, chosen: np.ndarray, slope: Array) -> None:
        _, _, _, scale, _, free, has_intercept = self.samples
        (m, n), stiffness = self.rows.shape, 10 * self.stiffness
        matrix = self.rows.T.gram(chosen, 0, np.sqrt(self.inverse), np.zeros(n), np.zeros(m))
        matrix *= scale[chosen]
        matrix *= scale[chosen, None]
        if has_intercept:
            matrix += stiffness * np.outer(free[chosen], free[chosen])
        table, gram = np.zeros((4, m)), Gram(chosen, matrix)
        table[RIDGE], table[LOWER], table[UPPER] = self.softness + 1e-300, 0.0, self.cap
        accuracy, imbalance = (
            self._accuracy(AIM * self.tol * 1e-2 / min(self.gap, 1.0))._replace(gap=0.0),
            self.imbalance,
        )
        pull = slope + self.softness * self.a - stiffness * imbalance * free
        for _ in range(10 if has_intercept else 1):
            gram.minimize(table, self.a, pull, accuracy)
            imbalance = dot(free, self.a)
            self.intercept += stiffness * imbalance
            pull -= stiffness * imbalance * free
            if abs(imbalance) <= 0.01 * self.tol * dot(np.abs(free), self.a):
                break


class _NewtonOnTrial(Newton):
    """On wide data with a weak ridge, the rows inside the margin can change by a few per step for hundreds of steps."""

    def step(self) -> Iteration:
        super().step()
        if self.steps < _TRIAL_STEPS or self.gap <= _FAR or not self.penalty.is_even_ridge:
            return self
        goal, start = Goal(self.penalty, self.tol, self.expired), Start(self.x, self.intercept, self.slopes)
        dual = DualDescent(self.samples, goal, start)
        dual.is_second_try = True
        return dual


@kernel
def _row_gap(is_hinge: bool, weight: float, softness: float, a: float, short: float) -> tuple[float, float]:
    """The loss of a row whose margin is `short` of 1, and its Fenchel-Young gap."""
    loss = weight * max(short, 0.0) * (1.0 if is_hinge else short)
    return loss, loss - a * short + softness * a * a / 2


@kernel
def _gap(is_hinge: bool, weight: Array, softness: Array, a: Array, short: Array) -> tuple[float, float]:
    losses = gap = 0.0
    for i in range(len(a)):
        loss, own = _row_gap(is_hinge, weight[i], softness[i], a[i], short[i])
        losses, gap = losses + loss, gap + own
    return losses, gap


@kernel
def _unshrunk(a: Array, cap: Array, slope: Array) -> np.ndarray:
    """The rows that are off their bounds, or held there by less than the worst violation of any."""
    worst, count, rows = 0.0, 0, np.empty(len(a), np.int64)
    for i in range(len(a)):
        worst = max(worst, slope[i] if a[i] < cap[i] else 0.0, -slope[i] if a[i] > 0 else 0.0)
    for i in range(len(a)):
        if (a[i] < cap[i] and slope[i] >= -worst) or (a[i] > 0 and slope[i] <= worst):
            rows[count], count = i, count + 1
    return rows[:count]


@kernel
def _epochs(
    starts: np.ndarray,
    indices: Indices,
    data: Array,
    rows: np.ndarray,
    is_hinge: bool,
    weight: Array,
    scale: Array,
    shift: Array,
    free: Array,
    cap: Array,
    softness: Array,
    squares: Array,
    inverse_ridge: float,
    stiffness: float,
    a: Array,
    x: Array,
    intercept: float,
    imbalance: float,
    enough: float,
    most_visits: int,
    seed: int,
) -> tuple[int, float, int]:
    """Visit the rows in shuffled order until their gap is `enough`. Returns the visits, the intercept and the seed."""
    count, visits, held = len(rows), 0, math.inf
    while visits < most_visits and count:
        for k in range(count - 1, 0, -1):
            seed = (seed * 1103515245 + 12345) & 0x7FFFFFFF
            other = uint64((seed * (k + 1)) >> 31)
            rows[k], rows[other] = rows[other], rows[k]
        gap, worst, kept = 0.0, 0.0, 0
        for k in range(count):
            i = uint64(rows[k])
            short = 1 + shift[i] - free[i] * (intercept + stiffness * imbalance)
            short -= scale[i] * line_dot(indices, data, starts[i], starts[i + uint64(1)], x)
            slope = short - softness[i] * a[i]
            if (a[i] == 0 and slope < -held) or (a[i] == cap[i] and slope > held):
                continue
            rows[kept], kept = i, kept + 1
            curvature = squares[i] + softness[i] + stiffness * free[i] ** 2
            new = min(max(a[i] + slope / (curvature + 1e-300), 0.0), cap[i])
            change = new - a[i]
            if change != 0.0:
                gap += _row_gap(is_hinge, weight[i], softness[i], a[i], short)[1]
                add_line(indices, data, starts[i], starts[i + uint64(1)], change * scale[i] * inverse_ridge, x)
                a[i], imbalance, worst = new, imbalance + change * free[i], max(worst, abs(slope))
        visits, count, held, intercept = visits + count, kept, worst, intercept + stiffness * imbalance
        if gap <= enough:
            break
    return visits, intercept, seed
