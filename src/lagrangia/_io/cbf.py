"""The Conic Benchmark Format: what its sections mean. Each is read whole, with array operations."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia._checks import INFINITY
from lagrangia._forms.conic import Cones, ConicProgram
from lagrangia._forms.program import Labels, Program
from lagrangia._io.cbf_cones import FREE, NONNEGATIVE, NONPOSITIVE, ZERO, curved_cones, read_domains
from lagrangia._io.cbf_sections import Sections
from lagrangia._io.coordinates import (
    Integers,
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
from lagrangia._kernels.csc import Csc
from lagrangia._types import Array, Mask

_NEWEST_VERSION = 4
_ONE_TRIANGLE = "; list one triangle only"


def parse_cbf(text: Text, relax: bool = False) -> tuple[ConicProgram, Labels]:
    """The program in a file, and names for its rows and columns."""
    return _Reader(Sections(text), relax).read(Path(text.path).name.partition(".")[0])


class _Matrices(NamedTuple):
    """The symmetric matrices of PSDVAR or PSDCON, as lower triangles one after the other."""

    what: str
    sides: Integers
    starts: Integers
    size: int

    @staticmethod
    def declared(what: str, lines: Lines, copies: int, others: int) -> "_Matrices":
        sides = whole_numbers(lines.field(0), "side", 1)
        lengths = triangle_size(sides)
        require_room(lines.field(0), copies * lengths, others)
        return _Matrices(what, sides, np.cumsum(lengths) - lengths, int(lengths.sum()))

    def places(self, lines: Lines, matrix_field: int, row_field: int) -> tuple[Integers, Mask]:
        """The place of each line's entry, and whether it lies off the diagonal."""
        matrix = whole_numbers(lines.field(matrix_field), self.what, 0, len(self.sides) - 1)
        side = self.sides[matrix]
        i = whole_numbers(lines.field(row_field), "row", 0, side - 1)
        j = whole_numbers(lines.field(row_field + 1), "column", 0, side - 1)
        return self.starts[matrix] + triangle_place(i, j, side), i != j

    def weights(self) -> Array:
        """What each entry is multiplied by in a cone's rows."""
        weights = np.full(self.size, np.sqrt(2))
        for start, side in zip(self.starts, self.sides, strict=True):
            weights[start + triangle_place(np.arange(side), np.arange(side), side)] = 1.0
        return weights

    def names(self, letter: str) -> list[str]:
        return [name for k, side in enumerate(self.sides.tolist()) for name in triangle_names(f"{letter}{k}", side, 0)]


