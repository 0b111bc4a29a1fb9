import bz2
import gzip
import lzma

import pytest
from mps_samples import SAMPLE, SAMPLE_PROGRAM, assert_same

from lagrangia._errors import FileFormatError
from lagrangia._io import text

ACCENTED = "* Café\n" + SAMPLE.replace("need", "crème")
SAVED = {
    **{
        name: ACCENTED.encode(name)
        for name in ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
    },
    "latin-1 comment, utf-8 names": b"* \xe9\n" + ACCENTED.encode(),
    "crlf": ACCENTED.replace("\n", "\r\n").encode(),
    "cr": ACCENTED.replace("\n", "\r").encode(),
    "no-break spaces": ACCENTED.replace(" ", "\xa0").encode(),
    "dos end mark": ACCENTED.encode() + b"\x1a",
    "gzip": gzip.compress(ACCENTED.encode("utf-16")),
    "bz2": bz2.compress(ACCENTED.encode()),
    "xz": lzma.compress(ACCENTED.encode()),
}


@pytest.mark.parametrize("chunk", [7, 1 << 18])
@pytest.mark.parametrize("kind", SAVED)
def test_however_saved_a_file_gives_the_same_problem(read, kind, chunk, monkeypatch):
    monkeypatch.setattr(text, "CHUNK", chunk)
    program, labels = read(SAVED[kind])
    assert_same(program, SAMPLE_PROGRAM)
    assert labels.rows == ["cap", "crème", "link"]


@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_line_numbers_hold_for_any_line_end(read, ending, monkeypatch):
    monkeypatch.setattr(text, "CHUNK", 5)
    with pytest.raises(FileFormatError, match="line 12: 'oops'"):
        read(SAMPLE.replace("1.5E2", "oops").replace("\n", ending))


@pytest.mark.parametrize("kind", ["gzip", "bz2", "xz"])
def test_damaged_archives_are_refused(read, kind):
    packed = SAVED[kind]
    for damaged in (packed[:-20], packed[:60] + bytes(20) + packed[80:]):
        with pytest.raises(FileFormatError, match=r"line \d+: "):
            read(damaged)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"PK\x03\x04rest", "zip archive"),
        (b"NAME\nROWS\n\0\0", "line 3: this is not a text file"),
        (SAVED["utf-16"][:-1], "cannot be decoded"),
        (b"NAME\n" + b"x" * 70_000 + b"\nROWS", "line 2: the line exceeds the limit of 65,536 bytes"),
        (gzip.compress(b"x" * 10**6) * 10_000, "line 1: the line exceeds"),
        (gzip.compress(b" x row 1\n" * 10**5) * 100, "unpacks to over 200 times its size"),
    ],
    ids=["zip", "binary", "odd utf-16", "long line", "endless line", "bomb"],
)
def test_what_is_no_text_or_too_large_is_refused(read, content, message):
    with pytest.raises(FileFormatError, match=message):
        read(content)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_the_size_limit_holds_packed_or_not(read, pack, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", len(SAMPLE) - 1)
    with pytest.raises(FileFormatError, match="exceeds the limit"):
        read(pack(SAMPLE.encode()))
