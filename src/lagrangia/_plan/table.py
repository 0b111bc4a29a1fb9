"""`method="auto"`: the first rule that recognizes the problem's structure starts its method."""

from lagrangia._forms.form import Form, Point
from lagrangia._plan.programs import program_rule
from lagrangia.methods._base import Run


def launch_auto(form: Form, start: Point | None) -> Run:
    if form.program is not None:
        return program_rule(form, start)
    from lagrangia._plan.composites import general_rule  # a program loads none of this

    return general_rule(form, start)
