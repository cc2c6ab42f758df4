"""Tables as text and CSV, and values as JSON."""

import csv
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from rydscar.runtime.files import PathLike, atomic

Table = dict[str, Any]
"""Columns of equal length, by heading."""


def as_text(table: Table, max_rows: int) -> str:
    """Aligned columns, with the middle left out of a long table."""
    length = max(map(len, table.values()), default=0)
    shown: list[int | None] = list(range(min(length, max_rows)))
    if length > max_rows:
        shown[max_rows // 2 :] = [None, *range(length - max_rows // 2, length)]
    columns = [
        [heading, *("..." if row is None else _cell(values[row]) for row in shown)]
        for heading, values in table.items()
    ]
    padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
    return "\n".join("  ".join(row) for row in zip(*padded, strict=True))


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


def _cell(value: Any) -> str:
    if isinstance(value, float | np.floating):
        number = float(value) + 0.0  # No negative zero.
        return f"{number:.6f}" if number == 0 or 1e-3 <= abs(number) < 1e6 else f"{number:.3e}"
    if isinstance(value, complex):
        return f"{value:.6g}"
    return "-" if value is None else str(value)


def _inert(value: Any) -> Any:
    """Keep a spreadsheet from running text as a formula."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value
    return value
