"""`method="auto"`: the first rule that recognizes the problem's structure starts its method."""

from lagrangia._problem.form import Form, Point
from lagrangia._solve.auto_program import program_rule
from lagrangia.methods._base import Run


def launch_auto(form: Form, start: Point | None) -> Run:
    if form.program is not None:
        return program_rule(form, start)
    from lagrangia._solve.auto_general import general_rule  # a program loads none of this

    return general_rule(form, start)
