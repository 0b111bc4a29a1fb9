import gzip
import warnings
from dataclasses import replace

import numpy as np
import pytest
import scipy.io
import scipy.sparse as sp
from mps_samples import assert_same, read_mps, read_with_highs

from lagrangia._io.mps import write_mps


def files(data_folder, collection):
    found = sorted((data_folder / collection).glob("*ps.gz"))
    assert found
    return found


def slacks(A, lower, upper, x):
    """The distances to all finite limits, sorted: the matrix files order and orient the rows in their own way."""
    found = np.r_[A @ x - lower, upper - A @ x]
    return np.sort(found[found < 9e19])


def test_every_qps_file_gives_the_published_matrices(data_folder):
    """To nine digits, which is all that some of the matrix files hold."""
    rng = np.random.default_rng(0)
    for path in files(data_folder, "maros-qps"):
        (P, q, A, l, u, lb, ub, constant), _ = read_mps(path)
        stored = scipy.io.loadmat(data_folder / "maros" / path.name.replace(".qps.gz", ".mat"))
        rows = sp.vstack([A.to_scipy(), sp.eye_array(len(q))])
        assert rows.shape == stored["A"].shape, path.name
        assert abs(P.to_scipy() - stored["P"]).max() <= 1e-8 * abs(stored["P"]).max(), path.name
        their_q, their_constant, *limits = (stored[name].astype(float).ravel() for name in "qrlu")
        # Two matrix files take `UP 0` to lift the lower bound. In MPS only a negative one does.
        lb = np.where((lb == 0) & (ub == 0) & (limits[0][-len(q) :] < -9e19), -np.inf, lb)
        pairs = [(q, their_q), (constant, their_constant)]
        for x in np.zeros(len(q)), rng.standard_normal(len(q)):
            pairs.append((slacks(rows, np.r_[l, lb], np.r_[u, ub], x), slacks(stored["A"], *limits, x)))
        for ours, theirs in pairs:
            np.testing.assert_allclose(ours, theirs, rtol=1e-8, atol=1e-8, err_msg=path.name)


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
        rows, columns = ([name.replace(" ", "_") for name in names] for names in (labels.rows, labels.columns))
        with warnings.catch_warnings(record=True, action="always") as notes:
            write_mps(program, labels, tmp_path / "copy.mps")
        assert bool(notes) == ((rows, columns) != (labels.rows, labels.columns))
        again, same_labels = read_mps(tmp_path / "copy.mps")
        assert_same(again, program, path.name)
        assert same_labels == replace(labels, rows=rows, columns=columns)
