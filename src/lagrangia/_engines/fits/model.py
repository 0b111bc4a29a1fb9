"""The penalty plus a quadratic model of the losses: which columns take part, and which solver minimizes it."""

import numpy as np

from lagrangia._engines.fits.faces import Accuracy
from lagrangia._engines.fits.gram import Gram
from lagrangia._engines.fits.groups import GroupLasso, minimize_on_groups
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._engines.fits.ridge import RidgeSolver
from lagrangia._engines.fits.sweeps import minimize_by_sweeps
from lagrangia._forms.fit import L1, LOWER, OF_LENGTH, RIDGE, SQUARED, UPPER, Penalty, Samples
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.design import CACHED, STREAMED
from lagrangia._types import Array
from lagrangia.functions._partition import Partition

_NEARLY = 0.8  # columns whose pull reaches this share of their weight are worth having
_SPARE = 0.15  # but no more of them than this share of those that are needed
_FEWEST_NEW = 50
_DESCENT = 0.2  # of the l1 weights per step; following the path keeps the support of a wide fit small
_MOST_COLUMNS = 4000  # of a Gram matrix, which with its factor then takes 256 MB
_MOST_FAILURES = 3  # of the solver for groups
_SMALL = 1e5  # a Gram matrix of all columns that costs less is made at once; choosing among them would cost as much
_WHOLE_GRAM = 20  # and so is, for least squares, one that costs less than this many products...
_PER_STEP = 4  # ...and so many more for each step that has been taken without it
_FRESH, _REUSED = 10.0, 300  # what an entry of new arrays costs, once they are too large for the allocator to reuse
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
        is_tall_quadratic = samples.loss in (SQUARED, *OF_LENGTH) and n < min(m, _MOST_COLUMNS)
        self.steps_to_all = (
            0 if gram < _SMALL else (gram / product - _WHOLE_GRAM) / _PER_STEP if is_tall_quadratic else np.inf
        )
        """Before the Gram matrix of all columns is made."""
        self.follows_path = samples.loss == SQUARED and m < 2 * n

    def with_hessian(self, hessian: Hessian) -> "Model":
        self.hessian, self.gram = hessian, None
        self.rent, self.earlier_rent = 0.0, max(self.rent, self.earlier_rent)
        return self

    @property
    def is_formed(self) -> bool:
        """Whether a Gram matrix or a factor has been made of the present Hessian, which is then worth keeping."""
        return self.gram is not None or (self.ridge is not None and self.ridge.factored is self.hessian)

    def minimum(self, penalty: Penalty, x: Array, pull: Array, accuracy: Accuracy) -> Array:
        """The next x, given the losses' negative gradient `pull` at the present one."""
        table = penalty.table
        if penalty.is_smooth:
            if self.ridge is None or self.ridge.table is not table:
                self.ridge = RidgeSolver(self.samples, table)
            return x + self.ridge.solve(self.hessian, pull - table[RIDGE] * x, accuracy)
        x, pull = x.copy(), pull.copy()
        if self.steps_to_all <= 0 and penalty.groups is None:
            self.whole().minimize(table, x, pull, accuracy)
        else:
            self.steps_to_all -= 1
            self._on_working_set(penalty, x, pull, accuracy)
        return x

    def whole(self) -> Gram:
        """The Gram matrix of all columns."""
        if self.gram is not None and len(self.gram.chosen) == self.samples.X.shape[1]:
            return self.gram
        everything = self.samples.X.all_columns
        return self._cover(everything, self._lacking(everything), len(everything))

    def _chosen(self, scores: Array, least_room: int) -> tuple[np.ndarray, float, bool]:
        """The entries in use and the most promising others, the factor on the l1 weights, and whether many are new."""
        used = int(np.count_nonzero(scores >= 1e300))
        if self.follows_path and self.level > 1:
            self.level = max(1.0, min(self.level, _DESCENT * strongest(scores)))
        level = self.level if self.follows_path else 1.0
        wanted = (scores > _NEARLY * level).nonzero()[0]
        needed = int(np.count_nonzero(scores[wanted] > level))
        room = min(used + max(used, least_room), needed + max(int(_SPARE * needed), least_room))
        is_growing = level > 1 or needed > 1.05 * used + 1
        if len(wanted) > room:
            wanted = np.sort(wanted[np.argpartition(-scores[wanted], room)[:room]])
        return wanted, level, bool(is_growing)

    def _on_working_set(self, penalty: Penalty, x: Array, pull: Array, accuracy: Accuracy) -> None:
        table, groups, scores = penalty.table, penalty.groups, scores_of(penalty, x, pull)
        room = _FEWEST_NEW if groups is None else max(10, 2 * _FEWEST_NEW * groups.count // len(x))
        wanted, level, is_growing = self._chosen(scores, room)
        if not len(wanted):
            return
        if level > 1:
            table = table.copy()
            table[L1] *= level
        if groups is not None:  # their columns come group after group
            wanted = groups.order[np.isin(groups.labels[groups.order], wanted, kind="table")].astype(np.int64)
            gap = max(accuracy.gap, 0.2 * _WHILE_GROWING * is_growing)
            self._on_groups(wanted, groups, table, x, pull, accuracy._replace(gap=gap))
            return
        added = self._lacking(wanted)
        rough = accuracy._replace(forcing=max(accuracy.forcing, _WHILE_GROWING * is_growing))
        accuracy = rough if level > 1 or self.gram is None else accuracy
        if self.gram is None or (len(added) and scores[added].max() > level):
            if self._without_gram(wanted, len(added) / len(wanted), table, x, pull, rough):
                return
            self._cover(wanted, added, len(x))
        assert self.gram is not None
        self.gram.minimize(table, x, pull, accuracy)

    def _without_gram(
        self, wanted: np.ndarray, new_share: float, table: Array, x: Array, pull: Array, accuracy: Accuracy
    ) -> bool:
        """Sweep the columns themselves, unless that has by now cost as much as their Gram matrix would."""
        X, size = self.samples.X, len(wanted)
        product, price = X.costs(wanted, self.hessian.share)
        sweep = (2 if product < CACHED else 4) * product + 10 * size + X.shape[0]
        copying = X.by_rows * (X.cost + (5 if X.dense is None else 10) * product)
        price += STREAMED * size**2 * (_USUAL_SWEEPS + min(size, X.shape[0]) / 40)
        price *= new_share if size <= _MOST_COLUMNS else np.inf
        if size > max(_REUSED, len(self.gram.G) if self.gram else 0):
            price += _FRESH * size**2
        if price <= max(self.rent, self.earlier_rent) + _USUAL_SWEEPS * sweep + copying:
            return False
        most = min((price - self.rent) / sweep, _MOST_SWEEPS)
        self.rent += sweep * minimize_by_sweeps(self.hessian, wanted, table, x, pull, accuracy, most) + copying
        return True

    def _lacking(self, wanted: np.ndarray) -> np.ndarray:
        if self.gram is None:
            return wanted
        lacks = np.ones(self.samples.X.shape[1], bool)
        lacks[self.gram.chosen] = False
        return wanted[lacks[wanted]]

    def _cover(self, wanted: np.ndarray, added: np.ndarray, size: int) -> Gram:
        """Columns that are no longer wanted stay until they are many, since they may be wanted again."""
        if (gram := self.gram) is None or len(added) > 2 * len(gram.chosen):  # too little to keep to be worth a copy
            self.gram = Gram(wanted, self.hessian.rows(wanted, 0))
            return self.gram
        keep = np.full(size, len(gram.chosen) + len(added) <= min(1.5 * len(wanted), _MOST_COLUMNS))
        keep[wanted] = True
        gram.change(keep[gram.chosen], added, self.hessian.rows, min(size, _MOST_COLUMNS))
        return gram

    def _on_groups(
        self, wanted: np.ndarray, groups: Partition, table: Array, x: Array, pull: Array, accuracy: Accuracy
    ) -> None:
        self.has_failed = len(wanted) > _MOST_COLUMNS
        if self.has_failed:
            return
        added = self._lacking(wanted)
        gram = self.gram if self.gram is not None and not len(added) else self._cover(wanted, added, len(x))
        columns = gram.chosen
        starts = np.flatnonzero(np.diff(groups.labels[columns], prepend=-1, append=-1))
        weights, linear = table[L1, columns[starts[:-1]]], gram.matrix @ x[columns] + pull[columns]
        unpenalized = np.sqrt(np.add.reduceat(gram.matrix.diagonal(), starts[:-1]) * accuracy.objective) + 1e-300
        scales = np.where(weights > 0, weights, unpenalized)
        lasso = GroupLasso(np.ascontiguousarray(gram.matrix), linear, starts, weights, scales, table[RIDGE, columns])
        share = max(accuracy.gap, 0.1 * accuracy.forcing**2, 1e-15 * float(np.abs(linear).max() / scales.min()))
        x[columns], solved = minimize_on_groups(lasso, x[columns], share, accuracy.expired)
        self.failures += not solved and not accuracy.expired()
        self.has_failed = self.failures >= _MOST_FAILURES


def scores_of(penalty: Penalty, x: Array, pull: Array) -> Array:
    """For each entry, or each group."""
    if (groups := penalty.groups) is None:
        return _scores(penalty.table, x, pull)
    return _scores(penalty.table.take(groups.leaders, axis=1), groups.lengths(x), groups.lengths(pull))


def strongest(scores: Array) -> float:
    """Among the entries that are zero and have a weight."""
    return float(scores.max(where=scores < 1e300, initial=0.0))


@kernel
def _scores(table: Array, x: Array, pull: Array) -> Array:
    """How hard each entry is pulled from zero, as a multiple of its l1 weight; infinite if it is not zero."""
    scores = np.empty(len(x))
    for j in range(len(x)):
        force = pull[j] if table[UPPER if pull[j] > 0 else LOWER, j] != 0.0 else 0.0
        scores[j] = np.inf if x[j] != 0.0 else min(abs(force) / table[L1, j], 1e300) if force else 0.0
    return scores
