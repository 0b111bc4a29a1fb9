"""`lagrangia fit`."""

import json
import sys
from pathlib import Path
from typing import Any

import click

from lagrangia._cli import options
from lagrangia._cli.terminal import Page

_MODELS = ("lasso", "elastic-net", "sqrt-lasso", "svm", "l1-svm", "logistic")
_MOST_LINES, _FOLDS = 40, 5
_EXAMPLES = """\b
Examples:
  lagrangia fit lasso houses.csv --target price --drop address
  lagrangia fit logistic patients.csv --target outcome --lam 2 --plot fit.png
  lagrangia fit lasso genes.npz --standardize --cv --plot curve.png
  lagrangia fit svm train.libsvm --json --output weights.csv

Exit status: 0 optimal, 1 any other outcome, 2 bad input.
"""


class _Command(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        """--cv takes the next word only if that is a number, so it may stand before MODEL and DATA."""
        is_bare = [word == "--cv" and not after.isdigit() for word, after in zip(args, [*args[1:], ""], strict=False)]
        return super().parse_args(ctx, [f"--cv={_FOLDS}" if bare else w for w, bare in zip(args, is_bare, strict=True)])


@click.command(cls=_Command, epilog=_EXAMPLES)
@click.argument("model", type=click.Choice(_MODELS), metavar="MODEL")
@click.argument("data", type=options.FILE)
@click.option("--target", metavar="COLUMN", help="What to predict; by default the last column.")
@click.option("--drop", multiple=True, metavar="COLUMN", help="Leave a column out; may be repeated.")
@click.option("--lam", type=click.FloatRange(0), metavar="WEIGHT", help="Of the penalty; by default from the data.")
@click.option(
    "--cv", type=click.IntRange(2), metavar="[FOLDS]", help=f"Pick --lam by cross-validation; {_FOLDS} folds."
)
@click.option("--ridge", type=click.FloatRange(0), metavar="WEIGHT", help="For elastic-net, sqrt-lasso and logistic.")
@click.option("--intercept/--no-intercept", default=True, help="Fit an unpenalized constant; on by default.")
@click.option("--standardize", is_flag=True, help="Penalize each coefficient in units of its column's deviation.")
@click.option("--decimal", type=click.Choice([".", ","]), help="The decimal mark, if the file leaves it open.")
@click.option("--encoding", metavar="NAME", help="The code page of a file that is not Unicode, such as cp1250.")
@options.method
@options.limits
@click.option("--threads", type=click.IntRange(1), metavar="N", help="By default, as many as there are cores.")
@click.option("-o", "--output", type=options.FILE, help="Write the coefficients: .csv, or else JSON.")
@options.plot("the coefficients, the fit and the curve of --cv")
@options.as_json
def fit(model: str, data: Path, output: Path | None, plot: Path | None, as_json: bool, **given: Any) -> None:
    """Fit a linear model to a CSV, LIBSVM or NPZ file.

    MODEL is lasso, elastic-net or sqrt-lasso for a number, and svm, l1-svm or logistic for two classes.
    """
    options.check_outputs(data, output=output, plot=plot)
    from lagrangia import _plot
    from lagrangia._cli.fitting import CLASSIFIERS, fitted
    from lagrangia._io.dataset import Request, read_dataset

    reading = {name: given.pop(name) for name in ("target", "drop", "decimal", "encoding")}
    dataset = read_dataset(data, Request(classes=model in CLASSIFIERS, **reading))
    found = fitted(model, dataset, **given)
    if as_json:
        click.echo(json.dumps(found.report(), allow_nan=False))
    else:
        _show(Page(), found.report(), dataset.X.shape)
    if output is not None:
        found.write(output)
    if plot is not None:
        title = f"{model} for {dataset.target}"
        curve = found.curve and _plot.Curve(
            found.curve.measure, found.curve.lams, found.curve.means, found.curve.standard_errors, found.lam
        )
        _plot.fit(dataset.names, found.coefficients, found.truth, found.scores, found.classes, curve, plot, title)
    sys.exit(0 if found.result.status == "optimal" else 1)


def _show(page: Page, summary: dict[str, Any], shape: tuple[int, int]) -> None:
    size = f"{shape[0]:,} rows, {shape[1]:,} features"
    weights = ", ".join(f"{name} = {summary[name]:.6g}" for name in ("lam", "ridge") if summary[name])
    page.line(f"{summary['model']} for {summary['target']}: {size}, {weights or 'no penalty'}")
    outcome = (
        f"{summary['status']} after {summary['iterations']:,} iterations of {summary['method']} ({summary['engine']})"
    )
    page.line(outcome, "bold green" if summary["status"] == "optimal" else "bold yellow")
    if summary["classes"]:
        page.line(f"A positive score means {summary['classes'][1]}, and a negative one {summary['classes'][0]}.")
    quality = ", ".join(f"{name} {value:.4g}" for name, value in summary["quality"].items() if value is not None)
    page.line(f"On the training data: {quality}")
    if cv := summary.get("cv"):
        best = cv["lams"].index(summary["lam"])
        error = f"{cv['measure']} {cv['errors'][best]:.4g} +- {cv['standard_errors'][best]:.2g}"
        page.line(f"Held out in {cv['folds']} folds: {error}, the least among {len(cv['lams'])} weights")
        if best == len(cv["lams"]) - 1:
            page.line("That is the weakest weight tried; a smaller --lam may do better still.")
    page.line()
    ranked = sorted(summary["coefficients"].items(), key=lambda pair: -abs(pair[1]))
    shown = ranked[:_MOST_LINES] if len(ranked) > _MOST_LINES else summary["coefficients"].items()
    rows = [("(intercept)", summary["intercept"]), *shown]
    page.table(("column", "coefficient"), ((name, f"{value:.6g}") for name, value in rows), align="<>")
    if len(ranked) > _MOST_LINES or len(ranked) < shape[1]:
        page.line(f"  and {shape[1] - len(shown):,} smaller ones or zeros; --output writes all that are not zero")
