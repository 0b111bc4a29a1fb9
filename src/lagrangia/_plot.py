"""Pictures, written to files. Nothing here touches pyplot or its global state."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from lagrangia._atomic import atomic_write
from lagrangia._errors import InputError
from lagrangia._extras import require
from lagrangia._solver.result import Result
from lagrangia._types import Array

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_MOST_BARS = 25


def check_path(path: str | os.PathLike[str]) -> str:
    """The picture's format. Call it before a long solve."""
    require("matplotlib.figure", "plot")
    if (kind := Path(path).suffix[1:].lower()) not in _FORMATS:
        raise InputError(f"a plot's name must end in one of .{', .'.join(_FORMATS)}, not {os.fspath(path)!r}")
    return kind


def _figure(title: str, panels: int = 2) -> tuple[Any, Any]:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(5 * panels, 4.2), layout="constrained")
    figure.suptitle(_text(title), parse_math=False)
    return figure, figure.subplots(1, panels)


def _save(figure: Any, path: str | os.PathLike[str]) -> None:
    kind = check_path(path)
    with atomic_write(path) as stream:
        figure.savefig(stream, format=kind, dpi=100)


def _text(name: str) -> str:
    shown = "".join(c if c.isprintable() else "?" for c in name)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def convergence(
    results: Mapping[str, Result], path: str | os.PathLike[str], title: str = "", loglog: bool = False
) -> None:
    """The worst relative error against iterations and seconds; for one result, its three errors."""
    figure, panels = _figure(title)
    for number, (name, result) in enumerate(results.items()):
        history = np.array(result.history).reshape(-1, 7)
        curves = {name: history[:, 4:].max(axis=1)}
        if len(results) == 1:
            curves = dict(zip(("primal residual", "dual residual", "gap"), history[:, 4:].T, strict=True))
        style = {"marker": "." if len(history) < 40 else "", "linestyle": "--" if number >= 10 else "-"}
        for label, errors in curves.items():
            for panel, axis in zip(panels, (history[:, 0], history[:, 1]), strict=True):
                panel.plot(
                    axis,
                    np.clip(errors, 1e-16, 1e3),
                    label=label if errors.any() else f"{label} = 0",
                    **style,
                )
    if loglog:
        _draw_rates(panels[0], results)
    spans = [max(result.iterations, 1) for result in results.values()]
    for panel, label in zip(panels, ("iterations", "seconds"), strict=True):
        panel.set(xlabel=label, yscale="log", xscale="log" if loglog or max(spans) > 10 * min(spans) else "linear")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("relative error")
    legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    for text in legend.get_texts():
        text.set_parse_math(False)
    _save(figure, path)


def _draw_rates(panel: Any, results: Mapping[str, Result]) -> None:
    """The slopes of 1/k and 1/k^2, from the largest error at the first checks."""
    checks = np.array([each for result in results.values() for each in result.history if each.iteration]).reshape(-1, 7)
    if len(checks):
        k = np.array([checks[:, 0].min(), checks[:, 0].max()])
        top = np.clip(checks[checks[:, 0] == k[0], 4:].max(), 1e-16, 1e3)
        for power, label, dashes in (1, "1/k", ":"), (2, "1/k\N{SUPERSCRIPT TWO}", "-."):
            panel.plot(k, top * (k[0] / k) ** power, color="grey", linestyle=dashes, label=label)


class Curve(NamedTuple):
    """Of a cross-validation."""

    measure: str
    lams: Array
    errors: Array
    spreads: Array
    chosen: float


def fit(
    names: Sequence[str],
    coefficients: Array,
    truth: Array,
    scores: Array,
    classes: Sequence[str],
    curve: Curve | None,
    path: Path,
    title: str,
) -> None:
    """The largest coefficients, beside the fitted values or, for two classes, the scores of each; and the curve."""
    figure, (bars, quality, *rest) = _figure(title, 3 if curve else 2)
    if curve:
        [panel] = rest
        panel.fill_between(curve.lams, curve.errors - curve.spreads, curve.errors + curve.spreads, alpha=0.25)
        panel.plot(curve.lams, curve.errors, marker=".")
        panel.axvline(curve.chosen, color="black", linewidth=0.8, label=f"lam = {curve.chosen:.4g}")
        panel.set(xscale="log", xlabel="lam", ylabel=f"{curve.measure}, held out")
        panel.legend()
    shown = np.argsort(np.abs(coefficients), kind="stable")[
        -min(max(int(np.count_nonzero(coefficients)), 1), _MOST_BARS) :
    ]
    bars.barh(range(len(shown)), coefficients[shown])
    bars.set_yticks(range(len(shown)), [_text(names[j])[:30] for j in shown], parse_math=False)
    bars.set_xlabel("coefficient")
    if classes:
        counts = quality.hist([scores[truth < 0], scores[truth > 0]], 30, histtype="stepfilled", alpha=0.6)
        for text in quality.legend([each[0] for each in counts[2]], list(map(_text, classes))).get_texts():
            text.set_parse_math(False)
        quality.axvline(0, color="black", linewidth=0.8)
        quality.set(xlabel="score", ylabel="samples")
    else:
        quality.scatter(truth, scores, s=8, alpha=0.6)
        quality.axline((truth.mean(), truth.mean()), slope=1, color="black", linewidth=0.8)
        quality.set(xlabel="observed", ylabel="fitted")
    _save(figure, path)
