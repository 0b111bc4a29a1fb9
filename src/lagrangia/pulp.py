"""Lagrangia as a PuLP solver: `problem.solve(Lagrangia())`."""

from __future__ import annotations

import contextlib
import copy
import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._extras import require

require("pulp", "pulp")

import pulp

import lagrangia as lg
from lagrangia import _adapters
from lagrangia._forms.program import Program
from lagrangia._io.settings import settings_of
from lagrangia._solver.display import logging_to

__all__ = ["Lagrangia"]

_STATUSES = {
    "optimal": (pulp.LpStatusOptimal, pulp.LpSolutionOptimal),
    "infeasible": (pulp.LpStatusInfeasible, pulp.LpSolutionInfeasible),
    "unbounded": (pulp.LpStatusUnbounded, pulp.LpSolutionUnbounded),
}
_PULPS_OWN = ("timeLimit", "timeMode", "warmStart", "logPath", "gapRel", "gapAbs", "maxNodes", "threads", "keepFiles")


class Lagrangia(pulp.LpSolver):
    """Takes PuLP's usual arguments, and the options of `lagrangia.solve`. `problem.solverModel` is the `Result`.

    Args:
        mip: with False, integer variables are treated as continuous. Otherwise they are refused.
        msg: print the log.
        timeLimit: seconds.
        warmStart: start from the variables' values.
        logPath: a file for the log, in place of standard output.
        options: our options as a list, each like "tol=1e-8", "tol 1e-8" or ("tol", 1e-8).
    """

    name = "LAGRANGIA"

    def __init__(
        self,
        mip: bool = True,
        msg: bool = True,
        timeLimit: float | None = None,
        warmStart: bool = False,
        logPath: str | None = None,
        options: Sequence[Any] | None = None,
        **named: Any,
    ) -> None:
        log_path = logPath and os.fspath(logPath)
        super().__init__(mip, msg, options, timeLimit, warmStart=warmStart, logPath=log_path, **named)
        _own(self._settings())

    def _settings(self) -> dict[str, Any]:
        listed: dict[str, Any] = {}
        for entry in [self.options] if isinstance(self.options, str | dict) else self.options:
            if isinstance(entry, str) and "=" not in entry:
                entry = "=".join(entry.split())
            listed |= settings_of(entry if isinstance(entry, str | dict) else dict([entry]))
        return listed | self.optionsDict

    def available(self) -> bool:
        return True

    def copy(self) -> Lagrangia:
        twin = copy.copy(self)
        twin.options, twin.optionsDict = copy.copy(self.options), dict(self.optionsDict)
        return twin

    def actualSolve(self, lp: Any, **named: Any) -> int:
        """Options that `lp.solve` passes on count for one call."""
        if lp.objective is None:  # only `lp.solve` supplies one, and then calls this again
            return int(lp.solve(self, **named))
        variables, constraints = lp.variables(), lp.constraints()
        self._refuse_discrete(lp, variables)
        sign = -1.0 if lp.sense == pulp.LpMaximize else 1.0
        given = self._settings() | named
        time_limit, log_path = given.get("timeLimit", self.timeLimit), given.get("logPath")
        options: dict[str, Any] = {"tol": _adapters.LP_TOL, "vertex": True, "time_limit": time_limit} | _own(given)
        options["verbose"] = bool(self.msg or log_path)
        if given.get("warmStart"):
            options["warm_start"] = np.array([variable.varValue or 0.0 for variable in variables])
        try:
            program = _program(lp.objective, sign, variables, constraints)
            opened = open(log_path, "w", encoding="utf-8") if log_path else contextlib.nullcontext(sys.stdout)  # noqa: SIM115
            with opened as log, logging_to(log):
                lp.solverModel = result = _adapters.solve_for_host(_adapters.problem_for(program), options)
        except lg.InputError as error:
            raise pulp.PulpSolverError(f"Lagrangia: {error}") from error
        if note := _adapters.note_on_vertex(result, options):
            warnings.warn(f"Lagrangia: {note}", stacklevel=3)

        has_point = _adapters.has_feasible_point(result, options["tol"])
        _assign(variables, "varValue", result.x, has_point)
        _assign(constraints, "slack", _right_sides(constraints) - program.A.times(result.x), has_point)
        _assign(variables, "dj", -sign * result.z, result.status == "optimal")
        _assign(constraints, "pi", -sign * result.y, result.status == "optimal")
        found = pulp.LpSolutionIntegerFeasible if has_point else pulp.LpSolutionNoSolutionFound
        lp.assignStatus(*_STATUSES.get(result.status, (pulp.LpStatusNotSolved, found)))
        return int(lp.status)

    def actualResolve(self, lp: Any, **named: Any) -> int:
        return self.actualSolve(lp, **named)

    def _refuse_discrete(self, lp: Any, variables: list[Any]) -> None:
        """An integer variable that is fixed at a whole number is only a constant."""
        advice = "Lagrangia solves continuous problems only; Lagrangia(mip=False) solves the relaxation"
        if self.mip and (lp.sos1 or lp.sos2):
            raise pulp.PulpSolverError(f"the problem has special ordered sets, but {advice}")
        for variable in variables if self.mip else ():
            if variable.cat == pulp.LpInteger and not (variable.isConstant() and variable.lowBound % 1 == 0):
                raise pulp.PulpSolverError(f"the variable {variable.name} is integer, but {advice}")


def _program(objective: Any, sign: float, variables: list[Any], constraints: list[Any]) -> Program:
    column_of = {id(variable): j for j, variable in enumerate(variables)}
    q = np.zeros(len(variables))
    for variable, cost in objective.items():
        q[column_of[id(variable)]] = sign * cost
    columns, values, starts = [], [], [0]
    for constraint in constraints:
        columns += [column_of[id(variable)] for variable in constraint.expr]
        values += constraint.expr.values()
        starts.append(len(values))
    A = sp.csr_array((np.array(values, float), np.array(columns, int), starts), shape=(len(constraints), len(q)))
    sides, senses = _right_sides(constraints), np.array([constraint.sense for constraint in constraints])
    l = np.where(senses == pulp.LpConstraintLE, -np.inf, sides)
    u = np.where(senses == pulp.LpConstraintGE, np.inf, sides)
    lb = [-np.inf if variable.lowBound is None else variable.lowBound for variable in variables]
    ub = [np.inf if variable.upBound is None else variable.upBound for variable in variables]
    program = _adapters.stated_program(None, q, A, l, u, lb, ub, sign * float(objective.constant))
    return _adapters.with_constant_rows_rounded(program)


def _right_sides(constraints: list[Any]) -> Any:
    return -np.array([constraint.constant for constraint in constraints], float)


def _assign(owners: list[Any], attribute: str, values: Any, are_known: bool) -> None:
    """Values of an earlier solve must not pass for this one's."""
    for owner, value in zip(owners, (values + 0.0).tolist(), strict=False):
        setattr(owner, attribute, value if are_known else None)


def _own(options: dict[str, Any]) -> dict[str, Any]:
    """Our options among PuLP's."""
    if options.get("timeMode", "elapsed") != "elapsed":
        raise lg.InputError("timeMode must be 'elapsed', since Lagrangia's time limit is by the clock")
    return _adapters.known({name: value for name, value in options.items() if name not in _PULPS_OWN})


# PuLP has no public way to add a solver to those that `getSolver` and `getSolverFromDict` know.
getattr(pulp.apis, "_all_solvers", []).append(Lagrangia)
