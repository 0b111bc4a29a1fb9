"""The penalty plus a quadratic model of the losses: which columns take part, and which solver minimizes it."""

from collections.abc import Callable

import numpy as np

from lagrangia._engines.fits.faces import Accuracy, Gram
from lagrangia._engines.fits.groups import GroupLasso, minimize_on_groups
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.ridge import RidgeSolver
from lagrangia._engines.fits.sweeps import minimize_by_sweeps
from lagrangia._forms.fit import L1, LOWER, RIDGE, SQUARED, UPPER, Penalty, Samples
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.design import STREAMED
from lagrangia._types import Array

_NEARLY = 0.8  # columns whose pull reaches this share of their weight are worth having
_FEWEST_NEW = 50
_DESCENT = 0.2  # of the l1 weights per step; following the path keeps the support of a wide fit small
_MOST_COLUMNS = 4000  # of a Gram matrix, which with its factor then takes 256 MB
_MOST_FAILURES = 3  # of the solver for groups
_SMALL = 1e5  # a Gram matrix of all columns that costs less is made at once; choosing among them would cost as much
_WHOLE_GRAM = 20  # and so is, for least squares, one that costs less than this many products
_USUAL_SWEEPS, _MOST_SWEEPS = 12, 500
_WHILE_GROWING = 0.05  # the forcing term while the working set still lacks many columns


