"""What makes a written file mean the same to HiGHS, GLPK, Gurobi and CPLEX, and how we undo it on reading."""

import re
import warnings
from collections.abc import Callable, Container
from dataclasses import replace

import numpy as np

from lagrangia._forms.program import Labels, Program
from lagrangia._forms.quadratic_rows import Products
from lagrangia._io.text import quoted
from lagrangia._kernels.csc import Csc

LONGEST_NAME = 240  # bytes; leaves room for a suffix within the 255 that GLPK allows
CONSTANT = "Constant"  # Gurobi's name, which it too takes for the objective's constant
_COMMENT = "The column {} is fixed at 1, and its cost is the constant of the objective."
_COMMENTED = re.compile(_COMMENT.format(r"(\S+)"))


def unused(name: str, taken: Container[str]) -> str:
    while name in taken:
        name += "_"
    return name


def with_allowed_names(labels: Labels, allowed: Callable[[str, str], str], form: str) -> Labels:
    """`allowed(kind, name)` is the nearest name that readers of the format take. Changes get a warning."""
    stated = {"row": [*labels.rows, labels.objective or unused("obj", labels.rows)], "column": labels.columns}
    written = []
    for kind, names in stated.items():
        taken, used = set(names), dict[str, None]()
        for name in names:
            new = allowed(kind, name)
            if new in used or (new != name and new in taken):
                taken.add(new := unused(f"{new}_{len(used)}", taken))
            used[new] = None
        if changed := [pair for pair in zip(names, used, strict=True) if pair[0] != pair[1]]:
            first = " is written as ".join(map(quoted, changed[0]))
            more = f", and {len(changed) - 1:,} more are changed" if len(changed) > 1 else ""
            warnings.warn(f"to suit readers of the {form} format, the {kind} {first}{more}", stacklevel=4)
        written.append(list(used))
    (*rows, objective), columns = written
    return replace(labels, name=" ".join(labels.name.splitlines()), objective=objective, rows=rows, columns=columns)


def with_constant_column(program: Program, labels: Labels) -> tuple[Program, Labels, list[str]]:
    """With a comment that says so. Gurobi takes a lone number for a name, and GLPK gives one in MPS the other sign."""
    if not program.constant:
        return program, labels, []
    P, q, A, l, u, lb, ub, constant = program
    P, A = (M._replace(indptr=np.append(M.indptr, M.indptr[-1])) for M in (P._replace(rows=P.rows + 1), A))
    name = unused(CONSTANT, labels.columns)
    program = Program(P, np.append(q, constant), A, l, u, np.append(lb, 1.0), np.append(ub, 1.0))
    return program, replace(labels, columns=[*labels.columns, name]), [_COMMENT.format(name)]


def commented_column(comments: str) -> str:
    return found[1] if (found := _COMMENTED.search(comments)) else ""


def without_constant_column(
    program: Program, labels: Labels, products: Products, name: str
) -> tuple[Program, Labels, Products, list[int]]:
    """With the place of the column `name` if that did nothing but carry a constant, and is now gone."""
    P, q, A, l, u, lb, ub, constant = program
    j = labels.columns.index(name) if name and name in labels.columns else None
    if j is None or not lb[j] == ub[j] == 1 or any(M.indptr[j] < M.indptr[j + 1] for M in (P, A)):
        return program, labels, products, []
    _, first, second, _ = products
    if j in first or j in second:
        return program, labels, products, []
    products = products._replace(first=first - (first > j), second=second - (second > j))
    P = Csc(np.delete(P.indptr, j), P.indices - (P.indices > j), P.data, P.rows - 1)
    A, constant = A._replace(indptr=np.delete(A.indptr, j)), constant + float(q[j])
    program = Program(P, np.delete(q, j), A, l, u, np.delete(lb, j), np.delete(ub, j), constant)
    return program, replace(labels, columns=labels.columns[:j] + labels.columns[j + 1 :]), products, [j]
