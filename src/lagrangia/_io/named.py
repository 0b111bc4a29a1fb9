"""A problem as a program with names, which is what files hold."""

from lagrangia._errors import InputError
from lagrangia._forms.program import ArrayForm, Labels, Program, ProgramForm
from lagrangia._model.problem import Problem, form_of, labels_of


def default_labels(rows: int, columns: int) -> Labels:
    """Names for a problem that came from no file, numbered like its arrays."""
    return Labels("", "obj", [f"r{i}" for i in range(rows)], [f"x{j}" for j in range(columns)])


def program_of(problem: Problem, *, cones: bool = False) -> tuple[Program, Labels]:
    """Rows and columns that came from no file are numbered. With `cones`, the last rows may lie in cones."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}")
    form = form_of(problem)
    if not isinstance(form, ArrayForm) or not (cones or isinstance(form, ProgramForm)):
        raise InputError("only a linear or quadratic program with explicit matrices can go into a file")
    return form.program, labels_of(problem) or default_labels(form.m, form.n)
