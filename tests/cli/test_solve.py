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


@pytest.mark.parametrize("suffix", ["json", "csv"])
@pytest.mark.parametrize(("method", "ran"), [("auto", "active-set"), ("neapal", "neapal (first-order)")])
def test_a_paper_is_credited_only_if_its_method_ran(cli, tmp_path, method, ran, suffix):
    result, path = lg.solve(lg.read(BAKERY), method=method), tmp_path / f"plan.{suffix}"
    shown, printed = (cli("solve", BAKERY, "--method", method, *more).stdout for more in (["-o", path], ["--json"]))
    assert f"iterations of {ran} in" in shown and (result.method in shown) == (method == "neapal")
    for fields in vars(lg.read_solution(path)), json.loads(printed):
        assert (fields["ran"], fields["method"]) == (ran, result.method)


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


def test_every_report_names_the_engine(cli):
    engine = lg.solve(lg.read(BAKERY)).engine
    assert f"iterations of {engine} in" in cli("solve", BAKERY).stdout
    assert json.loads(cli("solve", BAKERY, "--json").stdout)["engine"] == engine
    assert json.loads(cli("compare", BAKERY, "--methods", "flag", "--json").stdout)["flag"]["engine"] == "first-order"
    assert "first-order" in cli("compare", BAKERY, "--methods", "flag").stdout


def test_a_vertex_of_an_lp_file(cli, tmp_path):
    (tmp_path / "ties.lp").write_text("max\n x + y + z\nst\n x + y + z <= 1\nend")
    result = cli("solve", tmp_path / "ties.lp", "--vertex", "--json", "-o", tmp_path / "out.json")
    assert json.loads(result.stdout)["vertex"] and result.stderr == ""
    assert sorted(lg.read_solution(tmp_path / "out.json").x.values()) == pytest.approx([0, 0, 1], abs=1e-12)


def test_crossed_bounds_are_named(cli, tmp_path):
    (tmp_path / "crossed.mps").write_text(BAKERY.read_text().replace("ENDATA", " LO demand baguette 201\nENDATA"))
    result = cli("solve", tmp_path / "crossed.mps")
    named = [line.split()[1:] for line in result.stdout.splitlines() if line.split()[:1] in (["row"], ["bound"])]
    assert result.exit_code == 1 and named == [["baguette", "<=", "200"], ["baguette", ">=", "201"]]


# max x0 with |(x0, x1)| <= the constant; and min x with [[x, 1], [1, x]] semidefinite.
DISC = (
    "VER\n3\nOBJSENSE\nMAX\nVAR\n2 1\nF 2\nCON\n3 1\nQ 3\nOBJACOORD\n1\n0 1\nACOORD\n2\n1 0 1\n2 1 1\nBCOORD\n1\n0 {}\n"
)
MATRIX = "1\n1\n2\n1.0\n0 1 1 2 -1\n1 1 1 1 1\n1 1 2 2 1\n"


@pytest.mark.parametrize(
    ("name", "content", "value"), [("a.cbf", DISC.format(2), 2), ("a.dat-s", MATRIX, 1)], ids=["cbf", "sdpa"]
)
def test_conic_files(cli, tmp_path, name, content, value):
    for path in tmp_path / name, tmp_path / "unnamed":
        path.write_text(content)
        assert "conic program" in cli("solve", path, "-o", tmp_path / "out.csv").stdout
    assert next(iter(lg.read_solution(tmp_path / "out.csv").x.values())) == pytest.approx(value, rel=1e-5)
    again = json.loads(cli("solve", path, "--json", "--warm-start", tmp_path / "out.csv").stdout)
    assert (again["iterations"], again["objective"]) == (0, pytest.approx(value, rel=1e-5))
    assert cli("compare", path).exit_code == 0
    with pytest.raises(lg.InputError, match="only a linear or quadratic program"):
        lg.write(lg.read(path), tmp_path / "copy.mps")


