"""The decentralized entry points."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from lagrangia import _checks
from lagrangia._certify.consensus import ConsensusJudge
from lagrangia._errors import InputError
from lagrangia._forms.form import Block, Form
from lagrangia._kernels.clock import now
from lagrangia._kernels.threads import using_threads
from lagrangia._model.layout import Layout
from lagrangia._model.probes import probe
from lagrangia._mpi import Team
from lagrangia._solver.options import options_of
from lagrangia._solver.result import Result
from lagrangia._solver.solve import Solve
from lagrangia._solver.table import Kind
from lagrangia._solver.turns import Case, Kept
from lagrangia._types import Array
from lagrangia.decentralized._network import Network
from lagrangia.decentralized._null_space import SOLVERS, Solver, iterate
from lagrangia.decentralized._objectives import MeanOfAgents, local_functions
from lagrangia.decentralized._runs import AgentRun, ApdRun, AqpRun, ExtraRun


@dataclass(frozen=True, eq=False, repr=False)
class Consensus(Result):
    """A result whose `x` is the agents' mean. The counts are per agent, and cover this call only."""

    local: Array
    """A row for each agent of this process."""
    gradients: int
    rounds: int
    """Exchanges with the neighbours."""
    global_sums: int

    def _summary(self) -> list[tuple[str, Any]]:
        work = f"{self.gradients} gradients, {self.rounds} neighbour rounds, {self.global_sums} global sums"
        return [*super()._summary(), ("work", work)]


def solve(
    objective: Any,
    graph: Any,
    method: Literal["apd", "extra", "aqp"] = "apd",
    *,
    inner: Solver = "pcg",
    restart: bool = True,
    x0: Any = None,
    comm: Any = None,
    agents: Any = None,
    **options: Any,
) -> Consensus:
    """Minimize the mean of the agents' smooth functions, with the options of `lagrangia.solve`.

    Args:
        objective: `LeastSquares`, `Logistic`, or a list with a smooth `Function` for each agent.
        graph: pairs of agents, a sparse adjacency matrix or Laplacian, or a NetworkX graph. It must be connected.
        inner: how "apd" solves its linear systems.
        restart: False gives Algorithm 7 as published.
        x0: one starting point, or a row for each agent; needed if the functions do not tell the length of x.
        comm: an mpi4py communicator. Each rank then passes the whole graph, and the functions of its own agents.
        agents: the numbers of this rank's agents; by default consecutive, in the order of the ranks.
    """
    with contextlib.nullcontext() if comm is None else Team(comm) as team:
        _checks.choice("method", method, "apd", "extra", "aqp")
        _checks.choice("inner", inner, *SOLVERS)
        _checks.choice("restart", restart, True, False)
        started, checked, local = now(), options_of(options), local_functions(objective)
        if checked.vertex:
            raise InputError("vertex=True needs a linear program")
        if checked.warm_start is not None:
            raise InputError("a decentralized run starts from x0, and takes no warm_start")
        network = Network(graph, local.count, agents, team)
        rows = _first_rows(x0, local.count, local.size, network)
        for own in objective if isinstance(objective, Sequence) else ():
            probe(own, rows.shape[1])
        if team:
            team.agree(method=method, inner=inner, restart=restart, tol=checked.tol, max_iter=checked.max_iter)
        f = MeanOfAgents(local, (rows.shape[0], rows.shape[1]), network.size)
        form = Form([Block(rows.size, f=f)], [], [], checked.context(started, primal=network.uncounted))
        judge, runs = ConsensusJudge(form, f.shape, network.size), list[AgentRun]()

        def rule(case: Case) -> AgentRun:
            given = form, local, network, rows if case.start is None else case.start.x.reshape(rows.shape)
            runs.append(
                ApdRun(*given, inner, restart)
                if method == "apd"
                else (ExtraRun if method == "extra" else AqpRun)(*given)
            )
            return runs[-1]

        kind = Kind(lambda _: judge, {rule: f"{method}, {inner=}, {restart=}, graph {network.digest}"})
        with using_threads(checked.threads):
            found = Solve(form, Layout((slice(0, rows.size), rows.shape)), checked, started, Kept(), kind).result(None)
        common = judge.mean(found.x)
        fields: dict[str, Any] = vars(found) | {"x": common, "z": np.zeros(len(common))}
        return Consensus(
            **fields,
            local=found.x,
            gradients=runs[0].evaluations if runs else 0,
            rounds=network.rounds,
            global_sums=network.space.count,
        )


def _first_rows(x0: Any, count: int, size: int | None, network: Network) -> Array:
    start = _checks.array("x0", 0.0 if x0 is None else x0)
    own = size or (start.shape[-1] if start.ndim else 0)
    length = int(network.uncounted.largest(own)[0])
    if length == 0:
        raise InputError("the functions do not tell the length of x; pass x0")
    if own not in (0, length) or start.shape not in ((), (length,), (count, length)):
        raise InputError(f"x has {length} entries for some agents, which does not fit x0 or the data here")
    return np.broadcast_to(start, (count, length)).copy()


class LinearSolve(NamedTuple):
    v: Array
    steps: int
    converged: bool


def solve_laplacian(
    graph: Any,
    epsilon: float,
    s: Any,
    solver: Solver = "pcg",
    *,
    null_space: bool = True,
    tol: float = 1e-6,
    max_iter: int = 100_000,
) -> LinearSolve:
    """Solve (epsilon I + Laplacian) v = s, where s has an entry or a row for each agent, to a relative residual.

    With `null_space`, the mean is solved for apart, and the steps do not grow as epsilon falls.
    """
    _checks.choice("solver", solver, *SOLVERS)
    given, epsilon = np.atleast_1d(_checks.array("s", s)), _checks.number("epsilon", epsilon, above=0)
    network, rows = Network(graph, len(given), None, None), given.reshape(len(given), -1)
    mean = rows.mean(axis=0) if null_space else 0.0
    atol, limit = (
        _checks.number("tol", tol, above=0) * float(np.linalg.norm(rows)),
        _checks.count("max_iter", max_iter),
    )
    v, steps = iterate(network, solver, epsilon, rows - mean, atol=atol, max_steps=limit, null_space=null_space)
    return LinearSolve((v + mean / epsilon).reshape(given.shape), steps, steps < limit)
