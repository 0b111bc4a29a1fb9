"""One problem on many MPI ranks, each of which holds only its share."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from lagrangia import _checks
from lagrangia._api.solve import checked_problem
from lagrangia._errors import InputError
from lagrangia._forms.context import Context
from lagrangia._forms.form import Form
from lagrangia._kernels.space import LOCAL
from lagrangia._model.problem import Problem, form_of
from lagrangia._mpi import MpiSpace, RankError, Team
from lagrangia._solver.fingerprint import fingerprint, same_problem
from lagrangia._solver.instance import Instance
from lagrangia._solver.options import options_of
from lagrangia._solver.result import Result
from lagrangia.functions._cones import Cone
from lagrangia.methods._base import Method

__all__ = ["RankError", "solve"]


def solve(
    share: Problem | Callable[[], Problem],
    method: str | Method = "auto",
    *,
    split: Literal["columns", "rows"] = "columns",
    comm: Any = None,
    warm_start: Any = None,
    **options: Any,
) -> Result:
    """Solve the problem that all ranks' shares make up. Every rank calls this, with the options of `solve`.

    Args:
        share: this rank's problem, or a function that builds it; an error in that then ends all ranks.
        split: with "columns", each rank has variables of its own. All state the same constraints and losses
            on `A @ x`, and those apply to the sum of the ranks' products. x and z come back in shares.
            With "rows", all ranks have the same variables and penalties, and constraints and losses of their
            own, as for samples. y comes back in shares.
        comm: an mpi4py communicator; by default all ranks.
    """
    with Team(comm) as team:
        _checks.choice("split", split, "columns", "rows")
        checked = options_of({"method": method, "warm_start": warm_start, **options})
        problem = checked_problem(share() if callable(share) else share)
        spaces = (MpiSpace(team), LOCAL) if split == "columns" else (LOCAL, MpiSpace(team))
        own = {"method": repr(method), "warm_start": warm_start is None, "callback": None, "verbose": None}
        team.agree(split=split, **(vars(checked) | own | {"is_plain": None, "threads": None}))
        _check_shares(form_of(problem, Context(*spaces)), team)
        return Instance(problem, spaces=spaces).solve(checked)


def _check_shares(form: Form, team: Team) -> None:
    team.agree(**{"the number of variables and of terms on A @ x": (len(form.blocks), len(form.rows))})
    if form.primal.sum(form.n) == 0:
        raise InputError("the problem has no variable")
    if form.primal.distributed:
        what, common = "the constraints and losses on A @ x", Form([], form.rows, [[] for _ in form.rows])
    else:
        what, common = "the variables and their own terms", Form(form.blocks, [], [])
        for size, h in form.rows:
            is_cone = isinstance(getattr(h, "base", h), Cone)
            if size > 1 and not is_cone and not np.ptp(h.pooled(np.arange(float(size)))):
                raise InputError(f"{h!r} couples all its rows, so it cannot be split by rows; split by columns")
    prints = team.gather(fingerprint(common))
    for rank, theirs in enumerate(prints):
        if not same_problem(theirs, prints[0]):
            raise InputError(f"{what} must be the same on all ranks, but differ between ranks 0 and {rank}")
