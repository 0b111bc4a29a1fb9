"""Reading and writing problems and solutions."""

import os

from lagrangia._errors import FileFormatError, InputError
from lagrangia._io.mps_reader import read_mps
from lagrangia._io.mps_writer import write_mps
from lagrangia._io.named import program_of
from lagrangia._io.solution import Solution, by_name, from_json, to_json
from lagrangia._io.solution_csv import from_csv, to_csv
from lagrangia._io.text import MAX_BYTES, FilePath, format_suffix, read_text, writing
from lagrangia._model.problem import Problem, program_problem
from lagrangia._run.result import Result


def read(path: FilePath, *, relax: bool = False) -> Problem:
    """The problem in an MPS or QPS file, in fixed or free form, plain or compressed with gzip, bz2 or xz.

    A file with integer variables is refused, unless `relax` asks to treat them as continuous.
    """
    program, labels = read_mps(path, relax=relax)
    try:
        return program_problem(program, labels)
    except InputError as error:
        sense = " (P is minus the quadratic part, since the file maximizes)" if labels.maximize else ""
        raise FileFormatError(f"{os.fspath(path)}: {error}{sense}") from None


def write(problem: Problem, path: FilePath) -> None:
    """Write a linear or quadratic program as MPS or QPS; the suffixes .gz, .bz2 and .xz compress it."""
    write_mps(*program_of(problem), path)


def write_solution(problem: Problem, result: Result, path: FilePath) -> None:
    """Write a result by row and column name, with its duals: as CSV if the name says so, else as JSON."""
    solution = by_name(problem, result)
    content = to_csv(solution) if format_suffix(path) == ".csv" else to_json(solution)
    with writing(path) as stream:
        stream.write(content)


def read_solution(path: FilePath) -> Solution:
    """What `write_solution` wrote. The format is told from the content."""
    text = read_text(path, max_line=MAX_BYTES)
    return from_json(text) if text.data[:1000].lstrip().startswith((b"{", b"[")) else from_csv(text)
