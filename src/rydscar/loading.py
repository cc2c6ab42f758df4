"""Reading saved results."""

from importlib import import_module
from pkgutil import walk_packages
from typing import Any

import rydscar
from rydscar.results import store
from rydscar.results.storable import Storable
from rydscar.runtime.files import PathLike


def load(path: PathLike) -> Any:
    """Read a result that `save` wrote."""
    return store.read(path, _find_class)


def _find_class(name: str) -> type[Storable]:
    """A file can name only the package's own storable classes."""
    for module in walk_packages(rydscar.__path__, "rydscar."):
        if module.name.split(".")[1] not in ("__main__", "cli", "plots", "paper"):
            found = getattr(import_module(module.name), name, None)
            if isinstance(found, type) and issubclass(found, Storable):
                return found
    raise ValueError(f"it holds a {name!r}, which a newer rydscar may know")
