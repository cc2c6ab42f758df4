"""Tables as CSV, and values as JSON."""

import csv
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from rydscar.runtime.files import PathLike, atomic

Table = dict[str, Any]
"""Columns of equal length, by heading."""


_LETTERS = str.maketrans("01", "gr")


class ConfigurationText(str):
    """The level of each site, as digits. A reader of CSV would take 0010 for the number 10."""

    in_csv: str


def configurations(states: Iterable[str], spin: float = 0.5) -> list[ConfigurationText]:
    """A column that CSV holds as ggrg, or with a higher spin as |0020>."""
    column = list(map(ConfigurationText, states))
    for state in column:
        state.in_csv = state.translate(_LETTERS) if spin == 0.5 else f"|{state}>"
    return column


def write_csv(table: Table, path: PathLike) -> None:
    with atomic(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as stream:
        writer = csv.writer(stream)
        writer.writerow(map(_inert, table))
        writer.writerows(map(_inert, row) for row in zip(*table.values(), strict=True))


def as_json(value: Any) -> Any:
    """Plain lists, dicts and numbers. NaN becomes null, and a complex number [real, imaginary]."""
    match value:
        case np.ndarray() | np.generic():
            return as_json(value.tolist())
        case float():
            return value if math.isfinite(value) else None
        case complex():
            return as_json([value.real, value.imag])
        case None | int() | str():
            return value
        case Mapping():
            return {str(key): as_json(item) for key, item in value.items()}
        case list() | tuple():
            return [as_json(item) for item in value]
    return value.to_dict() if hasattr(value, "to_dict") else str(value)


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula, or reading it as a number."""
    if isinstance(value, ConfigurationText):
        return value.in_csv
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
