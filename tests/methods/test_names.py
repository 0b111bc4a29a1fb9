"""Every name, with its defaults, on a problem of its class."""

import functools

import cvxpy as cp
import numpy as np
import pytest

import lagrangia as lg
from lagrangia import methods
from lagrangia._compare import _label
from lagrangia.methods._flag.maps import MAPS

rng = np.random.default_rng(0)
A = 3 * rng.standard_normal((30, 80))
b = A @ (rng.standard_normal(80) * (rng.random(80) < 0.08)) + 0.3 * rng.standard_normal(30)
R, q, E = rng.standard_normal((15, 30)), rng.standard_normal(30), rng.standard_normal((8, 30))
e = E @ rng.uniform(-1, 1, 30)


@functools.cache
def reference(kind):
    x = cp.Variable(30 if kind == "qp" else 80)
    if kind == "qp":
        return cp.Problem(cp.Minimize(cp.sum_squares(R @ x) / 2 + q @ x), [E @ x == e, cp.abs(x) <= 1]).solve(
            "CLARABEL"
        )
    loss = cp.sum_squares(A @ x - b) / 2 if kind == "lasso" else cp.norm(A @ x - b)
    return cp.Problem(cp.Minimize(loss + 5 * cp.norm1(x) + (kind == "ridge") * cp.sum_squares(x) / 2)).solve("CLARABEL")


def solved(kind, method, **options):
    if kind == "qp":
        return lg.solve_qp(R.T @ R, q, E, e, e, -1, 1, method=method, **options)
    problem = lg.models.lasso(A, b, 5) if kind == "lasso" else lg.models.sqrt_lasso(A, b, 5, float(kind == "ridge"))
    return lg.solve(problem, method, **options)


CLASSES = {
    "sqrt": "flag neapal meg-1p2d meg-2p1d meg-admm meg-padmm apd-implicit apd-semi-implicit",
    "ridge": "neapal-strong",
    "qp": "apd-semi-fb apd-explicit ialm ifalm lpalm flag neapal apd-implicit meg-1p2d",
    "lasso": "acg restarted-acg proximal-gradient proximal-bundle",
}


@pytest.mark.parametrize(("kind", "name"), [(kind, name) for kind, names in CLASSES.items() for name in names.split()])
def test_name(kind, name):
    result = solved(kind, name, tol=1e-5)
    assert (result.status, result.method) == ("optimal", name)
    assert result.objective == pytest.approx(reference(kind), rel=3e-5)


@pytest.mark.parametrize(
    "method",
    [
        *(methods.Flag(map=name) for name in MAPS),
        methods.Flag(strongly_convex=True),
        methods.Flag(restart=50),
        methods.Neapal(parallel=True),
        methods.NeapalStrong(option=2),
        methods.Meg1p2d(kick=1.05),
        methods.Meg1p2d(smoother="augmented"),
        methods.Meg2p1d(strongly_convex=True, line_search=True),
    ],
    ids=_label,
)
def test_options(method):
    result = solved("ridge", method, tol=1e-5)
    assert result.status == "optimal" and result.objective == pytest.approx(reference("ridge"), rel=3e-5)


@pytest.mark.parametrize("name", ["acg", "neapal-strong", "lu-zhou"])
def test_a_misfit_names_methods_that_fit(name):
    with pytest.raises(lg.MethodError, match=f"{name} does not fit.*Methods that fit: auto, flag, neapal, meg-1p2d"):
        solved("sqrt", name)


@pytest.mark.parametrize(
    ("method", "products"),
    [
        (kind, 2)
        for kind in (methods.Flag, methods.Neapal, methods.Meg1p2d, methods.ApdSemiImplicit, methods.ApdExplicit)
    ]
    + [(methods.MegPadmm, 2), (methods.Meg2p1d, 4), (methods.Acg, 2)],
)
def test_products_per_step(method, products):
    short, long = (solved("lasso", method(restart=None), max_iter=k, check_every=k, tol=1e-14) for k in (10, 110))
    assert (long.products - short.products) / 100 == pytest.approx(products, abs=0.1)


def test_compare(tmp_path):
    table = lg.compare(lg.models.lasso(A, b, 5), ["acg", methods.Flag(map="pcpm")], plot=tmp_path / "curves.png")
    assert list(table) == ["acg", "flag(map=pcpm)"] and "products" in repr(table)
    assert [result.objective for result in table.values()] == pytest.approx([reference("lasso")] * 2, rel=1e-5)
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
