"""Pass seeded programs with awkward names to Gurobi, CPLEX, HiGHS and GLPK as files, and read theirs.

Each program is built around a known optimum. `make round-trip` runs this in an environment of its own, since gurobipy
and cplex change CVXPY's default solver. GLPK takes part if `glpsol` is on the path.
"""

import argparse
import contextlib
import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import cplex
import gurobipy
import highspy
import numpy as np
import scipy.sparse as sp

import lagrangia as lg
from lagrangia._forms.program import Labels, Program
from lagrangia._forms.quadratic_rows import Products
from lagrangia._kernels.csc import Csc
from lagrangia._model.quadratic import stated_problem

NAMES = r"""x y t buy_2030-01-01 buy_2030-01-02 t-1 t-2 x_-1 wind+pv 2030_coal A->B co2-cap Na+ Cl- e1 E ee e8cats 7 0
1e5 3.5 2030-01 x[a-b,2] x(1,2) a] a*b a/2 a<b a=b a|b a:b a\b $x 'q .5x ;x é inf inflow nan free Free st end bounds
subject scenario max gen Constant obj RHS BOUND RANGE NAME OBJSENSE MARKER 'MARKER' ENDATA #1 ~a""".split()  # noqa: SIM905
NAMES += ["two words", "x" * 300]


def limits_around(random, values):
    """With multipliers of the right signs."""
    duals = random.integers(-3, 4, len(values)) * (random.random(len(values)) < 0.6)
    lower, upper = (values + sign * random.choice([0, 1.5, 4, np.inf, np.inf], len(values)) for sign in (-1, 1))
    return np.where(duals < 0, values, lower), np.where(duals > 0, values, upper), duals


def curved_rows(random, l, u, n):
    """A matrix for each row: convex under an upper limit, concave over a lower one, and else zero."""
    roots = random.choice([0, 0, 1, -0.5], (len(l), n, 2))
    return (1.0 * np.isinf(l) - np.isinf(u))[:, None, None] * (roots @ roots.transpose(0, 2, 1) + np.eye(n))


def planted(seed):
    """A program, its rows' products, its names, and its optimum in the sense that they state."""
    random = np.random.default_rng(seed)
    m, n = random.integers(0, 7), random.integers(1, 8)
    A, x = random.choice([0, 0, 0, 1, -1, 2.5, -0.125, 30], (m, n)), random.choice([0, 0, 1, -2, 3.25], n)
    root = random.choice([0, 0, 1, -0.5], (n, n)) * (seed % 3 == 0)
    P = root @ root.T + np.eye(n) * root.any()
    (l, u, y), (lb, ub, z) = limits_around(random, A @ x), limits_around(random, x)
    Q = curved_rows(random, l, u, n) * (seed % 4 == 1)
    l, u = l + x @ Q @ x, u + x @ Q @ x
    q, constant = -(P @ x + (A + 2 * Q @ x).T @ y + z), random.choice([0, 100, -1.0])
    rows, columns = random.choice(NAMES, m).tolist(), random.choice(NAMES, n, replace=False).tolist()
    labels = Labels("a model", "", rows, columns, bool(random.integers(2)))
    program = Program(Csc.from_scipy(sp.csc_array(P)), q, Csc.from_scipy(sp.csc_array(A)), l, u, lb, ub, constant)
    return (
        program,
        Products(*Q.nonzero(), Q[Q != 0]),
        labels,
        (-1 if labels.maximize else 1) * (x @ P @ x / 2 + q @ x + constant),
    )


class Gurobi:
    """Each peer's `write` starts from a file of ours, and puts the awkward names back."""

    def __init__(self, path):
        self.model = gurobipy.read(str(path))

    def optimum(self):
        self.model.optimize()
        return self.model.ObjVal

    def write(self, labels, path):
        for column, name in zip(self.model.getVars(), labels.columns, strict=False):
            column.VarName = name[:255]
        for row, name in zip(self.model.getConstrs(), labels.rows, strict=False):
            row.ConstrName = name[:255]
        self.model.write(str(path))


class Cplex:
    def __init__(self, path):
        self.model = cplex.Cplex()
        for stream in "log", "results", "warning", "error":
            getattr(self.model, f"set_{stream}_stream")(None)
        self.model.read(str(path))

    def optimum(self):
        self.model.parameters.barrier.qcpconvergetol.set(1e-9)
        self.model.solve()
        return self.model.solution.get_objective_value()

    def write(self, labels, path):
        for j, name in enumerate(labels.columns):
            self.model.variables.set_names(j, name)
        for i, name in enumerate(labels.rows[: self.model.linear_constraints.get_num()]):
            self.model.linear_constraints.set_names(i, name)
        self.model.write(str(path))


