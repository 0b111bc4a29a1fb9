"""Reading and writing problems and solutions."""

import warnings
from collections.abc import Callable

from lagrangia._errors import InputError
from lagrangia._io.formats import parse, text_of, writer_for
from lagrangia._io.named import products_of, program_of
from lagrangia._io.solution import Solution, by_name, from_json, to_json
from lagrangia._io.solution_csv import from_csv, to_csv
from lagrangia._io.text import MAX_BYTES, FilePath, format_suffix, read_text, write_lines, writing
from lagrangia._model.problem import Problem, labels_of, layout_of
from lagrangia._solver.basis import Basis, basis_of, states_of
from lagrangia._solver.result import Result


def read(path: FilePath, *, relax: bool = False) -> Problem:
    """The problem in an MPS, QPS, LP, CBF or SDPA file, plain or compressed with gzip, bz2 or xz.

    A file with integer variables is refused, unless `relax` asks to treat them as continuous.
    """
    notes: list[str] = []
    problem = parse(text_of(path), notes, relax=relax)
    if labels := labels_of(problem):
        layout_of(problem).rows, layout_of(problem).columns = labels.rows, labels.columns
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return problem


def write(problem: Problem, path: FilePath) -> None:
    """Write a linear or quadratic program, quadratic rows included: as LP if the name says so, else as MPS or QPS.

    The suffixes .gz, .bz2 and .xz compress it.
    """
    checked_writer(path)(*program_of(problem), path, products_of(problem))


def checked_writer(path: FilePath) -> Callable[..., None]:
    if (writer := writer_for(path)) is None:
        raise InputError(f"{format_suffix(path)} files are read but not written; name the file .mps, .qps or .lp")
    return writer


def read_basis(problem: Problem, path: FilePath) -> Basis:
    """The basis of an LP in an MPS basis file, matched by name."""
    from lagrangia._io.mps.basis import parse_basis

    notes: list[str] = []
    basis = parse_basis(read_text(path), *program_of(problem), notes)
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return basis


def write_basis(problem: Problem, basis: Basis, path: FilePath) -> None:
    """Write the basis of an LP as an MPS basis file."""
    from lagrangia._io.mps.basis import basis_lines

    program, labels = program_of(problem)
    write_lines(path, basis_lines(basis_of(states_of(basis, *program.A.shape), len(program.q)), labels))


def write_solution(problem: Problem, result: Result, path: FilePath) -> None:
    """Write a result by row and column name, with its duals: as CSV if the name says so, else as JSON."""
    save_solution(by_name(problem, result), path)


def save_solution(solution: Solution, path: FilePath) -> None:
    content = to_csv(solution) if format_suffix(path) == ".csv" else to_json(solution)
    with writing(path) as stream:
        stream.write(content)


def read_solution(path: FilePath) -> Solution:
    """What `write_solution` wrote. The format is told from the content."""
    text = read_text(path, max_line=MAX_BYTES)
    return from_json(text) if text.data[:1000].lstrip().startswith((b"{", b"[")) else from_csv(text)
