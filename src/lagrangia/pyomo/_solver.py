"""The solver, for Pyomo's present interface and for its classic one."""

from __future__ import annotations

import contextlib
import datetime
import functools
import io
import logging
import re
import sys
import threading
import time
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from pyomo.common.collections import ComponentMap
from pyomo.common.config import Bool, ConfigValue
from pyomo.common.errors import ApplicationError
from pyomo.common.timing import HierarchicalTimer
from pyomo.contrib.solver.common import util
from pyomo.contrib.solver.common.base import Availability, LegacySolverWrapper, SolverBase
from pyomo.contrib.solver.common.config import SolverConfig
from pyomo.contrib.solver.common.results import Results, SolutionStatus, TerminationCondition
from pyomo.contrib.solver.common.solution_loader import SolutionLoader
from pyomo.core import Suffix
from pyomo.core.staleflag import StaleFlagManager
from pyomo.opt import SolverStatus

import lagrangia as lg
from lagrangia import _adapters
from lagrangia._forms.quadratic_rows import NotConvexError
from lagrangia._io.named import activity_of
from lagrangia._io.settings import settings_of
from lagrangia._model.problem import layout_of
from lagrangia._model.quadratic import stated_problem
from lagrangia._solver.display import logging_to
from lagrangia.pyomo._model import Translation, translated

_LOG = logging.getLogger("lagrangia")
_IN_PYOMO = threading.RLock()  # Pyomo's objects serve one thread at a time; the solves between run in parallel
_CONE_TOL = 1e-8
_SUFFIXES = ("dual", "rc", "slack")
_ABOUT_FILES = ("keepfiles", "solnfile", "solver_io", "io_options", "file_determinism", "writer_config")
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
        self._program, self._variables, self._constraints, self._sign, self._products = translation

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

    def get_slacks(self) -> dict[Any, float]:
        """The limit minus the activity. Of two limits the farther counts, as in Pyomo's other solvers."""
        if not self._has_point:
            raise util.NoSolutionError
        activity = activity_of(self._program, self._products, self._result.x)
        above, below = self._program.u - activity, self._program.l - activity
        takes_upper = np.isinf(below) | (np.isfinite(above) & (above > -below))
        return dict(zip(self._constraints, np.where(takes_upper, above, below).tolist(), strict=True))

    def load_import_suffixes(self) -> None:
        super().load_import_suffixes()
        if (slack := _import_suffixes(self._pyomo_model).get("slack")) is not None:
            slack.update(self.get_slacks())


def _import_suffixes(model: Any) -> dict[str, Any]:
    """Of several with one name, the outermost."""
    wanted = (suffix for suffix in model.component_objects(Suffix, active=True) if suffix.import_enabled())
    return {suffix.local_name: suffix for suffix in reversed(list(wanted))}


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
        config = self._config_with(settings)
        results = _solved(model, config)
        results.solver_name, results.solver_version = self.name, self.version()
        if results.solution_status != SolutionStatus.optimal and config.raise_exception_on_nonoptimal_result:
            raise util.NoOptimalSolutionError
        if config.load_solutions:
            if not results.solution_loader.get_number_of_solutions():
                raise util.NoFeasibleSolutionError
            with _IN_PYOMO:
                results.solution_loader.load_solution()
        return results

    def _config_with(self, settings: dict[str, Any]) -> Any:
        """A copy for one call. Its options add to the solver's own."""
        with _IN_PYOMO:
            for name in settings:
                if name not in self.config:
                    raise lg.InputError(f"solve has no argument {name!r}; Lagrangia's own go in the dict of options")
            options = self.config.solver_options.value() | settings_of(settings.get("solver_options"))
            return self.config(value=settings | {"solver_options": options}, preserve_implicit=True)

    def __reduce__(self) -> Any:
        settings = self.config.value() | {"tee": [each is sys.stdout or each for each in self.config.tee]}
        return functools.partial(type(self), name=self.name, **settings), ()


