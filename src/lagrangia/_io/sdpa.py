"""The sparse format of SDPA: min c'x subject to x_1 F_1 + ... + x_m F_m - F_0 positive semidefinite."""

import re
import warnings
from pathlib import Path

import numpy as np
import scipy.sparse as sp

from lagrangia._checks import LARGEST_INDEX
from lagrangia._forms.conic import Cones, ConicProgram
from lagrangia._forms.program import Labels, Program
from lagrangia._io.coordinates import (
    Integers,
    blanked,
    coefficients,
    refuse_repeats,
    require_room,
    triangle_names,
    triangle_place,
    triangle_size,
    whole_numbers,
)
from lagrangia._io.limits import RELAX
from lagrangia._io.lines import Lines
from lagrangia._io.text import Text
from lagrangia._io.words import Words
from lagrangia._kernels.csc import Csc

_SEPARATORS = bytes.maketrans(b",(){}", b"     ")
_COMMENT = re.compile(rb'["*=][^\n]*')
_EXTENSION = re.compile(rb"^[ \t]*\*(INTEGER|RANK1)\*?[ \t]*$", re.MULTILINE)
_MARK_IN_A_WORD = re.compile(rb'["*=](?<=[\d.]["*=])[\d.+-]|\$')


def parse_sdpa(text: Text, relax: bool = False) -> tuple[ConicProgram, Labels]:
    """The program in a file, and names for its rows and columns."""
    return _parse(_lines(text, relax))


def _lines(text: Text, relax: bool) -> Lines:
    """The lines of numbers. SCIP-SDP hides further constraints in comments, which must not go unnoticed."""
    plain = Text(text.path, text.data.translate(_SEPARATORS))
    if any(mark in text.data for mark in b'"*=$'):
        for found in _EXTENSION.finditer(text.data):
            if found[1] == b"RANK1":
                raise text.error(found.start(), "constraints on the rank are not convex")
            if not relax:
                raise text.error(found.start(), f"some variables are integer; {RELAX}")
        plain = blanked(plain, _COMMENT)
        for found in _MARK_IN_A_WORD.finditer(text.data):
            # Such a mark would cut a number or its line short, unless a comment has begun before it.
            if not _COMMENT.search(text.data, text.data.rfind(b"\n", 0, found.start()) + 1, found.start()):
                raise text.error(found.start(), f"{chr(found[0][0])!r} cannot stand among numbers")
    return Lines.split(plain)


def _take(lines: Lines, at: int, count: int, what: str, *, label: bool) -> tuple[Words, int]:
    """`count` words from line `at` on, and the next line. With `label`, text may follow them, as in `3 mDIM`."""
    words = lines.words
    first = int(lines.heads[at]) if at < len(lines) else len(words)
    if first + count > len(words):
        raise words.text.error(len(words.text.data.rstrip()), f"the file ends within {what}")
    last = int(np.searchsorted(lines.heads, first + count)) - 1
    surplus = lines.heads[last] + lines.counts[last] > first + count
    if surplus and not (label and words.string(first + count)[0].isalpha()):
        hint = "" if last == at else f", which begin on line {words.text.line_at(words.starts[first])}"
        raise words.error(first + count, f"expected {count:,} number{'s' * (count > 1)} for {what}{hint}")
    return words[np.arange(first, first + count)], last + 1


def _parse(lines: Lines) -> tuple[ConicProgram, Labels]:
    size, at = _take(lines, 0, 1, "the count of variables", label=True)
    n = int(whole_numbers(size, "count of variables", 1)[0])
    size, at = _take(lines, at, 1, "the count of blocks", label=True)
    sizes, at = _take(lines, at, int(whole_numbers(size, "count of blocks", 1)[0]), "the block sizes", label=True)
    sides = whole_numbers(sizes, "block size", -LARGEST_INDEX)
    sizes.refuse(sides == 0, "a block cannot have the size {}")
    lengths = np.where(sides < 0, -sides, triangle_size(sides))
    costs, at = _take(lines, at, n, "the costs", label=False)
    require_room(sizes, lengths, n)
    q = coefficients(costs)
    if at == len(lines):
        raise costs.error(n - 1, "the file ends before the entries of the matrices")

    # Diagonal blocks are plain rows, which come first.
    order, starts = np.argsort(sides > 0, kind="stable"), np.empty_like(sides)
    starts[order] = np.cumsum(lengths[order]) - lengths[order]
    m = int(lengths.sum())
    F = _matrices(lines[at:], n, m, sides, starts)
    u, free = np.zeros(m), np.full(n, np.inf)
    u[F.indices[: F.indptr[1]]] = F.data[: F.indptr[1]]
    program = Program(Csc.zeros(n, n), q, Csc.from_scipy(F[:, 1:]), np.full(m, -np.inf), u, -free, free)
    semidefinite = sides[sides > 0].astype(np.int32)
    cones = Cones(int(lengths[sides < 0].sum()), np.zeros(0, np.int32), semidefinite, 0, np.zeros(0))
    rows = [name for k in order.tolist() for name in _names(k + 1, int(sides[k]))]
    name = Path(lines.words.text.path).name.partition(".")[0]
    return ConicProgram(program, cones), Labels(name, "objective", rows, [f"x{j + 1}" for j in range(n)])


def _matrices(lines: Lines, n: int, m: int, sides: Integers, starts: Integers) -> sp.csc_array:
    """Column k is minus F_k, as rows of the cones."""
    lines.expect(5, 5, "a matrix, a block, a row, a column and a value")
    matrix = whole_numbers(lines.field(0), "matrix", 0, n)
    block = whole_numbers(lines.field(1), "block", 1, len(sides)) - 1
    side = sides[block]
    i, j = (whole_numbers(lines.field(k), what, 1, np.abs(side)) - 1 for k, what in ((2, "row"), (3, "column")))
    lines.field(2).refuse((side < 0) & (i != j), "the entry lies off the diagonal of a diagonal block")
    rows = starts[block] + np.where(side < 0, i, triangle_place(i, j, side))
    refuse_repeats(lines.field(0), rows, matrix, "; list one triangle only")
    values = coefficients(lines.field(4)) * np.where(i == j, -1.0, -np.sqrt(2))
    if matrix.max() < n:
        message = f"no entry follows for the matrices after number {matrix.max()} of {n}; is the file cut short?"
        warnings.warn(lines.field(0).located(len(lines) - 1, message), stacklevel=6)
    F = sp.csc_array((values, (rows, matrix)), shape=(m, n + 1))
    F.eliminate_zeros()
    return F


def _names(block: int, side: int) -> list[str]:
    if side > 0:
        return triangle_names(f"B{block}", side, 1)
    return [f"B{block}[{i},{i}]" for i in range(1, 1 - side)]
