"""The solver, for Pyomo's present interface and for its classic one."""

from __future__ import annotations

import contextlib
import datetime
import io
import logging
import re
import time
from collections.abc import Iterator, Sequence
from typing import Any

from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.common.tee import TeeStream
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverStatus

import lagrangia as lg
from lagrangia import _adapters
from lagrangia.pyomo._model import Translation, translated

_LOG = logging.getLogger("lagrangia")
_CONDITIONS = {
    "optimal": TerminationCondition.convergenceCriteriaSatisfied,
    "infeasible": TerminationCondition.provenInfeasible,
    "unbounded": TerminationCondition.unbounded,
    "iteration_limit": TerminationCondition.iterationLimit,
    "time_limit": TerminationCondition.maxTimeLimit,
    "interrupted": TerminationCondition.interrupted,
    "numerical_error": TerminationCondition.error,
}


class _Loader(SolutionLoader):
    """A dual or a reduced cost is the change of the objective per unit rise of the limit that binds."""

    def __init__(self, model: Any, translation: Translation, result: lg.Result, has_point: bool) -> None:
        self._pyomo_model, self._result, self._has_point = model, result, has_point
        _, self._variables, self._constraints, self._sign = translation

    def get_number_of_solutions(self) -> int:
        return int(self._has_point)

    def get_vars(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if not self._has_point:
            raise util.NoSolutionError
        values = ComponentMap(zip(self._variables, self._result.x.tolist(), strict=False))
        return values if vars_to_load is None else ComponentMap((v, values.get(v, v.value)) for v in vars_to_load)

    def get_duals(self, cons_to_load: Sequence[Any] | None = None) -> dict[Any, float]:
        if not self._has_point:
            raise util.NoDualsError
        duals = dict(zip(self._constraints, (0.0 - self._sign * self._result.y).tolist(), strict=False))
        return duals if cons_to_load is None else {constraint: duals[constraint] for constraint in cons_to_load}

    def get_reduced_costs(self, vars_to_load: Sequence[Any] | None = None) -> Any:
        if not self._has_point:
            raise util.NoReducedCostsError
        costs = ComponentMap(zip(self._variables, (0.0 - self._sign * self._result.z).tolist(), strict=False))
        return costs if vars_to_load is None else ComponentMap((v, costs.get(v, 0.0)) for v in vars_to_load)


class Lagrangia(SolverBase):
    """Solves linear and convex quadratic models in memory. `solver_options` are those of `lagrangia.solve`.

    `results.extra_info.result` is the whole `Result`.
    """

    CONFIG = SolverConfig()
    CONFIG.declare("warmstart", ConfigValue(False, Bool, description="Start from the variables' values."))

    def available(self) -> Any:
        return Availability.FullLicense

    def version(self) -> tuple[int, ...]:
        return tuple(map(int, re.findall(r"\d+", lg.__version__)[:3]))

    def solve(self, model: Any, **settings: Any) -> Any:
        config = self.config(value=settings, preserve_implicit=True)
        results = _solved(model, config)
        results.solver_name, results.solver_version = self.name, self.version()
        if results.solution_status != SolutionStatus.optimal and config.raise_exception_on_nonoptimal_result:
            raise util.NoOptimalSolutionError
        if config.load_solutions:
            if not results.solution_loader.get_number_of_solutions():
                raise util.NoFeasibleSolutionError
            results.solution_loader.load_solution()
        return results


class LegacyLagrangia(LegacySolverWrapper, Lagrangia):
    """As with the classic solvers, a model without a solution gives a result, and arguments count for one call."""

    def warm_start_capable(self) -> bool:
        return True

    def solve(
        self,
        model: Any,
        *,
        load_solutions: bool = True,
        warmstart: bool = False,
        logfile: str | None = None,
        suffixes: Any = None,
        keepfiles: bool = False,
        **settings: Any,
    ) -> Any:
        """There are no files to keep, and the model's own `dual` and `rc` suffixes say what is wanted."""
        lasting = self.config  # assigning to the attribute would change this object
        config = self.__dict__["config"] = lasting(preserve_implicit=True)
        try:
            config.warmstart |= warmstart
            for name in "options", "solver_options":  # these add to the solver's own
                if settings.get(name) is not None:
                    settings[name] = lasting.solver_options.value() | dict(settings[name])
            self._map_config(keepfiles=False, **{name: value for name, value in settings.items() if value is not None})
            with open(logfile, "w", encoding="utf-8") if logfile else contextlib.nullcontext() as log:
                config.tee = [*config.tee, *([log] if log else [])]
                results = _solved(model, config)
        finally:
            self.__dict__["config"] = lasting
        result = results.extra_info.result
        if result.status != "optimal" and settings.get("raise_exception_on_nonoptimal_result"):
            raise util.NoOptimalSolutionError
        classic, solution = self._map_results(model, results)
        classic.solver.name, classic.solver.time = self.name, result.seconds
        classic.solver.termination_message = f"{result.status}: {result.message}"
        classic.problem.number_of_constraints, classic.problem.number_of_variables = results.extra_info.shape
        if result.certificate is not None:
            classic.solver.status = SolverStatus.warning
        if load_solutions and not results.solution_loader.get_number_of_solutions():
            _LOG.warning("lagrangia: the model %s keeps its values, as the status is %s", model.name, result.status)
            load_solutions = False
        elif load_solutions:
            results.solution_loader.load_vars()
        if settings.get("report_timing"):
            print(results.timing_info.timer)
        return self._solution_handler(load_solutions, model, results, classic, solution)


def _solved(model: Any, config: Any) -> Any:
    results, started, timer = Results(), time.perf_counter(), config.timer or HierarchicalTimer()
    results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
    given = _adapters.known(config.solver_options.value())
    StaleFlagManager.mark_all_as_stale()
    with _timed(timer, "translate"):
        translation = translated(model)
        try:
            problem = _adapters.problem_for(translation.program)
        except lg.InputError as error:
            shape = "concave" if translation.sign < 0 else "convex"
            raise util.IncompatibleModelError(f"Lagrangia needs a {shape} objective here; {error}") from error
    is_linear = not translation.program.P.nnz
    options = {"tol": _adapters.LP_TOL, "vertex": is_linear, "time_limit": config.time_limit} | given
    if config.warmstart:
        values = [variable.value or 0.0 for variable in translation.variables]
        options["warm_start"] = [*values, *translation.program.lb[len(values) :]]  # the other columns are fixed
    with _timed(timer, "solve"), _logging_to(config.tee) as log:
        result = _adapters.solve_for_host(problem, options | {"verbose": bool(config.tee)})
    if note := _adapters.note_on_vertex(result, options):
        _LOG.warning("lagrangia: %s", note)

    has_point = _adapters.has_feasible_point(result, options["tol"])
    results.termination_condition = _CONDITIONS[result.status]
    results.solution_loader = _Loader(model, translation, result, has_point)
    if has_point:
        results.solution_status = SolutionStatus.feasible
        results.incumbent_objective = translation.sign * result.objective
    if result.status == "optimal":
        results.solution_status, results.objective_bound = SolutionStatus.optimal, results.incumbent_objective
    results.solver_config, results.solver_log = config, log.getvalue()
    results.extra_info.result = result
    results.extra_info.shape = len(translation.constraints), len(translation.variables)
    results.timing_info.timer, results.timing_info.wall_time = timer, time.perf_counter() - started
    return results


@contextlib.contextmanager
def _logging_to(streams: list[Any]) -> Iterator[io.StringIO]:
    log = io.StringIO()
    with contextlib.ExitStack() as stack:
        if streams:
            stack.enter_context(contextlib.redirect_stderr(stack.enter_context(TeeStream(log, *streams)).STDOUT))
        yield log


@contextlib.contextmanager
def _timed(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)
