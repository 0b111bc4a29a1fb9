"""Pictures, written to files. Nothing here touches pyplot or its global state."""

import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from lagrangia._atomic import atomic_write
from lagrangia._errors import InputError
from lagrangia._extras import require
from lagrangia._run.result import Result
from lagrangia._types import Array

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")
_MOST_BARS = 25


def check_path(path: str | os.PathLike[str]) -> str:
    """The picture's format. Call it before a long solve."""
    require("matplotlib.figure", "plot")
    if (kind := Path(path).suffix[1:].lower()) not in _FORMATS:
        raise InputError(f"a plot's name must end in one of .{', .'.join(_FORMATS)}, not {os.fspath(path)!r}")
    return kind


def _figure(title: str) -> tuple[Any, Any]:
    figure = require("matplotlib.figure", "plot").Figure(figsize=(10, 4.2), layout="constrained")
    figure.suptitle(_text(title), parse_math=False)
    return figure, figure.subplots(1, 2)


def _save(figure: Any, path: str | os.PathLike[str]) -> None:
    kind = check_path(path)
    with atomic_write(path) as stream:
        figure.savefig(stream, format=kind, dpi=100)


def _text(name: str) -> str:
    shown = "".join(c if c.isprintable() else "?" for c in name)
    return shown if len(shown) <= 60 else shown[:57] + "..."


def convergence(results: Mapping[str, Result], path: str | os.PathLike[str], title: str = "") -> None:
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
    spans = [max(result.iterations, 1) for result in results.values()]
    for panel, label in zip(panels, ("iterations", "seconds"), strict=True):
        panel.set(xlabel=label, yscale="log", xscale="log" if max(spans) > 10 * min(spans) else "linear")
        panel.grid(alpha=0.3)
    panels[0].set_ylabel("relative error")
    legend = figure.legend(*panels[0].get_legend_handles_labels(), loc="outside right center")
    for text in legend.get_texts():
        text.set_parse_math(False)
    _save(figure, path)


def fit(
    names: Sequence[str],
    coefficients: Array,
    truth: Array,
    scores: Array,
    classes: Sequence[str],
    path: Path,
    title: str,
) -> None:
    """The largest coefficients, beside the fitted values or, for two classes, the scores of each."""
    figure, (bars, quality) = _figure(title)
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
