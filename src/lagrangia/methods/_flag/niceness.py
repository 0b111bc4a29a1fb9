"""A numerical test of the inequality that FLAG asks of a primal map."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lagrangia import _checks
from lagrangia._errors import MethodError
from lagrangia._forms.form import Form, Rows
from lagrangia._model.problem import Problem, form_of
from lagrangia._transforms.reformulate import Mismatch
from lagrangia._types import Array
from lagrangia.functions._box import point
from lagrangia.methods._base import reformulated_for
from lagrangia.methods._flag.options import Flag, primal_map_of
from lagrangia.methods._flag.plug_in import PrimalMap, Workings

_ROUNDING = 1e-8
_TRIALS_PER_POINT = 20


class Niceness(NamedTuple):
    """True if no trial broke the inequality."""

    nice: bool
    excess: float
    """The most by which the left side exceeded the right, relative to the terms; negative if it never did."""

    def __bool__(self) -> bool:
        return self.nice


def check_nice(
    primal_map: str | type[PrimalMap],
    problem: Problem,
    *,
    strongly_convex: bool = False,
    rho: float = 1.0,
    trials: int = 200,
    seed: int = 0,
) -> Niceness:
    """Test the inequality in the docstring of `PrimalMap` on the problem's functions and operators.

    The points, multipliers and weights are random, and b is chosen to make a random xi feasible. A failure
    is a counterexample; a pass is evidence only.
    """
    method = Flag(map=primal_map, strongly_convex=strongly_convex, restart=None)
    rho, trials = _checks.number("rho", rho, above=0), _checks.count("trials", trials, at_least=1)
    try:
        form = reformulated_for(method, form_of(problem)).form
    except Mismatch as need:
        raise MethodError(f"the map does not fit: it needs {need}") from None
    rng, excesses = np.random.default_rng(seed), list[float]()
    while len(excesses) < trials:
        excesses += _excesses(method, form, rho, rng)
    worst = float(np.max(excesses))
    return Niceness(worst <= _ROUNDING, worst)


def _excesses(method: Flag, form: Form, rho: float, rng: np.random.Generator) -> Iterator[float]:
    """For one xi, from a random start, and from the map's own iterates, which come close to equality."""
    xi = form.g.prox(rng.standard_normal(form.n), 0.1)
    b = form.K.apply(xi)
    form = form.replaced(rows=[Rows(span.stop - span.start, point(b[span])) for span in form.row_spans])
    tested = primal_map_of(method, form)
    vars(tested)["looks_ahead"] = False  # that repair keeps the bound, but is no map of z alone
    sigma = Workings(tested).sigma if method.strongly_convex else 0.0
    z, multiplier = xi, np.zeros(form.m)

    def squared(v: Array) -> float:
        return float(v @ tested.metric(v, rho))

    for trial in range(_TRIALS_PER_POINT):
        if trial % 4 == 0:
            z = xi + 10 ** rng.uniform(-2, 1) * rng.standard_normal(form.n)
            multiplier = 10 ** rng.uniform(-2, 1) * rng.standard_normal(form.m)
        tau = 10 ** rng.uniform(0, 2) if method.strongly_convex else 1.0
        following = tested.apply(z, multiplier, rho, tau)
        residual, apart = form.K.apply(following) - b, (xi - following)[Workings(tested).strong_span]
        terms = [
            form.objective(following),
            -form.objective(xi),
            float(multiplier @ residual),
            (1 + tested.delta) * rho * tau * float(residual @ residual) / 2,
            sigma * float(apart @ apart) / 2,
            tau * squared(xi - following) / 2,
            -tau * squared(xi - z) / 2,
        ]
        domain = form.g.domain()
        inside = domain is None or domain.contains(following)
        yield sum(terms) / (sum(map(abs, terms)) or 1.0) if inside else np.inf
        z, multiplier = following, multiplier + rho * tau * residual
