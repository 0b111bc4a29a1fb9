import json
import subprocess
import sys
from pathlib import Path

import pytest

import lagrangia as lg

BAKERY, SAMPLES = Path("examples/bakery.mps"), Path(__file__).parents[1] / "samples"


def test_json_and_exit_statuses(cli):
    result = cli("solve", BAKERY, "--json")
    assert result.exit_code == 0 and json.loads(result.stdout)["objective"] == pytest.approx(792.75, rel=1e-6)
    stopped = cli("solve", BAKERY, "--json", "--method", "neapal", "--max-iter", 3)
    assert stopped.exit_code == 1 and json.loads(stopped.stdout)["status"] == "iteration_limit"
    for bad in (
        ["missing.mps"],
        ["README.md"],
        [BAKERY, "--method", "acg"],
        [BAKERY, "--plot", "x.txt"],
        [BAKERY, "-o", BAKERY],
    ):
        result = cli("solve", *bad)
        assert (result.exit_code, result.stdout) == (2, "") and result.stderr.startswith("Error: ")


def test_infeasibility_names_the_few_limits(cli):
    result = cli("solve", "examples/bakery-infeasible.mps")
    named = [line.split()[1] for line in result.stdout.splitlines() if line.split()[:1] in (["row"], ["bound"])]
    assert result.exit_code == 1 and named == ["butter_kg", "cafe_pastries", "brioche"]


@pytest.mark.parametrize("suffix", ["json", "csv", "csv.gz"])
def test_a_written_solution_is_a_warm_start(suffix, cli, tmp_path):
    path = tmp_path / f"plan.{suffix}"
    cli("solve", BAKERY, "--output", path)
    assert json.loads(cli("solve", BAKERY, "--json", "--warm-start", path).stdout)["iterations"] == 0


@pytest.mark.parametrize("suffix", ["json", "csv"])
def test_version_1_of_solutions_still_opens(suffix):
    problem, solution = lg.read(BAKERY), lg.read_solution(SAMPLES / f"solution-1.{suffix}")
    fresh = lg.solve(problem, tol=1e-10)
    assert (solution.status, solution.method) == ("optimal", "apd-implicit") and solution.objective == pytest.approx(
        792.75
    )
    for stored, names, values in (solution.x, problem.column_names, fresh.x), (solution.y, problem.row_names, fresh.y):
        assert stored == pytest.approx(dict(zip(names, values, strict=True)), abs=1e-5)


def test_names_stay_text(cli, tmp_path):
    path = tmp_path / "$x^$.mps"
    path.write_text(BAKERY.read_text().replace("sourdough", "=1+\x9b31m"))
    result = cli("solve", path, "--output", tmp_path / "out.csv", "--plot", tmp_path / "out.svg")
    assert result.exit_code == 0 and "=1+\\x9b31m" in result.stdout
    assert "column,'=1+" in (tmp_path / "out.csv").read_text() and (tmp_path / "out.svg").stat().st_size > 1000
    assert "=1+\x9b31m" in lg.read_solution(tmp_path / "out.csv").x


def test_compare_and_methods(cli, tmp_path):
    result = cli("compare", BAKERY, "--methods", "flag, ifalm", "--plot", tmp_path / "curves.png")
    assert [line.split()[:2] for line in result.stdout.splitlines()[1:]] == [["flag", "optimal"], ["ifalm", "optimal"]]
    assert (tmp_path / "curves.png").exists() and "meg-padmm" in cli("methods").stdout


def test_checkpoint(cli, tmp_path):
    command = "solve", BAKERY, "--method", "neapal", "--checkpoint", tmp_path / "run.ckpt", "-v"
    assert cli(*command, "--max-iter", 20).exit_code == 1
    resumed = cli(*command)
    assert resumed.exit_code == 0 and "after 20 iterations" in resumed.stderr


def python(code):
    return subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=False)


def test_help_loads_nothing_heavy():
    code = "import sys; from lagrangia._cli import main; main(['--help'], standalone_mode=False); print(*sys.modules)"
    assert not {"numpy", "numba", "rich"} & set(python(code).stdout.split())


def test_a_second_process_compiles_nothing_and_imports_no_extra():
    code = (
        "import sys, lagrangia as lg; from lagrangia import *; solve(read('examples/bakery.mps')); print(*sys.modules)"
    )
    python(code)
    second = python(code)
    assert second.stderr == "" and not {"cvxpy", "sklearn", "matplotlib", "mpi4py"} & set(second.stdout.split())


@pytest.mark.parametrize(("module", "extra"), [("cvxpy", "cvxpy"), ("sklearn", "sklearn")])
def test_a_missing_extra_says_what_to_install(module, extra):
    failed = python(f"import sys; sys.modules['{module}'] = None; import lagrangia.{module}")
    assert f"pip install 'lagrangia[{extra}]'" in failed.stderr.splitlines()[-1]
