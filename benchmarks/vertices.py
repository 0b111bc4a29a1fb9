"""What `vertex=True` adds to the time of an LP: python benchmarks/vertices.py FILE_OR_FOLDER..."""

import argparse
import statistics
import time
import warnings
from pathlib import Path

import lagrangia as lg


def best_time(problem, vertex):
    """Of up to five solves within a second. The clock of `seconds` leaves out compiling."""
    results, started = [], time.perf_counter()
    while len(results) < 5 and (not results or time.perf_counter() < started + 1):
        results.append(lg.solve(problem, vertex=vertex, time_limit=60))
    return min(result.seconds for result in results), results[0]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+", type=Path)
    paths, ratios, missed = parser.parse_args().paths, [], 0
    print(f"{'file':16}{'interior':>10}{'vertex':>10}{'ratio':>7}")
    for file in (file for path in paths for file in (sorted(path.glob("*.mps*")) if path.is_dir() else [path])):
        with warnings.catch_warnings(action="ignore"):
            problem = lg.read(file, relax=True)
        (plain, _), (crossed, result) = best_time(problem, False), best_time(problem, True)
        ratios.append(crossed / plain)
        missed += not result.vertex
        remark = "" if result.vertex else "  no vertex"
        print(f"{file.name[:15]:16}{plain:10.4f}{crossed:10.4f}{ratios[-1]:7.2f}{remark}", flush=True)
    mean, geometric = statistics.mean(ratios), statistics.geometric_mean(ratios)
    print(f"mean {mean:.2f}, geometric mean {geometric:.2f}, worst {max(ratios):.2f}; {missed} without a vertex")
