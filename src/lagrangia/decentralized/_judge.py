"""The verdict on the agents' points: do they agree, and is their mean a minimizer?"""

import math

import numpy as np

from lagrangia._certify import Judge, Verdict
from lagrangia._forms.form import Form, Point
from lagrangia._types import Array
from lagrangia.decentralized._network import Network
from lagrangia.decentralized._objectives import Local
from lagrangia.functions._base import Function


class MeanOfAgents(Function):
    """The objective as a function of the flattened rows."""

    def __init__(self, local: Local, shape: tuple[int, int], agents: int) -> None:
        self.local, self.shape, self.agents, self.lipschitz = local, shape, agents, local.L / agents

    def value(self, x: Array) -> float:
        return self.local.value(x.reshape(self.shape)) / self.agents

    def gradient(self, x: Array) -> Array:
        return self.local.gradients(x.reshape(self.shape)).ravel() / self.agents


class ConsensusJudge(Judge):
    """Its own gradients and sums are not counted: they are the observer's, not the method's."""

    def __init__(self, form: Form, objective: MeanOfAgents, network: Network) -> None:
        super().__init__(form)
        self.objective, self.space = objective, network.uncounted
        self.L = self.space.largest(objective.local.L)[0] or 1.0
        self.first_value, self.first_gradient, self.spread = self._at(np.zeros(objective.shape[1]))

    def mean(self, x: Array) -> Array:
        return self.space.total(x.reshape(self.objective.shape).sum(axis=0)) / self.objective.agents

    def _at(self, common: Array) -> tuple[float, Array, float]:
        """The value, the gradient, and the typical length of one agent's gradient."""
        x, agents = np.tile(common, self.objective.shape[0]), self.objective.agents
        gradients = agents * self.objective.gradient(x)
        return (
            self.space.sum(self.objective.value(x)),
            self.mean(gradients),
            self.space.norm(gradients) / math.sqrt(agents),
        )

    def __call__(self, point: Point) -> Verdict:
        rows, common = point.x.reshape(self.objective.shape), self.mean(point.x)
        value, gradient, _ = self._at(common)
        slope = max(float(np.linalg.norm(self.first_gradient)), 1e-6 * self.spread) or 1.0
        apart = self.space.top(np.linalg.norm(rows - common, axis=1)) / max(
            float(np.linalg.norm(common)), slope / self.L
        )
        size = max(abs(value), 1e-6 * abs(self.first_value), 1e-6 * slope**2 / self.L)
        errors = apart, float(np.linalg.norm(gradient)) / slope, abs(float(gradient @ common)) / size
        return Verdict(point.x.copy(), point.y, np.zeros(len(point.x)), value, *errors)
