"""Rows, and columns, that are multiples of one another."""

import numpy as np
from numpy.typing import NDArray

from lagrangia._kernels.casts import uint32, uint64
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._transforms.presolve.state import (
    MERGE,
    PIVOT,
    ROUNDING,
    SPLIT,
    UNUSED,
    Reduction,
    State,
    log,
    note_conflict,
    tighten,
)
from lagrangia._types import Array, Indices, Mask

_MIXER = np.uint64(0x9E3779B97F4A7C15)  # 2^64 over the golden ratio


def merge_parallel(P: Csc, A: Csc, At: Csc, state: State) -> int:
    """Returns how many rows and columns changed."""
    rows, columns = state.rows, state.columns
    live_rows, live_columns = rows["alive"].copy(), columns["alive"].copy()
    changed = 0
    twin, lead = _twins(At, live_rows, live_columns)
    if twin.max(initial=-1) >= 0:
        changed += _merge_rows(twin, lead, state)
    twin, lead = _twins(A, live_columns & (P.indptr[1:] == P.indptr[:-1]), live_rows)
    if twin.max(initial=-1) >= 0:
        changed += _merge_columns(twin, lead, state)
    return changed


def _twins(M: Csc, wanted: Mask, counted: Mask) -> tuple[Indices, Array]:
    """For each wanted column: the last earlier one parallel to it (or -1), and its first entry.

    Only the entries in the counted rows matter.
    """
    n = len(wanted)
    twin, lead = np.full(n, -1, np.int32), np.empty(n)
    table = np.full(2 << n.bit_length(), -1, np.int32)
    _find_twins(M, wanted, counted, table, np.empty(n, np.uint32), twin, lead)
    return twin, lead


@kernel
def _find_twins(
    M: Csc,
    wanted: Mask,
    counted: Mask,
    table: Indices,
    keys: NDArray[np.uint32],
    twin: Indices,
    lead: Array,
) -> None:
    """The table keeps the latest column for each key, so no column is compared more than twice."""
    indptr, indices, data, _ = M
    last_slot = len(table) - 1
    for j in range(len(wanted)):
        if not wanted[j]:
            continue
        code, inverse = uint64(0), 0.0
        for k in range(uint32(indptr[j]), uint32(indptr[j + 1])):
            if counted[uint32(indices[k])]:
                if inverse == 0.0:
                    lead[j], inverse = data[k], 1.0 / data[k]
                rounded = np.float32(data[k] * inverse).view(np.uint32)
                code = (code ^ (code >> uint64(29)) ^ (uint64(rounded) << uint64(32))) + uint64(indices[k])
                code *= _MIXER
        if inverse == 0.0:
            continue
        keys[j] = code >> uint64(32)
        slot = int(keys[j]) & last_slot
        while table[slot] >= 0 and keys[table[slot]] != keys[j]:
            slot = (slot + 1) & last_slot
        other, table[slot] = table[slot], j
        if other < 0:
            continue

        ratio = lead[j] / lead[other]
        k, end = int(indptr[j]), indptr[j + 1]
        p, other_end = int(indptr[other]), indptr[other + 1]
        while True:
            if k < end and not counted[indices[k]]:
                k += 1
            elif p < other_end and not counted[indices[p]]:
                p += 1
            elif k == end or p == other_end or indices[k] != indices[p]:
                break
            elif abs(data[k] - ratio * data[p]) <= 4e-15 * abs(data[k]):
                k += 1
                p += 1
            else:
                break
        if k == end and p == other_end:
            twin[j] = other


@kernel
def _merge_rows(twin: Indices, lead: Array, state: State) -> int:
    """Give one row of each family the tightest sides, and free the others."""
    rows, _, steps, ledger, tally = state
    book = ledger[0]
    changed = 0
    for i in range(len(rows)):
        earlier, twin[i] = twin[i], i  # behind i, `twin` names the row that stands for the family
        if earlier < 0:
            continue
        # The larger row stays, so that its residual bounds that of the other.
        kept, gone = int(twin[earlier]), i
        if abs(lead[gone]) > abs(lead[kept]):
            kept, gone = gone, kept
        keeper, row, ratio = rows[kept], rows[gone], lead[gone] / lead[kept]
        low, high = row.l / ratio, row.u / ratio
        low, high = min(low, high), max(low, high)
        cancelled = max(keeper.cancelled, row.cancelled / abs(ratio))
        size = cancelled + book.floor / keeper.unit
        over = (low - keeper.u) / (abs(low) + abs(keeper.u) + size)
        under = (keeper.l - high) / (abs(high) + abs(keeper.l) + size)
        if over > ROUNDING or under > ROUNDING:
            excess, weight = (over, 1.0) if over > ROUNDING else (under, -1.0)
            note_conflict(book, excess, kept, weight, gone, -weight / ratio)
            continue
        step = log(steps, book, MERGE, gone, UNUSED)
        step.partner, step.ratio, step.offset = kept, ratio, keeper.shift
        keeper.l, keeper.u = tighten(step, keeper.l, keeper.u, low, high)
        keeper.cancelled = cancelled
        row.alive = False
        keeper.dirty = keeper.loosened = True
        twin[i] = kept
        changed += 1
    tally[Reduction.PARALLEL_ROW.value] += changed
    return changed


@kernel
def _merge_columns(twin: Indices, lead: Array, state: State) -> int:
    """Add up columns whose costs are in proportion too; otherwise fix the dearer one if that is safe."""
    _, columns, steps, ledger, tally = state
    book = ledger[0]
    changed = 0
    for j in range(len(columns)):
        earlier, twin[j] = twin[j], j
        if earlier < 0:
            continue
        kept, gone = j, int(twin[earlier])
        for _ in range(2):
            keeper, column, ratio = columns[kept], columns[gone], lead[gone] / lead[kept]
            comparable = PIVOT <= abs(ratio) * column.unit / keeper.unit <= 1.0 / PIVOT
            if keeper.lb == keeper.ub or column.lb == column.ub or not comparable:
                break
            extra = column.cost - ratio * keeper.cost
            size = abs(column.cost) + column.cost_cancelled + abs(ratio) * keeper.cost_cancelled
            if abs(extra) <= ROUNDING * size:
                step = log(steps, book, SPLIT, UNUSED, gone)
                step.partner, step.ratio = kept, ratio
                step.low, step.high, step.lb, step.ub = keeper.lb, keeper.ub, column.lb, column.ub
                low, high = ratio * column.lb, ratio * column.ub
                low, high = min(low, high), max(low, high)
                keeper.lb += low
                keeper.ub += high
                lost = abs(low) if abs(keeper.lb) < abs(low) else 0.0
                lost = max(lost, abs(high)) if abs(keeper.ub) < abs(high) else lost
                keeper.cancelled = max(max(keeper.cancelled, lost), abs(ratio) * column.cancelled)
                keeper.dirty = keeper.narrowed = True
                column.alive = False
            else:
                # Moving `column` to its cheap end pays if `keeper` can make up for it without limit.
                end = column.lb if extra > 0.0 else column.ub
                room = keeper.ub if extra * ratio > 0.0 else keeper.lb
                if abs(end) == np.inf or abs(room) < np.inf:
                    kept, gone = gone, kept
                    continue
                column.lb = column.ub = end
                column.dirty = True
            twin[j] = kept
            changed += 1
            break
    tally[Reduction.PARALLEL_COLUMN.value] += changed
    return changed
