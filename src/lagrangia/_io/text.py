"""Text files as people save them: unpacked, decoded and held to size limits, in one place."""

import codecs
import importlib
import lzma
import os
import stat
import sys
import zlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from itertools import chain, islice
from pathlib import Path
from typing import Any, BinaryIO

from lagrangia._atomic import atomic_write
from lagrangia._errors import FileFormatError

FilePath = str | os.PathLike[str]

MAX_BYTES = 2_000_000_000  # keeps every offset within 32 bits
MAX_LINE = 65_536
MAX_EXPANSION = 200  # real files unpack to about 10 times their size
ALWAYS_UNPACKED = 64_000_000  # up to this size, any expansion is accepted

CHUNK = 1 << 18
_BATCH = 1 << 14  # lines written at a time
_PACKER_BY_MAGIC = {b"\x1f\x8b": "gzip", b"BZh": "bz2", b"\xfd7zXZ": "lzma"}
_PACKER_BY_SUFFIX = {".gz": "gzip", ".bz2": "bz2", ".xz": "lzma"}
_OTHER_ARCHIVES = {b"PK\x03\x04": "zip", b"\x28\xb5\x2f\xfd": "zstd", b"7z\xbc\xaf": "7z"}


@dataclass(frozen=True)
class Text:
    """A file's content in UTF-8 or an 8-bit code page, with bare line feeds and no byte-order mark."""

    path: str
    data: bytearray
    lines: Any = None
    """For a part of a file: the number there of each of its lines."""

    def line_at(self, offset: int) -> int:
        before = self.data.count(b"\n", 0, offset)
        return before + 1 if self.lines is None else int(self.lines[min(before, len(self.lines) - 1)])

    def located(self, offset: int, message: str) -> str:
        return f"{self.path}, line {self.line_at(offset)}: {message}"

    def error(self, offset: int, message: str) -> FileFormatError:
        return FileFormatError(self.located(offset, message))


def decode(data: bytes | bytearray) -> str:
    """UTF-8 where that is valid, else Latin-1, which keeps distinct names distinct."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")


def quoted(word: str) -> str:
    """A piece of a user's file, short and without control characters, for a message."""
    return repr(word if len(word) <= 60 else word[:57] + "...")


def read_text(path: FilePath, *, max_line: int = MAX_LINE) -> Text:
    """Read a file or pipe. Compression and encoding are told from the content, never from the name."""
    [text] = read_pieces(path, max_line, None)
    return text


def read_pieces(path: FilePath, max_line: int, piece: int | None) -> Iterator[Text]:
    """The text in at least one piece of whole lines: of about `piece` bytes each, or with None all in one."""
    text = Text(os.fsdecode(path), bytearray())
    with open(path, "rb") as raw:
        about = os.fstat(raw.fileno())
        size = about.st_size if stat.S_ISREG(about.st_mode) else None
        if size is not None and size > MAX_BYTES and piece is None:
            raise text.error(0, f"the file exceeds the limit of {MAX_BYTES:,} bytes")
        magic = raw.peek(8)
        for prefix, kind in _OTHER_ARCHIVES.items():
            if magic.startswith(prefix):
                raise text.error(0, f"this is a {kind} archive; unpack it first (gzip, bz2 and xz are read)")
        packer = next((name for prefix, name in _PACKER_BY_MAGIC.items() if magic.startswith(prefix)), None)
        stream = importlib.import_module(packer).open(raw) if packer else raw
        chunks = _with_line_feeds(_narrowed(iter(lambda: stream.read(CHUNK), b"")))
        try:
            passed = 0
            while _collect(chunks, text, size, max_line, piece, passed):
                cut = text.data.rfind(b"\n") + 1
                rest = Text(text.path, text.data[cut:], range(text.line_at(cut), sys.maxsize))
                del text.data[cut:]
                yield _without_editor_marks(text)
                text, passed = rest, passed + cut
        except (EOFError, OSError, zlib.error, lzma.LZMAError) as error:
            if not packer:
                raise
            raise text.error(len(text.data), f"the compressed data is cut short or damaged ({error})") from None
        except UnicodeError as error:
            raise text.error(len(text.data), f"the text from here on cannot be decoded ({error})") from None
        except MemoryError:
            raise text.error(len(text.data), "the file does not fit in memory") from None
    yield _without_editor_marks(text)


