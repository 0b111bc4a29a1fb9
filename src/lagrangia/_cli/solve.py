"""`lagrangia solve`."""

from __future__ import annotations

import dataclasses
import json
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lagrangia._cli import options
from lagrangia._cli.terminal import Page

if TYPE_CHECKING:
    from lagrangia import Result
    from lagrangia._cli.report import Subject

_EXAMPLES = """\b
Examples:
  lagrangia solve model.mps
  lagrangia solve model.qps.gz --method flag --tol 1e-4 --time-limit 60
  lagrangia solve model.lp --vertex --json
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
@click.option("--vertex", is_flag=True, help="For an LP, go on to a basic solution.")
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
    vertex: bool,
    warm_start: Path | None,
    distributed: bool,
    output: Path | None,
    plot: Path | None,
    as_json: bool,
    verbose: bool | None,
    **settings: Any,
) -> None:
    """Solve the linear, quadratic or conic program in a file.

    FILE is in the format MPS, QPS, LP, CBF or SDPA, and may be compressed with gzip, bz2 or xz.
    """
    import lagrangia as lg
    from lagrangia._cli.report import is_linear, subject_of
    from lagrangia._io.api import save_solution
    from lagrangia._io.solution import labelled
    from lagrangia._solver.result import what_ran

    settings["verbose"] = sys.stderr.isatty() if verbose is None else verbose

    def check() -> None:
        options.check_outputs(file, output=output, plot=plot, checkpoint=settings["checkpoint"])
        if vertex and distributed:
            raise lg.InputError("--vertex needs the whole matrix, so it cannot go with --distributed")

    if distributed:
        from lagrangia._cli.ranks import solve_on_ranks

        subject, result = solve_on_ranks(
            file, check, settings, relax=relax, warm_start=warm_start, needs_names=output is not None
        )
    else:
        check()
        problem = lg.read(file, relax=relax)
        if vertex and not is_linear(problem):
            raise lg.InputError(f"--vertex needs a linear program, but {file} has a quadratic objective or cones")
        start = lg.read_solution(warm_start).start_for(problem) if warm_start else None
        callback = (lambda _: None) if plot else None
        result = lg.solve(problem, warm_start=start, callback=callback, vertex=vertex, **settings)
        subject = subject_of(problem, result)
    if vertex and result.status == "optimal" and not result.vertex:
        warnings.warn("no vertex was reached, so this optimum may lie inside a face", stacklevel=1)
    result = _report(subject, result, as_json, verbose is False, relax, settings["time_limit"])
    if output is not None:
        save_solution(labelled(result, subject.labels, subject.activity), output)
    if plot is not None:
        lg.Comparison({"": result}).plot(plot, f"{file.name}: {what_ran(result)}, {result.status}")
    sys.exit(0 if result.status == "optimal" else 1)


def _report(subject: Subject, result: Result, as_json: bool, quiet: bool, relaxed: bool, limit: float | None) -> Result:
    """Returns the result with the certificate that was shown."""
    from lagrangia._cli import report

    if as_json:
        click.echo(json.dumps(report.summary(result), allow_nan=False))
    elif quiet:
        click.echo(report.headline(result))
    else:
        report.show_outcome(Page(), subject, result, relaxed=relaxed)
    if result.certificate is None or quiet:
        return result
    ray = report.explain(Page(stderr=as_json), subject, result, None if limit is None else limit - result.seconds)
    return dataclasses.replace(result, certificate=ray)
