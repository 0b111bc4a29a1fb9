"""The layout of a CBF file: keywords, each followed by a header and by as many lines as that announces."""

import re
from typing import NamedTuple

import numpy as np

from lagrangia._io.coordinates import blanked, whole_numbers
from lagrangia._io.lines import Lines
from lagrangia._io.text import Text
from lagrangia._io.words import Names

_COMMENT = re.compile(rb"#[^\n]*")
_MPS_COMMENT = re.compile(rb"\$|\*(?<![PW]\*)")  # `Lines` would drop what follows these

# For each keyword: the fields of its header, the one of them that counts the lines, and the fields of those.
_LAYOUT: dict[str, tuple[tuple[str, ...], int | None, tuple[str, ...]]] = {
    "VER": (("a version",), None, ()),
    "OBJSENSE": (("MIN or MAX",), None, ()),
    "OBJBCOORD": (("a value",), None, ()),
    "POWCONES": (("a count of cones", "a count of weights"), None, ("a number",)),
    "POW*CONES": (("a count of cones", "a count of weights"), None, ("a number",)),
    "VAR": (("a count of variables", "a count of cones"), 1, ("a cone", "a size")),
    "CON": (("a count of constraints", "a count of cones"), 1, ("a cone", "a size")),
    "PSDVAR": (("a count",), 0, ("a side",)),
    "PSDCON": (("a count",), 0, ("a side",)),
    "INT": (("a count",), 0, ("a variable",)),
    "OBJACOORD": (("a count",), 0, ("a variable", "a value")),
    "OBJFCOORD": (("a count",), 0, ("a matrix variable", "a row", "a column", "a value")),
    "ACOORD": (("a count",), 0, ("a constraint", "a variable", "a value")),
    "BCOORD": (("a count",), 0, ("a constraint", "a value")),
    "FCOORD": (("a count",), 0, ("a constraint", "a matrix variable", "a row", "a column", "a value")),
    "HCOORD": (("a count",), 0, ("a matrix constraint", "a variable", "a row", "a column", "a value")),
    "DCOORD": (("a count",), 0, ("a matrix constraint", "a row", "a column", "a value")),
}
_KEYWORDS = (*_LAYOUT, "CHANGE")


class Section(NamedTuple):
    header: Lines
    body: Lines


class Sections(dict[str, Section]):
    """The sections of a file by keyword. One that is absent has no lines."""

    def __init__(self, text: Text) -> None:
        text = blanked(text, _COMMENT) if b"#" in text.data else text
        if (b"*" in text.data or b"$" in text.data) and (stray := _MPS_COMMENT.search(text.data.upper())):
            raise text.error(stray.start(), f"{stray[0].decode()!r} has no meaning here; comments begin with '#'")
        self._lines = lines = Lines.split(text)
        if not len(lines):
            raise text.error(0, "the file is empty")
        # Only lines that begin with a letter can be keywords, and they are few.
        first = lines.field(0)
        lettered = np.flatnonzero(np.frombuffer(text.data, np.uint8)[first.starts] >= ord("A"))
        found = Names.keywords(_KEYWORDS).find(first[lettered])
        starts, keywords = lettered[found >= 0].tolist(), [_KEYWORDS[k] for k in found[found >= 0]]
        if starts[:1] != [0] or keywords[0] != "VER":
            raise lines.malformed(0, "VER, with which a CBF file begins")
        for keyword, start, end in zip(keywords, starts, [*starts[1:], len(lines)], strict=True):
            if keyword == "CHANGE":
                raise first.error(start, "CHANGE begins a further problem; keep one problem in a file")
            if keyword in self:
                raise first.error(start, f"{keyword} appears a second time")
            self[keyword] = _section(keyword, lines[start:end])

    def __missing__(self, keyword: str) -> Section:
        return Section(self._lines[:0], self._lines[:0])


def _section(keyword: str, lines: Lines) -> Section:
    header_fields, counter, fields = _LAYOUT[keyword]
    lines[:1].expect(1, 1, f"{keyword} alone on its line")
    if len(lines) < 2:
        raise lines.field(0).error(0, f"{keyword} must be followed by a line with {_listed(header_fields)}")
    header, body, count = lines[1:2], lines[2:], 0
    header.expect(len(header_fields), len(header_fields), f"{_listed(header_fields)} after {keyword}")
    if fields:
        counters = range(len(header_fields)) if counter is None else [counter]
        count = sum(int(whole_numbers(header.field(k), "count")[0]) for k in counters)
        body[:count].expect(len(fields), len(fields), f"{_listed(fields)} in {keyword}")
    if len(body) > count:
        raise body.malformed(count, f"a keyword, since {keyword} is complete")
    if len(body) < count:
        raise header.field(0).error(0, f"{keyword} announces {count:,} lines, but has only {len(body):,}")
    return Section(header, body)


def _listed(parts: tuple[str, ...]) -> str:
    return " and ".join(filter(None, (", ".join(parts[:-1]), parts[-1])))
