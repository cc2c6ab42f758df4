"""Named tables of columns: all that passes from computing to drawing."""

from collections.abc import Mapping
from typing import Any

import numpy as np

Table = dict[str, np.ndarray]
Data = dict[str, Table]


def table(**columns: Any) -> Table:
    """Columns of one length. A single value is repeated down its column."""
    return dict(
        zip(columns, np.broadcast_arrays(*map(np.atleast_1d, columns.values())), strict=True)
    )


def stacked(parts: list[Table]) -> Table:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def where(rows: Table, chosen: np.ndarray) -> Table:
    return {name: column[chosen] for name, column in rows.items()}


def grouped(rows: Table, column: str) -> Mapping[Any, Table]:
    """The rows for each value in a column, in order of appearance."""
    values = dict.fromkeys(rows[column].tolist())
    return {value: where(rows, rows[column] == value) for value in values}


def lengths_in(rows: Table) -> str:
    """The sizes that a table really holds, as in "L = 20–28"."""
    least, most = rows["L"].min(), rows["L"].max()
    return f"L = {least}" if least == most else f"L = {least}–{most}"
