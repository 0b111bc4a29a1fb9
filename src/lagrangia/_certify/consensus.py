"""The verdict on the points of agents: do they agree, and is their mean a minimizer?"""

import math

import numpy as np

from lagrangia._certify.objective_size import EXACT_FIT
from lagrangia._certify.sizes import rounding_weight
from lagrangia._certify.smooth import remaining_descent
from lagrangia._certify.thresholds import NEGLIGIBLE
from lagrangia._certify.verdict import Judge, Verdict
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array


class ConsensusJudge(Judge):
    """For a form whose x has a row for each agent of this process, and whose f is the mean of all `agents`.

    Its own gradients and sums are not counted: they are the observer's, not the method's.
    """

    def __init__(self, form: Form, shape: tuple[int, int], agents: int) -> None:
        super().__init__(form)
        assert form.f is not None
        self.f, self.space, self.shape, self.agents = form.f, form.primal, shape, agents
        self.L = self.space.largest(agents * self.f.lipschitz)[0] or 1.0
        origin = np.zeros(shape[1])
        self.first_value, gradients = self._value(origin), self._gradients(origin)
        self.spreads = np.sqrt(self.mean(gradients**2))
        spread = float(np.linalg.norm(self.spreads))
        self.slope = max(float(np.linalg.norm(self.mean(gradients))), NEGLIGIBLE * spread) or 1.0

    def mean(self, x: Array) -> Array:
        return self.space.total(x.reshape(self.shape).sum(axis=0)) / self.agents

    def _value(self, common: Array) -> float:
        return self.space.sum(self.f.value(np.tile(common, self.shape[0])))

    def _gradients(self, common: Array) -> Array:
        return self.agents * self.f.gradient(np.tile(common, self.shape[0]))

    def __call__(self, point: Point) -> Verdict:
        rows, common, tol = point.x.reshape(self.shape), self.mean(point.x), self.form.context.tol
        value, gradient = self._value(common), self.mean(self._gradients(common))
        length = max(float(np.linalg.norm(common)), self.slope / self.L)
        apart = self.space.top(np.linalg.norm(rows - common, axis=1)) / length
        # As a whole, and entry by entry against the agents' own gradients at zero.
        sizes = np.maximum(self.spreads, NEGLIGIBLE * self.slope)
        dual = max(float(np.linalg.norm(gradient)) / self.slope, float(np.abs(gradient / sizes).max()))
        zero = EXACT_FIT**2 * rounding_weight(tol) * max(abs(self.first_value), self.slope**2 / self.L)
        size = zero if abs(value) <= tol * zero else abs(value)
        if max(apart, dual) > tol or not math.isfinite(value):
            gain = abs(float(gradient @ common))
        else:
            gain = remaining_descent(lambda x: self.mean(self._gradients(x)), common, self.slope / sizes, tol * size)
        return Verdict(point.x.copy(), point.y, np.zeros(len(point.x)), value, apart, dual, gain / size)
