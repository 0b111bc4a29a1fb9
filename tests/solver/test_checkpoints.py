import random
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import lagrangia as lg

SAMPLES = Path(__file__).parents[1] / "samples"
rng = np.random.default_rng(0)
A, b = rng.standard_normal((30, 60)), rng.standard_normal(30)
PROBLEMS = {
    "lp": lambda: lg.read("examples/bakery.mps"),
    "fit": lambda: lg.models.sqrt_lasso(A, b, 0.8),
    "image": lambda: lg.models.tv_deblur(A, np.ones((3, 3)) / 9, 0.01, -1, 1),
}
NAMES = "auto flag neapal meg-1p2d meg-2p1d meg-admm meg-padmm apd-implicit apd-semi-fb apd-explicit ialm ifalm"


@pytest.mark.parametrize(
    ("kind", "method"), [("image", "auto"), *((k, m) for k in ("lp", "fit") for m in NAMES.split())]
)
def test_resuming_continues_bit_for_bit(kind, method, tmp_path):
    options = {"method": method, "tol": 1e-9, "check_every": 2, "max_iter": 60}
    whole, path = lg.solve(PROBLEMS[kind](), **options), tmp_path / "run.ckpt"
    for stop in (2, 4, 22):
        lg.solve(PROBLEMS[kind](), **options, checkpoint=path, callback=lambda it, stop=stop: it.iteration >= stop)
    resumed = lg.solve(PROBLEMS[kind](), **options, checkpoint=path)
    assert resumed.status == whole.status and resumed.x == pytest.approx(whole.x, abs=1e-8)
    if (kind, method) != ("fit", "auto"):  # there an interruption adds a check, which may pass a step sooner
        assert resumed.iterations == whole.iterations and np.array_equal(resumed.x, whole.x)


SCRIPT = """
import sys, time, numpy as np, lagrangia as lg
rng = np.random.default_rng(0)
problem = lg.models.sqrt_lasso(rng.standard_normal((30, 60)), rng.standard_normal(30), 0.8)
result = lg.solve(problem, "flag", tol=1e-10, checkpoint=sys.argv[1], checkpoint_every=float(sys.argv[2]),
                  callback=lambda it: (print(flush=True), time.sleep(0.01)))
print(result.status)
"""


def running(path, every):
    process = subprocess.Popen([sys.executable, "-c", SCRIPT, path, str(every)], stdout=subprocess.PIPE, text=True)
    process.stdout.readline()
    return process


def test_survives_sigkill_at_random_moments(tmp_path):
    path, moments = tmp_path / "run.ckpt", random.Random(0)
    for _ in range(4):
        with running(path, 0) as process:
            time.sleep(moments.uniform(0.02, 0.08))
            process.kill()
    assert path.exists()
    whole = lg.solve(PROBLEMS["fit"](), "flag", tol=1e-10)
    resumed = lg.solve(PROBLEMS["fit"](), "flag", tol=1e-10, checkpoint=path)
    assert resumed.status == "optimal" and resumed.iterations == whole.iterations and np.array_equal(resumed.x, whole.x)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_saves_on_a_signal(number, tmp_path):
    with running(tmp_path / "run.ckpt", 1000) as process:
        process.send_signal(number)
        assert process.stdout.read().split() == ["interrupted"]
    assert lg.solve(PROBLEMS["fit"](), "flag", checkpoint=tmp_path / "run.ckpt", max_iter=0).iterations > 0


def test_a_damaged_or_foreign_file_is_refused_and_kept(tmp_path):
    path, moved = tmp_path / "run.ckpt", b.copy()
    lg.solve(PROBLEMS["fit"](), "flag", max_iter=20, checkpoint=path)
    good, moved[3] = path.read_bytes(), b[3] + 1e-4
    flipped = good[: len(good) // 2] + bytes(x ^ 1 for x in good[len(good) // 2 :][:200]) + good[len(good) // 2 + 200 :]
    for content, problem, message in [
        (good[:-40], PROBLEMS["fit"](), "damaged"),
        (flipped, PROBLEMS["fit"](), "damaged"),
        (b"my notes", PROBLEMS["fit"](), "not a checkpoint"),
        (good, lg.models.sqrt_lasso(A, b, 0.801), "another problem"),
        (good, lg.models.sqrt_lasso(A, moved, 0.8), "another problem"),
        (good, PROBLEMS["lp"](), "another problem"),
    ]:
        path.write_bytes(content)
        with pytest.raises(ValueError, match=message):
            lg.solve(problem, "flag", checkpoint=path)
        assert path.read_bytes() == content


@pytest.mark.parametrize("kind", ["lp", "fit"])
def test_version_1_still_opens(kind, tmp_path):
    path = shutil.copy(SAMPLES / f"checkpoint-1-{kind}.ckpt", tmp_path)
    problem = PROBLEMS["lp"]() if kind == "lp" else lg.models.sqrt_lasso([[1, 2, 0], [0, 1, 3]], [1, -2], 0.5)
    result = lg.solve(problem, "flag", checkpoint=path)
    assert result.status == "optimal" and result.history[0].iteration == 7
