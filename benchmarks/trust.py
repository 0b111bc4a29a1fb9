"""Count right, undecided and wrong statuses on many programs with a known answer."""

import argparse
import sys
from collections import Counter
from pathlib import Path

import lagrangia as lg

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from programs import known_program, verdict

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=10_000)
    parser.add_argument("--first", type=int, default=1000)
    parser.add_argument("--method", default="auto")
    arguments, tally = parser.parse_args(), Counter()
    for seed in range(arguments.first, arguments.first + arguments.count):
        known = known_program(seed)
        result = lg.solve_qp(*known.data, method=arguments.method, max_iter=100_000)
        tally[outcome := verdict(known, result)] += 1
        if outcome != "right":
            print(f"seed {seed}: {outcome}; it is {known.status}, and {result.method} says {result.status}")
    print(dict(tally))
