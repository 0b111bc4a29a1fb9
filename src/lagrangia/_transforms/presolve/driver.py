"""Run the stages of presolve, and decide whether their result is worth a copy of the data."""

import numpy as np

from lagrangia._forms.program import Program
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.units import natural_scales
from lagrangia._transforms.presolve.aggregation import aggregate
from lagrangia._transforms.presolve.extract import combined, rewritten, submatrix
from lagrangia._transforms.presolve.presolved import Presolved, restore_direction, restore_ray
from lagrangia._transforms.presolve.screen import candidate_share
from lagrangia._transforms.presolve.stage import FEWEST_SUBSTITUTIONS, Stage, simplify, substitute
from lagrangia._transforms.presolve.state import Reduction, State
from lagrangia._types import Array, Indices

MOST_STAGES = 5
AGGREGATED_FROM = 20_000  # nonzeros; a smaller program is solved before another stage has paid
LARGE = 2_000_000  # nonzeros from which only one copy of the matrix may exist at a time
LEAST_GAIN, LEAST_GAIN_IF_LARGE = 0.01, 0.1  # share of the rows or of the columns that has to go

_NAMES = [reduction.name.lower().replace("_", " ") for reduction in Reduction]


def presolve(program: Program, aggregated_from: int = AGGREGATED_FROM) -> Presolved | None:
    """None if too little can be removed and no ray turned up."""
    if (program.l > program.u).any() or (program.lb > program.ub).any():
        return None  # no ray in y expresses this
    large = program.A.nnz >= LARGE
    if large and candidate_share(program) < LEAST_GAIN_IF_LARGE / 2:
        return None
    program = program._replace(A=_without_zeros(program.A))
    tally = np.zeros(len(Reduction), np.int64)
    units = natural_scales(program.A)
    state, unaggregated = State.of(program, tally, units), program.A.nnz >= aggregated_from
    stages: list[Stage] = []
    infeasibility = direction = None
    while True:
        At = program.A.transposed()
        simplify(program, At, state, search=not large)
        if infeasibility is None:
            infeasibility = _infeasibility(stages, program, state)
        if direction is None:
            direction = _direction(stages, program, state)
        last = large or infeasibility is not None or len(stages) + 1 == MOST_STAGES
        hosts = aggregated = None
        if not last and not (unaggregated and len(stages) > 1):  # two stages of doubletons at most come first
            hosts = substitute(program, At, state)
        if not last and hosts is None and unaggregated:
            aggregated, unaggregated = aggregate(program.P, At, state), False
        rows, columns = _remaining(state)

        if hosts is not None:
            log, matrix = None, combined(At, rows, columns, *hosts)
        elif aggregated is not None:
            log, starts, ends = aggregated
            matrix = rewritten(Csc(starts, log.indices, log.data, At.rows), ends, rows, columns)
        else:
            m, n = program.A.shape
            gain = max((m - len(rows)) / max(m, 1), (n - len(columns)) / max(n, 1))
            if stages and gain == 0.0:
                break
            if not stages and gain < (LEAST_GAIN_IF_LARGE if large else LEAST_GAIN):
                if infeasibility is None and direction is None:
                    return None
                unchanged = _unfinished(program, State.of(program, tally, units), 0)
                return Presolved(program, [unchanged], infeasibility, direction, {})
            del At  # this and the state make way for the copy
            stages.append(Stage.of(program, state, rows, columns, state.ledger["steps"][0]))
            reduced = _reduced(program, state, rows, columns)
            del state
            program = reduced._replace(A=submatrix(program.A, rows, columns))
            break
        stages.append(Stage.of(program, state, rows, columns, state.ledger["steps"][0], log))
        program = _reduced(program, state, rows, columns)._replace(A=matrix)
        if log is not None and len(log.steps) < FEWEST_SUBSTITUTIONS * len(rows):
            break
        state = _next_state(program, state, rows, columns)
    counts = {name: count for name, count in zip(_NAMES, tally.tolist(), strict=True) if count}
    return Presolved(program, stages, infeasibility, direction, counts)


def _without_zeros(A: Csc) -> Csc:
    if A.data.all():
        return A
    matrix = A.to_scipy().copy()
    matrix.eliminate_zeros()
    return Csc.from_scipy(matrix)


def _remaining(state: State) -> tuple[Indices, Indices]:
    rows = state.rows
    binding = rows["alive"] & ((rows["l"] > -np.inf) | (rows["u"] < np.inf))
    return binding.nonzero()[0].astype(np.int32), state.columns["alive"].nonzero()[0].astype(np.int32)


def _reduced(program: Program, state: State, rows: Indices, columns: Indices) -> Program:
    """What is left of the program, but for A, which the caller replaces."""
    l, u = state.rows["l"][rows], state.rows["u"][rows]
    q, lb, ub = (state.columns[name][columns] for name in ("cost", "lb", "ub"))
    P = submatrix(program.P, columns, columns)
    return Program(P, q, program.A, l, u, lb, ub, float(state.ledger["constant"][0]))


def _next_state(program: Program, state: State, rows: Indices, columns: Indices) -> State:
    """A fresh state that remembers how much rounding its numbers carry."""
    fresh = State.of(program, state.tally, (state.rows["unit"][rows], state.columns["unit"][columns]))
    for name in "floor", "cost_floor":
        fresh.ledger[name] = state.ledger[name]
    fresh.rows["cancelled"] = state.rows["cancelled"][rows]
    for name in "cancelled", "cost_cancelled":
        fresh.columns[name] = state.columns[name][columns]
    return fresh


def _unfinished(program: Program, state: State, length: int) -> Stage:
    """The first steps of a stage, with rows and columns numbered as before them."""
    m, n = program.A.shape
    return Stage.of(program, state, np.arange(m, dtype=np.int32), np.arange(n, dtype=np.int32), length)


def _infeasibility(stages: list[Stage], program: Program, state: State) -> Array | None:
    book = state.ledger[0]
    if book["violation"] == 0.0:
        return None
    y = np.zeros(program.A.rows)
    y[book["partner"]] = book["partner_weight"]
    y[book["row"]] = book["weight"]
    return restore_ray([*stages, _unfinished(program, state, book["ray_steps"])], y)


def _direction(stages: list[Stage], program: Program, state: State) -> Array | None:
    book = state.ledger[0]
    if book["sign"] == 0.0:
        return None
    x = np.zeros(program.A.columns)
    x[book["column"]] = book["sign"]
    return restore_direction([*stages, _unfinished(program, state, book["direction_steps"])], x)
