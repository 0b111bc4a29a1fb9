"""Which engine or method takes which structure under `auto`, and which judge checks it.

The first row that applies runs. If it stalls or has had its budget of steps, the next that applies goes on from the
best point. A row names its rule in `rules`, which says when it applies; a solve loads the rules that it reaches only.
"""

import functools
import pkgutil
from collections.abc import Callable
from typing import Any, NamedTuple

from lagrangia._certify import Judge
from lagrangia._forms.conic import ConicForm
from lagrangia._forms.form import Form
from lagrangia._forms.program import ProgramForm
from lagrangia._model.fit import FitForm

PROGRAMS = {
    "simplex:warm": "an LP with a basis to start from",
    "programs:dense": "the program is small enough for dense factors",
    "programs:warm_newton": "semismooth Newton from the last optimum",
    "simplex:trial": "the LP is small or has few rows, or Newton is costly, so the simplex method has a try",
    "programs:first_order_trial": "a factorization is so costly that steps with products only go first",
    "interior:warm_barrier": "Newton with a barrier, from the warm start",
    "interior:barrier": "Newton with a barrier",
    "simplex:crossover": "the barrier stalled; a crossover from its best point",
    "programs:newton": "the barrier stalled; semismooth Newton from its best point",
    "interior:without_far": "once more, without the limits that lie far beyond the rest",
    "programs:infeasibility": "no progress; looking for a proof of infeasibility",
    "programs:direction": "no progress; looking for a direction of endless descent",
    "programs:whole_system": "once more, on the whole saddle-point system",
    "programs:first_order": "Newton stalled or cannot run; going on from its best point",
}
CONES = {
    "cones:first_order_trial": "Newton is so costly that first-order steps, which are cheap, go first",
    "interior:warm_barrier": "Newton with a barrier, from the warm start",
    "interior:barrier": "Newton with a barrier",
    "interior:without_far": "once more, without the limits that lie far beyond the rest",
    "cones:turned": "once more, with the second-order cones turned to its best point",
    "cones:whole_system": "once more, on the whole saddle-point system",
    "cones:splitting": "Newton stalled or cannot run; going on from its best point",
    "cones:first_order": "products and projections only",
}
COMPOSITES = {
    "composites:matrix_free": "the matrices are not given by their entries, but are small enough to write out",
    "composites:conic": "cones with explicit matrices",
    "fits:samples": "a loss of X x plus a penalty",
    "fits:continuation": "a sparse fit, so a working set with its Gram matrix",
    "composites:barrier": "piecewise linear and quadratic terms, so Newton with a barrier",
    "composites:interpolation": "the residual may vanish, which makes it an LP",
    "composites:image": "an image or a matrix-free fit, so diagonal steps in one sweep",
    "composites:splitting": "the x-step is one solve or one prox",
    "composites:newton": "explicit data and a separable penalty, so semismooth Newton",
    "composites:dual": "strongly convex with few rows, so the dual",
    "composites:gradient": "a smooth term plus one with a prox",
    "composites:first_order": "products and proxes only",
}
MODELS = {
    "fits:model": "a model that is known to be a fit",
    "fits:centred": "it stalled; the rows below, on columns that are moved to zero",
    **COMPOSITES,
}
ON_RANKS = {"composites:first_order": "each rank sees only its share of the structure"}


class Kind(NamedTuple):
    judge: str | Callable[[Any], Judge]
    rows: dict[Any, str]


TABLE: dict[type[Form], Kind] = {
    ProgramForm: Kind("program:ProgramJudge", PROGRAMS),
    ConicForm: Kind("conic:ConicJudge", CONES),
    FitForm: Kind("composite:composite_judge", MODELS),
    Form: Kind("composite:composite_judge", COMPOSITES),
}


_resolved = functools.cache(pkgutil.resolve_name)


def loaded(package: str, entry: str | Callable[..., Any]) -> Any:
    return _resolved(f"lagrangia.{package}.{entry}") if isinstance(entry, str) else entry


def kind_of(form: Form) -> Kind:
    return TABLE[type(form)]._replace(rows=ON_RANKS) if form.context.distributed else TABLE[type(form)]


def judge_for(form: Form, kind: Kind | None = None) -> Judge:
    return loaded("_certify", (kind or TABLE[type(form)]).judge)(form)
