"""A sweep's settings from a TOML file."""

import re
from dataclasses import fields
from typing import Any

from rydscar.errors import FileError, warn
from rydscar.runtime.files import PathLike
from rydscar.runtime.toml import read_toml, require_known
from rydscar.sweeps.grid import Grid

_SETTINGS = [field.name for field in fields(Grid)]
_DECIMAL_COMMA = re.compile(r"[+-]?[0-9]+,[0-9]+([eE][+-]?[0-9]+)?")


def read_settings(path: PathLike) -> dict[str, Any]:
    """Keyword arguments for `sweep`."""
    settings = read_toml(path, tables=("couplings",))
    require_known(settings, _SETTINGS, path)
    couplings = settings.get("couplings")
    for name, values in couplings.items() if isinstance(couplings, dict) else ():
        if name in _SETTINGS:
            raise FileError(
                f"{path}: {name} stands below [couplings], which makes it a coupling. Move it up."
            )
        parts = re.split(r":|\s,|,(?![0-9])", values) if isinstance(values, str) else []
        if pair := next(filter(_DECIMAL_COMMA.fullmatch, map(str.strip, parts)), None):
            warn(
                f'{path}: in {name} = "{values:.60}", {pair:.60} is read as two values. Write one '
                "with a decimal point, or put a space after every comma."
            )
    return settings
