"""A program whose rows may be quadratic, as a file or a modelling tool states it."""

from collections.abc import Callable

import numpy as np

from lagrangia._forms.crossed import uncrossed
from lagrangia._forms.program import Labels, Program
from lagrangia._forms.quadratic_rows import NotConvexError, Products, QuadraticRows
from lagrangia._model.problem import Problem, layout_of, program_problem


def stated_problem(
    stated: Program, products: Products, labels: Labels | None, name_of: Callable[[int], str]
) -> Problem:
    """Limits that cross add rows, which `labels` must name too. A row without limits keeps only its linear part."""
    program, products = uncrossed(stated)[0], products.merged()
    if len(rows := products.rows[(stated.l[products.rows] > -np.inf) & (stated.u[products.rows] < np.inf)]):
        raise NotConvexError(f"the quadratic constraint {name_of(rows[0])} is not convex, since it has two limits")
    is_limited = np.isfinite([program.l[products.rows], program.u[products.rows]]).any(axis=0)
    if not is_limited.any():
        return program_problem(program, labels)
    quadratic = QuadraticRows(program, Products(*(part[is_limited] for part in products)), name_of)
    problem = program_problem(quadratic.conic.program, labels, quadratic.conic.cones)
    layout_of(problem).quadratic = quadratic
    return problem
