"""From observations and a penalty to a problem."""

from functools import partial

import numpy as np

from lagrangia._forms.fit import HINGE, LOGISTIC, NORM, SQUARED, SQUARED_HINGE, Penalty
from lagrangia._model.fit import FitProblem
from lagrangia._model.problem import Problem
from lagrangia._types import Array
from lagrangia.functions import L1, L2, ElasticNet, Function, GroupL2, Hinge, Logistic, SquaredHinge, SquaredL2
from lagrangia.models._observations import Observations

_LOSSES = {SQUARED: SquaredL2, LOGISTIC: Logistic, HINGE: Hinge, SQUARED_HINGE: SquaredHinge, NORM: L2}


def separable_fit(data: Observations, l1: Array | float | None, ridge: float, bounds: tuple | None = None) -> Problem:
    """Without an l1 term, the ridge is the problem's smooth part."""
    stated = partial(_separable, data, l1, ridge, bounds)
    if data.explicit is None or (data.loss == NORM and not np.any(l1 if l1 is not None else 0)):
        return stated()
    penalty = Penalty.of(data.X.shape[1], 0.0 if l1 is None else l1, ridge, bounds)
    return FitProblem(*data.explicit, penalty, l1 is None, stated)


def grouped_fit(data: Observations, norms: GroupL2) -> Problem:
    stated, groups = partial(_stated, data, norms, None), norms.partition
    if data.explicit is None:
        return stated()
    penalty = Penalty.of(groups.size, np.full(groups.count, norms.weight)[groups.labels], 0.0)
    return FitProblem(*data.explicit, penalty._replace(groups=groups), False, stated)


def elastic(l1: Array | float, ridge: float) -> Function:
    return ElasticNet(l1, ridge) if ridge else L1(l1)


def _separable(data: Observations, l1: Array | float | None, ridge: float, bounds: tuple | None) -> Problem:
    return _stated(data, SquaredL2(ridge) if l1 is None else elastic(l1, ridge), bounds)


def _stated(data: Observations, penalty: Function, bounds: tuple | None) -> Problem:
    x, argument = data.argument()
    constraints = [] if bounds is None else [x.between(*bounds)]
    return Problem(_LOSSES[data.loss](data.weight)(argument) + penalty(x), constraints, output=x)
