"""Sharing the panels of a factorization among threads.

Every panel is summed up by one thread, in an order that the pattern fixes, so the number of threads changes no digit.
Small subtrees are tasks of their own. The panels above them go one by one, and overlap in time: each takes in its
finished donors while the latest one is still under way.
"""

from functools import partial

import numpy as np

from lagrangia._kernels.casts import int64, uint32
from lagrangia._kernels.flags import increment
from lagrangia._kernels.jit import kernel
from lagrangia._kernels.threads import parallel_map, thread_count
from lagrangia._linalg.factors import Factors, Scratch, scratch_for
from lagrangia._linalg.graph import Unsigned, sorted_by
from lagrangia._linalg.simplicial import Mending
from lagrangia._linalg.supernodal import factor_panel
from lagrangia._types import Array

_FLOPS_PER_ROUND = 5e9  # then Python gets its turn, and with it Ctrl-C
_FLOPS_PER_THREAD = 2e7  # less does not repay waking one
_FLOPS_PER_ENTRY = 60  # what storing an entry is worth
_SUBTREES = 64  # a task is at most this fraction of the work, unless it is one panel


class Schedule:
    """Task t is panels[bounds[t]:bounds[t + 1]]. The tasks are cut into rounds, of a fraction of a second each."""

    def __init__(self, factors: Factors, threads: int = 0, flops_per_round: float = _FLOPS_PER_ROUND) -> None:
        """By default it takes as many threads as the work repays."""
        self.factors = factors
        self.panels, self.bounds, flops = _tasks(factors, flops_per_round)
        done = np.cumsum(flops)
        self.ends = [*(np.flatnonzero(np.diff(done // flops_per_round)) + 1).tolist(), len(flops)]
        helpers = (threads or min(thread_count(), int(done[-1] / _FLOPS_PER_THREAD))) - 1
        self.scratch = [factors.scratch, *(scratch_for(factors.start, factors.first) for _ in range(helpers))]

    def factor(self, values: Array, signs: Array, mending: Mending) -> int:
        """To follow `factor_columns`. Returns the number of pivots that were mended."""
        factors, mended, begin = self.factors, 0, 0
        factors.done[:] = 0
        for end in self.ends:
            factors.done[-1], begin = begin, end
            job = partial(_take_tasks, factors, values, signs, mending, self.panels, self.bounds[: end + 1])
            mended += sum(parallel_map(job, self.scratch))
        return mended


@kernel(borrows=True)
def _take_tasks(
    factors: Factors,
    values: Array,
    signs: Array,
    mending: Mending,
    panels: Unsigned,
    bounds: Unsigned,
    scratch: Scratch,
) -> int:
    """Tasks are taken in their order, so whatever a thread waits for is in the hands of one that runs."""
    mended, task = 0, increment(factors.done, len(panels))
    while task < len(bounds) - 1:
        for position in range(bounds[task], bounds[task + 1]):
            mended += factor_panel(factors, scratch, values, signs, mending, int64(panels[position]))
        task = increment(factors.done, len(panels))
    return mended


@kernel
def _tasks(factors: Factors, most: float) -> tuple[Unsigned, Unsigned, Array]:
    """The panels, the bounds of the tasks, and the flops of each."""
    start, first, plan = factors.start, factors.first, factors.plan
    singles, count = int64(first[0]), len(first) - 1
    own, subtree, parent = np.zeros(count), np.zeros(count + 1), np.empty(count, uint32)
    for s in range(count):
        b, width, parent[s] = singles + s, float(first[s + 1] - first[s]), count
        own[s] = width * (width + _FLOPS_PER_ENTRY) * (width / 3 + start[b + 1] - start[b])
        for t in range(plan.updates[b], plan.updates[b + 1]):
            donor = plan.donors[t] - singles
            rows = float(start[plan.donors[t] + 1] - plan.places[t])
            depth = 1.0 if donor < 0 else float(first[donor + 1] - first[donor])
            own[s] += 2 * rows * (rows if rows < width else width) * depth
            if donor >= 0 and parent[donor] == count:
                parent[donor] = s
    for s in range(count):
        subtree[s] += own[s]
        subtree[parent[s]] += subtree[s]

    # A subtree is named after its root, and a panel above the subtrees gets a name beyond all of those.
    limit = subtree[count] / _SUBTREES if subtree[count] < _SUBTREES * most else most
    name, numbers = np.empty(count, uint32), np.empty(count, uint32)
    for s in range(count - 1, -1, -1):
        above, numbers[s] = parent[s], s
        if subtree[s] > limit:
            name[s] = count + s
        else:
            name[s] = name[above] if above < count and subtree[above] <= limit else s
    panels, bounds, flops, tasks = sorted_by(name, numbers), np.zeros(count + 1, uint32), np.zeros(count), 0
    for position in range(count):
        flops[tasks] += own[panels[position]]
        if position + 1 == count or name[panels[position + 1]] != name[panels[position]]:
            tasks += 1
            bounds[tasks] = position + 1
    return panels, bounds[: tasks + 1], flops[:tasks]
