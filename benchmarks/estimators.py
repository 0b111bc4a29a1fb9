"""The estimators beside their namesakes, from `fit` to its return: python estimators.py [FILE_OR_FOLDER...].

The data are scikit-learn's own small tables and the files given. Lagrangia runs at its defaults. Each peer runs at its
defaults, and then at ever tighter tolerances until its objective, worked out here, is within 1e-6 of Lagrangia's. A
cross-validation is good if its mean errors are within 1e-3. The first ratio is to the fastest good run, and the second
to the fastest run at defaults, however far that is from the optimum.
"""

import argparse
import re
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import scipy.sparse as sp
from fits import ACCURACY, read, timed
from scipy.special import logsumexp
from sklearn import datasets, linear_model, svm

import lagrangia.sklearn as ours

LONGEST = 1.0
TABLES = "iris", "wine", "breast_cancer", "digits", "diabetes"


def others(name, **options):
    """The estimators of this name in skglm and celer, where those are installed."""
    modules = [__import__(package) for package in ("skglm", "celer") if find_spec(package)]
    return {each.__name__: partial(getattr(each, name), **options) for each in modules if hasattr(each, name)}


def regression(X, y, share, ratio):
    alpha = share * abs((y - y.mean()) @ X).max() / len(y) / ratio
    name, options = ("Lasso", {"alpha": alpha}) if ratio == 1 else ("ElasticNet", {"alpha": alpha, "l1_ratio": ratio})

    def objective(model):
        w = model.coef_
        return np.mean((model.predict(X) - y) ** 2) / 2 + alpha * (ratio * abs(w).sum() + (1 - ratio) * w @ w / 2)

    peers = {"scikit-learn": partial(getattr(linear_model, name), **options)} | others(name, **options)
    return partial(getattr(ours, name), **options), peers, objective, ACCURACY


def cross_validation(X, y):
    options = {"eps": 1e-3 if X.shape[0] > X.shape[1] else 1e-2, "cv": 5}
    peers = {"scikit-learn": partial(linear_model.LassoCV, **options)} | others("LassoCV", **options)
    return partial(ours.LassoCV, **options), peers, lambda model: model.mse_path_.mean(axis=-1), 1e-3


def logistic(X, y, C, ratio):
    labels = np.unique(y, return_inverse=True)[1]

    def objective(model):
        scores, w = X @ model.coef_.T + model.intercept_, model.coef_
        scores = np.hstack([0 * scores, scores]) if len(w) == 1 else scores
        losses = logsumexp(scores - scores[np.arange(len(y)), labels, None], axis=1).sum()
        return C * losses + ratio * abs(w).sum() + (1 - ratio) * (w * w).sum() / 2

    solvers = ["saga"] if ratio else ["lbfgs", "newton-cg"] + ["newton-cholesky"] * (X.shape[1] < 1000)
    peers = {name: partial(linear_model.LogisticRegression, C=C, l1_ratio=ratio, solver=name) for name in solvers}
    if ratio and labels.max() == 1:
        peers |= others("SparseLogisticRegression", alpha=1 / C / len(y))
    return partial(ours.LogisticRegression, C=C, l1_ratio=ratio), peers, objective, ACCURACY


def machine(X, y):
    classes = np.unique(y)
    signs = np.where(y[:, None] == classes[len(classes) == 2 :], 1, -1)

    def objective(model):
        short = (1 - signs * (X @ model.coef_.T + model.intercept_)).clip(0)
        return (short**2).sum() + ((model.coef_**2).sum() + (model.intercept_**2).sum()) / 2

    return ours.LinearSVC, {"scikit-learn": partial(svm.LinearSVC, random_state=0)}, objective, ACCURACY


REGRESSORS = {
    "Lasso": partial(regression, share=0.01, ratio=1),
    "ElasticNet": partial(regression, share=0.05, ratio=0.5),
    "LassoCV": cross_validation,
}
CLASSIFIERS = {
    "logistic": partial(logistic, C=1.0, ratio=0),
    "logistic C=1e6": partial(logistic, C=1e6, ratio=0),
    "logistic l1": partial(logistic, C=0.1, ratio=1),
    "LinearSVC": machine,
}


def race(X, y, own, peers, measure, accuracy):
    """Our seconds, and for the peers the least seconds and the name: of a good run, and of one at defaults."""
    seconds, model = timed(lambda: own().fit(X, y))
    truth, good, plain = measure(model), [(np.inf, "none")], []
    for name, peer in peers.items():
        for tol in None, 1e-5, 1e-6, 1e-8, 1e-10:
            options = {} if tol is None else {"tol": tol, "max_iter": 2000}
            try:
                theirs, model = timed(lambda peer=peer, options=options: peer(**options).fit(X, y))
            except (TypeError, ValueError):  # it does not take this data, or this release of scikit-learn
                break
            plain += [(theirs, name)] * (tol is None)
            good += [(theirs, name)] * (is_good := bool(np.all(abs(measure(model) - truth) <= accuracy * truth)))
            if is_good or theirs > min(LONGEST / 3, min(good)[0]):
                break
    return seconds, min(good), min(plain)


def data(paths):
    """As users hold it: by rows. The small tables keep their units."""
    for name in TABLES:
        yield name, *getattr(datasets, f"load_{name}")(return_X_y=True)
    for file in (file for path in paths for file in (sorted(path.iterdir()) if path.is_dir() else [path])):
        X, y = read(file)
        yield file.name.partition(".")[0], X.tocsr() if sp.issparse(X) else np.ascontiguousarray(X), y


def cases(paths, pattern):
    for name, X, y in data(paths):
        for kind, build in (REGRESSORS | CLASSIFIERS if len(set(y)) <= 10 else REGRESSORS).items():
            if re.search(pattern, title := f"{name}, {kind}"):
                yield title, X, y, *build(X, y)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--cases", default="", help="a pattern for titles such as 'wine, LassoCV'")
    arguments, ratios = parser.parse_args(), {}
    warnings.simplefilter("ignore")
    for title, *case in cases(arguments.paths, arguments.cases):
        seconds, *theirs = race(*case)
        ratios[title] = [seconds / time if time < np.inf else np.nan for time, _ in theirs]
        shown = (f"{seconds / time:5.2f} ({name} {1e3 * time:.2f} ms)" for time, name in theirs)
        print(f"{title:30} {1e3 * seconds:9.2f} ms", *shown, sep="  ", flush=True)
    for label, column in zip(("good runs", "defaults"), np.array([*ratios.values()]).T, strict=True):
        mean, worst = np.exp(np.nanmean(np.log(column))), [*ratios][np.nanargmax(column)]
        print(f"beside {label}: geometric mean {mean:.2f}, worst {np.nanmax(column):.2f} ({worst})")
