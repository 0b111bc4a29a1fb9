"""A problem as a program with names, which is what files hold."""

from lagrangia._errors import InputError
from lagrangia._forms.program import Labels, Program, ProgramForm
from lagrangia._io.mps_writer import default_labels
from lagrangia._model.problem import Problem, form_of, labels_of


def program_of(problem: Problem) -> tuple[Program, Labels]:
    """Rows and columns that came from no file are numbered."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a Problem, not {type(problem).__name__}")
    form = form_of(problem)
    if not isinstance(form, ProgramForm):
        raise InputError("only a linear or quadratic program with explicit matrices can go into a file")
    return form.program, labels_of(problem) or default_labels(form.m, form.n)
