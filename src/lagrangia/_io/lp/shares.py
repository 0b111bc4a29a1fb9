"""An LP file in shares: each constraint goes to the rank that its label hashes to, and the rest to all."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from lagrangia._forms.program import Labels, Program
from lagrangia._io.lp import tokens as kind
from lagrangia._io.lp.reader import Reader, numbered
from lagrangia._io.lp.sections import candidates
from lagrangia._io.shares import EVERY_RANK, Dealt, NotShareable, gathered_names, owners_of, places_in_file, summed
from lagrangia._io.text import Text
from lagrangia._kernels.csc import Csc
from lagrangia._mpi import Team
from lagrangia._types import Indices


class LpShares:
    def __init__(self, team: Team) -> None:
        self.team, self.writer, self.owner = team, kind.ANYONE, EVERY_RANK
        self.keyword_lines: list[int] = []
        """Those of the keywords that stand before and after the constraints."""

    def route(self, piece: Text) -> tuple[Indices, Indices]:
        """Offsets in the next piece of the file, and who gets the lines from each on."""
        if piece.line_at(0) == 1:
            self.writer = kind.writer_of(piece)
        tokens, words = kind.tokenize(piece, self.writer)
        first, stop = 0 if len(self.keyword_lines) == 1 else len(words), len(words)
        for section in candidates(tokens, words) if len(self.keyword_lines) < 2 else ():
            if not tokens.opens_line[section.first]:
                continue
            if not self.keyword_lines and section.name == "constraints":
                first, self.owner = section.first, 0
            elif len(self.keyword_lines) == 1:
                stop = section.keyword
            else:
                continue
            self.keyword_lines.append(piece.line_at(words.starts[section.keyword]))
        labels = first + np.flatnonzero(
            tokens.opens_line[first:stop] & (tokens.kinds[first + 1 : stop + 1] == kind.COLON)
        )
        owners = np.append(self.owner, owners_of(words[labels], self.team.size))
        self.owner = int(owners[-1])
        cuts = np.r_[first, labels, stop]
        return words.starts[cuts[cuts < len(words)]], np.append(owners, EVERY_RANK)[cuts < len(words)]

    def parse(self, text: Text, notes: list[str], relax: bool) -> None:
        self.reader = Reader(text, notes, relax)
        self.program, self.labels, products, self.row_tokens = self.reader.read()
        if len(products.rows):
            raise NotShareable

    def join(self, notes: list[str]) -> Dealt:
        """Collective, once every rank has parsed its share."""
        team, own, labels, reader = self.team, self.program, self.labels, self.reader
        keywords = reader.words[np.array([section.keyword for section in reader.sections])].line_numbers().tolist()
        names = [section.name for section in reader.sections]
        is_sound = keywords[1:3] == team.share(self.keyword_lines) and names.count("constraints") == 1
        # Only the whole file tells whether a lone number of PuLP's is a name.
        is_sound &= not (reader.writer == kind.PULP and reader.lone_numbers().any())
        if not all(team.gather(is_sound)) or len(set(team.gather(len(reader.dropped)))) > 1:
            raise NotShareable
        rows, m = places_in_file(team, reader.words[self.row_tokens].line_numbers())
        every, columns, n = self._columns()
        q, lb, ub = np.zeros(n), np.zeros(n), np.full(n, np.inf)
        q[columns], lb[columns], ub[columns] = own.q, own.lb, own.ub
        entries = own.P.to_scipy().tocoo()
        P = Csc.from_scipy(sp.coo_array((entries.data, (columns[entries.row], columns[entries.col])), shape=(n, n)))
        l, u = (summed(team, vector, rows, m) for vector in (own.l, own.u))
        row_names, title, objective, maximize = "\n".join(labels.rows), labels.name, labels.objective, labels.maximize

        def all_labels(team: Team) -> Labels:
            given = gathered_names(team, row_names, rows, m)
            return Labels(title, objective, numbered(given), every.split("\n"), maximize)

        outline = Program(P, q, Csc.zeros(m, n), l, u, lb, ub, own.constant)
        return Dealt(outline, own.A, rows, columns, title, maximize, all_labels)

    def _columns(self) -> tuple[str, Indices, int]:
        """On rank 0 all names, in the order of the file; on each rank the places of its own, and the count."""
        first_seen: dict[str, Any] = {}
        own = self.labels.columns
        keys = np.delete(self.reader.columns.distinct.line_numbers(), self.reader.dropped) * 2**31 + np.arange(len(own))
        for names, theirs in self.team.collect(("\n".join(own), keys)):
            for name, key in zip(names.split("\n"), theirs.tolist(), strict=True):
                first_seen[name] = min(key, first_seen.get(name, key))
        every = self.team.share("\n".join(sorted(first_seen, key=first_seen.__getitem__)))
        del first_seen
        place = {name: j for j, name in enumerate(every.split("\n"))}
        return every if self.team.rank == 0 else "", np.array([place[name] for name in own], np.int32), len(place)
