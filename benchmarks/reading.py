"""Time `lagrangia.read` beside HiGHS' reader: python benchmarks/reading.py FILE_OR_FOLDER..."""

import argparse
import gzip
import tempfile
import time
from pathlib import Path

import highspy

import lagrangia as lg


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


def race(files, repeats):
    """Both readers get the unpacked file, since not every build of HiGHS reads gzip."""
    print(f"{'file':16}{'MB':>7}{'lagrangia':>11}{'HiGHS':>9}{'ratio':>7}{'lagrangia, as stored':>22}")
    with tempfile.TemporaryDirectory() as folder:
        plain = Path(folder, "plain.mps")
        for path in files:
            content = path.read_bytes()
            size = plain.write_bytes(gzip.decompress(content) if path.suffix == ".gz" else content)
            ours, theirs = best_time(lg.read, plain, repeats), best_time(read_with_highs, plain, repeats)
            stored = best_time(lg.read, path, repeats)
            print(f"{path.name[:15]:16}{size / 1e6:7.1f}{ours:11.4f}{theirs:9.4f}{ours / theirs:7.2f}{stored:22.4f}")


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
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    files = [file for path in arguments.paths for file in (sorted(path.glob("*.?ps*")) if path.is_dir() else [path])]
    lg.read(Path(__file__).parents[1] / "examples" / "bakery.mps")  # loads the kernels
    if files:
        race(files, arguments.repeats)
    if arguments.growth:
        growth(arguments.repeats)


if __name__ == "__main__":
    main()
