"""Draw performance profiles: python profiles.py OUT.png TITLE=TIMES.csv ..., from the files of race.py --csv."""

import csv
import sys

import numpy as np
from matplotlib.figure import Figure

if __name__ == "__main__":
    races = dict(argument.split("=") for argument in sys.argv[2:])
    figure = Figure(figsize=(5 * len(races), 3.6), layout="constrained")
    for panel, (title, path) in zip(figure.subplots(1, len(races), squeeze=False)[0], races.items(), strict=True):
        times = {}
        with open(path) as stream:
            for row in csv.DictReader(stream):
                times.setdefault(row["solver"], []).append(float(row["seconds"]) if row["solved"] == "True" else np.inf)
        best, factors = np.minimum(np.min(list(times.values()), axis=0), 1e9), np.geomspace(1, 100, 300)
        for solver, own in times.items():
            panel.semilogx(factors, [np.mean(np.array(own) <= factor * best) for factor in factors], label=solver)
        panel.set(
            title=title, xlabel="times the fastest solver's time", ylabel="share of problems solved", ylim=(0, 1.02)
        )
        panel.grid(alpha=0.3)
        panel.legend(loc="lower right")
    figure.savefig(sys.argv[1], dpi=100)
