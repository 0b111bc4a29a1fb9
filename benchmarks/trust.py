"""Count right, undecided and wrong answers on generated problems under the five invariances."""

import argparse
import sys
from collections import Counter
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from certify.cases import FAMILIES, case

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("families", nargs="*", default=list(FAMILIES))
    parser.add_argument("--count", type=int, default=20_000, help="of all families together")
    parser.add_argument("--first", type=int, default=1000, help="seed; the tests use smaller ones")
    parser.add_argument("--undecided", action="store_true", help="list those too")
    arguments, wrong = parser.parse_args(), 0
    for family in arguments.families:
        tally, engines = Counter(), Counter()
        for seed in range(arguments.first, arguments.first + arguments.count * FAMILIES[family][2] // 100):
            own = case(family, seed)
            tally[outcome := own.outcome(engines)] += 1
            if outcome == "wrong" or (outcome == "undecided" and arguments.undecided):
                print(f"  seed {seed}: {outcome}; it is {own.status} ({own.story})", flush=True)
        print(f"{family}: {tally['right']} right, {tally['undecided']} undecided, {tally['wrong']} wrong", flush=True)
        print("  ended by", dict(engines.most_common()))
        wrong += tally["wrong"]
    sys.exit(wrong > 0)