def test_an_infeasible_conic_file(cli, tmp_path):
    (tmp_path / "a.cbf").write_text(DISC.format(-1))
    result = cli("solve", tmp_path / "a.cbf")
    assert result.exit_code == 1 and "infeasible" in result.stdout and "in a cone" in result.stdout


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
    assert second.stderr == "" and not {"cvxpy", "sklearn", "matplotlib", "mpi4py", "pyomo", "pulp"} & set(
        second.stdout.split()
    )


@pytest.mark.parametrize(("module", "extra"), [(name, name) for name in ("cvxpy", "sklearn", "pyomo", "pulp")])
def test_a_missing_extra_says_what_to_install(module, extra):
    failed = python(f"import sys; sys.modules['{module}'] = None; import lagrangia.{module}")
    assert f"pip install 'lagrangia[{extra}]'" in failed.stderr.splitlines()[-1]


@pytest.mark.skipif(not Path("/dev/stdout").exists(), reason="needs /dev/stdout")
def test_a_solution_on_standard_output_is_added_to_a_log(tmp_path):
    (log := tmp_path / "log").write_text("earlier\n")
    with log.open("a") as stream:
        command = [sys.executable, "-m", "lagrangia", "solve", BAKERY, "-q", "-o", "/dev/stdout"]
        subprocess.run(command, stdout=stream, check=True)
    earlier, headline, solution = log.read_text().split("\n", 2)
    assert earlier == "earlier" and headline.startswith("optimal") and json.loads(solution)["status"] == "optimal"


def test_errors_name_the_option_as_it_was_typed(cli, tmp_path):
    (path := tmp_path / "square.lp").write_text("Maximize\n x - [ x^2 ]\nEnd\n")
    assert "--vertex needs a linear program" in cli("solve", path, "--vertex").stderr
    assert "--methods names no method" in cli("compare", path, "--methods", "").stderr
    assert cli("solve", path, "--max-iter", 0, "-q").stdout == "iteration_limit, objective 0\n"


def table_of(output):
    return {cells[0]: cells[1:] for line in output.splitlines()[4:] if (cells := line.split())}


def test_tables_show_no_rounding_but_files_keep_it(cli, tmp_path):
    table = table_of(cli("solve", BAKERY, "-o", tmp_path / "plan.json").stdout)
    assert not [cell for cells in table.values() for cell in cells if "e-1" in cell or cell == "-0"]
    assert list(lg.read_solution(tmp_path / "plan.json").z.values()) == lg.solve(lg.read(BAKERY)).z.tolist()


def test_tables_keep_numbers_that_are_only_small(cli, tmp_path):
    (tmp_path / "units.lp").write_text("min\n 1e-10 x + y\nst\n a: x >= 5\n b: 1e10 y >= 2\n c: x + y <= 9\nend")
    table = table_of(cli("solve", tmp_path / "units.lp", "--vertex").stdout)
    assert [table[name] for name in "yabc"] == [["2e-10", "0"], ["5", "-1e-10"], ["2", "-1e-10"], ["5", "0"]]


def test_a_limit_of_zero_has_no_sign(cli, tmp_path):
    (tmp_path / "none.lp").write_text("min\n x\nst\n a: x <= -0\n b: x >= 1\nend")
    assert " a <= 0 row " in " ".join(cli("solve", tmp_path / "none.lp").stdout.split())


def test_quadratic_rows_are_shown_as_stated(cli, tmp_path):
    (tmp_path / "disc.lp").write_text("max\n 3 x + 4 y\nst\n disc: [ x^2 + y^2 ] <= 25\n cap: x <= 9\nend")
    table = table_of(cli("solve", tmp_path / "disc.lp", "--tol", 1e-9).stdout)
    assert [*map(float, table["disc"] + table["cap"])] == pytest.approx([25, -0.5, 3, 0], abs=1e-4)
    assert table.keys() == {"column", "x", "y", "row", "disc", "cap"}
    (tmp_path / "far.lp").write_text("min\n x\nst\n disc: [ x^2 + y^2 ] <= 25\nbounds\n x >= 6\n y free\nend")
    assert cli("solve", tmp_path / "far.lp").stdout.split()[-8:] == ["row", "disc", "<=", "25", "bound", "x", ">=", "6"]
