"""Planar lattices as people type them: "square:6x6"."""

import re
from typing import Any

from rydscar.errors import InputError
from rydscar.lattices.lattice import Lattice
from rydscar.lattices.planar import Honeycomb, Square


def planar_lattice(name: str, source: str, **shape: Any) -> Lattice:
    """`source` is the flag or setting that gave the name."""
    pattern = r"(square|honeycomb):([0-9]{1,9})[x×]([0-9]{1,9})"
    if not (match := re.fullmatch(pattern, name.lower())):
        raise InputError(f"{source} must be like square:6x6 or honeycomb:3x3, not {name!r}.")
    kind = Square if match[1] == "square" else Honeycomb
    return kind(int(match[2]), int(match[3]), **shape)
