"""Reading saved results."""

from importlib import import_module
from typing import cast

import rydscar
from rydscar.results import store
from rydscar.results.base import Result
from rydscar.runtime.files import PathLike
from rydscar.runtime.storable import Storable

# Files hold these as parts of other objects. Every other class that a file may name is public.
PARTS = {
    "Basis": "hilbert.basis",
    "ChiralVectors": "linalg.dense.eigenvectors",
    "Control": "operators.controls",
    "LaterVectors": "spectra.later",
    "Measured": "spectra.measured",
    "PlainVectors": "linalg.dense.eigenvectors",
    "Trace": "dynamics.trace",
    "Snapshots": "dynamics.exact",
}


def load(path: PathLike) -> Result:
    """Read a result that `save` wrote.

    Returns:
        The result, of the class that was saved.

    Examples:
        >>> import rydscar as rs
        >>> ring = rs.Chain(8)
        >>> rs.diagonalize(rs.models.pxp(ring), ring).save("levels.h5")
        >>> len(rs.load("levels.h5").energies)
        47
    """
    return cast(Result, store.read(path, _find_class))


def _find_class(name: str) -> type[Storable]:
    """The class of a stored name. Only the modules that a file needs are imported."""
    found = None
    if name in PARTS:
        found = getattr(import_module(f"rydscar.{PARTS[name]}"), name)
    elif name in rydscar.__all__:
        found = getattr(rydscar, name)
    elif name in rydscar.thermal.__all__:
        found = getattr(rydscar.thermal, name)
    if not (isinstance(found, type) and issubclass(found, Storable)):
        raise ValueError(f"it holds a {name!r}, which a newer rydscar may know")
    return found
