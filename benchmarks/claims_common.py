"""What the reruns of the papers' experiments share."""

import itertools

import numpy as np

from lagrangia._model.problem import form_of
from lagrangia.methods._base import reformulated_for, run_of

norm = np.linalg.norm


def started(problem, method):
    """The method's bare run, and the map of its points to the problem's."""
    path = reformulated_for(method, form_of(problem))
    return run_of(method, path.form, path.form.origin(), False), path.back


def iterates(problem, method, which=0):
    """The x that the paper analyses, after each step. `solve` would report the best of several points."""
    run, back = started(problem, method)
    while not run.stalled:
        run.step()
        yield back(run.points()[which]).x


def first(points, count):
    return list(itertools.islice(points, count))


def correlated(rng, m, n):
    """Gaussian, with unit columns of which neighbours have the correlation 1/2."""
    A = rng.standard_normal((m, n))
    for j in range(1, n):
        A[:, j] = 0.5 * A[:, j - 1] + 0.75**0.5 * A[:, j]
    return A / norm(A, axis=0)


def signal(rng, n, count):
    return rng.permutation(np.append(rng.standard_normal(count), np.zeros(n - count)))


def soft(v, threshold):
    return v - np.clip(v, -threshold, threshold)


def shrunk(v, threshold):
    """The prox of the Euclidean norm."""
    return v * max(1 - threshold / (norm(v) or 1.0), 0.0)


def singular_values_shrunk(M, threshold):
    U, s, Vt = np.linalg.svd(M, full_matrices=False)
    return U * np.maximum(s - threshold, 0) @ Vt


def profile(panel, costs, widest):
    """Dolan and Moré's performance profile of lists of costs by name; inf is a failure."""
    best = np.min(list(costs.values()), axis=0)
    for name, own in costs.items():
        ratios = np.sort(np.minimum(np.array(own) / best, 2 * widest))
        panel.step([1, *ratios, 2 * widest], [0, *np.arange(1, len(own) + 1) / len(own), 1], where="post", label=name)
    panel.set_xscale("log", base=2)
    panel.set(xlim=(0.97, widest), ylabel="share of the problems")


def finish(panel, title, xlabel, ylabel=None, legend=True):
    panel.set(xlabel=xlabel, ylabel=ylabel or panel.get_ylabel())
    panel.set_title(title, fontsize=10)
    panel.grid(alpha=0.3)
    if legend:
        panel.legend(fontsize=8)
