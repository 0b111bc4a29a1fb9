"""The public names and signatures. Programs written against a release rely on every line of the pinned file."""

import dataclasses
import importlib
import inspect
from pathlib import Path

import click

from lagrangia._cli import main
from lagrangia.methods._names import NAMED

PINNED = Path(__file__).parent / "samples" / "interface.txt"
MODULES = [
    "",
    ".functions",
    ".operators",
    ".models",
    ".methods",
    ".distributed",
    ".decentralized",
    ".cvxpy",
    ".sklearn",
    ".scipy",
    ".pyomo",
    ".pulp",
]


def signature(function):
    parameters = [p.replace(annotation=p.empty) for p in inspect.signature(function).parameters.values()]
    return str(inspect.Signature([p for p in parameters if not p.name.startswith("_")]))


def described(path, thing):
    if inspect.isfunction(thing):
        yield path + signature(thing)
    if not inspect.isclass(thing):
        return
    ours = [kind for kind in thing.__mro__ if kind.__module__.startswith("lagrangia")]
    yield path + (signature(thing) if any("__init__" in vars(kind) for kind in ours) else "")
    fields = [field.name for field in dataclasses.fields(thing)] if dataclasses.is_dataclass(thing) else []
    # The catalogue's classes promise the protocols of Function, Set and Operator, not their own workings.
    protocols = ("functions.Function", "functions.Set", "operators.Operator")
    if not path.split(".")[1].endswith(("functions", "operators")) or path.endswith(protocols):
        for name in sorted({name for kind in ours for name in vars(kind) if name[0] != "_"} - set(fields)):
            member = inspect.getattr_static(thing, name)
            if not name.startswith("set_"):
                yield f"{path}.{name}" + (signature(member) if inspect.isfunction(member) else "")


def interface():
    for suffix in MODULES:
        module = importlib.import_module("lagrangia" + suffix)
        for name in module.__all__:
            yield from described(f"lagrangia{suffix}.{name}", getattr(module, name))
    yield from (f"method {name}" for name in NAMED)
    for name, command in main.commands.items():
        for parameter in command.params:
            spellings = parameter.opts + parameter.secondary_opts
            yield from (
                f"command {name} {each if isinstance(parameter, click.Option) else each.upper()}" for each in spellings
            )


def test_the_interface_is_the_pinned_one():
    assert list(interface()) == PINNED.read_text().splitlines()


if __name__ == "__main__":
    PINNED.write_text("\n".join(interface()) + "\n")
