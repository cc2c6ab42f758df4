"""Reading saved results."""

import re
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

from rydscar.results import store
from rydscar.results.storable import Storable
from rydscar.runtime.files import PathLike


def load(path: PathLike) -> Any:
    """Read a result that `save` wrote."""
    return store.read(path, _find_class)


def _find_class(name: str) -> type[Storable]:
    """A file can name only the package's own storable classes."""
    for home in (home for defined, home in _classes() if defined == name):
        found = getattr(import_module(home), name)
        if issubclass(found, Storable):
            return found
    raise ValueError(f"it holds a {name!r}, which a newer rydscar may know")


@cache
def _classes() -> list[tuple[str, str]]:
    """Each class with its module, found without importing engines that the file does not need."""
    root = Path(__file__).parent
    return [
        (name, ".".join(source.relative_to(root.parent).with_suffix("").parts))
        for source in root.rglob("*.py")
        for name in re.findall(r"^class (\w+)\(", source.read_text("utf-8"), re.M)
    ]
