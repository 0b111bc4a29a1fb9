"""The `lagrangia` command, with a module for each subcommand.

To keep `--help` instant, these modules import NumPy, Rich and the solver only inside the commands.
"""

import click

from lagrangia._cli.compare import compare
from lagrangia._cli.compile import compile_kernels
from lagrangia._cli.fit import fit
from lagrangia._cli.methods import methods
from lagrangia._cli.solve import solve
from lagrangia._cli.terminal import Commands
from lagrangia._version import __version__

_EXAMPLES = """\b
Examples:
  lagrangia solve model.mps
  lagrangia solve model.qps.gz --tol 1e-8 --output solution.csv
  lagrangia fit lasso houses.csv --target price
  lagrangia compare model.mps --methods flag,neapal --plot curves.png
  lagrangia solve --help

Exit status: 0 optimal, 1 any other outcome of a solve, 2 bad input.
"""


@click.group(
    cls=Commands,
    commands=[solve, fit, compare, methods, compile_kernels],
    epilog=_EXAMPLES,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, prog_name="lagrangia", message="%(prog)s %(version)s")
def main() -> None:
    """Solve convex problems with linear constraints by accelerated Lagrangian methods."""
