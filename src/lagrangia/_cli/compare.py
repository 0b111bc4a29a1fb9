"""`lagrangia compare`."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from lagrangia._cli import options
from lagrangia._cli.terminal import Page

_WORDS = ("method", "status", "engine")
_EXAMPLES = """\b
Examples:
  lagrangia compare model.mps --methods flag,neapal,apd-implicit
  lagrangia compare model.mps --methods flag,meg-1p2d --time-limit 5 --plot curves.png

Exit status: 0 if all are optimal, 1 otherwise, 2 bad input.
"""


@click.command(epilog=_EXAMPLES)
@click.argument("file", type=options.FILE)
@click.option("--methods", default="apd-implicit,flag,neapal,meg-1p2d,ifalm", show_default=True, metavar="A,B,C")
@options.limits
@options.relax
@options.plot("the convergence curves")
@click.option("--loglog", is_flag=True, help="Plot on logarithmic axes, beside the rates 1/k and 1/k^2.")
@options.as_json
def compare(
    file: Path, methods: str, relax: bool, plot: Path | None, loglog: bool, as_json: bool, **settings: Any
) -> None:
    """Run several methods on the program in an MPS, QPS, LP, CBF or SDPA file."""
    options.check_outputs(file, plot=plot)
    import lagrangia as lg
    from lagrangia._cli.report import summary
    from lagrangia._compare import HEADINGS, table_rows

    names = [name.strip() for name in methods.split(",") if name.strip()]
    if not names:
        raise lg.InputError("--methods names no method; see `lagrangia methods`")
    results = lg.compare(lg.read(file, relax=relax), names, **settings)
    if as_json:
        click.echo(json.dumps({name: summary(r) | {"products": r.products} for name, r in results.items()}))
    else:
        Page().table(HEADINGS, table_rows(results), align="".join("<" if name in _WORDS else ">" for name in HEADINGS))
    if plot is not None:
        results.plot(plot, file.name, loglog=loglog)
    sys.exit(0 if all(result.status == "optimal" for result in results.values()) else 1)