class LegacyLagrangia(LegacySolverWrapper, Lagrangia):
    """As with the classic solvers, a model without a solution gives a result, and arguments count for one call."""

    def __init__(self, *, solver_io: Any = None, executable: Any = None, options: Any = None, **settings: Any) -> None:
        if executable is not None:
            raise lg.InputError("Lagrangia runs inside Python, so it has no executable")
        super().__init__(**settings)
        self.set_options(options)

    def warm_start_capable(self) -> bool:
        return True

    def has_capability(self, capability: str) -> bool:
        return capability in ("linear", "quadratic_objective", "quadratic_constraint")

    def set_options(self, options: Any) -> None:
        for name, value in settings_of(options).items():
            self.options[name] = value

    def set_callback(self, name: str, callback_fn: Any = None) -> None:
        raise ApplicationError("Lagrangia has no named callbacks; options['callback'] takes a function of the iterate")

    def solve(
        self,
        model: Any,
        *,
        load_solutions: bool = True,
        timelimit: float | None = None,
        options: Any = None,
        options_string: str | None = None,
        logfile: str | None = None,
        suffixes: Sequence[str] | None = None,
        report_timing: bool = False,
        **settings: Any,
    ) -> Any:
        """No files pass to the solver, so arguments about them have no effect."""
        own = settings_of(settings.get("solver_options")) | settings_of(options) | settings_of(options_string)
        settings = {"time_limit": timelimit} | settings | {"solver_options": own}
        given = {name: value for name, value in settings.items() if value is not None and name not in _ABOUT_FILES}
        config = self._config_with(given)
        with open(logfile, "w", encoding="utf-8") if logfile else contextlib.nullcontext() as log:
            config.tee = [*config.tee, *([log] if log else [])]
            results = _solved(model, config, suffixes or ())
        result, loader = results.extra_info.result, results.solution_loader
        if result.status != "optimal" and settings.get("raise_exception_on_nonoptimal_result"):
            raise util.NoOptimalSolutionError
        if report_timing:
            print(results.timing_info.timer)
        with _IN_PYOMO:
            classic, solution = self._map_results(model, results)
            classic.solver.name, classic.solver.time = self.name, result.seconds
            classic.solver.termination_message = f"{result.status}: {result.message}"
            classic.problem.number_of_constraints, classic.problem.number_of_variables = results.extra_info.shape
            if result.certificate is not None:
                classic.solver.status = SolverStatus.warning
            has_point = bool(loader.get_number_of_solutions())
            if load_solutions and has_point:
                loader.load_vars()
            elif load_solutions:
                _LOG.warning("lagrangia: the model %s keeps its values, as the status is %s", model.name, result.status)
            self._solution_handler(load_solutions and has_point, model, results, classic, solution)
            if has_point and not load_solutions:
                _add_suffixes(solution, loader, {*(suffixes or ()), *_import_suffixes(model)})
        return classic


def _add_suffixes(solution: Any, loader: _Loader, wanted: set[str]) -> None:
    tables = solution.constraint, solution.variable, solution.constraint
    getters = loader.get_duals, loader.get_reduced_costs, loader.get_slacks
    for name, table, values in zip(_SUFFIXES, tables, getters, strict=True):
        for component, value in values().items() if name in wanted else ():
            table.setdefault(solution.symbol_map.getSymbol(component), {})[name.title()] = value


def _solved(model: Any, config: Any, suffixes: Sequence[str] = ()) -> Any:
    results, started, timer = Results(), time.perf_counter(), config.timer or HierarchicalTimer()
    results.timing_info.start_timestamp = datetime.datetime.now(datetime.UTC)
    given = settings_of(config.solver_options.value())
    given.pop("threads", None)
    given = _adapters.known(given)
    with _IN_PYOMO, _timed(timer, "translate"):
        StaleFlagManager.mark_all_as_stale()
        translation = translated(model)
        for name in sorted({*suffixes, *_import_suffixes(model)} - {*_SUFFIXES}):
            _LOG.warning("lagrangia: the suffix %s stays empty; only dual, rc and slack are filled", name)
    try:
        problem = stated_problem(
            translation.program, translation.products, None, lambda i: translation.constraints[i].name
        )
    except NotConvexError as error:
        raise util.IncompatibleModelError(str(error)) from None
    except lg.InputError as error:
        shape = "concave" if translation.sign < 0 else "convex"
        raise util.IncompatibleModelError(f"Lagrangia needs a {shape} objective here; {error}") from error
    has_cones = layout_of(problem).quadratic is not None
    is_linear = not translation.program.P.nnz and not has_cones
    options = {
        "tol": _CONE_TOL if has_cones else _adapters.LP_TOL,
        "vertex": is_linear,
        "time_limit": config.time_limit,
    } | given
    if config.warmstart:
        values = [variable.value or 0.0 for variable in translation.variables]
        options["warm_start"] = [*values, *translation.program.lb[len(values) :]]  # the other columns are fixed
    with _timed(timer, "solve"), logging_to(log := _Log(config.tee)):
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


class _Log(io.StringIO):
    """Keeps what it passes on."""

    def __init__(self, streams: list[Any]) -> None:
        super().__init__()
        self.streams = streams

    def write(self, text: str) -> int:
        for stream in self.streams:
            stream.write(text)
            stream.flush()
        return super().write(text)


@contextlib.contextmanager
def _timed(timer: Any, name: str) -> Iterator[None]:
    timer.start(name)
    try:
        yield
    finally:
        timer.stop(name)
