"""`lagrangia solve --distributed`: rank 0 reads the file, deals out the shares, and has the last word."""

import dataclasses
import sys
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

import lagrangia as lg
from lagrangia._api.warm_start import starting_point
from lagrangia._forms.form import Point
from lagrangia._forms.program import Program, ProgramForm
from lagrangia._kernels.csc import Csc
from lagrangia._model.problem import form_of, layout_of, program_problem
from lagrangia._mpi import RankError, Team
from lagrangia._plan.table import judge_for

_ATTEMPTS = 4


def solve_on_ranks(
    load: Callable[[], tuple[lg.Problem, Any]], settings: dict[str, Any]
) -> tuple[lg.Problem, lg.Result]:
    """Returns on rank 0 only; the others exit in silence, so that there is one report and one exit status."""
    team = Team(None)
    try:
        with team:
            problem, start = load() if team.rank == 0 else (None, None)
            split, share, start = team.deal(problem and _shares(problem, start, team.size))
        whole = _judged(problem, program_problem(share), start, split, settings)
    except (lg.InputError, RankError, KeyboardInterrupt):
        if team.rank == 0:
            raise
    if team.rank != 0 or problem is None or whole is None:
        sys.exit(0)
    return problem, whole


def _shares(problem: lg.Problem, start: Any, count: int) -> list[tuple[str, Program, Any]]:
    """By columns, unless P couples them or the rows are more: the ranks then exchange the shorter vector."""
    form = form_of(problem)
    assert isinstance(form, ProgramForm)
    p, point = form.program, starting_point(start, form, layout_of(problem))
    P, A = p.P.to_scipy(), p.A.to_scipy()
    by_rows = form.m > form.n or P.nnz > np.count_nonzero(P.diagonal())
    A = A.tocsr() if by_rows else A
    effort = A.indptr + np.arange(len(A.indptr))
    cuts, shares = np.searchsorted(effort, np.linspace(0, effort[-1], count + 1)), []
    for rank, own in enumerate(map(slice, cuts, cuts[1:])):
        if by_rows:
            share = p._replace(A=Csc.from_scipy(A[own]), l=p.l[own], u=p.u[own])
            shares.append(("rows", share, point and (point.x, point.y[own])))
        else:
            matrices = Csc.from_scipy(P[own, own]), p.q[own], Csc.from_scipy(A[:, own])
            share = Program(*matrices, p.l, p.u, p.lb[own], p.ub[own], 0.0 if rank else p.constant)
            shares.append(("columns", share, point and (point.x[own], point.y)))
    return shares


def _judged(
    problem: lg.Problem | None,
    share: lg.Problem,
    start: Any,
    split: Literal["columns", "rows"],
    settings: dict[str, Any],
) -> lg.Result | None:
    """The ranks go on until their point passes the same test as one process's would."""
    own, iterations, seconds = dict(settings), 0, 0.0
    for _ in range(_ATTEMPTS):
        start = result = lg.distributed.solve(share, split=split, warm_start=start, **own)
        iterations = result.iterations + (0 if own["checkpoint"] else iterations)
        seconds += result.seconds
        with Team(None) as team:
            parts = team.collect((result.x, result.y, result.certificate))
            whole = _assembled(problem, result, parts, split, settings["tol"]) if problem else None
            again = team.gather(whole is not None and whole.status != result.status)[0]
        if not again:
            break
        own["tol"] /= 10
        if own["time_limit"] is not None:
            own["time_limit"] = max(settings["time_limit"] - seconds, 0.0)
        if own["max_iter"] is not None and not own["checkpoint"]:
            own["max_iter"] = settings["max_iter"] - iterations
    return whole and dataclasses.replace(whole, iterations=iterations, seconds=seconds)


def _assembled(problem: lg.Problem, result: lg.Result, parts: list[Any], split: str, tol: float) -> lg.Result:
    def joined(k: int, is_shared_out: bool) -> Any:
        return np.concatenate([part[k] for part in parts]) if is_shared_out else parts[0][k]

    sign, by_rows = layout_of(problem).sign, split == "rows"
    verdict = judge_for(form_of(problem))(Point(joined(0, not by_rows), joined(1, by_rows)))
    ray = None if result.certificate is None else joined(2, by_rows == (result.status == "infeasible"))
    return dataclasses.replace(
        result,
        status=lg.Status.NUMERICAL_ERROR if result.status == "optimal" and verdict.error > tol else result.status,
        x=verdict.x,
        y=sign * verdict.y,
        z=sign * verdict.z,
        objective=sign * (verdict.objective if ray is None else result.objective),
        primal_residual=verdict.primal_residual,
        dual_residual=verdict.dual_residual,
        gap=verdict.gap,
        certificate=ray,
    )
