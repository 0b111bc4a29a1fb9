"""`lagrangia solve`."""

import dataclasses
import json
import os
import sys
from pathlib import Path

import click

from lagrangia._cli.terminal import BadInput, Page, printable

_EXAMPLES = """\b
Examples:
  lagrangia solve model.mps
  lagrangia solve model.qps.gz --method flag --tol 1e-4 --time-limit 60
  lagrangia solve model.mps --json
  lagrangia solve monday.mps --output plan.csv
  lagrangia solve tuesday.mps --warm-start plan.csv

Exit status: 0 optimal, 1 any other outcome, 2 bad input.
"""
_FILE = click.Path(dir_okay=False, readable=False, path_type=Path)
_POSITIVE = click.FloatRange(0, min_open=True)


@click.command(epilog=_EXAMPLES)
@click.argument("file", type=_FILE)
@click.option("--method", default="auto", show_default=True, metavar="NAME", help="See `lagrangia methods`.")
@click.option("--tol", type=_POSITIVE, default=1e-6, show_default=True, metavar="TOL", help="Relative accuracy.")
@click.option("--time-limit", type=click.FloatRange(0), metavar="SECONDS", help="Stop after this long.")
@click.option("--max-iter", type=click.IntRange(0), metavar="N", help="Stop after this many iterations.")
@click.option("--relax", is_flag=True, help="Treat integer variables as continuous.")
@click.option("--warm-start", type=_FILE, help="Start from a solution file, matched by name.")
@click.option("-o", "--output", type=_FILE, help="Write the solution by name, with duals: .csv, or else JSON.")
@click.option("--json", "as_json", is_flag=True, help="Print the outcome as one JSON object.")
@click.option(
    "-v/-q",
    "--verbose/--quiet",
    default=None,
    help="Show progress even when piped, or print the outcome alone.",
)
def solve(
    file: Path,
    method: str,
    tol: float,
    time_limit: float | None,
    max_iter: int | None,
    relax: bool,
    warm_start: Path | None,
    output: Path | None,
    as_json: bool,
    verbose: bool | None,
) -> None:
    """Solve the linear or quadratic program in an MPS or QPS file.

    FILE may be in fixed or free form, and compressed with gzip, bz2 or xz.
    """
    if output is not None:
        _check_output(output, file)

    import lagrangia as lg
    from lagrangia._cli import report
    from lagrangia._io.solution import scalars

    quiet = verbose is False
    problem = lg.read(file, relax=relax)
    result = lg.solve(
        problem,
        method,
        tol=tol,
        time_limit=time_limit,
        max_iter=max_iter,
        warm_start=lg.read_solution(warm_start).start_for(problem) if warm_start else None,
        verbose=sys.stderr.isatty() if verbose is None else verbose,
    )
    if as_json:
        click.echo(json.dumps(scalars(result), allow_nan=False))
    elif quiet:
        click.echo(report.headline(result))
    else:
        report.show_outcome(Page(), problem, result, relaxed=relax)
    if result.certificate is not None and not quiet:
        seconds_left = None if time_limit is None else time_limit - result.seconds
        ray = report.explain(Page(stderr=as_json), problem, result, seconds_left)
        result = dataclasses.replace(result, certificate=ray)
    if output is not None:
        lg.write_solution(problem, result, output)
    sys.exit(0 if result.status == "optimal" else 1)


def _check_output(output: Path, file: Path) -> None:
    """Better now than after a long solve."""
    if output.is_file() and file.exists() and output.samefile(file):
        raise BadInput("--output would overwrite the problem's own file")
    is_device = output.exists() and not output.is_file()
    folder = Path(os.path.realpath(output)).parent
    if not is_device and not (folder.is_dir() and os.access(folder, os.W_OK)):
        raise BadInput(printable(f"--output: the folder {folder} does not exist or cannot be written to"))
