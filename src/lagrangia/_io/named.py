"""A problem as a program with names, which is what files hold."""

from lagrangia._errors import InputError
from lagrangia._forms.program import ArrayForm, Labels, Program, ProgramForm, default_labels
from lagrangia._forms.quadratic_rows import NO_PRODUCTS, Products
from lagrangia._model.problem import Problem, form_of, labels_of, layout_of
from lagrangia._types import Array


def program_of(problem: Problem, *, cones: bool = False) -> tuple[Program, Labels]:
    """Rows and columns that came from no file are numbered. With `cones`, the last rows may lie in cones.

    Quadratic rows are as they were stated, without their `products_of`.
    """
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}")
    if (quadratic := layout_of(problem).quadratic) and (labels := labels_of(problem)):
        return quadratic.program, labels
    form = form_of(problem)
    if not isinstance(form, ArrayForm) or not (cones or isinstance(form, ProgramForm)):
        raise InputError("only a linear or quadratic program with explicit matrices can go into a file")
    return form.program, labels_of(problem) or default_labels(form.m, form.n)


def products_of(problem: Problem) -> Products:
    return quadratic.products if (quadratic := layout_of(problem).quadratic) else NO_PRODUCTS


def activity_of(program: Program, products: Products, x: Array) -> Array:
    return program.A.times(x) + products.at(x, program.A.rows)
