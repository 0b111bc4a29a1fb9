"""An MPS file in shares: each column's lines, in COLUMNS and in BOUNDS, go to the rank that its name hashes to."""

import numpy as np

from lagrangia._errors import FileFormatError
from lagrangia._forms.program import Labels, Program
from lagrangia._io.lines import Lines
from lagrangia._io.mps.matrices import hessian
from lagrangia._io.mps.reader import MARKERS, VALUED_BOUNDS, Reader
from lagrangia._io.mps.sections import (
    KEYWORDS,
    QUADRATIC,
    find_sections,
    headers,
    leading_comments,
    without_dollar_comments,
)
from lagrangia._io.shares import EVERY_RANK, Dealt, NotShareable, gathered_names, owners_of, places_in_file, summed
from lagrangia._io.text import Text
from lagrangia._io.words import Names, Words
from lagrangia._kernels.csc import Csc
from lagrangia._mpi import Team
from lagrangia._types import Indices

_COLUMNS, _BOUNDS = KEYWORDS.index("COLUMNS"), KEYWORDS.index("BOUNDS")


class MpsShares:
    def __init__(self, team: Team) -> None:
        self.team, self.section = team, -1

    def route(self, piece: Text) -> tuple[Indices, Indices]:
        """Offsets in the next piece of the file, and who gets the lines from each on."""
        lines = Lines.split(piece)
        if not len(lines):
            return lines.heads, lines.heads
        places, keywords = headers(lines)
        sections = np.append(self.section, keywords)[np.searchsorted(places, np.arange(len(lines)), "right")]
        self.section, sections[places] = int(sections[-1]), -1
        owners = np.full(len(lines), EVERY_RANK, np.int32)
        is_entry = (sections == _COLUMNS) & (lines.counts > 1)
        is_entry[is_entry] = Names.keywords(MARKERS).find(lines[is_entry].field(1)) < 0
        owners[is_entry] = owners_of(lines[is_entry].field(0), self.team.size)
        is_bound = (sections == _BOUNDS) & (lines.counts > 1)
        bounds = lines[is_bound]
        has_value = Names.keywords(VALUED_BOUNDS).find(bounds.field(0)) >= 0
        has_set = bounds.counts > 2 + has_value
        owners[is_bound] = owners_of(bounds.field(1 + has_set), self.team.size)
        return lines.field(0).starts, owners

    def parse(self, text: Text, notes: list[str], relax: bool) -> None:
        lines = Lines.split(text)
        stated = find_sections(lines, notes)
        if "QCMATRIX" in stated:
            raise NotShareable
        self.sections = without_dollar_comments(stated)
        if "BOUNDS" in stated and len(self.sections["BOUNDS"].body) < len(stated["BOUNDS"].body):
            raise NotShareable  # a comment may have been taken for the column's name
        self.reader = Reader(self.sections, relax, is_share=True)
        self.program, self.labels, _ = self.reader.read(leading_comments(lines))
        notes += self.reader.notes
        if (owners_of(self.reader.columns.distinct, self.team.size) != self.team.rank).any():
            raise NotShareable

    def join(self, notes: list[str]) -> Dealt:
        """Collective, once every rank has parsed its share."""
        team, own, labels = self.team, self.program, self.labels
        columns, n = places_in_file(team, np.delete(self.reader.columns.distinct.line_numbers(), self.reader.dropped))
        if n == 0 or len(set(team.gather(self.reader.first_sets.get("BOUNDS"))) - {None}) > 1:
            raise NotShareable
        names, P = "\n".join(labels.columns), Csc.zeros(n, n)
        if keyword := next((keyword for keyword in QUADRATIC if keyword in self.sections), None):
            every = team.share("\n".join(gathered_names(team, names, columns, n)).encode())
            ends = np.append(np.flatnonzero(np.frombuffer(every, np.uint8) == ord("\n")), len(every)).astype(np.int32)
            words = Words(Text("", bytearray(every)), np.append(0, ends[:-1] + 1).astype(np.int32), ends)
            try:
                P = hessian(keyword, self.sections[keyword].body, Names(words), notes)
            except FileFormatError:  # perhaps for a column that only this section names
                raise NotShareable from None
            P = P._replace(data=-P.data) if labels.maximize else P
        q, lb, ub = (summed(team, vector, columns, n) for vector in (own.q, own.lb, own.ub))
        constant = max(team.gather((len(self.reader.dropped), own.constant)))[1]  # from the rank that had its column
        outline = Program(P, q, Csc.zeros(own.A.rows, n), own.l, own.u, lb, ub, constant)
        rows = "\n".join(labels.rows) if team.rank == 0 else ""

        def all_labels(team: Team) -> Labels:
            row_names = rows.split("\n") if rows else []
            return Labels(title, objective, row_names, gathered_names(team, names, columns, n), maximize)

        title, objective, maximize = labels.name, labels.objective, labels.maximize
        return Dealt(outline, own.A, np.arange(own.A.rows, dtype=np.int32), columns, title, maximize, all_labels)
