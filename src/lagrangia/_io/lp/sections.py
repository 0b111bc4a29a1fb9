"""The sections of an LP file. Variables may be named like keywords, so what stands around a word decides."""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lagrangia._io.lp import tokens as kind
from lagrangia._io.lp.tokens import Tokens
from lagrangia._io.words import Names, Words

_SPELLINGS = {
    "minimize": r"min(imi[sz]e|imum)?([ \t]*:(?=\s*\n))?",
    "maximize": r"max(imi[sz]e|imum)?([ \t]*:(?=\s*\n))?",
    "constraints": r"(subject\s+to|such\s+that|s\.t\.)([ \t]*:)?|st\.?|s\.t",
    "bounds": r"bounds?",
    "unsupported": r"(lazy|general)[ \t]+constraints|user[ \t]+cuts|semi-continuous|semis?|sos|pwl(obj)?|gencons",
    "general": r"gen(erals?)?|int(egers?)?",
    "binary": r"bin(ary|aries)?",
    "end": r"end",
}
KEYWORD = re.compile(
    ("(?:" + "|".join(f"(?P<{name}>{form})" for name, form in _SPELLINGS.items()) + r")(?![^\s\\+\[-])").encode(),
    re.IGNORECASE,
)
_FIRST_WORDS = (
    "subject such s.t. s.t st st. bound bounds lazy user semi semis sos pwl pwlobj gencons "
    "gen general generals int integer integers bin binary binaries end min minimize minimise max maximize maximise"
)
_PULP_KEYWORDS = ("Generals", "Binaries", "End")
LISTS = ("general", "binary")


class Section(NamedTuple):
    name: str
    keyword: int
    first: int
    """The token after its keyword."""


def find_sections(tokens: Tokens, words: Words, notes: list[str], *, by_pulp: bool) -> list[Section]:
    """The sections up to End, the objective first. Their keywords become tokens of the kind END."""
    if not len(words):
        raise words.text.error(0, "the file is empty")
    opening = _section_at(0, words)
    if opening is None or opening.name not in ("minimize", "maximize"):
        other = "; this may be lp_solve's format, which is another" if tokens.kinds[1] == kind.COLON else ""
        raise words.error(0, f"expected an LP file, which begins with Minimize or Maximize{other}")
    sections = [opening]
    for section in candidates(tokens, words):
        if section.keyword >= sections[-1].first and _is_keyword(section, sections[-1], tokens, words, by_pulp):
            if section.name in ("minimize", "maximize"):
                raise words.error(section.keyword, "a file holds one objective, and this is a second")
            sections.append(section)
            if section.name == "end":
                break
    else:
        raise words.error(-1, "the file ends here without End; it may have been cut short")
    for section, following in pairwise(sections):
        tokens.kinds[following.keyword] = kind.END
        if section.name == "unsupported" and section.first < following.keyword:  # HiGHS writes empty ones
            spelled = words.text.data[words.starts[section.keyword] : words.ends[section.first - 1]].decode()
            raise words.error(section.keyword, f"the section {spelled} is not supported")
    if sections[-1].first < len(words):
        notes.append(words.located(sections[-1].first, "the text after End is ignored"))
    return sections


def candidates(tokens: Tokens, words: Words) -> Iterator[Section]:
    """The words that open a line and are spelled like a keyword."""
    heads = np.flatnonzero(tokens.opens_line & (tokens.kinds == kind.NAME))
    for head in heads[Names.keywords(_FIRST_WORDS.split()).find(words[heads]) >= 0].tolist():
        if (section := _section_at(head, words)) is not None:
            yield section


def _section_at(token: int, words: Words) -> Section | None:
    found = KEYWORD.match(words.text.data, words.starts[token])
    if found is None:
        return None
    return Section(str(found.lastgroup), token, int(words.starts.searchsorted(np.int32(found.end()))))


def _is_keyword(section: Section, current: Section, tokens: Tokens, words: Words, by_pulp: bool) -> bool:
    before, after = tokens.kinds[section.keyword - 1], tokens.kinds[section.first]
    is_alone, in_objective = tokens.opens_line[section.first], current.keyword == 0
    if section.first > section.keyword + 1:
        return True  # several words
    if kind.AT_MOST <= after <= kind.COLON or after in (kind.TIMES, kind.POWER):
        return False
    if kind.PLUS <= before <= kind.EQUAL or before in (kind.OPEN, kind.TIMES):
        return after == kind.END and section.name == "end"  # then the file is at fault, not the keyword missing
    if section.name == "constraints":
        return in_objective
    if section.name == "end" and after == kind.END:
        return True
    if current.name in LISTS:
        if by_pulp:  # it indents nothing
            return words.string(section.keyword) in _PULP_KEYWORDS
        if _indent(section.keyword, words) > _indent(current.keyword, words):
            return False
    if is_alone:
        return True
    if after in (kind.PLUS, kind.MINUS):  # `bounds -1 <= x`, but not `bounds - x <= 1`
        is_value = tokens.kinds[section.first + 1] in (kind.NUMBER, kind.INFINITY)
        return section.name == "bounds" and is_value and tokens.kinds[section.first + 2] == kind.AT_MOST
    return bool(after != kind.FREE)


def _indent(token: int, words: Words) -> int:
    start = int(words.starts[token])
    return start - words.text.data.rfind(b"\n", 0, start)
