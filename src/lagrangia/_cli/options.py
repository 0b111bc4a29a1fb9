"""The options that several commands take."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from lagrangia._cli.terminal import BadInput, printable

FILE = click.Path(dir_okay=False, readable=False, path_type=Path)
Decorator = Callable[[Any], Any]

method = click.option("--method", default="auto", show_default=True, metavar="NAME", help="See `lagrangia methods`.")
relax = click.option("--relax", is_flag=True, help="Treat integer variables as continuous.")
as_json = click.option("--json", "as_json", is_flag=True, help="Print the outcome as one JSON object.")


def plot(what: str) -> Decorator:
    return click.option("--plot", type=FILE, help=f"Draw {what}: .png, .svg or .pdf.")


def limits(command: Any) -> Any:
    """--tol, --time-limit and --max-iter."""
    positive = click.FloatRange(0, min_open=True)
    for option in (
        click.option("--max-iter", type=click.IntRange(0), metavar="N", help="Stop after this many iterations."),
        click.option("--time-limit", type=click.FloatRange(0), metavar="SECONDS", help="Stop after this long."),
        click.option("--tol", type=positive, default=1e-6, show_default=True, metavar="TOL", help="Relative accuracy."),
    ):
        command = option(command)
    return command


def check_outputs(source: Path, **outputs: Path | None) -> None:
    """Better now than after a long solve."""
    taken = {os.path.realpath(source): "the input file"}
    for name, output in outputs.items():
        if output is None or (output.exists() and not output.is_file()):
            continue
        real = os.path.realpath(output)
        if real in taken or (output.exists() and source.exists() and output.samefile(source)):
            raise BadInput(f"--{name} would overwrite {taken.get(real, 'the input file')}")
        taken[real], folder = f"the file of --{name}", Path(real).parent
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise BadInput(printable(f"--{name}: the folder {folder} does not exist or cannot be written to"))
    if (picture := outputs.get("plot")) is not None:
        from lagrangia._plot import check_path

        check_path(picture)
