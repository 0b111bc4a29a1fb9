"""The cones of CBF in terms of ours.

A file puts consecutive entries of one vector into each cone. Here those entries are numbered, the constraints
first and then the variables, and each row of our cones is a combination of at most two of them. A power cone
of more than three entries becomes a chain of triples, whose links are new entries.
"""

import re
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from lagrangia._io.cbf_sections import Section, Sections
from lagrangia._io.coordinates import Integers, coefficients, require_room, whole_numbers
from lagrangia._io.words import Names, Words
from lagrangia._types import Array

_KINDS = ("F", "L+", "L-", "L=", "Q", "QR", "EXP", "EXP*")
FREE, NONNEGATIVE, NONPOSITIVE, ZERO, _QUADRATIC, _ROTATED, _EXPONENTIAL, _DUAL_EXPONENTIAL, _POWER = range(9)
_POWER_NAME = re.compile(r"@([0-9]{1,10}):(POW\*?)")


class Domains(NamedTuple):
    """The cones that the file lists. For power cones, `weights[table]` sum to one."""

    kinds: Integers
    sizes: Integers
    table: Integers
    weights: list[tuple[Array, bool]]  # and whether the cone is the dual one
    constraints: int
    variables: int


class Curved(NamedTuple):
    """`rows` times the entries lies in our second-order, exponential and power cones, in this order."""

    rows: sp.csr_array
    origins: Integers  # for each row, the entry whose name it takes
    links: int
    second_order: Integers
    exponential: int
    power: Array


def read_domains(sections: Sections) -> Domains:
    primal, dual = _weights(sections["POWCONES"]), _weights(sections["POW*CONES"])
    weights = [(each, False) for each in primal] + [(each, True) for each in dual]
    tables = {"POW": range(len(primal)), "POW*": range(len(primal), len(weights))}
    parts, totals = [], [0]
    for keyword in ("CON", "VAR"):
        header, body = sections[keyword]
        names = Names(body.field(0))
        meanings = [_meaning(names.distinct, k, tables) for k in range(len(names))]
        kinds, table = np.array(meanings, np.int64).reshape(-1, 2)[names.numbers].T
        sizes = whole_numbers(body.field(1), "size", 1)
        fewest = np.array([len(each) for each, _ in weights] + [1])[table] + (kinds == _ROTATED)
        body.field(1).refuse(sizes < fewest, "the size {} is too small for this cone")
        is_triple = (kinds == _EXPONENTIAL) | (kinds == _DUAL_EXPONENTIAL)
        body.field(1).refuse(is_triple & (sizes != 3), "an exponential cone has the size 3, not {}")
        require_room(body.field(1), sizes, sum(totals))
        totals.append(int(sizes.sum()))
        declared = whole_numbers(header.field(0), "count")
        header.field(0).refuse(declared != totals[-1], f"the sizes of the cones add up to {totals[-1]:,}, not {{}}")
        parts.append((kinds, sizes, table))
    kinds, sizes, table = (np.concatenate(pair) for pair in zip(*parts, strict=True))
    return Domains(kinds, sizes, table, weights, totals[1], totals[2])


def _weights(section: Section) -> list[Array]:
    """Each cone has a line with its count of weights, and then a line for each."""
    if not len(section.header):
        return []
    words = section.body.field(0)
    values, weights, at = coefficients(words), [], 0
    words.refuse(values <= 0, "the counts and weights of power cones must be positive, unlike {}")
    while at < len(values):
        count = int(whole_numbers(words[np.array([at])], "count of weights", 1, len(values) - at - 1)[0])
        own = values[at + 1 : at + 1 + count]
        weights.append(own / own.sum())
        if count > 1 and weights[-1].max() == 1:
            raise words.error(at, "these weights differ too much: all but one vanish in their sum")
        at += 1 + count
    declared = section.header.field(0)
    declared.refuse(declared.numbers() != len(weights), f"the count of power cones is {len(weights):,}, not {{}}")
    return weights


def _meaning(names: Words, k: int, tables: dict[str, range]) -> tuple[int, int]:
    """The kind of a cone, and its place in the table of weights or -1."""
    name = names.string(k).upper()
    if name in _KINDS:
        return _KINDS.index(name), -1
    power = _POWER_NAME.fullmatch(name)
    if power is None:
        raise names.error(k, f"the cone {names.quoted(k)} is not one of {', '.join(_KINDS)}, @k:POW and @k:POW*")
    if int(power[1]) >= len(tables[power[2]]):
        raise names.error(k, f"the cone {names.quoted(k)} is not declared in {power[2]}CONES")
    return _POWER, tables[power[2]][int(power[1])]


