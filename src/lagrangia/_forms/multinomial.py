"""The parts of multinomial logistic regression. Coefficients and scores come class after class."""

import numpy as np

from lagrangia._linalg.design import Design
from lagrangia._linalg.lines import dot
from lagrangia._types import Array
from lagrangia.functions._base import Function
from lagrangia.operators._base import Operator

_CALLS = 2e4  # what a product costs beside its arithmetic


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

    def value(self, x: Array) -> float:
        terms, lead = self._exponentials(x)
        terms[self.own] = np.expm1(-lead)  # so that a small loss keeps its digits
        return dot(self.weight, lead + np.log1p(terms.sum(axis=0)))

    def gradient(self, x: Array) -> Array:
        slopes = self._exponentials(x)[0]
        slopes /= slopes.sum(axis=0)
        slopes[self.own] = 0.0
        slopes[self.own] = -slopes.sum(axis=0)
        return (self.weight * slopes).ravel()

    def feasible(self, slopes: Array, balance: bool) -> Array:
        """A copy that some probabilities give. With `balance`, each class's slopes also sum to zero.

        The slopes are flows from each sample's own class to the others. Shortening those out of each class by one
        factor balances them, if the factors are the stationary distribution of the flows between the classes.
        """
        flows = np.maximum(slopes.reshape(self.classes, -1), 0.0)
        flows[self.own] = 0.0
        flows *= self.weight / np.maximum(flows.sum(axis=0), np.maximum(self.weight, 1e-300))
        if balance:
            between = np.array([np.bincount(self.own[0], row, self.classes) for row in flows], float)
            flows *= _stationary(between.T)[self.own[0]]
        flows[self.own] = -flows.sum(axis=0)
        return flows.ravel()

    def gap(self, x: Array, slopes: Array) -> float:
        """The Fenchel-Young gap at feasible slopes: the divergence of their probabilities from those of the scores."""
        scores = x.reshape(self.classes, -1)
        q = slopes.reshape(scores.shape) / np.where(self.weight > 0, self.weight, np.inf)
        lost, q[self.own] = -q[self.own], 0.0
        terms = (q * (np.log(np.maximum(q, 1e-300)) + scores[self.own] - scores)).sum(axis=0)
        terms += (1 - lost) * np.log1p(-np.minimum(lost, 1 - 1e-16))
        return abs(self.value(x) + float(self.weight @ terms))


def _stationary(rates: Array) -> Array:
    """Of a Markov chain, with a largest entry of one. Grassmann, Taksar and Heyman's elimination subtracts nothing."""
    rates, shares = rates + 1e-300, np.ones(len(rates))
    for k in range(len(rates) - 1, 0, -1):
        rates[:k, k] /= rates[k, :k].sum()
        rates[:k, :k] += np.outer(rates[:k, k], rates[k, :k])
    for k in range(1, len(rates)):
        shares[k] = shares[:k] @ rates[:k, k]
    return shares / shares.max()


class ClassDesign(Design):
    """From the coefficients of all classes, and then their intercepts if they have any, to the scores."""

    def __init__(self, X: Design, loss: CrossEntropy, has_intercepts: bool) -> None:
        self.X, self.loss, self.has_intercepts, self._products = X, loss, has_intercepts, X._products
        (m, n), classes = X.shape, loss.classes
        self.shape, self.cost = (classes * m, classes * (n + has_intercepts)), classes * (X.cost + 3 * m) + _CALLS
        self.by_rows = False
        self.intercepts, grid = slice(classes * n, None), np.arange(classes * (n + 1)).reshape(classes, -1)
        self.places = np.append(grid[:, :n], grid[: classes * has_intercepts, n])
        """Of the columns, if each class had its intercept after its coefficients."""

    def times(self, x: Array) -> Array:
        scores = self.X.times_each(x[: self.intercepts.start].reshape(self.loss.classes, -1))
        return (scores + x[self.intercepts, None] if self.has_intercepts else scores).ravel()

    def transpose_times(self, v: Array) -> Array:
        rows = v.reshape(self.loss.classes, -1)
        pulls = self.X.T.times_each(rows).ravel()
        return np.concatenate([pulls, rows.sum(axis=1)]) if self.has_intercepts else pulls

    def squares(self, weights: Array) -> Array:
        rows = weights.reshape(self.loss.classes, -1)
        return np.concatenate([*map(self.X.squares, rows), rows.sum(axis=1)])[: self.shape[1]]

    def costs(self, chosen: np.ndarray | None = None, share: float = 1.0) -> tuple[float, float]:
        """The Hessian takes a Gram matrix for each pair of classes."""
        columns = None if chosen is None else np.unique(chosen % self.X.shape[1])
        return self.cost, self.loss.classes * (self.loss.classes - 1) / 2 * (self.X.costs(columns)[1] + 5e4)
