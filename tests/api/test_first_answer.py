"""With nothing compiled, tiny programs are answered by the kernels' plain twins."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]


def test_the_first_programs_compile_nothing(tmp_path):
    code = """
import lagrangia as lg
print(lg.solve_qp([[2, 0], [0, 2]], [0, 0], [[1, 1]], [2], [2]).objective)
print(lg.solve_qp(None, [1, 3], [[1, 1]], [2], [2], 0, [1.5, 9]).objective)
print(lg.solve_qp(None, [1], [[1], [1]], [2, 0], [3, 1]).objective)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert list(map(float, done.stdout.split())) == pytest.approx([2, 3, float("inf")]), done.stderr
    assert "without compiling" in done.stderr and not list(tmp_path.rglob("*.kernel"))


def test_a_first_vertex_needs_no_compiled_simplex_steps(tmp_path):
    code = """
import numpy as np
import lagrangia as lg
A = np.vstack([np.kron(np.eye(5), np.ones(9)), np.tile(np.eye(9), 5)])
print(*lg.solve_qp(None, np.ones(45), A, [1] * 5 + [0] * 9, 1, 0, vertex=True).x)
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert sorted(map(float, done.stdout.split())) == pytest.approx([0] * 40 + [1] * 5), done.stderr
    assert "simplex" not in done.stderr


def test_a_first_model_in_cvxpy_needs_no_compiled_engine(tmp_path):
    code = """
import cvxpy as cp
from lagrangia.cvxpy import Lagrangia
x = cp.Variable(2)
print(cp.Problem(cp.Minimize(cp.sum_squares(x)), [sum(x) == 2]).solve(solver=Lagrangia()))
"""
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    assert float(done.stdout) == pytest.approx(2) and "engine" not in done.stderr


def test_the_twins_meet_the_same_checks(tmp_path):
    """In a process of its own, where no compiled kernel is loaded."""
    code = """
import lagrangia as lg
from lagrangia._solver.first_answer import FIRST_ANSWERS
from programs import known_program, verdict
from routes import only
FIRST_ANSWERS.left = 1000
for seed in range(40):
    known = known_program(seed)
    print(verdict(known, lg.solve_qp(*known.data, method=only('programs:dense'))))
"""
    paths = os.pathsep.join([str(ROOT / "tests"), *filter(None, [os.environ.get("PYTHONPATH")])])
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path), "PYTHONPATH": paths}
    done = subprocess.run([sys.executable, "-c", code], env=environment, capture_output=True, text=True)
    outcomes = done.stdout.split()
    assert len(outcomes) == 40 and "wrong" not in outcomes and outcomes.count("right") >= 36, done.stderr
