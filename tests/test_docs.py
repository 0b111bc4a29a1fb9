"""Every example in the manual runs, and every link leads somewhere."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.fixture
def workspace(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    return tmp_path


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


@each_page
def test_examples(page, workspace):
    """A page's Python blocks run in one namespace. A command must print the lines that follow it."""
    scope = {"__name__": "__main__"}
    for code in blocks(page, "python"):
        exec(compile(code, page.name, "exec"), scope)
    for session in blocks(page, "console"):
        for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", session, re.MULTILINE):
            done = subprocess.run(
                command, shell=True, capture_output=True, text=True, timeout=280, stdin=subprocess.DEVNULL
            )
            assert done.returncode == ("infeasible" in command), done.stderr
            printed = [line.rstrip() for line in done.stdout.splitlines()]
            assert [line for line in shown.splitlines() if line != "..." and line not in printed] == []


@each_page
def test_links(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", re.sub(r"(?s)```.*?```", "", page.read_text())):
        path = page.parent / target if target else page
        assert path.exists() and (not anchor or anchor in anchors(path)), f"{target}#{anchor}"


@pytest.mark.parametrize(
    ("script", "pictures"),
    [
        ("gallery.py", 4),
        ("mpc.py", 0),
        ("own_method.py", 1),
        ("mri.py", 1),
        ("ct.py", 1),
        ("cutting_stock.py", 0),
        ("scenarios.py", 0),
    ],
)
def test_scripts(script, pictures, workspace):
    done = subprocess.run([sys.executable, f"examples/{script}"], capture_output=True, text=True, timeout=280)
    assert done.returncode == 0, done.stderr
    assert len(list(workspace.glob("*.png"))) == pictures
