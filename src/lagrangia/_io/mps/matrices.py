"""Lists of entries as matrices, and the quadratic sections of a QPS file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrangia._forms.quadratic_rows import Products
from lagrangia._io.lines import Lines
from lagrangia._io.words import Names, Words
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array, Indices, Mask

NO_COLUMN = "the column {} is not declared in COLUMNS"
_MIRROR_ROUNDING = 1e-12  # an entry and its mirror image may differ in the last digits that were printed


def hessian(keyword: str, lines: Lines, columns: Names, notes: list[str]) -> Csc:
    """P with both triangles, from the lines of QUADOBJ, QSECTION or QMATRIX."""
    n, (first, second, i, j, values) = len(columns), _entries(lines, columns)

    def entry(k: int) -> str:
        return f"the entry ({first.quoted(k)}, {second.quoted(k)})"

    first.refuse(column_order(i, j)[1], lambda k: f"{entry(k)} is given twice")
    mirror = _mirror_values(i, j, values, n)
    has_mirror = (i != j) & ~np.isnan(mirror)
    if keyword == "QMATRIX" or has_mirror.any():
        mirror = np.nan_to_num(mirror)
        advice = "QMATRIX lists both triangles of a symmetric matrix, and QUADOBJ only one"
        first.refuse(
            np.abs(mirror / 2 - values / 2) > _MIRROR_ROUNDING * np.abs(values),
            lambda k: f"{entry(k)} is {values[k]} but its mirror image is {mirror[k]}; {advice}",
        )
        if keyword != "QMATRIX":
            message = f"{keyword} lists both triangles, so it is read as QMATRIX; other solvers may add the two up"
            notes.append(first.located(int(has_mirror.argmax()), message))
        i, j, values = i[i >= j], j[i >= j], values[i >= j]
    mirrored = i != j
    i, j, values = np.append(i, j[mirrored]), np.append(j, i[mirrored]), np.append(values, values[mirrored])
    order = column_order(i, j)[0]
    order = order[values[order] != 0]
    return compressed(i[order], j[order], values[order], (n, n))


def row_products(headers: Lines, rows: Indices, lines: Lines, columns: Names, notes: list[str]) -> Products:
    """From all sections QCMATRIX, whose `headers` name these rows. Each lists both triangles of Q in x'Qx."""
    first, _, i, j, values = _entries(lines, columns)
    owners = np.searchsorted(headers.field(0).starts, first.starts) - 1
    stated = Products(rows[owners], i, j, values)
    skew = stated._replace(values=values * np.sign(i - j)).merged()
    if len(
        uneven := skew.rows[
            np.abs(skew.values) > _MIRROR_ROUNDING * np.bincount(stated.rows, np.abs(values))[skew.rows]
        ]
    ):
        message = "this QCMATRIX is not symmetric; each entry counts once, as in Gurobi, and none is mirrored"
        notes.append(headers.field(0).located(int((rows == uneven[0]).argmax()), message))
    return stated


def _entries(lines: Lines, columns: Names) -> tuple[Words, Words, Indices, Indices, Array]:
    """The two columns of each entry, as words and as numbers, and its value."""
    lines[lines.counts != 5].expect(3, 3, "a column and one or two pairs of a column and a value")
    owners, places = pairs(lines)
    first, second = lines[owners].field(0), lines.words[places]
    i, j = columns.require(first, NO_COLUMN), columns.require(second, NO_COLUMN)
    return first, second, i, j, lines.words[places + 1].numbers()


def pairs(lines: Lines) -> tuple[Indices, Indices]:
    """For each pair of a name and a value that ends a line: the line, and the index of the name's word."""
    owners = np.repeat(np.arange(len(lines), dtype=np.int32), lines.counts >> 1)
    places = (lines.heads + (lines.counts & 1))[owners]
    places[1:] += (owners[1:] == owners[:-1]) * np.int32(2)
    return owners, places


def column_order(rows: Indices, columns: Indices) -> tuple[NDArray[Any], Mask]:
    """The order by column and then row, and which entries repeat an earlier one."""
    keys = columns.astype(np.int64) << 32 | rows
    order = np.argsort(keys, kind="stable")
    keys, repeated = keys[order], np.zeros(len(keys), bool)
    repeated[order[1:][keys[1:] == keys[:-1]]] = True
    return order, repeated


def _mirror_values(i: Indices, j: Indices, values: Array, n: int) -> Array:
    """For each entry (i, j) the value of (j, i), or NaN if that is not listed."""
    keys, mirrored = i.astype(np.int64) * n + j, j.astype(np.int64) * n + i
    _, here, there = np.intersect1d(mirrored, keys, assume_unique=True, return_indices=True)
    mirror = np.full(len(values), np.nan)
    mirror[here] = values[there]
    return mirror


def compressed(rows: Indices, columns: Indices, values: Array, shape: tuple[int, int]) -> Csc:
    indptr = np.searchsorted(columns, np.arange(shape[1] + 1, dtype=np.int32)).astype(np.int32)
    return Csc(indptr, rows, values, shape[0])