def _collect(
    chunks: Iterator[bytes], text: Text, file_size: int | None, max_line: int, piece: int | None, passed: int
) -> bool:
    """Append chunks to `text`, which follows `passed` bytes, and say whether more may come. Limits stop it at once."""
    data, line_start = text.data, 0
    for chunk in chunks:
        data += chunk
        if b"\0" in chunk:
            raise text.error(data.index(0), "this is not a text file: it holds a zero byte")
        while len(data) - line_start > max_line:
            line_end = data.rfind(b"\n", line_start, line_start + max_line + 1)
            if line_end < 0:
                raise text.error(line_start, f"the line exceeds the limit of {max_line:,} bytes")
            line_start = line_end + 1
        if len(data) > MAX_BYTES:
            raise text.error(len(data), f"the text exceeds the limit of {MAX_BYTES:,} bytes")
        if file_size and passed + len(data) > max(ALWAYS_UNPACKED, MAX_EXPANSION * file_size):
            message = f"the file unpacks to over {MAX_EXPANSION} times its size; if it should, unpack it first"
            raise text.error(len(data), message)
        if piece is not None and len(data) >= piece and b"\n" in chunk:
            return True
    return False


def _wide_encoding(head: bytes) -> str | None:
    if head.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    zeros = "".join("0" if byte == 0 else "x" for byte in head[:4])
    return {"x0x0": "utf-16-le", "0x0x": "utf-16-be"}.get(zeros)


def _narrowed(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Turn UTF-16 and UTF-32 into UTF-8, and let everything else pass."""
    head = next(chunks, b"")
    encoding = _wide_encoding(head)
    if encoding is None:
        yield from chain([head], chunks)
    else:
        yield from (piece.encode() for piece in codecs.iterdecode(chain([head], chunks), encoding))


def _with_line_feeds(chunks: Iterable[bytes]) -> Iterator[bytes]:
    after_return = False
    for chunk in chunks:
        rest = chunk.removeprefix(b"\n") if after_return else chunk
        after_return = chunk.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest


def _without_editor_marks(text: Text) -> Text:
    """Drop the end-of-file mark of DOS and byte-order marks, and make no-break spaces plain."""
    data = text.data
    if data.endswith(b"\x1a"):
        del data[-1]
    if not data.isascii():
        data = data.replace(codecs.BOM_UTF8, b"").replace("\N{NO-BREAK SPACE}".encode(), b" ")
    return replace(text, data=data)


def format_suffix(path: FilePath) -> str:
    """The suffix that tells the format, in lower case: `.mps` for `A.MPS.gz`."""
    name = Path(os.fsdecode(path).lower())
    return (name.with_suffix("") if name.suffix in _PACKER_BY_SUFFIX else name).suffix


def _standard_stream(path: FilePath) -> int | None:
    """`/dev/stdout` may lead to a log that the shell opened. Replacing that file would lose what it holds."""
    for descriptor, stream in (1, sys.stdout), (2, sys.stderr):
        with suppress(OSError):
            about = os.stat(path)
            if stat.S_ISREG(about.st_mode) and os.path.samestat(about, os.fstat(descriptor)):
                if stream is not None:
                    stream.flush()
                return descriptor
    return None


@contextmanager
def writing(path: FilePath) -> Iterator[BinaryIO]:
    """A stream to a file that appears whole or not at all, compressed if its suffix asks for that."""
    packer = _PACKER_BY_SUFFIX.get(Path(path).suffix.lower())
    descriptor = _standard_stream(path)
    with atomic_write(path) if descriptor is None else open(descriptor, "wb", closefd=False) as raw:
        if packer is None:
            yield raw
            return
        module = importlib.import_module(packer)
        # Without a name and a time in its header, gzip gives the same bytes on every run.
        with module.GzipFile("", "wb", 6, raw, mtime=0) if packer == "gzip" else module.open(raw, "wb") as stream:
            yield stream


def write_lines(path: FilePath, lines: Iterator[str]) -> None:
    with writing(path) as stream:
        while batch := list(islice(lines, _BATCH)):
            stream.write(("\n".join(batch) + "\n").encode())
