"""A quadratic model plus a separable penalty, minimized on the columns themselves where a Gram matrix costs too much.

Cyclic coordinate descent, with an Anderson extrapolation that is kept only if it lowers the model.
"""

import numpy as np

from lagrangia._engines.fits.faces import Accuracy, allowed_slope, coordinate_minimum
from lagrangia._engines.fits.hessian import Hessian
from lagrangia._forms.fit import L1, LOWER, RIDGE, UPPER
from lagrangia._kernels.casts import uint32, uint64
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.lines import line_dot
from lagrangia._types import Array, Indices

_MEMORY = 5  # sweeps between extrapolations


def minimize_by_sweeps(
    hessian: Hessian, chosen: np.ndarray, table: Array, all_x: Array, all_pull: Array, accuracy: Accuracy, most: float
) -> int:
    """Move the chosen entries of x by about `most` sweeps at most, and return how many it took."""
    from scipy.linalg.lapack import dposv

    columns, size, weights = hessian.X.columns(chosen), len(chosen), hessian.weights
    table, start, pull = table.take(chosen, axis=1), all_x[chosen], all_pull[chosen]
    means, diagonal = hessian.means[chosen], hessian.diagonal[chosen]
    damping = np.zeros(size) if hessian.damping is None else hessian.damping[chosen]
    inverse = 1 / np.where(weights > 0, weights, np.inf)
    # A row for each sweep: x, and then weights X (x - start).
    history = np.zeros((_MEMORY + 1, size + len(weights)))
    history[0, :size] = start

    def value(point: Array) -> float:
        x, image = point[:size], point[size:]
        step = x - start
        curved = (inverse * image).dot(image) - means.dot(step) ** 2 + (damping * step).dot(step)
        ridge = (table[RIDGE] * step).dot(x + start)
        return float((curved + ridge) / 2 - pull.dot(step) + table[L1].dot(np.abs(x) - np.abs(start)))

    sweeps, enough = 0, 0.0
    while True:
        taken, enough = _sweeps(
            *columns, weights, means, diagonal, damping, table, start, pull, history, *accuracy[:3], enough
        )
        sweeps, last = sweeps + taken, history[taken]
        if not enough or sweeps >= most or accuracy.expired():
            all_x[chosen] = last[:size]
            return sweeps
        steps = history[1:, :size] - history[:-1, :size]
        _, shares, failed = dposv((steps * diagonal) @ steps.T, np.ones(_MEMORY))
        if not failed:
            far = (shares / shares.sum()) @ history[1:]
            _put_back(*columns, weights, table, last, far)
            last = far if value(far) < value(last) else last
        history[0] = last


@kernel(borrows=True)
def _add_weighted(
    indices: Indices, data: Array, start: int, end: int, factor: float, weights: Array, out: Array
) -> None:
    if end - start == len(out):
        for i in range(uint64(len(out))):
            out[i] += factor * weights[i] * data[uint64(start) + i]
    else:
        for k in range(uint64(start), uint64(end)):
            place = uint32(indices[k])
            out[place] += factor * weights[place] * data[k]


@kernel
def _put_back(
    starts: np.ndarray,
    ends: np.ndarray,
    indices: Indices,
    data: Array,
    weights: Array,
    table: Array,
    last: Array,
    far: Array,
) -> None:
    """Where the extrapolated point has crossed zero or a bound, move it back there."""
    image = far[len(starts) :]
    for k in range(len(starts)):
        new = 0.0 if table[L1, k] > 0 and far[k] * last[k] <= 0 else far[k]
        new = min(max(new, table[LOWER, k]), table[UPPER, k])
        if new != far[k]:
            _add_weighted(indices, data, starts[k], ends[k], new - far[k], weights, image)
            far[k] = new


@kernel
def _sweeps(
    starts: np.ndarray,
    ends: np.ndarray,
    indices: Indices,
    data: Array,
    weights: Array,
    means: Array,
    diagonal: Array,
    damping: Array,
    table: Array,
    start: Array,
    pull: Array,
    history: Array,
    gap: float,
    objective: float,
    forcing: float,
    enough: float,
) -> tuple[int, float]:
    """Fill `history` from its first row. Returns the sweeps taken and, if more are needed, the next `enough`."""
    size, along, allowed = len(start), 0.0, np.empty(len(start))
    for k in range(size):
        along += means[k] * (history[0, k] - start[k])
        allowed[k] = allowed_slope(table[L1, k], table[RIDGE, k], diagonal[k], gap, objective, size)
    for sweep in range(1, len(history)):
        x, worst = history[sweep], 0.0
        for i in range(len(x)):
            x[i] = history[sweep - 1, i]
        image = x[size:]
        for k in range(size):
            force = pull[k] + means[k] * along - damping[k] * (x[k] - start[k])
            force -= line_dot(indices, data, starts[k], ends[k], image)
            new = coordinate_minimum(x[k], force, diagonal[k], table[L1, k], table[RIDGE, k])
            new = min(max(new, table[LOWER, k]), table[UPPER, k])
            change = new - x[k]
            if change != 0.0:
                _add_weighted(indices, data, starts[k], ends[k], change, weights, image)
                x[k], along = new, along + means[k] * change
                worst = max(worst, abs(change) * (diagonal[k] + table[RIDGE, k]) / allowed[k])
        if enough == 0:
            enough = max(1.0, forcing * worst)
        if not worst > enough:
            return sweep, 0.0
    return len(history) - 1, enough
