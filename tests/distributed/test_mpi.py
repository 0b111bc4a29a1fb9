"""Real ranks on this machine."""

import functools
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from mps_samples import SAMPLE

import lagrangia as lg

MPIEXEC = shutil.which("mpiexec", path=Path(sys.executable).parent) or "mpiexec"


def mpi(count, *arguments):
    command = [MPIEXEC, "-n", str(count), sys.executable, *map(str, arguments)]
    search = os.pathsep.join(filter(None, [str(Path(__file__).parents[1]), os.environ.get("PYTHONPATH")]))
    return subprocess.run(
        command,
        env=os.environ | {"PYTHONPATH": search},
        capture_output=True,
        text=True,
        timeout=200,
        stdin=subprocess.DEVNULL,
    )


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


def test_no_rank_waits_for_a_share_that_never_comes():
    found = ranks(3, "mishaps")
    assert ["no room" in message for message in found["halfway"]] == [True] * 3
    assert ["lambda" in message for message in found["unpackable"]] == [True] * 3
    assert found["long"] == [sum(range(200)), 0, sum(range(100)) + 200]


def random_problem(m, n, curvature=0):
    rng, x = np.random.default_rng(m), lg.Variable(n)
    A, lower = sp.random_array((m, n), density=0.2, rng=rng), np.where(rng.random(m) < 0.5, -np.inf, -1)
    objective = lg.functions.Quadratic(curvature * np.eye(n), rng.standard_normal(n))(x) + 2.5
    return lg.Problem(objective, [(A @ x).between(lower, rng.random(m)), x.between(-rng.integers(0, 2, n), 5)])


def test_the_shares_of_a_file_make_up_the_whole(tmp_path):
    for name, shape in ("wide", (20, 60)), ("tall", (60, 20)), ("diagonal", (20, 60, 1)):
        for suffix in "mps.gz", "lp":
            lg.write(random_problem(*shape), tmp_path / f"{name}.{suffix}")
    scattered = " MARKER 'MARKER' 'INTORG'\n w cap 1\n MARKER 'MARKER' 'INTEND'\n x link 2\nRHS\n"
    others = {
        "coupled.qps": SAMPLE.replace("RHS\n", scattered),
        "bakery.mps": Path("examples/bakery.mps").read_text().replace("\n", "\r\n"),
        "unnamed.lp": "min\n [ y^2 + x^2 ]\nst\n x + y\n >= 1\n c1: z <= 2\n w + z <= 3\n b: v + u >= 1\nend",
        "gurobi.lp": "\\ LP format - for model browsing\nMinimize\n  t-1 + 4 Constant + [ 2 t-2 ^2 ] / 2\nSubject To\n"
        " c: t-1 + t-2 >= 1\n c: t-1 <= 3\n c_2: t-2 <= 5\n\\~no limit~ d: t-1 <= 1e30\nBounds\n Constant = 1\nEnd\n",
        "two-sets.mps": SAMPLE.replace("MI bnd", "MI one").replace("LO bnd", "LO two"),
        "blanks.mps": SAMPLE.replace(" z   ", " z z "),
        "disc.lp": "min\n x\nst\n a: x + y >= 1\n q: [ x^2 ] <= 4\nend",
        "one-line.lp": "min x\nst a: x >= 1\nend",
        "broken.mps": SAMPLE.replace("1.5E2", "many"),
    }
    for name, content in others.items():
        (tmp_path / name).write_bytes(content.encode())
    found = ranks(3, "shares", *sorted(tmp_path.iterdir()))
    assert "this one has cones" in found.pop("disc.lp")
    assert "line 12: 'many' is not a number" in found.pop("broken.mps")
    read_whole = {name for name, (_, _, notes) in found.items() if "rank 0 has read all" in "".join(notes)}
    assert read_whole == {"two-sets.mps", "blanks.mps", "one-line.lp"}
    for name, (split, entries, _) in found.items():
        if name not in others:
            assert split == ("rows" if "tall" in name else "columns") and max(entries) < 0.4 * sum(entries)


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


def test_warm_starts_and_large_certificates(tmp_path):
    lg.write_solution(bakery := lg.read("examples/bakery.lp"), lg.solve(bakery, tol=1e-10), tmp_path / "plan.csv")
    x = lg.Variable(40)
    lg.write(lg.Problem(0, [x.sum() <= -1, x >= 0]), tmp_path / "large.lp")
    warm, infeasible = ranks(2, "commands", tmp_path / "plan.csv", tmp_path / "large.lp")
    assert json.loads(warm)["iterations"] == 0
    assert "r0    <= -1" in infeasible and "x0    >= 0" in infeasible and "21 more" in infeasible


def test_the_example():
    done = mpi(2, "examples/sharded.py")
    assert done.returncode == 0 and done.stdout.count("optimal") == 2, done.stderr
