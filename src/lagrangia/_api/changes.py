"""A program after a change that a user asks for. Each function checks its arguments, and leaves the old program be."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia import _checks
from lagrangia._errors import InputError
from lagrangia._forms.program import Program
from lagrangia._kernels.casts import uint32
from lagrangia._kernels.csc import Csc
from lagrangia._kernels.jit import kernel
from lagrangia._linalg.convexity import convex_part
from lagrangia._types import Mask


def updated(old: Program, P: Any, q: Any, A: Any, l: Any, u: Any, lb: Any, ub: Any) -> Program:
    new, (m, n) = old, old.A.shape
    if q is not None:
        new = new._replace(q=_checks.vector("q", q, n))
    if l is not None or u is not None:
        l, u = _checks.bounds(("l", "u"), old.l if l is None else l, old.u if u is None else u, m)
        new = new._replace(l=l, u=u)
    if lb is not None or ub is not None:
        lb, ub = _checks.bounds(("lb", "ub"), old.lb if lb is None else lb, old.ub if ub is None else ub, n)
        new = new._replace(lb=lb, ub=ub)
    if P is not None:
        new = new._replace(P=convex_part("P", _matrix("P", P, (n, n))))
    if A is not None:
        new = new._replace(A=_matrix("A", A, (m, n)))
    return new


def _matrix(name: str, value: Any, shape: tuple[int, int]) -> Csc:
    matrix = _checks.sparse_matrix(name, value)
    if matrix.shape != shape:
        raise InputError(f"{name} has shape {matrix.shape}, but the solver was set up for {shape}")
    return matrix


def _lines(A: Any, shape_of_one: tuple[int, int]) -> Csc:
    """A vector is one row or one column."""
    A = A if sp.issparse(A) else _checks.array("A", A, copy=False)
    if A.ndim == 1:
        A = A.reshape([A.shape[0] if side < 0 else side for side in shape_of_one])
    return _checks.sparse_matrix("A", A, copy=False)


def _check_size(A: Csc, more: Csc) -> None:
    if A.nnz + more.nnz > _checks.LARGEST_INDEX:
        raise InputError(f"A would have more than {_checks.LARGEST_INDEX} entries")


def with_rows(old: Program, A: Any, l: Any, u: Any) -> Program:
    P, q, top, old_l, old_u, lb, ub, constant = old
    rows = _lines(A, (1, -1))
    if rows.columns != len(q):
        raise InputError(f"A has {rows.columns} columns, but the solver has {len(q)}")
    l, u = _checks.bounds(("l", "u"), l, u, rows.rows)
    _check_size(top, rows)
    size = top.nnz + rows.nnz
    both = Csc(top.indptr + rows.indptr, np.empty(size, np.int32), np.empty(size), top.rows + rows.rows)
    _stack(top, rows, both)
    return Program(P, q, both, np.concatenate((old_l, l)), np.concatenate((old_u, u)), lb, ub, constant)


@kernel(borrows=True)
def _stack(top: Csc, bottom: Csc, both: Csc) -> None:
    for j in range(len(both.indptr) - 1):
        for k in range(uint32(top.indptr[j]), uint32(top.indptr[j + 1])):
            place = uint32(k + bottom.indptr[j])
            both.indices[place], both.data[place] = top.indices[k], top.data[k]
        for k in range(uint32(bottom.indptr[j]), uint32(bottom.indptr[j + 1])):
            place = uint32(k + top.indptr[j + 1])
            both.indices[place], both.data[place] = top.rows + bottom.indices[k], bottom.data[k]


def with_columns(old: Program, q: Any, A: Any, lb: Any, ub: Any, P: Any) -> Program:
    left, q = old.A, _checks.vector("q", q)
    columns = Csc.zeros(left.rows, len(q)) if A is None else _lines(A, (-1, 1))
    if columns.shape != (left.rows, len(q)):
        raise InputError(f"A has shape {columns.shape}, but the solver has {left.rows} rows and q has {len(q)} entries")
    lb, ub = _checks.bounds(("lb", "ub"), lb, ub, len(q))
    _check_size(left, columns)
    join, hessian = np.concatenate, _with_curvature(old.P, P, len(q))
    A = _side_by_side(left, columns)
    return Program(hessian, join((old.q, q)), A, old.l, old.u, join((old.lb, lb)), join((old.ub, ub)), old.constant)


def _side_by_side(left: Csc, right: Csc) -> Csc:
    indptr = np.concatenate((left.indptr, right.indptr[1:] + left.indptr[-1]))
    return Csc(
        indptr, np.concatenate((left.indices, right.indices)), np.concatenate((left.data, right.data)), right.rows
    )


def _with_curvature(old: Csc, P: Any, count: int) -> Csc:
    """P has the new columns of the whole matrix, or only its new corner."""
    n = old.rows
    if P is None:
        return _side_by_side(old, Csc.zeros(n + count, count))
    new = _checks.sparse_matrix("P", P).to_scipy()
    if new.shape not in ((count, count), (n + count, count)):
        raise InputError(f"P has shape {new.shape}, but must have {(count, count)} or {(n + count, count)}")
    first = new.shape[0] - count
    side = new[:first] if first else sp.csc_array((n, count))
    return convex_part("P", Csc.from_scipy(sp.block_array([[old.to_scipy(), side], [side.T, new[first:]]])))


def left_after(indices: Any, size: int, kind: str, names: list[str] | None) -> Mask:
    """Which rows or columns stay. Those that go are given by numbers, names or a mask."""
    try:
        given = np.atleast_1d(np.asarray(list(indices) if isinstance(indices, set | frozenset) else indices))
    except ValueError:
        given = np.empty((0, 0))
    if given.ndim != 1 or (len(given) and given.dtype.kind not in "biuU"):
        raise InputError(f"the {kind}s to remove must be a sequence of whole numbers or of names, or a mask")
    if given.dtype.kind == "b":
        if len(given) != size:
            raise InputError(f"the mask has {len(given)} entries, but the solver has {size} {kind}s")
        return ~given
    if given.dtype.kind == "U":
        if unknown := set(given.tolist()).difference(names or ()):
            raise InputError(f"no {kind} is named {min(unknown)!r}")
        return ~np.isin(names or [], given)
    if len(outside := given[(given < -size) | (given >= size)]):
        raise InputError(f"there is no {kind} {outside[0]}: the solver has {size}")
    is_left = np.ones(size, bool)
    is_left[given.astype(np.intp)] = False
    return is_left


def with_only(old: Program, rows: Mask, columns: Mask) -> Program:
    P, q, A, l, u, lb, ub, constant = old
    P = P if columns.all() else _part(P, columns, columns)
    return Program(P, q[columns], _part(A, rows, columns), l[rows], u[rows], lb[columns], ub[columns], constant)


def _part(matrix: Csc, rows: Mask, columns: Mask) -> Csc:
    stays = rows[matrix.indices] & np.repeat(columns, np.diff(matrix.indptr))
    indptr = np.concatenate(([0], np.cumsum(stays)))[matrix.indptr[np.append(columns, True)]]
    numbers = np.cumsum(rows, dtype=np.int32) - np.int32(1)
    return Csc(indptr.astype(np.int32), numbers[matrix.indices[stays]], matrix.data[stays], int(rows.sum()))


def with_names(old: list[str], names: Any, count: int, prefix: str) -> list[str]:
    """Without `names`, the new ones are numbered."""
    taken = set(old)
    if names is None:
        numbered = (f"{prefix}{number}" for number in range(len(old), 2 * len(old) + count))
        unused = (name for name in numbered if name not in taken)
        return old + [next(unused) for _ in range(count)]
    new = [names] if isinstance(names, str) else list(names) if np.iterable(names) else []
    if len(new) != count or not all(isinstance(name, str) and name for name in new):
        raise InputError(f"names must be {count} strings that are not empty")
    for name in new:
        if name in taken:
            raise InputError(f"the name {name!r} is in use")
        taken.add(name)
    return old + [str(name) for name in new]
