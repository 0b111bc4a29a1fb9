"""What a person may type or paste into an LP file, and the format would silently take for something else."""

import re
from dataclasses import replace

import numpy as np

from lagrangia._io.lp import tokens as kind
from lagrangia._io.text import Text, decode, quoted
from lagrangia._io.words import Names, Words

_TYPESET = {
    "\N{MINUS SIGN}": "-",
    "\N{EN DASH}": "-",
    "\N{LESS-THAN OR EQUAL TO}": "<=",
    "\N{GREATER-THAN OR EQUAL TO}": ">=",
}
_SPACING = {
    **dict.fromkeys([*map(chr, range(0x2000, 0x200B)), "\N{NARROW NO-BREAK SPACE}"], " "),
    **dict.fromkeys("\N{ZERO WIDTH SPACE}\N{WORD JOINER}\N{LEFT-TO-RIGHT MARK}", ""),
}
_DASH_IN_WORD = re.compile("\N{EN DASH}(?<=[A-Za-z]\N{EN DASH})[A-Za-z]".encode())
_AFTER_COMMENT = re.compile(rb"\\\*[^\n\\]*\*\\[ \t]*[^\s\\]")

# Punctuation, signs of arithmetic, dashes, blanks of other kinds, and what Windows-1252 has in place of controls.
_GLUE = re.compile(r"[,;\x80-\xa0\xb2\xb3\xb7\xd7\xf7\u2010-\u2015\u2217\u22c5\u3000\uff0b-\uff19]")
_WITH_GLUE = re.compile(rf"\n([^(\[\n]*?{_GLUE.pattern}.*)")
_LIKE_A_COMMENT = re.compile(r"\n(?:#|//)")


def in_plain_signs(text: Text, notes: list[str], *, spaced: bool) -> Text:
    """With `spaced`, a sign within a word is part of a name, as the writers that we know keep those."""
    data = text.data
    if data.isascii():
        return text
    if not spaced and (found := _dash_between_letters(text)) is not None:
        notes.append(text.located(found, "a dash between two letters is read as a minus sign, not as part of a name"))
    for sign, plain in (_TYPESET if spaced else _TYPESET | _SPACING).items():
        if not spaced:
            data = data.replace(sign.encode(), plain.encode())
        elif sign.encode() in data:
            data = bytearray(re.sub(rb"(?<!\S)%b(?=[\s\d.]|inf\b)" % sign.encode(), plain.encode(), data))
    return replace(text, data=data)


def _dash_between_letters(text: Text) -> int | None:
    places = (found.start() for found in _DASH_IN_WORD.finditer(text.data))
    return next((place for place in places if b"\\" not in _line_before(text, place)), None)


def _line_before(text: Text, place: int) -> bytearray:
    return text.data[text.data.rfind(b"\n", 0, place) + 1 : place]


def note_hidden_text(text: Text, notes: list[str]) -> None:
    """Writers close their comments with a mark that closes nothing."""
    if found := _AFTER_COMMENT.search(text.data):
        notes.append(text.located(found.start(), "a comment runs to the end of its line, so what follows is ignored"))


def note_two_readings(tokens: kind.Tokens, words: Words, notes: list[str]) -> None:
    """`t-1` and `2030_coal` are arithmetic here, but names in a file of Gurobi's that has lost its comment."""
    kinds = tokens.kinds
    glued = 1 + np.flatnonzero((words.ends[:-1] == words.starts[1:]) & (kinds[: len(words) - 1] <= kind.NUMBER))
    if ((kinds[glued] >= kind.AT_MOST) & (kinds[glued] <= kind.EQUAL)).any():  # Gurobi could not read `x<=1`
        return
    doubtful = glued[words.arrays[0][words.starts[glued]] == ord("_")]
    signs = glued[(kinds[glued] >= kind.PLUS) & (kinds[glued] <= kind.MINUS) & (kinds[glued - 2] != kind.POWER)]
    if len(signs):  # `x-y` is no riddle if x and y also stand alone, or if no sign does
        right = signs + 1 + (kinds[signs + 1] == kind.NUMBER)
        alone = Names(words[np.setdiff1d(np.flatnonzero(kinds <= kind.FREE), np.append(signs - 1, right))])
        is_known = np.minimum(alone.find(words[signs - 1]), alone.find(words[right.clip(max=len(words) - 1)])) >= 0
        is_plain = is_known | (not re.search(rb"\s[+-]\s", words.text.data))
        doubtful = np.append(doubtful, signs[~is_plain | (kinds[right] > kind.FREE)])
    if len(doubtful):
        start, data = int(words.starts[doubtful.min()]), words.text.data
        word = decode(_line_before(words.text, start).split()[-1] + data[start : start + 60].split()[0])
        advice = "if it is one name, open the file with Gurobi's comment \\ LP format - for model browsing"
        notes.append(words.text.located(start, f"{quoted(word)} is read as arithmetic; {advice}"))


def note_glued_name(words: Words, names: list[str], joined: str, notes: list[str]) -> None:
    """`y;` and `x,y` are names, but hardly meant so in a file that has `x` and `y`. `joined` has a name a line."""
    lines = "\n" + joined
    if "," in lines or ";" in lines or not lines.isascii():
        known: set[str] = set()
        for found in _WITH_GLUE.finditer(lines):
            known = known or {*names, ""}
            if known.issuperset(parts := _GLUE.split(found[1])) and any(parts):
                message = f"{quoted(found[1])} is read as a variable of its own, not as {quoted(max(parts, key=len))}"
                notes.append(words.located(lines.count("\n", 0, found.start()), message))
                break
    if found_comment := _LIKE_A_COMMENT.search(lines):
        k = lines.count("\n", 0, found_comment.start())
        if not _line_before(words.text, int(words.starts[k])).strip():
            notes.append(words.located(k, f"{quoted(names[k])} is read as a variable; a comment begins with \\"))
