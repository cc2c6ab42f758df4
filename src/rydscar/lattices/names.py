"""Planar lattices as people type them: "square:6x6"."""

import re
from typing import Any

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.tilings import Honeycomb, Kagome, Ruby, Square, Triangular

_KINDS = {kind.__name__.lower(): kind for kind in (Square, Honeycomb, Triangular, Kagome, Ruby)}
_STRIPS = ("ladder", "cylinder")


def planar_lattice(name: str, source: str, boundary: str = "periodic", **shape: Any) -> Lattice:
    """The lattice of a name that `source`, a flag or a setting, gave.

    Two boundaries have a comma between them. A ladder or a cylinder is a square lattice that is
    open along y. A ladder has two legs unless it says otherwise.
    """
    match = re.fullmatch(r"([a-z]+):([0-9]{1,9})(?:[x×]([0-9]{1,9}))?", name.lower())
    if not match or match[1] not in (*_KINDS, *_STRIPS) or not (match[3] or match[1] == "ladder"):
        raise InputError(
            f"{source} must be like square:6x6 or ladder:12, not {name!r}. The kinds are "
            f"{', '.join([*_KINDS, *_STRIPS])}."
        )
    sides: Any = tuple(word.strip() for word in boundary.split(","))
    if len(sides) == 1:
        sides = (boundary, "open") if match[1] in _STRIPS else boundary
    return _KINDS.get(match[1], Square)(int(match[2]), int(match[3] or 2), sides, **shape)
