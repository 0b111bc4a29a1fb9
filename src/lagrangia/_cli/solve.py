"""`lagrangia solve`."""

from __future__ import annotations

import dataclasses
import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lagrangia._cli import options
from lagrangia._cli.terminal import Page

if TYPE_CHECKING:
    from lagrangia import Problem, Result

_EXAMPLES = """\b
Examples:
  lagrangia solve model.mps
  lagrangia solve model.qps.gz --method flag --tol 1e-4 --time-limit 60
  lagrangia solve model.mps --json
  lagrangia solve monday.mps --output plan.csv
  lagrangia solve tuesday.mps --warm-start plan.csv
  mpiexec -n 4 lagrangia solve large.mps --distributed --checkpoint large.ckpt

Exit status: 0 optimal, 1 any other outcome, 2 bad input.
"""


@click.command(epilog=_EXAMPLES)
@click.argument("file", type=options.FILE)
@options.method
@options.limits
@options.relax
@click.option("--warm-start", type=options.FILE, help="Start from a solution file, matched by name.")
@click.option("--checkpoint", type=options.FILE, help="Resume from this file if it exists, and keep it up to date.")
@click.option("--checkpoint-every", type=click.FloatRange(0), default=60.0, show_default=True, metavar="SECONDS")
@click.option("--distributed", is_flag=True, help="Share the work among the ranks that mpiexec started.")
@click.option("-o", "--output", type=options.FILE, help="Write the solution by name, with duals: .csv, or else JSON.")
@options.plot("the convergence")
@options.as_json
@click.option(
    "-v/-q",
    "--verbose/--quiet",
    default=None,
    help="Show progress even when piped, or print the outcome alone.",
)
def solve(
    file: Path,
    relax: bool,
    warm_start: Path | None,
    distributed: bool,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    verbose: bool | None,
    **settings: Any,
) -> None:
    """Solve the linear or quadratic program in an MPS or QPS file.

    FILE may be in fixed or free form, and compressed with gzip, bz2 or xz.
    """
    import lagrangia as lg

    settings["verbose"] = sys.stderr.isatty() if verbose is None else verbose

    def load() -> tuple[Problem, Any]:
        options.check_outputs(file, output=output, plot=plot, checkpoint=settings["checkpoint"])
        problem = lg.read(file, relax=relax)
        return problem, lg.read_solution(warm_start).start_for(problem) if warm_start else None

    if distributed:
        from lagrangia._cli.ranks import solve_on_ranks

        problem, result = solve_on_ranks(load, settings)
    else:
        problem, start = load()
        result = lg.solve(problem, warm_start=start, callback=(lambda _: None) if plot else None, **settings)
    result = _report(problem, result, as_json, verbose is False, relax, settings["time_limit"])
    if output is not None:
        lg.write_solution(problem, result, output)
    if plot is not None:
        lg.Comparison({result.method: result}).plot(plot, f"{file.name}: {result.method}, {result.status}")
    sys.exit(0 if result.status == "optimal" else 1)


def _report(problem: Problem, result: Result, as_json: bool, quiet: bool, relaxed: bool, limit: float | None) -> Result:
    """Returns the result with the certificate that was shown."""
    from lagrangia._cli import report
    from lagrangia._io.solution import scalars

    if as_json:
        click.echo(json.dumps(scalars(result), allow_nan=False))
    elif quiet:
        click.echo(report.headline(result))
    else:
        report.show_outcome(Page(), problem, result, relaxed=relaxed)
    if result.certificate is None or quiet:
        return result
    ray = report.explain(Page(stderr=as_json), problem, result, None if limit is None else limit - result.seconds)
    return dataclasses.replace(result, certificate=ray)
