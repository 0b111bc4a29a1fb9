"""Features and a target, from CSV, LIBSVM or NPZ files."""

import difflib
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lagrangia import _checks
from lagrangia._errors import FileFormatError, InputError
from lagrangia._io.libsvm import is_libsvm, parse_libsvm
from lagrangia._io.table import Table, read_table
from lagrangia._io.text import (
    ALWAYS_UNPACKED,
    MAX_EXPANSION,
    FilePath,
    format_suffix,
    quoted,
    read_text,
)

MAX_LINE = 50_000_000


class Dataset(NamedTuple):
    X: Any
    y: Any
    """Numbers, or for classes perhaps strings."""
    names: Sequence[str]
    target: str


class Request(NamedTuple):
    target: str | None = None
    drop: Sequence[str] = ()
    classes: bool = False
    decimal: str | None = None
    encoding: str | None = None


class _Numbered(Sequence[str]):
    """The names of columns that have only numbers; there may be millions."""

    def __init__(self, count: int, first: int) -> None:
        self.numbers = range(first, first + count)

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, index: Any) -> Any:
        return str(self.numbers[index])


def read_dataset(path: FilePath, request: Request) -> Dataset:
    if format_suffix(path) == ".npz":
        return _from_npz(path, request)
    text = read_text(path, max_line=MAX_LINE)
    if not is_libsvm(text):
        return _from_table(read_table(text, request.encoding), request)
    if request.target or request.drop:
        raise InputError("--target and --drop do not apply to a LIBSVM file, whose first field is the target")
    X, y, first = parse_libsvm(text)
    return Dataset(X, y, _Numbered(X.shape[1], first), "label")


def _column(names: Sequence[str], wanted: str, option: str) -> int:
    for candidates in (list(names), [name.casefold() for name in names]):
        for spelling in (wanted, wanted.strip().casefold()):
            if candidates.count(spelling) == 1:
                return candidates.index(spelling)
    close = difflib.get_close_matches(wanted, names, n=1)
    known = f"did you mean {quoted(close[0])}?" if close else f"there are {', '.join(map(quoted, names[:12]))}"
    raise InputError(f"{option}: no column is named {quoted(wanted)}; {known}")


def _from_table(table: Table, request: Request) -> Dataset:
    names = table.names
    target = len(names) - 1 if request.target is None else _column(names, request.target, "--target")
    left_out = {target, *(_column(names, name, "--drop") for name in request.drop)}
    if unnamed := [k for k, name in enumerate(names) if not name and k not in left_out]:
        if any(any(table.columns[k]) for k in unnamed):
            warnings.warn(f"{table.path}: columns without a name, such as an index, are left out", stacklevel=2)
        left_out.update(unnamed)
    features = [k for k in range(len(names)) if k not in left_out]
    if not features:
        raise FileFormatError(f"{table.path}, line {table.lines[0]}: there is no column besides the target")
    if not request.classes:
        values = table.numbers([*features, target], request.decimal)
        return Dataset(values[:, :-1], values[:, -1], [names[k] for k in features], names[target])
    if "" in (labels := table.columns[target]):
        raise table.error(labels.index(""), target, "the cell is empty")
    try:
        y: Any = table.numbers([target], request.decimal)[:, 0]
    except FileFormatError:
        y = np.array(labels)
    return Dataset(table.numbers(features, request.decimal), y, [names[k] for k in features], names[target])


def _from_npz(path: FilePath, request: Request) -> Dataset:
    """The matrix `X` or `A`, the vector `y`, `b` or that of --target, and perhaps `feature_names`."""
    with open(path, "rb") as stream:
        try:
            with zipfile.ZipFile(stream) as archive:
                unpacked, packed = (
                    sum(getattr(m, size) for m in archive.infolist()) for size in ("file_size", "compress_size")
                )
            if unpacked > max(ALWAYS_UNPACKED, MAX_EXPANSION * packed):
                raise ValueError(f"it unpacks to over {MAX_EXPANSION} times its size")
            stream.seek(0)
            with np.load(stream, allow_pickle=False) as content:
                arrays = {name: content[name] for name in content.files}
        except (ValueError, EOFError, RuntimeError, zipfile.BadZipFile, zlib.error) as error:
            raise FileFormatError(f"{path}: not a readable NPZ file ({error})") from None
    matrix, target = (
        next((n for n in known if n in arrays), None) for known in ("XA", [request.target] if request.target else "yb")
    )
    if matrix is None or target is None:
        wanted = quoted(request.target or "y")
        raise FileFormatError(
            f"{path}: expected the arrays 'X' and {wanted}, but found {', '.join(map(quoted, arrays))}"
        )
    X, y = _checks.dense_matrix(matrix, arrays[matrix], copy=False), np.ravel(arrays[target])
    y = y if request.classes and y.dtype.kind == "U" else _checks.vector(target, y)
    names = [str(name) for name in np.ravel(arrays.get("feature_names", np.arange(1, X.shape[1] + 1)))]
    if (len(y), len(names)) != X.shape or X.size == 0:
        raise FileFormatError(f"{path}: {matrix} has shape {X.shape}, with {len(y)} targets and {len(names)} names")
    kept = sorted(set(range(len(names))) - {_column(names, name, "--drop") for name in request.drop})
    return Dataset(X[:, kept] if request.drop else X, y, [names[k] for k in kept], target)
