"""Lagrangia: accelerated Lagrangian methods for convex problems with linear constraints."""

import importlib
from typing import TYPE_CHECKING, Any

from lagrangia._errors import FileFormatError, InputError, MethodError
from lagrangia._version import __version__

if TYPE_CHECKING:
    from lagrangia import decentralized, distributed, functions, methods, models, operators
    from lagrangia._api.batch import BatchResult, solve_qp_batch
    from lagrangia._api.conic import solve_conic
    from lagrangia._api.gradients import Gradients
    from lagrangia._api.solve import solve, solve_qp
    from lagrangia._api.solver import Solver
    from lagrangia._compare import Comparison, compare
    from lagrangia._io.api import read, read_basis, read_solution, write, write_basis, write_solution
    from lagrangia._io.solution import Solution
    from lagrangia._model.expressions import Variable
    from lagrangia._model.probes import check
    from lagrangia._model.problem import Problem
    from lagrangia._solver.analysis import Conflict, Ranging
    from lagrangia._solver.basis import Basis
    from lagrangia._solver.result import Iterate, Progress, Result
    from lagrangia._solver.status import Status

# Names load on first use, which keeps `import lagrangia` and `lagrangia --help` instant.
_HOMES = {
    "Basis": "_solver.basis",
    "BatchResult": "_api.batch",
    "Comparison": "_compare",
    "check": "_model.probes",
    "compare": "_compare",
    "Conflict": "_solver.analysis",
    "Gradients": "_api.gradients",
    "Iterate": "_solver.result",
    "Problem": "_model.problem",
    "Progress": "_solver.result",
    "Ranging": "_solver.analysis",
    "Result": "_solver.result",
    "Solution": "_io.solution",
    "Solver": "_api.solver",
    "Status": "_solver.status",
    "Variable": "_model.expressions",
    "read": "_io.api",
    "read_basis": "_io.api",
    "read_solution": "_io.api",
    "solve": "_api.solve",
    "solve_conic": "_api.conic",
    "solve_qp": "_api.solve",
    "solve_qp_batch": "_api.batch",
    "write": "_io.api",
    "write_basis": "_io.api",
    "write_solution": "_io.api",
}
_MODULES = (
    "cvxpy",
    "decentralized",
    "distributed",
    "functions",
    "methods",
    "models",
    "operators",
    "pulp",
    "pyomo",
    "scipy",
    "sklearn",
)

__all__ = [
    "Basis",
    "BatchResult",
    "Comparison",
    "Conflict",
    "FileFormatError",
    "Gradients",
    "InputError",
    "Iterate",
    "MethodError",
    "Problem",
    "Progress",
    "Ranging",
    "Result",
    "Solution",
    "Solver",
    "Status",
    "Variable",
    "__version__",
    "check",
    "compare",
    "decentralized",
    "distributed",
    "functions",
    "methods",
    "models",
    "operators",
    "read",
    "read_basis",
    "read_solution",
    "solve",
    "solve_conic",
    "solve_qp",
    "solve_qp_batch",
    "write",
    "write_basis",
    "write_solution",
]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return importlib.import_module(f"lagrangia.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module 'lagrangia' has no attribute {name!r}")
    globals()[name] = getattr(importlib.import_module(f"lagrangia.{_HOMES[name]}"), name)
    return globals()[name]


def __dir__() -> list[str]:
    return list(__all__)
