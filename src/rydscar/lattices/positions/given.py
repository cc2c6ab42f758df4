"""Positions that are given in memory: arrays, DataFrames and other named columns."""

import os
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from operator import length_hint
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from rydscar.errors import InputError
from rydscar.lattices.geometry import coincident
from rydscar.lattices.positions import headings
from rydscar.lattices.positions.coordinates import Coordinates, coordinates_in, refuse_misreadings
from rydscar.lattices.positions.table import Fault, Table, TableRow, row_of

MAX_SITES = 100_000
_SAME_PLACE = 1e-9  # Relative to the size of the array.

Positions = ArrayLike | Mapping[str, ArrayLike]
"""A row for each atom, or columns by name: a DataFrame, a structured array or a dict."""

Column = tuple[str, list[object]]


def checked_positions(positions: Positions, *, screen: bool = False) -> Coordinates:
    """Read-only positions in any unit. `screen` also refuses what is valid but looks misread."""
    with reported_as("positions", InputError):
        found = coordinates_of(positions)
        points = found.points
        if pair := coincident(points, _SAME_PLACE * np.ptp(points, axis=0).max()):
            first, second = pair
            raise InputError(f"Atoms {first} and {second} are both at {points[first]}. Remove one.")
        if screen:
            refuse_misreadings(found, in_micrometres=False)
    points.flags.writeable = False
    return found


@contextmanager
def reported_as(source: str, error: type[InputError]) -> Iterator[None]:
    try:
        yield
    except Fault as fault:
        raise error(f"{source}{fault}") from None


def coordinates_of(positions: Any) -> Coordinates:
    if isinstance(positions, str | os.PathLike):
        raise Fault(None, f"{positions!r:.60} holds no numbers. Read a file with load_positions.")
    if (columns := _named_columns(positions)) is None:
        points = _array(positions)
        return Coordinates(points, [TableRow(atom, [], "row") for atom in range(len(points))])
    if len(lengths := {len(values) for _, values in columns}) != 1:
        raise Fault(None, f"the columns must have one length, not {sorted(lengths)}.")
    header = row_of(-1, [name for name, _ in columns], "the header")
    cells = zip(*(values for _, values in columns), strict=True)
    rows = [row_of(number, values, "row") for number, values in enumerate(cells)]
    if empty := next((row for row in rows if not row.cells), None):
        raise Fault(empty, "the coordinates are missing. Give them, or remove the row.")
    if not header.cells:
        raise Fault(None, "the columns have empty names. Name them x, y and z.")
    return coordinates_in(Table([header, *rows], headed=True))


def _array(positions: Any) -> np.ndarray:
    if np.ma.is_masked(positions):
        raise Fault(None, "some coordinates are masked. Give them, or remove those atoms.")
    points: np.ndarray = np.empty(0)
    with suppress(TypeError, ValueError, OverflowError):
        if (given := np.asarray(positions)).dtype.kind in "iufOUS" and given.ndim:
            require_few(len(given))
            points = given.astype(float)
    if points.ndim == 1:
        points = points[:, None]
    if points.ndim != 2 or not len(points) or not 1 <= points.shape[1] <= len(headings.AXES):
        shape = f", not the shape {points.shape}" if len(points) else ""
        by_axis = points.ndim == 2 and 1 <= len(points) <= len(headings.AXES)
        way_out = "Transpose one row for each axis." if by_axis else "Or name the columns x and y."
        raise Fault(None, f"give one row of 1, 2 or 3 real numbers for each atom{shape}. {way_out}")
    if not np.isfinite(points).all():
        atom = int(np.argmin(np.isfinite(points).all(axis=1)))
        raise Fault(None, f"the position of atom {atom} must be finite, not {points[atom]}.")
    return points


def _named_columns(positions: Any) -> list[Column] | None:
    """The columns, if they have names. A DataFrame is known by its attributes, with no import."""
    named: Iterable[tuple[Any, Any]]
    if isinstance(positions, np.ndarray):
        if not positions.dtype.names:
            return None
        named = [(name, np.atleast_1d(positions)[name]) for name in positions.dtype.names]
    elif isinstance(positions, Mapping):
        _refuse_numbered_atoms(positions)
        named = positions.items()
    elif hasattr(positions, "reset_index"):  # pandas. Its index may hold a coordinate.
        frame = positions if hasattr(positions, "columns") else positions.to_frame()
        levels = enumerate(frame.index.names)
        index = [(name or "", frame.index.get_level_values(level)) for level, name in levels]
        named = [*index, *frame.items()]
    elif hasattr(positions, "columns"):
        names = getattr(positions, "column_names", positions.columns)
        named = [(name, positions[name]) for name in names]
    else:
        return None
    return [column for name, values in named for column in _columns(name, values)]


def _refuse_numbered_atoms(positions: Mapping[Any, Any]) -> None:
    """Refuse {0: (0, 0), 1: (5.5, 0)}, whose keys may number the atoms as well as the axes."""
    keys = [str(key) for key in positions]
    numbered = all(map(str.isdigit, keys)) or len(headings.placeholders(keys)) == len(keys)
    short = all(length_hint(values) <= len(headings.AXES) for values in positions.values())
    if keys and numbered and short:
        raise Fault(
            None,
            f"the keys {', '.join(keys):.40} may number the atoms or the axes. For atoms, give "
            "list(positions.values()); for axes, name the keys x, y and z.",
        )


def _columns(name: Any, values: Any) -> list[Column]:
    """One column; or one for each axis, from a field such as "position" that holds vectors."""
    heading = " ".join(map(str, name)) if isinstance(name, tuple) else str(name)
    try:
        array = np.ma.asarray(values) if np.ma.isMaskedArray(values) else np.asarray(values)
    except ValueError:
        array = np.empty(())
    if not array.ndim:
        raise Fault(None, f"the column {heading!r:.40} must hold one value for each atom.")
    require_few(len(array))
    if array.ndim == 2 and headings.is_position(heading) and array.shape[1] <= len(headings.AXES):
        parts = zip(headings.AXES, array.T, strict=False)
        return [(f"{axis} {heading}", part.tolist()) for axis, part in parts]
    if array.ndim > 1:
        return [(heading, [f"an array of shape {array.shape[1:]}"] * len(array))]
    return [(heading, (array.astype(str) if array.dtype.kind == "S" else array).tolist())]


def require_few(n_atoms: int) -> None:
    if n_atoms > MAX_SITES:
        raise Fault(None, f"there may be at most {MAX_SITES:,} atoms, not {n_atoms:,}.")
