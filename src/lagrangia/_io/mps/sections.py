"""The layout of an MPS file: lines of fields, in free or fixed columns, grouped into sections."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagrangia._errors import FileFormatError
from lagrangia._io.lines import Lines
from lagrangia._io.text import decode
from lagrangia._io.words import Names, Words
from lagrangia._types import Indices

QUADRATIC = ("QUADOBJ", "QMATRIX", "QSECTION")
_SETTINGS = ("NAME", "OBJSENSE", "OBJSENS", "OBJNAME")
_SUPPORTED = (*_SETTINGS, "ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS", *QUADRATIC, "QCMATRIX", "ENDATA")
_UNSUPPORTED = {
    "CSECTION": "cone constraints",
    "SOS": "special ordered sets",
    "SETS": "special ordered sets",
    "INDICATORS": "indicator constraints",
    "GENCONS": "general constraints",
    "PWLOBJ": "piecewise linear objectives",
    "LAZYCONS": "lazy constraints",
    "USERCUTS": "user cuts",
    "SCENARIOS": "scenarios",
}
KEYWORDS = (*_SUPPORTED, *_UNSUPPORTED)

# The six fields of the fixed layout, as columns counted from zero. Fields 1, 2 and 4 hold names.
_FIELD_STARTS = np.array([1, 4, 14, 24, 39, 49])
_FIELD_ENDS = np.array([3, 12, 22, 36, 47, 61])
_HOLDS_NAME = np.array([False, True, True, False, True, False])


@dataclass(frozen=True)
class Section:
    header: Lines
    body: Lines

    def error(self, message: str) -> FileFormatError:
        return self.header.field(0).error(0, message)

    def argument(self) -> Words | None:
        """What follows the keyword, on its line or alone on the next."""
        given = [self.header.span(0, skip=1)] if self.header.counts[0] > 1 else []
        if len(given) + len(self.body) > 1:
            raise self.body.malformed(1 - len(given), "a section such as ROWS")
        return self.body.span(0) if len(self.body) else given[0] if given else None


def find_sections(lines: Lines, warnings: list[str]) -> dict[str, Section]:
    """The sections by keyword, up to ENDATA. Those named QCMATRIX are one, with a line of its header for each."""
    text = lines.words.text
    if not len(lines):
        raise text.error(0, "the file is empty")
    places, keywords = headers(lines)
    if not len(places) or places[0] != 0:
        raise lines.malformed(0, "an MPS file, which begins with NAME or ROWS")
    sections: dict[str, Section] = {}
    ends, is_row = np.append(places[1:], len(lines)), keywords == KEYWORDS.index("QCMATRIX")
    is_taken = ~is_row | (np.cumsum(is_row[::-1])[::-1] == 1)  # the last QCMATRIX stands for them all
    for place, end, number in zip(places[is_taken], ends[is_taken], keywords[is_taken], strict=True):
        keyword = KEYWORDS[number]
        section = Section(lines[place : place + 1], lines[place + 1 : end])
        if keyword == "QCMATRIX":
            is_entry = np.repeat(is_row, ends - places)
            is_entry[places] = False
            section = Section(lines[places[is_row]], lines[is_entry])
        if "ENDATA" in sections:
            raise section.error(f"{keyword} follows ENDATA; a file holds one problem and ends there")
        if keyword in _UNSUPPORTED:
            raise section.error(f"the section {keyword} ({_UNSUPPORTED[keyword]}) is not supported")
        if keyword in sections or (keyword in QUADRATIC and sections.keys() & QUADRATIC):
            raise section.error(f"{keyword} repeats an earlier section")
        if keyword not in (*_SETTINGS, "ENDATA"):
            lone = section.body[section.body.counts == 1]
            lone.field(0).refuse(lone.counts == 1, "{} is neither a supported section nor a whole entry")
        sections[keyword] = section
    if "ENDATA" not in sections:
        raise lines.words.error(-1, "the file ends here without ENDATA; it may have been cut short")
    for keyword in ("ROWS", "COLUMNS"):
        if keyword not in sections:
            raise sections["ENDATA"].error(f"the file has no {keyword} section")
    if len(sections["ENDATA"].body):
        warnings.append(sections["ENDATA"].body.field(0).located(0, "the text after ENDATA is ignored"))
    return sections


def headers(lines: Lines) -> tuple[NDArray[Any], Indices]:
    """The lines that open sections, and their keywords. Names may equal keywords: `RHS R1 4` is data."""
    data, starts, _ = lines.field(0).arrays
    at_margin = data[starts - 1] == ord("\n")
    at_margin[0] = True
    places = np.flatnonzero(at_margin | (lines.counts == 1))
    keywords = Names.keywords(KEYWORDS).find(lines[places].field(0))
    counts = lines.counts[places]
    is_header = (keywords >= 0) & (counts <= 2)
    is_header |= (keywords == KEYWORDS.index("CSECTION")) & (counts == 4)
    before_rows = np.cumsum(keywords == KEYWORDS.index("ROWS")) == 0
    is_header |= (keywords == KEYWORDS.index("NAME")) & before_rows
    return places[is_header], keywords[is_header]


def without_dollar_comments(sections: dict[str, Section]) -> dict[str, Section]:
    """A word that begins with `$` opens a comment from field 3 on, unless the file has names that begin so."""
    rows, columns = sections["ROWS"].body, sections["COLUMNS"].body
    if b"$" not in rows.words.text.data:
        return sections
    data, starts, _ = rows.words.arrays
    is_dollar = data[starts] == ord("$")
    if is_dollar[rows.heads + 1].any() or is_dollar[columns.heads].any():
        return sections
    dollars, cut = np.append(np.flatnonzero(is_dollar), len(starts) + 2), dict(sections)
    for keyword in sections.keys() - {*_SETTINGS, "ENDATA"}:
        header, body = sections[keyword].header, sections[keyword].body
        field_3 = 2 if keyword in ("ROWS", "BOUNDS") else 1
        counts = np.minimum(body.counts, dollars[np.searchsorted(dollars, body.heads + field_3)] - body.heads)
        lines = Lines(body.words, body.heads, counts.astype(np.int32))
        is_void = (counts < body.counts) & (counts == field_3) & (keyword not in ("ROWS", "COLUMNS"))
        if keyword == "BOUNDS":  # `FR x` needs no set name
            is_void[is_void] = Names(columns.field(0)).find(lines[is_void].field(1)) < 0
        cut[keyword] = Section(header, lines[~is_void])
    return cut


def in_fixed_columns(sections: dict[str, Section]) -> dict[str, Section] | None:
    """The sections with the words of each fixed field joined, or None if they do not keep to the fields."""
    words = sections["ROWS"].body.words
    line_starts = np.append(0, np.flatnonzero(words.arrays[0] == ord("\n")) + 1)
    joined = dict(sections)
    for keyword in sections.keys() - {*_SETTINGS, "ENDATA"}:
        body = sections[keyword].body
        if not len(body):
            continue
        own = words[body.places()]
        margin = line_starts[np.searchsorted(line_starts, own.starts, "right") - 1]
        field = np.searchsorted(_FIELD_STARTS, own.starts - margin, "right") - 1
        # A number may run past the end of its field.
        reach = np.where(_HOLDS_NAME[field], own.ends, own.starts + 1) - margin
        if (field < 0).any() or (reach > _FIELD_ENDS[field]).any():
            return None
        new_line = np.append(True, margin[1:] != margin[:-1])
        opens = new_line | np.append(True, field[1:] != field[:-1]) | ~_HOLDS_NAME[field]
        fields = Words(words.text, own.starts[opens], own.ends[np.append(opens[1:], True)])
        heads = np.flatnonzero(new_line[opens]).astype(np.int32)
        counts = np.diff(heads, append=len(fields)).astype(np.int32)
        joined[keyword] = Section(sections[keyword].header, Lines(fields, heads, counts))
    return joined


def leading_comments(lines: Lines) -> str:
    return decode(lines.words.text.data[: lines.words.starts[0]])
