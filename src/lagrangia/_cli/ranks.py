"""`lagrangia solve --distributed`: the ranks read and solve their shares, and rank 0 reports."""

import dataclasses
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse as sp

import lagrangia as lg
from lagrangia._cli.report import MOST_LINES, Subject
from lagrangia._forms.program import Labels
from lagrangia._io.dealing import Share, read_share
from lagrangia._io.solution import start_from
from lagrangia._kernels.csc import Csc
from lagrangia._model.problem import program_problem
from lagrangia._mpi import RankError, Team
from lagrangia._types import Array

_SMALL = 200_000  # up to this many entries, rank 0 collects the matrix to look for a short certificate
_ROUNDING = 1e-12  # of a sum's terms


def solve_on_ranks(
    file: Path,
    check: Callable[[], None],
    settings: dict[str, Any],
    *,
    relax: bool,
    warm_start: Path | None,
    needs_names: bool,
) -> tuple[Subject, lg.Result]:
    """Returns on rank 0 only; the others exit in silence, so that there is one report and one exit status."""
    team = Team(None)
    try:
        with team:
            if team.rank == 0:
                check()
            notes: list[str] = []
            share = read_share(file, team, notes, relax=relax)
            for note in notes:
                warnings.warn(note, stacklevel=1)
            start, problem = warm_start and _start(warm_start, share, team), program_problem(share.program)
        result = lg.distributed.solve(problem, split=share.split, warm_start=start, **settings)
        with Team(None) as team:
            outcome = _collected(share, result, team, needs_names)
    except (lg.InputError, RankError, KeyboardInterrupt):
        if team.rank == 0:
            raise
    if team.rank != 0:
        sys.exit(0)
    return outcome


def _start(path: Path, share: Share, team: Team) -> tuple[Array, Array]:
    labels = share.labels(team)
    x, y = team.share(start_from(lg.read_solution(path), labels) if team.rank == 0 else None)
    y = -y if share.maximize else y
    return (x, y[share.own]) if share.split == "rows" else (x[share.own], y)


def _collected(share: Share, result: lg.Result, team: Team, needs_names: bool) -> tuple[Subject, lg.Result]:
    """Collective. Rank 0 gets whole vectors; it gets the names and the matrix only if it will use them."""
    own, by_rows, sign, ray = share.program, share.split == "rows", -1.0 if share.maximize else 1.0, result.certificate

    def whole(vector: Array, of_rows: bool) -> Array:
        return np.concatenate([vector[:0], *team.collect(vector)]) if of_rows == by_rows else vector

    def product(part: Array, of_rows: bool) -> Array:
        return whole(part, of_rows) if of_rows == by_rows else team.reduce(part)

    l, u, y = (whole(vector, True) for vector in (own.l, own.u, result.y))
    q, lb, ub, x, z = (whole(vector, False) for vector in (own.q, own.lb, own.ub, result.x, result.z))
    program, pull = own._replace(q=q, A=Csc.zeros(*share.shape), l=l, u=u, lb=lb, ub=ub), None
    is_small = max(share.shape) <= MOST_LINES if ray is None else share.nonzeros + sum(share.shape) <= _SMALL
    if is_small and (parts := list(team.collect((own.A.to_scipy(), own.P.to_scipy())))):
        blocks, hessians = zip(*parts, strict=True)
        P = own.P if by_rows else Csc.from_scipy(sp.block_diag(hessians))
        program = program._replace(P=P, A=Csc.from_scipy((sp.vstack if by_rows else sp.hstack)(blocks)))
    if ray is not None and not is_small and result.status == "infeasible":
        pull = product(own.A.transpose_times(ray), False)
        terms = product(own.A._replace(data=np.abs(own.A.data)).transpose_times(np.abs(ray)), False)
        pull[np.abs(pull) <= _ROUNDING * terms] = 0.0
    is_named = needs_names or ray is not None or max(share.shape) <= MOST_LINES
    labels = share.labels(team) if is_named else Labels(share.name, "", [], [], share.maximize)
    kind = "QP" if any(team.gather(own.P.nnz)) else "LP"
    subject = Subject(kind, program, labels, share.nonzeros, product(own.A.times(result.x), True), is_small, pull)
    return subject, dataclasses.replace(
        result,
        x=x,
        y=sign * y + 0.0,
        z=sign * z + 0.0,
        objective=sign * result.objective,
        certificate=None if ray is None else whole(ray, result.status == "infeasible"),
        history=tuple(progress._replace(objective=sign * progress.objective) for progress in result.history),
    )