class _Reader:
    """The columns are the scalar variables, the entries of the matrix variables, and the links of power cones."""

    def __init__(self, sections: Sections, relax: bool) -> None:
        self.sections = sections
        whole_numbers(sections["VER"].header.field(0), "version", 1, _NEWEST_VERSION)
        self.domains = read_domains(sections)
        self.m, self.n = self.domains.constraints, self.domains.variables
        self.variables = _Matrices.declared("matrix variable", sections["PSDVAR"].body, 2, self.m + self.n)
        others = self.m + self.n + 2 * self.variables.size
        self.inequalities = _Matrices.declared("matrix constraint", sections["PSDCON"].body, 1, others)
        if self.n + self.variables.size == 0:
            raise sections["VER"].header.field(0).error(0, "the problem has no variables")
        integers = sections["INT"].body
        if len(self._variables(integers, 0)) and not relax:
            raise integers.field(0).error(0, f"the variable {integers.field(0).quoted(0)} is integer; {RELAX}")
        self.curved = curved_cones(self.domains)
        self.columns = self.n + self.variables.size + self.curved.links

    def read(self, name: str) -> tuple[ConicProgram, Labels]:
        m, n, curved, maximize = self.m, self.n, self.curved, self._maximizes()
        kinds = np.repeat(self.domains.kinds, self.domains.sizes)
        lower = np.where((kinds == NONNEGATIVE) | (kinds == ZERO), 0.0, -np.inf)
        upper = np.where((kinds == NONPOSITIVE) | (kinds == ZERO), 0.0, np.inf)
        linear = np.flatnonzero(np.isin(kinds[:m], (FREE, NONNEGATIVE, NONPOSITIVE, ZERO)))
        G, h = self._entries(kinds)
        H, d = self._semidefinite_rows()

        # The semidefinite cones come after the second-order ones.
        split, cone_rows, cone_limits = int(curved.second_order.sum()), -(curved.rows @ G), curved.rows @ h
        A = sp.vstack([G[linear], cone_rows[:split], -H, cone_rows[split:]], format="csr")
        A.eliminate_zeros()
        with np.errstate(invalid="ignore"):  # an infinite b on the side that has no limit
            l = np.where(np.isinf(lower[linear]), -np.inf, lower[linear] - h[linear])
            u = np.where(np.isinf(upper[linear]), np.inf, upper[linear] - h[linear])
        u = np.concatenate([u, cone_limits[:split], d, cone_limits[split:]])
        l, free = np.append(l, np.full(len(u) - len(l), -np.inf)), np.full(self.columns - n, np.inf)
        q, constant = self._objective()
        if maximize:
            q, constant = 0.0 - q, 0.0 - constant
        lb, ub = np.append(lower[m:], -free), np.append(upper[m:], free)
        program = Program(Csc.zeros(len(q), len(q)), q, Csc.from_scipy(A), l, u, lb, ub, constant)
        sides = np.append(self.variables.sides, self.inequalities.sides).astype(np.int32)
        cones = Cones(len(linear), curved.second_order.astype(np.int32), sides, curved.exponential, curved.power)
        return ConicProgram(program, cones), Labels(name, "objective", *self._names(linear, split), maximize)

    def _maximizes(self) -> bool:
        if "OBJSENSE" not in self.sections:
            raise self.sections["VER"].header.field(0).error(0, "no OBJSENSE follows to say MIN or MAX")
        sense = self.sections["OBJSENSE"].header.field(0)
        if sense.string(0).upper() not in ("MIN", "MAX"):
            raise sense.error(0, f"OBJSENSE must be followed by MIN or MAX, not {sense.quoted(0)}")
        return sense.string(0).upper() == "MAX"

    def _variables(self, lines: Lines, field: int) -> Integers:
        return whole_numbers(lines.field(field), "variable", 0, self.n - 1)

    def _constraints(self, lines: Lines) -> Integers:
        return whole_numbers(lines.field(0), "constraint", 0, self.m - 1)

    def _objective(self) -> tuple[Array, float]:
        q, lines = np.zeros(self.columns), self.sections["OBJACOORD"].body
        columns = self._variables(lines, 0)
        refuse_repeats(lines.field(0), columns, 0)
        q[columns] = coefficients(lines.field(1))
        lines = self.sections["OBJFCOORD"].body
        columns, off_diagonal = self.variables.places(lines, 0, 1)
        refuse_repeats(lines.field(0), columns, 0, _ONE_TRIANGLE)
        q[self.n + columns] = coefficients(lines.field(3)) * (1 + off_diagonal)
        return q, float(self.sections["OBJBCOORD"].header.field(0).numbers().sum())

    def _entries(self, kinds: Integers) -> tuple[sp.csr_array, Array]:
        """G x + h lists the constraints, the scalar variables and the links."""
        m, n, links = self.m, self.n, self.curved.links
        lines = self.sections["ACOORD"].body
        rows, columns = [self._constraints(lines)], [self._variables(lines, 1)]
        refuse_repeats(lines.field(0), rows[0], columns[0])
        values = [coefficients(lines.field(2))]
        lines = self.sections["FCOORD"].body
        places, off_diagonal = self.variables.places(lines, 1, 2)
        rows += [self._constraints(lines), m + np.arange(n + links)]
        refuse_repeats(lines.field(0), rows[1], places, _ONE_TRIANGLE)
        columns += [n + places, np.arange(n), np.arange(self.columns - links, self.columns)]
        values += [coefficients(lines.field(4)) * (1 + off_diagonal), np.ones(n + links)]
        entries = np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))

        h, lines = np.zeros(m + n + links), self.sections["BCOORD"].body
        where, b = self._constraints(lines), lines.field(1).numbers(finite=False)
        refuse_repeats(lines.field(0), where, 0)
        lifts = (kinds[where] == FREE) | (kinds[where] == np.where(b > 0, NONNEGATIVE, NONPOSITIVE))
        infinite = np.abs(b) >= INFINITY
        lines.field(1).refuse(infinite & ~lifts, f"the constant {{}} is not finite: {INFINITY:g} and more is infinite")
        h[where] = np.where(infinite, np.copysign(np.inf, b), b)
        return sp.csr_array(entries, shape=(len(h), self.columns)), h

    def _semidefinite_rows(self) -> tuple[sp.csr_array, Array]:
        """H x + d lists the matrix variables and then the matrix constraints."""
        own, lines = np.arange(self.variables.size), self.sections["HCOORD"].body
        (places, off_diagonal), columns = self.inequalities.places(lines, 0, 2), self._variables(lines, 1)
        refuse_repeats(lines.field(0), places, columns, _ONE_TRIANGLE)
        values = coefficients(lines.field(4)) * np.where(off_diagonal, np.sqrt(2), 1.0)
        positions = np.append(own, len(own) + places), np.append(self.n + own, columns)
        d, lines = np.zeros(len(own) + self.inequalities.size), self.sections["DCOORD"].body
        places, off_diagonal = self.inequalities.places(lines, 0, 1)
        refuse_repeats(lines.field(0), places, 0, _ONE_TRIANGLE)
        d[len(own) + places] = coefficients(lines.field(3)) * np.where(off_diagonal, np.sqrt(2), 1.0)
        return sp.csr_array((np.append(self.variables.weights(), values), positions), shape=(len(d), self.columns)), d

    def _names(self, linear: Integers, split: int) -> tuple[list[str], list[str]]:
        scalars, matrices = [f"x{j}" for j in range(self.n)], self.variables.names("X")
        links = [f"t{k}" for k in range(self.curved.links)]
        entries = [f"c{i}" for i in range(self.m)] + scalars + links
        curved = [entries[k] for k in self.curved.origins.tolist()]
        # A link has two rows, whose names must differ.
        is_link = np.flatnonzero(self.curved.origins >= self.m + self.n)
        for row in is_link[np.unique(self.curved.origins[is_link], return_index=True)[1]]:
            curved[row] += "'"
        rows = [entries[i] for i in linear.tolist()] + curved[:split] + matrices
        return rows + self.inequalities.names("H") + curved[split:], scalars + matrices + links
