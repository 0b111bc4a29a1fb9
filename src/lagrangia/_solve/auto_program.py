"""What `auto` does with an LP or QP."""

from lagrangia._problem.form import Form, Point
from lagrangia.methods._base import Run


def program_rule(form: Form, start: Point | None) -> Run | None:
    return None
