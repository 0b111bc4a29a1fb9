import bz2
import gzip
import lzma
from dataclasses import replace

import numpy as np
import pytest
from mps_samples import INF, SAMPLE_PROGRAM, assert_same, program, read_mps, read_with_highs

from lagrangia._forms.program import Labels
from lagrangia._io.mps import write_mps
from lagrangia._io.named import default_labels

pytestmark = pytest.mark.filterwarnings("error")


def random_program(generator, m, n):
    def numbers(*shape):
        return generator.normal(size=shape) * 10.0 ** generator.choice([-30, -3, 0, 0, 0, 5, 18], shape)

    def limits(size):
        lower, upper = np.sort(numbers(2, size) * (generator.random((2, size)) < 0.9), axis=0)
        upper = np.where(generator.random(size) < 0.1, lower, upper)
        return np.where(generator.random(size) < 0.2, -INF, lower), np.where(generator.random(size) < 0.2, INF, upper)

    half = np.tril(numbers(n, n) * (generator.random((n, n)) < 0.2))
    q, A = numbers(n) * (generator.random(n) < 0.5), numbers(m, n) * (generator.random((m, n)) < 0.2)
    return program(half + half.T, q, A, *limits(m), *limits(n), generator.normal())


@pytest.mark.parametrize(("m", "n"), [(0, 1), (1, 30), (2000, 6)])
@pytest.mark.parametrize("maximize", [False, True])
def test_every_bit_comes_back(tmp_path, m, n, maximize):
    written = random_program(np.random.default_rng(m), m, n)
    labels = replace(default_labels(m, n), name="a test", maximize=maximize)
    write_mps(written, labels, tmp_path / "copy.mps")
    again, same_labels = read_mps(tmp_path / "copy.mps")
    assert_same(again, written)
    assert same_labels == labels


@pytest.mark.parametrize("rows", [["RANGE", "é", "RHS"], ["a_name_beyond_the_field", "1", "ENDATA"]])
def test_odd_names_come_back(tmp_path, rows):
    labels = Labels("", "cost", rows, ["BOUND", "*x", "2"])
    write_mps(SAMPLE_PROGRAM, labels, tmp_path / "copy.mps")
    again, same_labels = read_mps(tmp_path / "copy.mps")
    assert_same(again, SAMPLE_PROGRAM)
    assert same_labels == labels


@pytest.mark.parametrize("maximize", [False, True])
def test_highs_reads_what_we_write(tmp_path, maximize):
    pytest.importorskip("highspy")
    written = SAMPLE_PROGRAM._replace(constant=0.0)
    write_mps(written, replace(default_labels(3, 3), maximize=maximize), tmp_path / "ours.mps")
    assert_same(read_with_highs(tmp_path / "ours.mps"), written)


@pytest.mark.parametrize(("suffix", "packer"), [(".GZ", gzip), (".bz2", bz2), (".xz", lzma)])
def test_the_suffix_chooses_the_compression(tmp_path, suffix, packer):
    for name in ("copy.mps", f"copy.mps{suffix}"):
        write_mps(SAMPLE_PROGRAM, default_labels(3, 3), tmp_path / name)
    assert packer.decompress((tmp_path / name).read_bytes()) == (tmp_path / "copy.mps").read_bytes()