class _Rows:
    """Rows that are multiples of single entries."""

    def __init__(self, entries: Integers, factors: Array | None = None) -> None:
        self.entries = [entries.ravel()]
        self.factors = [np.ones(entries.size) if factors is None else factors.ravel()]

    def add(self, *terms: tuple[int, float]) -> None:
        self.entries.append(np.array([entry for entry, _ in terms]))
        self.factors.append(np.array([factor for _, factor in terms]))


def curved_cones(domains: Domains) -> Curved:
    kinds, sizes, table, weights, constraints, variables = domains
    starts, count = np.cumsum(sizes) - sizes, constraints + variables
    is_quadratic = (kinds == _QUADRATIC) | (kinds == _ROTATED)
    quadratic, lengths = _Rows(np.flatnonzero(np.repeat(is_quadratic, sizes))), sizes[is_quadratic].tolist()
    is_exponential = (kinds == _EXPONENTIAL) | (kinds == _DUAL_EXPONENTIAL)
    exponential = _Rows(starts[is_exponential, None] + [2, 1, 0])

    # The dual of a power cone is the cone itself, once each base is divided by its weight.
    divisors = [each if dual else np.ones(len(each)) for each, dual in weights]
    is_triple = np.array([len(each) == 2 for each in divisors] + [False])[table] & (sizes == 3)
    scales = np.array([[*1 / each, 1] if len(each) == 2 else [1, 1, 1] for each in divisors], float).reshape(-1, 3)
    power = _Rows(starts[is_triple, None] + [0, 1, 2], scales[table[is_triple]])
    exponents = np.array([each[0] for each, _ in weights])[table[is_triple]].tolist()
    for k in np.flatnonzero((kinds == _POWER) & ~is_triple):
        own, start = weights[table[k]][0], int(starts[k])
        bases = [(start + i, 1 / divisor) for i, divisor in enumerate(divisors[table[k]])]
        rest = [(entry, 1.0) for entry in range(start + len(own), start + sizes[k])]
        if len(own) == 1 or not rest:
            for base in bases:
                quadratic.add(base, *rest)
                lengths.append(1 + len(rest))
            continue
        links = [(count + i, 1.0) for i in range(len(own) - 2 + (len(rest) > 1))]
        count += len(links)
        if len(rest) > 1:
            quadratic.add(links[-1], *rest)
            lengths.append(1 + len(rest))
        means, sums = [bases[0], *links, rest[0]], np.cumsum(own)
        for i in range(1, len(own)):
            power.add(means[i - 1], bases[i], means[i])
            exponents.append(min(sums[i - 1] / sums[i], np.nextafter(1, 0)))

    origins = np.concatenate(quadratic.entries + exponential.entries + power.entries)
    factors = np.concatenate(quadratic.factors + exponential.factors + power.factors)

    # 2 p q >= |x|^2 says that ((p + q) / sqrt 2, (p - q) / sqrt 2, x) lies in the second-order cone.
    rotated = (np.cumsum(sizes[is_quadratic]) - sizes[is_quadratic])[kinds[is_quadratic] == _ROTATED]
    factors[rotated], factors[rotated + 1] = np.sqrt(0.5), -np.sqrt(0.5)
    # (u, v, w) lies in the dual exponential cone when (u - v, -u, w) lies in the cone itself.
    dual = sum(lengths) + 3 * np.flatnonzero(kinds[is_exponential] == _DUAL_EXPONENTIAL)
    factors[dual + 1] = 0.0
    rows = np.concatenate([np.arange(len(origins)), rotated, rotated + 1, dual, dual + 1])
    columns = np.concatenate([origins, origins[rotated + 1], origins[rotated], origins[dual + 1], origins[dual]])
    values = np.concatenate([factors, np.full(2 * len(rotated), np.sqrt(0.5)), np.full(2 * len(dual), -1.0)])
    mix = sp.csr_array((values, (rows, columns)), shape=(len(origins), count))
    added, triples = count - constraints - variables, int(is_exponential.sum())
    return Curved(mix, origins, added, np.array(lengths, np.int64), triples, np.array(exponents, float))
