"""Mutations of our own samples: every outcome is a result or an error that says where."""

import gzip
import random
import re
import subprocess
import sys
from pathlib import Path

import pytest

import lagrangia as lg
from lagrangia._io.dataset import Request, read_dataset

SAMPLES = Path(__file__).parents[1] / "samples"
PIECES = [
    *(bytes([byte]) for byte in b'\n ,;"-+\xff\0:{.[]^*/\\$%('),
    *b"1e999 nan RHS ENDATA End <= = free inf st".split(),
    b"9" * 30,
]
QUADRATIC_LP = b"max\n 3x - [ x^2 + x * y + 2 y^2 ] / 2 + 1\nst\n 1 <= x + y <= 2\nbounds\n y free\ngen\n x\nend"
BY_HIGHS = b"\\ File written by HiGHS\nmin\n obj: +1 7 -2 1a\nst\n 3: +1 7 +1 1a <= +4\nbounds\n 7 <= 5\nbin\nend"


def mutated(data, rng):
    for _ in range(rng.randint(1, 4)):
        i, j = sorted(rng.randrange(len(data) + 1) for _ in range(2))
        edits = [
            data[:i] + rng.choice(PIECES) + data[i + rng.randint(0, 3) :],
            data[:i] + data[j:],
            data[:j] + data[i:],
        ]
        data = rng.choices(edits, [6, 1, 1])[0]
    return data


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("read", "sample", "place"),
    [
        (lg.read, Path("examples/bakery.mps").read_bytes(), r"line \d+"),
        (lg.read, Path("examples/bakery.lp").read_bytes(), r"line \d+"),
        (lambda path: lg.read(path, relax=True), QUADRATIC_LP, r"line \d+|not convex"),
        (lg.read, BY_HIGHS, r"line \d+"),
        (lg.read_solution, (SAMPLES / "solution-1.csv").read_bytes(), r"line \d+"),
        (lg.read_solution, (SAMPLES / "solution-1.json").read_bytes(), r"line \d+|must be|not a solution|version"),
        (
            lambda path: read_dataset(path, Request()),
            b"\n".join(Path("examples/flats.csv").read_bytes().split()[:9]),
            r"line \d+",
        ),
        (lambda path: read_dataset(path, Request()), b'a,b\nkg,USD\n1,"$1,200"\n2,($3)\n', r"line \d+"),
        (lambda path: read_dataset(path, Request()), b"1 1:0.5 3:2\n-1 2:1e-3 # note\n1\n" * 3, r"line \d+"),
    ],
    ids=["mps", "lp", "quadratic lp", "lp by highs", "solution csv", "solution json", "table", "units", "libsvm"],
)
def test_mutations(read, sample, place, tmp_path):
    rng, path, errors = random.Random(0), tmp_path / "sample", []
    for _ in range(1000):
        path.write_bytes(mutated(sample, rng))
        try:
            read(path)
        except lg.FileFormatError as error:
            errors.append(str(error))
    assert [error for error in errors if not re.search(place, error)] == [] and 100 < len(errors) < 1000


@pytest.mark.skipif(sys.platform != "linux", reason="uses Linux's limit on data")
@pytest.mark.parametrize(
    ("command", "start", "unit", "message"),
    [
        (["solve"], b"", b"* comment\n", "unpacks to over"),
        (["solve"], b"NAME ", b"x", "the line exceeds"),
        (["fit", "lasso"], b"a,b\n1,", b"1", "the line exceeds"),
    ],
)
def test_refuses_under_a_cap_on_memory(command, start, unit, message, tmp_path):
    """Each file unpacks to 20 GB."""
    (tmp_path / "huge.gz").write_bytes(gzip.compress(start) + gzip.compress(unit * (10**7 // len(unit))) * 2000)
    code = "import resource as r; r.setrlimit(r.RLIMIT_DATA, (6 << 30,) * 2); from lagrangia._cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, *command, tmp_path / "huge.gz"], capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 2 and re.search(f"{message}|exceeds the limit", done.stderr)
