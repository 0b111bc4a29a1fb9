"""Read a file on MPI ranks so that none holds much more than its share of the matrix.

Rank 0 streams the text and deals out its lines, and each rank parses what it got. The entries then go to
their final ranks, in consecutive rows or columns of equal weight.
"""

import itertools
import os
from collections.abc import Callable, Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia._errors import FileFormatError, InputError
from lagrangia._forms.crossed import are_crossed
from lagrangia._forms.program import Labels, Program, ProgramForm
from lagrangia._io import formats
from lagrangia._io.lp.shares import LpShares
from lagrangia._io.mps.shares import MpsShares
from lagrangia._io.named import program_of
from lagrangia._io.shares import EVERY_RANK, Dealt, NotShareable
from lagrangia._io.text import MAX_BYTES, FilePath, Text, read_pieces
from lagrangia._io.words import Words
from lagrangia._kernels.csc import Csc
from lagrangia._model.problem import form_of
from lagrangia._mpi import Team

PIECE = 1 << 20  # bytes of text that rank 0 holds at a time
_SHARES = {formats.MPS: MpsShares, formats.LP: LpShares}
_NO_CONES = "--distributed takes linear and quadratic programs, but this one has cones"


class Share(NamedTuple):
    program: Program
    split: Literal["columns", "rows"]
    own: slice
    """Its columns or rows in the whole."""
    shape: tuple[int, int]
    nonzeros: int
    name: str
    maximize: bool
    labels: Callable[[Team], Labels]
    """Collective; rank 0 gets all the names."""


def read_share(path: FilePath, team: Team, notes: list[str], *, relax: bool) -> Share:
    """Collective. Only rank 0 opens the file, and only its `notes` are filled."""
    own_notes: list[str] = []
    try:
        dealt = _in_shares(path, team, own_notes, relax)
    except NotShareable:
        dealt = None
    if dealt is None:
        dealt = _whole(path, team, notes, relax)
    else:
        notes += dict.fromkeys(itertools.chain.from_iterable(team.collect(own_notes)))
    formats.checked(dealt.outline, Labels("", "", [], [], dealt.maximize), os.fspath(path))
    return _balanced(dealt, team)


def _in_shares(path: FilePath, team: Team, notes: list[str], relax: bool) -> Dealt:
    """After any fault the file is read whole, which gives the same error as on one process, or the problem."""
    pieces: Iterator[Text] = iter(())
    chosen = None
    if team.rank == 0 and os.path.isfile(path):  # a pipe could not be read again
        pieces = read_pieces(path, formats.longest_line(path), PIECE)
        first = next(pieces)
        chosen, pieces = formats.format_of(first), itertools.chain([first], pieces)
    if (chosen := team.share(chosen)) not in _SHARES:
        raise NotShareable
    shares: Any = _SHARES[chosen](team)
    text = _dealt_lines(os.fsdecode(path), pieces, shares.route, team)
    try:
        with np.errstate(all="ignore"):
            shares.parse(text, notes, relax)
        is_sound = True
    except (FileFormatError, NotShareable):
        is_sound = False
    if not all(team.gather(is_sound)):
        raise NotShareable
    dealt: Dealt = shares.join(notes)
    if are_crossed(dealt.outline.l, dealt.outline.u).any() or are_crossed(dealt.outline.lb, dealt.outline.ub).any():
        raise NotShareable
    return dealt


def _dealt_lines(path: str, pieces: Iterator[Text], route: Callable[[Text], Any], team: Team) -> Text:
    data, numbers = bytearray(), []
    while parcel := team.deal(_parcels(next(pieces, None), route, team.size) if team.rank == 0 else None):
        data += parcel[0]
        numbers.append(parcel[1])
        if len(data) > MAX_BYTES:
            raise FileFormatError(f"{path}: a rank's share exceeds the limit of {MAX_BYTES:,} bytes; use more ranks")
    return Text(path, data, np.concatenate(numbers))


def _parcels(piece: Text | None, route: Callable[[Text], Any], ranks: int) -> Iterator[Any]:
    """For each rank its lines, and their numbers in the file."""
    if piece is None:
        yield from [None] * ranks
        return
    breaks = np.flatnonzero(np.frombuffer(piece.data, np.uint8) == ord("\n"))
    ends = (breaks if piece.data.endswith(b"\n") else np.append(breaks, len(piece.data))).astype(np.int32)
    lines = Words(piece, np.append(0, ends[:-1] + 1).astype(np.int32), ends)
    offsets, named = route(piece)
    owners = np.append(EVERY_RANK, named)[np.searchsorted(offsets, ends)]
    for rank in range(ranks):
        own = np.flatnonzero((owners == rank) | (owners == EVERY_RANK))
        yield lines[own].joined(), own + piece.line_at(0)


def _whole(path: FilePath, team: Team, notes: list[str], relax: bool) -> Dealt:
    program, labels, head = None, Labels("", "", [], []), None
    if team.rank == 0:
        problem = formats.parse(formats.text_of(path), notes, relax=relax)
        if not isinstance(form_of(problem), ProgramForm):
            raise InputError(_NO_CONES)
        program, labels = program_of(problem)
        head = program._replace(A=Csc.zeros(*program.A.shape)), labels.name, labels.maximize
        if team.size > 1:
            notes.append(f"{os.fspath(path)} could not be read in shares, so rank 0 has read all of it")
    outline, name, maximize = team.share(head)
    rows, columns = (np.arange(size, dtype=np.int32) for size in outline.A.shape)
    return Dealt(outline, (program or outline).A, rows, columns, name, maximize, lambda _: labels)


def _balanced(dealt: Dealt, team: Team) -> Share:
    """By columns, unless P couples them or the rows are more: the ranks then exchange the shorter vector."""
    whole, block = dealt.outline, dealt.block
    (m, n), P = whole.A.shape, whole.P.to_scipy()
    by_rows = m > n or P.nnz > np.count_nonzero(P.diagonal())
    rows, columns = dealt.rows[block.indices], np.repeat(dealt.columns, np.diff(block.indptr))
    along = rows if by_rows else columns
    counts = team.reduce(np.bincount(along, minlength=m if by_rows else n).astype(float))
    effort = np.append(0, np.cumsum(counts + 1))
    cuts = np.searchsorted(effort, np.linspace(0, effort[-1], team.size + 1)).tolist()

    def entries_for(rank: int) -> tuple[Any, ...]:
        theirs = (along >= cuts[rank]) & (along < cuts[rank + 1])
        return block.data[theirs], rows[theirs], columns[theirs]

    values, i, j = map(np.concatenate, zip(*team.trade(entries_for), strict=True))
    own = slice(cuts[team.rank], cuts[team.rank + 1])
    first, size = np.int32(own.start), own.stop - own.start
    if by_rows:
        A = Csc.from_scipy(sp.coo_array((values, (i - first, j)), shape=(size, n)))
        program = whole._replace(A=A, l=whole.l[own].copy(), u=whole.u[own].copy())
    else:
        A = Csc.from_scipy(sp.coo_array((values, (i, j - first)), shape=(m, size)))
        q, lb, ub = (vector[own].copy() for vector in (whole.q, whole.lb, whole.ub))
        constant = 0.0 if team.rank else whole.constant
        program = Program(Csc.from_scipy(P[own, own]), q, A, whole.l, whole.u, lb, ub, constant)
    split: Literal["columns", "rows"] = "rows" if by_rows else "columns"
    return Share(program, split, own, (m, n), int(counts.sum()), dealt.name, dealt.maximize, dealt.labels)
