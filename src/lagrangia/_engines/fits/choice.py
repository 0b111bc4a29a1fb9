"""Which iteration suits a fit."""

from lagrangia._engines.fits.continuation import Continuation
from lagrangia._engines.fits.dual import DualDescent, dual_cost, newton_cost
from lagrangia._engines.fits.iteration import Goal, Iteration, LeastSquares, Start
from lagrangia._engines.fits.multinomial import MultinomialNewton
from lagrangia._engines.fits.newton import Newton
from lagrangia._forms.fit import EQUALITY, HINGE, MULTINOMIAL, OF_LENGTH, SQUARED, SQUARED_HINGE, Samples

_TALL = 50  # rows to a column, from which the squared hinge keeps too many of them for a copy by rows to pay


def method_name(samples: Samples) -> str:
    """For `result.method`: the named method that solves the same problems."""
    return "ialm" if samples.loss == EQUALITY else "acg" if samples.loss in (SQUARED, *OF_LENGTH) else "apd-implicit"


def iteration_for(samples: Samples, goal: Goal, start: Start) -> Iteration:
    start = start._replace(x=goal.penalty.nearest(start.x) if goal.penalty.is_bounded else start.x)
    if samples.loss == SQUARED:
        return LeastSquares(samples, goal, start)
    if samples.loss in OF_LENGTH:
        return Continuation(samples, goal, start)
    if samples.loss == MULTINOMIAL:
        return MultinomialNewton(samples, goal, start)
    if samples.loss in (HINGE, SQUARED_HINGE) and goal.penalty.is_even_ridge:
        m, n = samples.X.shape
        if m <= n or dual_cost(samples) < newton_cost(samples):
            return DualDescent(samples, goal, start)
        if samples.X.dense is None and (samples.loss == HINGE or m < _TALL * n):  # its many Hessians each have few rows
            samples = samples._replace(X=samples.X.in_rows())
    return Newton(samples, goal, start)
