"""Time `lagrangia.read` beside HiGHS' reader: python benchmarks/reading.py [--lp] FILE_OR_FOLDER..."""

import argparse
import tempfile
import time
import warnings
from pathlib import Path

import highspy

import lagrangia as lg
from lagrangia._io.formats import text_of


def best_time(read, path, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        read(path)
        times.append(time.perf_counter() - start)
    return min(times)


def read_with_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    if highs.readModel(str(path)) == highspy.HighsStatus.kError:
        raise SystemExit(f"HiGHS cannot read {path}")
    return highs


def read(path):
    return lg.read(path, relax=True)


def race(files, repeats, as_lp):
    """Both readers get the unpacked file, since not every build of HiGHS reads gzip; or that as HiGHS writes it."""
    print(f"{'file':16}{'MB':>7}{'lagrangia':>11}{'HiGHS':>9}{'ratio':>7}")
    with tempfile.TemporaryDirectory() as folder:
        for path in files:
            plain = Path(folder, "plain.mps")
            plain.write_bytes(text_of(path).data)
            if as_lp:  # with names that HiGHS can read again
                with warnings.catch_warnings(action="ignore"):
                    lg.write(read(plain), plain := plain.with_suffix(".lp"))
                read_with_highs(plain).writeModel(str(plain))
            ours, theirs = best_time(read, plain, repeats), best_time(read_with_highs, plain, repeats)
            print(f"{path.name[:15]:16}{plain.stat().st_size / 1e6:7.1f}{ours:11.4f}{theirs:9.4f}{ours / theirs:7.2f}")


def write_transport(path, sources, sinks):
    """A transport problem with costs of full precision, which take the reader's slowest path."""
    with open(path, "w") as out:
        out.write("ROWS\n N cost\n")
        out.writelines(f" L source{i}\n" for i in range(sources))
        out.writelines(f" G sink{j}\n" for j in range(sinks))
        out.write("COLUMNS\n")
        for i in range(sources):
            out.writelines(
                f" ship{i}_{j} cost {(1 + i + j) ** 0.5!r} source{i} 1\n ship{i}_{j} sink{j} 1\n" for j in range(sinks)
            )
        out.write("ENDATA\n")


def growth(repeats):
    print(f"{'nonzeros':>12}{'seconds':>10}{'ns each':>10}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "transport.mps")
        for sinks in (100, 1_000, 10_000):
            write_transport(path, 300, sinks)
            seconds, nonzeros = best_time(lg.read, path, repeats), 2 * 300 * sinks
            print(f"{nonzeros:12,}{seconds:10.3f}{1e9 * seconds / nonzeros:10.0f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="*", type=Path)
    parser.add_argument("--growth", action="store_true", help="time generated files of growing size")
    parser.add_argument("--lp", action="store_true", help="turn the files into the LP format first")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    files = [file for path in arguments.paths for file in (sorted(path.glob("*.?ps*")) if path.is_dir() else [path])]
    for example in "bakery.mps", "bakery.lp":  # loads the kernels
        lg.read(Path(__file__).parents[1] / "examples" / example)
    if files:
        race(files, arguments.repeats, arguments.lp)
    if arguments.growth:
        growth(arguments.repeats)


if __name__ == "__main__":
    main()
