"""Real ranks on this machine."""

import functools
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import lagrangia as lg

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"


def mpi(count, *arguments):
    command = [MPIEXEC, "-n", str(count), sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=200, stdin=subprocess.DEVNULL)


@functools.cache
def ranks(count, *arguments):
    done = mpi(count, Path(__file__).with_name("ranks.py"), *arguments)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


def test_any_number_of_ranks_gives_one_answer():
    alone = ranks(1, "solves")
    assert [status for status, _ in alone.values()] == [
        name if name in ("infeasible", "unbounded") else "optimal" for name in alone
    ]
    rng = np.random.default_rng(0)
    A = rng.standard_normal((24, 50)) * rng.uniform(0.2, 5, 50)
    b = A @ (rng.standard_normal(50) * (rng.random(50) < 0.15)) + 0.3 * rng.standard_normal(24)
    assert alone["square root 0"][1] == pytest.approx(lg.solve(lg.models.sqrt_lasso(A, b, 3.0)).objective, rel=2e-6)
    for count in 2, 3:
        assert ranks(count, "solves") == {
            name: [status, pytest.approx(value, rel=1e-5)] for name, (status, value) in alone.items()
        }


def test_a_failure_on_one_rank_reaches_all():
    expected = {
        "bad input": "b[0] is nan",
        "exception": "the callback broke",
        "other data": "must be the same on all ranks",
        "other options": "tol must be the same",
        "coupled rows": "cannot be split by rows",
        "newton": "does not fit",
    }
    for name, messages in ranks(2, "failures").items():
        assert [expected[name] in message for message in messages] == [True, True], messages


def test_checkpoints_on_many_ranks(tmp_path):
    assert ranks(2, "resumed", tmp_path / "run.ckpt") == ["interrupted", "optimal", True, True]
    with pytest.raises(ValueError, match="2 ranks, not 1"):
        lg.solve(lg.read("examples/bakery.mps"), checkpoint=tmp_path / "run.ckpt")


def test_command_line(tmp_path):
    x = lg.Variable(3)
    lg.write(
        lg.Problem(lg.functions.Quadratic([[2, 1, 0], [1, 2, 0], [0, 0, 1]])(x), [x.sum() == 1]), tmp_path / "qp.qps"
    )
    for count, path, objective in (4, "examples/bakery.mps", 792.75), (2, tmp_path / "qp.qps", 0.3):
        done = mpi(count, "-m", "lagrangia", "solve", path, "--distributed", "--json", "-o", tmp_path / "out.json")
        assert done.returncode == 0 and json.loads(done.stdout)["objective"] == pytest.approx(objective, rel=1e-5)
        problem = lg.read(path)
        assert lg.solve(problem, warm_start=lg.read_solution(tmp_path / "out.json").start_for(problem)).iterations == 0
    infeasible = mpi(2, "-m", "lagrangia", "solve", "examples/bakery-infeasible.mps", "--distributed")
    assert infeasible.returncode == 1 and infeasible.stdout.count("butter_kg") == 1
    missing = mpi(2, "-m", "lagrangia", "solve", "missing.mps", "--distributed")
    assert missing.returncode == 2 and missing.stderr.count("missing.mps") == 1


def test_the_example():
    done = mpi(2, "examples/sharded.py")
    assert done.returncode == 0 and done.stdout.count("optimal") == 2, done.stderr
