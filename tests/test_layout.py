"""What the import check cannot see: that no module uses another's private names, or gives a status."""

import ast
from pathlib import Path

import lagrangia

SOURCE = Path(lagrangia.__file__).parent
FOREIGN = {"_replace", "_asdict", "_fields", "_make", "_getframe", "_ARRAY_API", "_exit", "_getvalue"}


def is_private(name):
    return name.startswith("_") and not name.startswith("__") and name not in FOREIGN


def is_self(node):
    inner = node.func if isinstance(node, ast.Call) else node
    return isinstance(inner, ast.Name) and inner.id in ("self", "cls", "super")


def trespasses(path):
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    own = {node.name for node in nodes if isinstance(node, ast.FunctionDef | ast.ClassDef)}
    own |= {node.id for node in nodes if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store)}
    own |= {n.attr for n in nodes if isinstance(n, ast.Attribute) and isinstance(n.ctx, ast.Store) and is_self(n.value)}
    for node in nodes:
        if (
            isinstance(node, ast.Attribute)
            and is_private(node.attr)
            and not is_self(node.value)
            and node.attr not in own
        ):
            yield f"{path.relative_to(SOURCE)}:{node.lineno} {node.attr}"
        if isinstance(node, ast.ImportFrom) and (node.module or "").startswith("lagrangia"):
            folder = SOURCE.parent.joinpath(*node.module.split("."))
            for name in (alias.name for alias in node.names if is_private(alias.name)):
                if not (folder / name).is_dir() and not (folder / f"{name}.py").exists():
                    yield f"{path.relative_to(SOURCE)}:{node.lineno} {name}"


def test_private_names_stay_in_their_module():
    assert [place for path in sorted(SOURCE.rglob("*.py")) for place in trespasses(path)] == []


def claims(path):
    """Where one of the three statuses that claim something is named, other than to compare with it."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    compared = {id(node) for test in ast.walk(tree) if isinstance(test, ast.Compare) for node in ast.walk(test)}
    for node in ast.walk(tree):
        is_ours = isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("Status", "lg.Status")
        is_made = isinstance(node, ast.Call) and ast.unparse(node.func) in ("Status", "lg.Status")
        if (is_made or (is_ours and node.attr in ("OPTIMAL", "INFEASIBLE", "UNBOUNDED"))) and id(node) not in compared:
            yield path.relative_to(SOURCE).as_posix()


def test_one_module_gives_the_statuses():
    solving = [
        path
        for folder in ("_api", "_solver", "_engines", "methods", "models")
        for path in (SOURCE / folder).rglob("*.py")
    ]
    assert {place for path in solving for place in claims(path)} == {"_solver/status.py"}
