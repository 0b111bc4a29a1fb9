"""Reruns the five papers' experiments: prints the figures of docs/reproduced-claims.md, and redraws its pictures."""

import argparse
import runpy
import sys
import time
from pathlib import Path

import claims_alm
import claims_gap_bounds
import claims_gap_images
import claims_gap_races
import claims_neapal
from matplotlib.figure import Figure

HERE = Path(__file__).parent
PICTURES = {
    "alm": claims_alm.draw,
    "neapal": claims_neapal.draw,
    "gap-bounds": claims_gap_bounds.draw,
    "gap-images": claims_gap_images.draw,
    "gap-races": claims_gap_races.draw,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(PICTURES)}, meshes; by default all")
    parser.add_argument("--folder", type=Path, default=HERE.parent / "docs" / "images", help="for the pictures")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - {*PICTURES, "meshes"}:
        parser.error(f"no such experiment: {', '.join(sorted(unknown))}")
    for name in arguments.names or [*PICTURES, "meshes"]:
        started = time.process_time()
        if name == "meshes":
            sys.argv[1:] = [str(arguments.folder / "meshes.png")]
            runpy.run_path(str(HERE / "meshes.py"), run_name="__main__")
        else:
            figure = Figure(layout="constrained")
            PICTURES[name](figure)
            figure.savefig(arguments.folder / f"claims-{name}.png", dpi=80)
        print(f"{name}: {time.process_time() - started:.0f} CPU seconds\n", flush=True)
