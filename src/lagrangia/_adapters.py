"""What the adapters share: a host's data as a program, and a solve that lets Ctrl-C through."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from lagrangia import _checks
from lagrangia._api.solve import solve
from lagrangia._errors import InputError
from lagrangia._forms.conic import Cones, ConicForm, ConicProgram
from lagrangia._forms.crossed import uncrossed
from lagrangia._forms.limits import rounded
from lagrangia._forms.program import ArrayForm, Program, ProgramForm
from lagrangia._io.limits import with_infinities
from lagrangia._kernels.csc import Csc
from lagrangia._linalg.convexity import convex_part
from lagrangia._model.problem import Problem, form_of, problem_of, program_problem
from lagrangia._solver.instance import Instance
from lagrangia._solver.result import Iterate, Result

LP_TOL = 1e-9
"""The default of hosts whose users are used to the simplex method's digits."""

_HIDDEN_SIZE = 100.0  # of the constants that a host may have added up to a limit
_CONSTANT_TOL = 1e-8  # what CVXPY itself allows a constraint in a problem without variables

OPTIONS = ("method", "tol", "time_limit", "max_iter", "callback", "check_every", "checkpoint", "vertex")


def known(options: Mapping[str, Any]) -> dict[str, Any]:
    for name in options:
        if name not in OPTIONS:
            raise InputError(f"unknown option {name!r}; Lagrangia takes {', '.join(OPTIONS)}")
    return dict(options)


def stated_program(P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any, constant: float = 0.0) -> Program:
    """Checked like the arguments of `solve_qp`, except that limits may cross: hosts expect a status then."""
    q, rows = _checks.vector("q", q), _checks.sparse_matrix("A", A, copy=False)
    m, n = rows.shape
    limits = (("l", l, m, -np.inf), ("u", u, m, np.inf), ("lb", lb, n, -np.inf), ("ub", ub, n, np.inf))
    l, u, lb, ub = (
        np.full(size, absent) if given is None else with_infinities(_checks.vector(name, given, size, infinite=True))
        for name, given, size, absent in limits
    )
    hessian = Csc.zeros(n, n) if P is None else _checks.sparse_matrix("P", P, copy=False)
    return Program(hessian, q, rows, l, u, lb, ub, _checks.number("the objective's constant", constant))


def with_constant_rows_rounded(program: Program, linear_rows: int | None = None) -> Program:
    """A host adds up a row's constants, which hides their size. Without a variable, only their rounding is left."""
    return rounded(program, len(program.l) if linear_rows is None else int(linear_rows), _HIDDEN_SIZE, _CONSTANT_TOL)


def problem_for(program: Program) -> Problem:
    """If limits cross, the problem has further rows after the program's own, and is infeasible."""
    return program_problem(uncrossed(program)[0])


def updated(instance: Instance | None, program: Program, cones: Cones | None = None) -> Instance:
    """A host's kept instance with its next program. Matrices that are as before keep their factors."""
    before = form_of(instance.problem) if instance else None
    P, A = program.P, program.A
    if isinstance(before, ArrayForm):
        P, A = (old if _are_equal(old, new) else new for old, new in ((before.program.P, P), (before.program.A, A)))
    program = program._replace(P=convex_part("P", P) if P is program.P else P, A=A)
    problem = problem_of(ProgramForm(program) if cones is None else ConicForm(ConicProgram(program, cones)))
    if instance is None:
        return Instance(problem)
    instance.update(problem)
    return instance


def _are_equal(old: Csc, new: Csc) -> bool:
    return old.rows == new.rows and all(np.array_equal(old[k], new[k]) for k in (2, 0, 1))


def solve_for_host(problem: Problem, options: Mapping[str, Any]) -> Result:
    return interruptible(lambda **given: solve(problem, **given), options)


def interruptible(run: Callable[..., Result], options: Mapping[str, Any]) -> Result:
    """Ctrl-C is raised again, or a host's loop of solves would run on. A stop by the callback stays a status."""
    callback, asked_to_stop = options.get("callback"), False

    def watched(iterate: Iterate) -> Any:
        nonlocal asked_to_stop
        answer = options["callback"](iterate)
        asked_to_stop |= isinstance(answer, bool | np.bool_) and bool(answer)
        return answer

    result = run(**({**options, "callback": watched} if callable(callback) else options))
    if result.status == "interrupted" and not asked_to_stop:
        raise KeyboardInterrupt
    return result


def has_feasible_point(result: Result, tol: float) -> bool:
    """Hosts load the point of a run that was cut short only if it meets the constraints."""
    return result.status == "optimal" or (result.certificate is None and result.primal_residual <= tol)


def note_on_vertex(result: Result, options: Mapping[str, Any]) -> str:
    """What to tell a user who expects a basic solution and gets none."""
    is_missing = options.get("vertex") and result.status == "optimal" and not result.vertex
    return "no vertex was reached, so this optimum may lie inside a face" if is_missing else ""
