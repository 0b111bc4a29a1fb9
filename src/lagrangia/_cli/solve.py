"""`lagrangia solve`."""

from __future__ import annotations

import sys
import warnings
from pathlib import Path
from typing import Any

import click

from lagrangia._cli import options

_EXAMPLES = """\b
Examples:
  lagrangia solve model.mps
  lagrangia solve model.qps.gz --method flag --tol 1e-4 --time-limit 60
  lagrangia solve model.lp --vertex --json
  lagrangia solve monday.mps --output plan.csv
  lagrangia solve tuesday.mps --warm-start plan.csv
  lagrangia solve monday.mps --write-basis plan.bas --ranging
  lagrangia solve tuesday.mps --read-basis plan.bas
  lagrangia solve impossible.mps --conflict --write-conflict clash.lp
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
@click.option("--read-basis", type=options.FILE, help="Start an LP from an MPS basis file, matched by name.")
@click.option("--write-basis", type=options.FILE, help="Write an LP's optimal basis as an MPS basis file.")
@click.option("--ranging", is_flag=True, help="For an LP, show how far each cost and each limit may move.")
@click.option("--conflict", is_flag=True, help="If it is infeasible, list an irreducible set of rows and bounds.")
@click.option("--write-conflict", type=options.FILE, help="Write that set as a problem: .lp, or else MPS.")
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
    read_basis: Path | None,
    write_basis: Path | None,
    ranging: bool,
    conflict: bool,
    write_conflict: Path | None,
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
    from lagrangia._cli.outcome import Outcome
    from lagrangia._cli.report import has_cones, is_linear, subject_of
    from lagrangia._io.api import checked_writer, save_solution
    from lagrangia._io.solution import labelled
    from lagrangia._solver.result import what_ran

    settings["verbose"] = sys.stderr.isatty() if verbose is None else verbose

    of_lps = {"vertex": vertex, "read-basis": read_basis, "write-basis": write_basis, "ranging": ranging}
    asked = [
        name for name, value in (of_lps | {"conflict": conflict, "write-conflict": write_conflict}).items() if value
    ]
    vertex, solver = vertex or ranging or write_basis is not None, None

    def check() -> None:
        outputs = {"write-basis": write_basis, "write-conflict": write_conflict, "checkpoint": settings["checkpoint"]}
        options.check_outputs(file, output=output, plot=plot, **outputs)
        if asked and distributed:
            raise lg.InputError(f"--{asked[0]} needs the whole matrix, so it cannot go with --distributed")
        if read_basis and (warm_start or settings["checkpoint"]):
            raise lg.InputError(
                f"--read-basis and --{'warm-start' if warm_start else 'checkpoint'} are two starts; give one"
            )
        if write_conflict is not None:
            checked_writer(write_conflict)

    if distributed:
        from lagrangia._cli.ranks import solve_on_ranks

        subject, result = solve_on_ranks(
            file, check, settings, relax=relax, warm_start=warm_start, needs_names=output is not None
        )
    else:
        check()
        problem = lg.read(file, relax=relax)
        if asked and asked[0] in of_lps and not is_linear(problem):
            raise lg.InputError(f"--{asked[0]} needs a linear program, but {file} has a quadratic objective or cones")
        if asked and has_cones(problem):
            raise lg.InputError(f"--{asked[0]} needs a linear or quadratic program, but {file} has cones")
        start: Any = lg.read_solution(warm_start).start_for(problem) if warm_start else None
        start = lg.read_basis(problem, read_basis) if read_basis else start
        settings |= {"warm_start": start, "callback": (lambda _: None) if plot else None, "vertex": vertex}
        solver = lg.Solver.from_problem(problem) if ranging or write_basis else None
        result = solver.solve(**settings) if solver else lg.solve(problem, **settings)
        subject = subject_of(problem, result)
    if vertex and result.status == "optimal" and not result.vertex:
        warnings.warn("no vertex was reached, so this optimum may lie inside a face", stacklevel=1)
    if solver and not result.vertex:
        warnings.warn("without an optimal basis there is no ranging, and no basis to write", stacklevel=1)
    if (conflict or write_conflict) and result.status != "infeasible":
        warnings.warn(f"there is no conflict to show, as the status is {result.status}", stacklevel=1)
    limit = settings["time_limit"]
    outcome = Outcome(subject, result, None if limit is None else max(limit - result.seconds, 0.0), settings["tol"])
    if solver and result.vertex and ranging:
        outcome.ranges = solver.basis, solver.ranging()
    outcome.wants_conflict = conflict or write_conflict is not None
    result = outcome.show(as_json=as_json, quiet=verbose is False, relaxed=relax, lists_conflict=conflict)
    if solver and result.vertex and write_basis is not None:
        lg.write_basis(solver.problem, solver.basis, write_basis)
    if write_conflict is not None and outcome.conflict is not None:
        lg.write(outcome.conflict.problem, write_conflict)
    if output is not None:
        save_solution(labelled(result, subject.labels, subject.activity), output)
    if plot is not None:
        lg.Comparison({"": result}).plot(plot, f"{file.name}: {what_ran(result)}, {result.status}")
    sys.exit(0 if result.status == "optimal" else 1)
