"""Bases, ranging and conflicts on the command line."""

import json

import pytest
from mps_samples import EXAMPLES

import lagrangia as lg

BAKERY, SHORT = EXAMPLES / "bakery.mps", EXAMPLES / "bakery-infeasible.mps"


def test_a_written_basis_is_a_start(cli, tmp_path):
    assert cli("solve", BAKERY, "--write-basis", tmp_path / "plan.bas").exit_code == 0
    again = json.loads(cli("solve", BAKERY, "--read-basis", tmp_path / "plan.bas", "--json").stdout)
    assert (again["engine"], again["iterations"], again["objective"]) == ("simplex", 0, pytest.approx(792.75))


def test_ranging_by_name(cli):
    lines = [line.split() for line in cli("solve", BAKERY, "--ranging").stdout.splitlines()]
    assert ["butter_kg", "upper", "6", "1.25", "6", "5.016", "7.896"] in lines
    assert ["brioche", "lower", "12", "-0.8125", "2.2", "-inf", "3.0125"] in lines
    first = json.loads(cli("solve", BAKERY, "--ranging", "--json").stdout)["ranging"]["columns"][0]
    assert (first["name"], first["from"], first["to"]) == ("sourdough", pytest.approx(2.8), None)


def test_a_conflict_by_name_and_as_a_file(cli, tmp_path):
    done = cli("solve", SHORT, "--conflict", "--write-conflict", tmp_path / "clash.lp")
    assert done.exit_code == 1 and "irreducible" in done.stdout
    problem = lg.read(tmp_path / "clash.lp")
    assert problem.row_names == ["butter_kg", "cafe_pastries"] and lg.solve(problem).status == "infeasible"
    found = json.loads(cli("solve", SHORT, "--conflict", "--json").stdout)["conflict"]
    assert found == {"rows": problem.row_names, "columns": ["brioche"], "minimal": True}


def test_what_does_not_apply_is_said(cli, tmp_path):
    assert "no conflict" in cli("solve", BAKERY, "--write-conflict", tmp_path / "a.lp").stderr
    assert "no basis to write" in cli("solve", SHORT, "--ranging", "--write-basis", tmp_path / "a.bas").stderr
    assert not list(tmp_path.iterdir())
    for arguments, message in (
        ((EXAMPLES / "correlation.cbf", "--ranging"), "--ranging needs a linear program"),
        ((EXAMPLES / "correlation.cbf", "--conflict"), "has cones"),
        ((BAKERY, "--write-basis", BAKERY), "would overwrite"),
        ((BAKERY, "--read-basis", BAKERY), "not a status"),
        ((BAKERY, "--read-basis", BAKERY, "--warm-start", BAKERY), "two starts"),
    ):
        done = cli("solve", *arguments)
        assert done.exit_code == 2 and message in done.stderr
