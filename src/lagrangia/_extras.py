"""Optional libraries, and what to say when one is missing."""

import importlib
from types import ModuleType


class MissingExtra(ImportError):
    """The message says what to install."""


def require(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        library = module.partition(".")[0]
        raise MissingExtra(f"this needs {library}: pip install 'lagrangia[{extra}]'", name=library) from error