class Model:
    def __init__(self, samples: Samples, hessian: Hessian) -> None:
        self.samples, self.hessian = samples, hessian
        self.gram: Gram | None = None
        self.ridge: RidgeSolver | None = None
        self.rent = 0.0
        """What sweeps have cost on this Hessian; a Gram matrix is made once it costs no more."""
        self.earlier_rent, self.level, self.has_failed = 0.0, np.inf, False
        self.failures = 0
        (m, n), (product, gram) = samples.X.shape, samples.X.costs()
        self.takes_all = gram < _SMALL or (samples.loss == SQUARED and gram < _WHOLE_GRAM * product and n < m)
        self.follows_path = samples.loss == SQUARED and m < 2 * n

    def replace(self, hessian: Hessian) -> None:
        self.hessian, self.gram = hessian, None
        self.rent, self.earlier_rent = 0.0, max(self.rent, self.earlier_rent)

    @property
    def is_formed(self) -> bool:
        """Whether a Gram matrix or a factor has been made of the present Hessian, which is then worth keeping."""
        return self.gram is not None or (self.ridge is not None and self.ridge.factored is self.hessian)

    def minimum(
        self, penalty: Penalty, x: Array, pull: Array, accuracy: Accuracy, expired: Callable[[], bool]
    ) -> Array:
        """The next x, given the losses' negative gradient `pull` at the present one."""
        table = penalty.table
        if penalty.is_smooth:
            if self.ridge is None or self.ridge.table is not table:
                self.ridge = RidgeSolver(self.samples, table)
            return x + self.ridge.solve(self.hessian, pull - table[RIDGE] * x, accuracy.forcing, expired)
        x, pull = x.copy(), pull.copy()
        if penalty.groups is not None:
            self._on_groups(penalty, x, pull, accuracy, expired)
        elif self.takes_all:
            if self.gram is None:
                self.gram = Gram(everything := np.arange(len(x)), self.hessian.rows(everything, 0))
            self.gram.minimize(table, x, pull, accuracy, expired)
        else:
            self._on_working_set(table, x, pull, accuracy, expired)
        return x

    def _chosen(self, scores: Array, least_room: int) -> tuple[np.ndarray, float, bool]:
        """The entries in use and the most promising others, the factor on the l1 weights, and whether many are new."""
        used, top = _census(scores)
        if self.follows_path:
            self.level = max(1.0, min(self.level, _DESCENT * top if top < 1e300 else 1.0))
        level = self.level if self.follows_path else 1.0
        wanted, room = (scores > _NEARLY * level).nonzero()[0], used + max(used, least_room)
        is_growing = level > 1 or np.count_nonzero(scores[wanted] > 1) > 1.05 * used + 1
        if len(wanted) > room:
            wanted = np.sort(wanted[np.argsort(-scores[wanted], kind="stable")[:room]])
        return wanted, level, bool(is_growing)

    def _on_working_set(
        self, table: Array, x: Array, pull: Array, accuracy: Accuracy, expired: Callable[[], bool]
    ) -> None:
        X, scores = self.samples.X, pull_scores(table, x, pull)
        wanted, level, is_growing = self._chosen(scores, _FEWEST_NEW)
        if not len(wanted):
            return
        if level > 1:
            table = table.copy()
            table[L1] *= level
        if is_growing and (level > 1 or self.gram is None):
            accuracy = accuracy._replace(forcing=max(accuracy.forcing, _WHILE_GROWING))
        added = self._lacking(wanted)
        if self.gram is None or (len(added) and scores[added].max() > level):
            product, price = X.costs(wanted, self.hessian.share)
            sweep, size = 2 * product + 10 * len(wanted) + X.shape[0], len(wanted)
            price += STREAMED * size**2 * (_USUAL_SWEEPS + min(size, X.shape[0]) / 20)
            price *= len(added) / size if size <= _MOST_COLUMNS else np.inf
            copying = X.by_rows * (X.cost + 5 * product)
            if price > max(self.rent, self.earlier_rent) + _USUAL_SWEEPS * sweep + copying:
                most = min((price - self.rent) / sweep, _MOST_SWEEPS)
                accuracy = accuracy._replace(forcing=max(accuracy.forcing, _WHILE_GROWING * is_growing))
                sweeps = minimize_by_sweeps(self.hessian, wanted, table, x, pull, accuracy, most, expired)
                self.rent += sweeps * sweep + copying
                return
            self._cover(wanted, added, len(x))
        assert self.gram is not None
        self.gram.minimize(table, x, pull, accuracy, expired)

    def _lacking(self, wanted: np.ndarray) -> np.ndarray:
        if self.gram is None:
            return wanted
        lacks = np.ones(self.samples.X.shape[1], bool)
        lacks[self.gram.chosen] = False
        return wanted[lacks[wanted]]

    def _cover(self, wanted: np.ndarray, added: np.ndarray, size: int) -> Gram:
        """Columns that are no longer wanted stay until they are many, since they may be wanted again."""
        gram = self.gram or Gram(added[:0], np.zeros((0, 0)))
        keep = np.full(size, len(gram.chosen) + len(added) <= min(1.5 * len(wanted), _MOST_COLUMNS))
        keep[wanted] = True
        self.gram = gram.changed(keep[gram.chosen], added, self.hessian.rows)
        return self.gram

    def _on_groups(
        self, penalty: Penalty, x: Array, pull: Array, accuracy: Accuracy, expired: Callable[[], bool]
    ) -> None:
        """Accelerated proximal gradients on the Gram matrix, whose columns come group after group."""
        table, groups = penalty.table, penalty.groups
        assert groups is not None
        scores = np.where(groups.lengths(x) > 0, np.inf, groups.lengths(pull) / table[L1, groups.leaders])
        chosen, level, is_growing = self._chosen(scores, max(10, 2 * _FEWEST_NEW * groups.count // len(x)))
        marked = np.zeros(groups.count, bool)
        marked[chosen] = True
        wanted = groups.order[marked[groups.labels[groups.order]]].astype(np.int64)
        self.has_failed = len(wanted) > _MOST_COLUMNS
        if self.has_failed or not len(wanted):
            return
        added = self._lacking(wanted)
        gram = self.gram if self.gram is not None and not len(added) else self._cover(wanted, added, len(x))
        columns = gram.chosen
        starts = np.flatnonzero(np.diff(groups.labels[columns], prepend=-1, append=-1))
        weights, linear = level * table[L1, columns[starts[:-1]]], gram.matrix @ x[columns] + pull[columns]
        lasso = GroupLasso(gram.matrix, linear, starts, weights, table[RIDGE, columns])
        share = max(accuracy.gap, 0.1 * accuracy.forcing**2, 0.2 * _WHILE_GROWING * is_growing)
        rounding = 1e-15 * float(np.abs(linear).max() / weights.min())
        x[columns], solved = minimize_on_groups(lasso, x[columns], max(share, rounding), expired)
        self.failures += not solved and not expired()
        self.has_failed = self.failures >= _MOST_FAILURES


@kernel
def pull_scores(table: Array, x: Array, pull: Array) -> Array:
    """How hard each entry is pulled from zero, as a multiple of its l1 weight; infinite if it is not zero."""
    scores = np.empty(len(x))
    for j in range(len(x)):
        force = pull[j] if table[UPPER if pull[j] > 0 else LOWER, j] != 0.0 else 0.0
        scores[j] = np.inf if x[j] != 0.0 else min(abs(force) / table[L1, j], 1e300) if force else 0.0
    return scores


@kernel
def _census(scores: Array) -> tuple[int, float]:
    """How many scores are infinite, and the largest of the others."""
    used, top = 0, 0.0
    for score in scores:
        used += score == np.inf
        top = score if top < score < np.inf else top
    return used, top
