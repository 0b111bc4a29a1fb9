"""`method="auto"`: the first rule that recognizes the problem's structure starts its method."""

from collections.abc import Callable, Iterator

from lagrangia._problem.form import Form, Point
from lagrangia._solve.launch import launch
from lagrangia.methods._base import Run

Rule = Callable[[Form, Point | None], Run | None]
"""Returns None for a problem that it has nothing for; else says why in `form.context.notes`."""


def _rules() -> Iterator[Rule]:
    """Imported one by one, so that a solve loads only what it gets to."""
    from lagrangia._solve.auto_program import program_rule

    yield program_rule


def launch_auto(form: Form, start: Point | None) -> Run:
    for rule in _rules():
        if (run := rule(form, start)) is not None:
            return run
    from lagrangia.methods import Flag

    form.context.notes.append("flag: no special structure, so products and proxes only")
    return launch(form, Flag(), start)
