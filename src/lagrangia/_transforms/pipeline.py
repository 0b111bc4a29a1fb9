"""The one place where presolve and scaling are composed."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from lagrangia._forms.form import Form, Point
from lagrangia._forms.program import ArrayForm, ProgramForm
from lagrangia._transforms.centring import centred
from lagrangia._transforms.reformulate import Reformulation
from lagrangia._transforms.scaling import equilibrated

Rule = Callable[[Any], Reformulation]


def prepared(form: Form, *, presolve: bool | Rule, scale: bool | Rule) -> Reformulation:
    """A form of the same kind, smaller and better scaled. True stands for the rule that suits the papers' methods."""
    rules = [usual if rule is True else rule for rule, usual in ((presolve, presolved), (scale, equilibrated)) if rule]
    return functools.reduce(Reformulation.then, rules[1:], rules[0](form)) if rules else Reformulation(form)


@functools.singledispatch
def presolved(form: Form) -> Reformulation:
    return Reformulation(form) if isinstance(form, ArrayForm) else centred(form)


@presolved.register
def _(form: ProgramForm) -> Reformulation[ProgramForm]:
    from lagrangia._transforms.presolve import presolve  # small programs load none of it

    if (smaller := presolve(form.program)) is None:
        return Reformulation(form)
    x, y = smaller.direction, smaller.infeasibility
    ray = Point(np.zeros(form.n) if x is None else x, np.zeros(form.m) if y is None else y)
    return Reformulation(
        ProgramForm(smaller.program, form.context),
        lambda given: Point(*smaller.reduce(*given)),
        lambda found: Point(*smaller.restore(*found)),
        lambda ray: Point(smaller.restore_direction(ray.x), smaller.restore_infeasibility(ray.y)),
        rays=[] if x is None and y is None else [ray],
        notes=[f"presolve: {smaller.summary}"],
    )