class Highs:
    def __init__(self, path):
        self.model = highspy.Highs()
        self.model.setOptionValue("output_flag", False)
        if self.model.readModel(str(path)) == highspy.HighsStatus.kError:
            raise ValueError("HiGHS refuses the file")

    def optimum(self):
        self.model.run()
        return self.model.getObjectiveValue()

    def write(self, labels, path):
        for j, name in enumerate(labels.columns):
            self.model.passColName(j, name)
        for i, name in enumerate(labels.rows):
            self.model.passRowName(i, name)
        self.model.writeModel(str(path))


class Glpk:
    def __init__(self, path):
        self.path = path

    def run(self, *arguments):
        form = "--lp" if self.path.suffix == ".lp" else "--freemps"
        subprocess.run(["glpsol", form, self.path, *arguments], check=True, capture_output=True)

    def optimum(self):
        self.run("-w", solution := self.path.with_suffix(".sol"))
        return float(re.search(r"^s .* (\S+)$", solution.read_text(), re.MULTILINE)[1])

    def write(self, labels, path):
        self.run("--check", "--wlp" if path.suffix == ".lp" else "--wfreemps", path)


def attempt(solve):
    with contextlib.suppress(Exception):  # each peer has errors of its own
        return solve()
    return np.nan


def agree(first, second):
    return np.isclose(first, second, rtol=1e-5, atol=1e-5)


def our_reading(peer, path, optimum, maximize):
    """CPLEX negates a maximization in MPS. Some files have lost the problem, as when two rows share a name in MPS."""
    with warnings.catch_warnings(record=True, action="always") as notes:
        try:
            found = lg.solve(lg.read(path), tol=1e-8).objective
        except lg.FileFormatError as error:
            found = np.nan
            warnings.warn(str(error), stacklevel=1)
    if agree(found, optimum) or (path.name == "Cplex.mps" and maximize and agree(found, -optimum)):
        return "right"
    theirs = attempt(lambda: peer(path).optimum())
    if agree(found, theirs):
        return "as its writer reads it"
    return "refused or warned of, and lost on its writer too" if notes and not agree(theirs, optimum) else "WRONG"


def trips(seed, peers, folder):
    program, products, labels, optimum = planted(seed)
    for suffix in ".mps", ".lp":
        with warnings.catch_warnings(action="ignore"):
            lg.write(stated_problem(program, products, labels, str), folder / f"ours{suffix}")
        yield "Lagrangia", suffix, "ours", our_reading(Cplex, folder / f"ours{suffix}", optimum, labels.maximize)
        for peer in peers:
            if peer in (Highs, Glpk) and len(products.rows):
                continue
            if peer is Glpk and (program.P.nnz or (labels.maximize and suffix == ".mps")):
                continue  # it has no quadratic terms, and its MPS no sense
            ours, theirs = folder / f"ours{suffix}", folder / f"{peer.__name__}{suffix}"
            is_right = agree(optimum, attempt(lambda: peer(ours).optimum()))  # noqa: B023
            yield peer.__name__, suffix, "ours", "right" if is_right else "WRONG"
            if is_right and (
                np.isfinite([program.l, program.u]).any() or peer is not Glpk
            ):  # it aborts when it writes no rows
                peer(ours if peer is Glpk else folder / "ours.mps").write(labels, theirs)
                yield peer.__name__, suffix, "theirs", our_reading(peer, theirs, optimum, labels.maximize)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="seed")
    parser.add_argument("--keep", type=Path, help="a folder for the files of the last seed")
    arguments, tally = parser.parse_args(), Counter()
    gurobipy.setParam("OutputFlag", 0)
    peers = [Gurobi, Cplex, Highs] + [Glpk] * bool(shutil.which("glpsol"))
    with tempfile.TemporaryDirectory() as scratch:
        for seed in range(arguments.first, arguments.first + arguments.count):
            for trip in trips(seed, peers, arguments.keep or Path(scratch)):
                tally[trip] += 1
                if trip[-1] == "WRONG":
                    print("seed", seed, *trip)
    for (peer, suffix, whose, outcome), count in sorted(tally.items()):
        print(f"{peer:10}{suffix:5}{whose:7}{count:6} {outcome}")
    sys.exit(any(trip[-1] == "WRONG" for trip in tally))
