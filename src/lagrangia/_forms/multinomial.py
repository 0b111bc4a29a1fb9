"""The parts of multinomial logistic regression. Coefficients and scores come class after class."""

import numpy as np

from lagrangia._linalg.design import Design
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.operators._base import Operator


class ClassScores(Operator):
    """X w for the coefficients w of each class."""

    def __init__(self, X: Design, classes: int) -> None:
        self.X, self.classes, self.shape = X, classes, (classes * X.shape[0], classes * X.shape[1])
        self.matrix = X.matrix()

    def apply(self, x: Array) -> Array:
        return (self.matrix @ x.reshape(self.classes, -1).T).T.ravel()

    def adjoint(self, y: Array) -> Array:
        return (self.matrix.T @ y.reshape(self.classes, -1).T).T.ravel()

    def magnitudes(self, x: Array) -> Array:
        return (abs(self.matrix) @ np.abs(x).reshape(self.classes, -1).T).T.ravel()

    def adjoint_magnitudes(self, y: Array) -> Array:
        return (abs(self.matrix).T @ np.abs(y).reshape(self.classes, -1).T).T.ravel()

    @property
    def cost(self) -> float:
        return self.classes * self.X.cost


class CrossEntropy(Function):
    """The sum over the samples of weight (log sum exp(scores) - the score of the sample's own class)."""

    def __init__(self, labels: np.ndarray, weight: Array, classes: int) -> None:
        self.own, self.weight, self.classes = (labels, np.arange(len(labels))), weight, classes
        self.size, self.lipschitz = classes * len(labels), float(weight.max()) / 2

    def _exponentials(self, x: Array) -> tuple[Array, Array]:
        """Of the scores less each sample's largest, and how far that lies above the score of its own class."""
        scores = x.reshape(self.classes, -1)
        top = scores.max(axis=0)
        return np.exp(scores - top), top - scores[self.own]

    def probabilities(self, x: Array) -> Array:
        terms = self._exponentials(x)[0]
        return terms / terms.sum(axis=0)

    def value(self, x: Array) -> float:
        terms, lead = self._exponentials(x)
        terms[self.own] = np.expm1(-lead)  # so that a small loss keeps its digits
        return float(self.weight @ (lead + np.log1p(terms.sum(axis=0))))

    def gradient(self, x: Array) -> Array:
        slopes = self.probabilities(x)
        slopes[self.own] = 0.0
        slopes[self.own] = -slopes.sum(axis=0)
        return (self.weight * slopes).ravel()
