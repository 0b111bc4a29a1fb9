import gzip
import warnings

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from mps_samples import assert_same, read_with_highs

from lagrangia._io.mps_reader import read_mps
from lagrangia._io.mps_writer import write_mps


def files(data_folder, collection):
    found = sorted((data_folder / collection).glob("*ps.gz"))
    assert found
    return found


def test_every_qps_file_gives_the_published_matrices(data_folder):
    for path in files(data_folder, "maros-qps"):
        program, _ = read_mps(path)
        stored = scipy.io.loadmat(data_folder / "maros" / path.name.replace(".qps.gz", ".mat"))
        rows = sp.vstack([program.A.to_scipy(), sp.eye_array(len(program.q))])
        for ours, theirs in ((program.P.to_scipy(), stored["P"]), (rows, stored["A"])):
            assert ours.shape == theirs.shape, path.name
            assert abs(ours - theirs).max() <= 1e-15 * abs(theirs).max(), path.name
        lower, upper = np.r_[program.l, program.lb], np.r_[program.u, program.ub]
        for ours, name in ((program.q, "q"), (program.constant, "r"), (lower, "l"), (upper, "u")):
            theirs = stored[name].astype(float).ravel()
            theirs = np.where(np.abs(theirs) > 9e19, np.copysign(np.inf, theirs), theirs)
            np.testing.assert_allclose(ours, theirs, rtol=1e-12, err_msg=f"{path.name}: {name}")


@pytest.mark.parametrize("collection", ["netlib", "netlib-infeasible", "large-lp"])
def test_lp_files_read_as_in_highs(data_folder, collection, tmp_path):
    plain = tmp_path / "plain.mps"
    for path in files(data_folder, collection):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            program, labels = read_mps(path)
        plain.write_bytes(gzip.decompress(path.read_bytes()))
        theirs = read_with_highs(plain)
        if any("first BOUNDS set" in str(warning.message) for warning in caught):  # HiGHS merges the sets
            theirs = theirs._replace(lb=program.lb, ub=program.ub)
        assert_same(program, theirs, path.name)
        assert len(labels.rows) == len(program.l)


@pytest.mark.filterwarnings("ignore:.*first BOUNDS set")
@pytest.mark.parametrize("collection", ["netlib", "netlib-infeasible", "maros-qps"])
def test_files_survive_writing(data_folder, collection, tmp_path):
    for path in files(data_folder, collection):
        program, labels = read_mps(path)
        write_mps(program, labels, tmp_path / "copy.mps")
        again, same_labels = read_mps(tmp_path / "copy.mps")
        assert_same(again, program, path.name)
        assert same_labels == labels
