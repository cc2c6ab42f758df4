"""The coordinates in a table, and the signs that they are not what they seem."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rydscar.lattices.geometry import SAME_PLACE, coincident, shortest_distance
from rydscar.lattices.positions import columns as find, headings, units
from rydscar.lattices.positions.layout import parts_of
from rydscar.lattices.positions.table import NUMBER, Fault, Table, TableRow, doubt
from rydscar.lattices.radius import LOOKS_LIKE_METRES

_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_LARGEST = 1e100  # The squares of distances must stay within floating point.
# Beside atoms this far apart, a column that rises by 1 is a counter and no lattice of unit spacing.
_LEAST_TWEEZER_SPACING = 2.5  # µm
_SAME_SPACING = 0.01  # Relative, and well above rounding.


class Coordinates(NamedTuple):
    """Positions, and what is known of them.

    Attributes:
        points: Atoms × coordinates. If their unit was stated, they are now in µm.
        rows: Where each atom was found.
        named: Whether headings said which columns are coordinates.
        unit: The stated unit in µm, or else 1.
    """

    points: np.ndarray
    rows: Sequence[TableRow]
    named: bool = False
    unit: float = 1.0


def coordinates_in(table: Table) -> Coordinates:
    titles, header, atoms = parts_of(table)
    named = find.named_columns(header) if header else []
    columns = named or (find.numbered_columns(header) if header else find.unnamed_columns(atoms))
    labels = [header] if header and named else []
    if header:
        find.require_width(atoms, len(header.cells), "headings")
        if len(atoms) > 1 and find.is_row_of_units(atoms[0], columns):
            labels, atoms = [*labels, atoms[0]], atoms[1:]
    points = _numbers(atoms, columns, table.separator)
    if header is None:
        _refuse_numbers_as_headings(points, atoms, is_text=table.separator is not None)
    remarks = [remark for remark in table.remarks if remark is not header]
    notes = [*titles, *remarks, *find.cells_of_units(header, atoms)]
    lengths, source = _units(columns, labels, notes)
    if not lengths:
        lengths = [units.mentioned_unit(notes, shortest_distance(points)) or 1.0] * len(columns)
    points *= lengths
    if lengths[0] < 1 and shortest_distance(points) < units.USUAL_SPACINGS[0]:
        _refuse_thousands_points(atoms, columns)
    if source and lengths[0] != 1:
        units.require_credible(source, shortest_distance(points))
    return Coordinates(points, atoms, named=bool(named), unit=lengths[0])


def refuse_misreadings(found: Coordinates, *, in_micrometres: bool) -> None:
    """Refuse a counter among the coordinates, metres in place of µm, and atoms at one place."""
    points, rows = found.points, found.rows
    if not found.named and (column := _counter(found, in_micrometres)) is not None:
        raise Fault(
            rows[0],
            f"the {('first', 'second', 'third')[column]} column of numbers may number the atoms or "
            "be a coordinate. Remove it, or name the columns: 'atom, x, y' or 'x, y, z'"
            + ("." if in_micrometres else ', as in {"x": [...], "y": [...]}.'),
        )
    sizes = np.abs(points).max(axis=1)
    if in_micrometres and 0 < sizes.max() < LOOKS_LIKE_METRES:
        raise Fault(
            rows[np.flatnonzero(sizes)[0]],
            f"{sizes[sizes > 0][0]:g} looks like metres, but positions are read in µm. Multiply "
            "them by 1e6, or give the unit in a header: 'x (m), y (m)'.",
        )
    unit = 1 if in_micrometres else min(1, np.ptp(points, axis=0).max())
    if pair := coincident(points, SAME_PLACE * unit):
        raise Fault(
            rows[pair[1]],
            f"this atom is at the same place as the one on {rows[pair[0]].place}, "
            f"{points[pair[0]].tolist()}. Remove one.",
        )
    if not found.named and _is_index_with_gaps(found, in_micrometres):
        doubt(
            rows[0],
            "the first column of numbers is read as x, but may number the atoms, with gaps or out "
            "of order. Remove it, or name the columns: 'atom, x, y' or 'x, y, z'.",
        )


def _numbers(rows: list[TableRow], columns: list[int], separator: str | None) -> np.ndarray:
    cells = [(row, row.cell(column)) for row in rows for column in columns]
    for row, cell in cells:
        if not NUMBER.fullmatch(cell) or not abs(float(cell.replace(",", "."))) < _LARGEST:
            found = f"{cell!r:.40} is not a number" if cell else "a coordinate is missing"
            way_out = "start a remark with #" if separator else "remove the row"
            raise Fault(row, f"{found}. Write it as in 5.5, or {way_out}.")
    commas = [(row, cell) for row, cell in cells if "," in cell]
    dotted = next((cell for _, cell in cells if "." in cell), None)
    grouped = all(_GROUPED.fullmatch(cell) for _, cell in commas)
    if commas and (dotted or (grouped and separator != ";")):
        beside = f"stands beside {dotted!r:.40}, so its comma" if dotted else "has a comma that"
        raise Fault(
            commas[0][0],
            f"{commas[0][1]!r:.40} {beside} may mark decimals or thousands. Write every number "
            "with a decimal point and no other mark.",
        )
    return np.array([float(cell.replace(",", ".")) for _, cell in cells]).reshape(-1, len(columns))


def _refuse_thousands_points(atoms: list[TableRow], columns: list[int]) -> None:
    """Refuse points that may mark thousands: in German, 5.500 nm is 5.5 µm."""
    dotted = [(row, cell) for row in atoms for i in columns if "." in (cell := row.cell(i))]
    if dotted and all(_GROUPED.fullmatch(cell) for _, cell in dotted):
        row, cell = dotted[0]
        raise Fault(row, f"the point in {cell!r} may mark decimals or thousands. Write it in µm.")


def _units(
    columns: list[int], labels: list[TableRow], notes: list[TableRow]
) -> tuple[list[float], TableRow | None]:
    """Each column's unit in µm, if any is stated, and the note that states it if no label does.

    A unit that is stated for one column holds for the others too.
    """
    own = {
        column: unit
        for row in labels
        for column in columns
        if (unit := headings.unit_in(row.cell(column), row))
    }
    stated, source = set(own.values()), None
    for note, unit in units.stated_units(notes):
        if stated and unit not in stated:
            raise Fault(
                note,
                f"{' '.join(note.cells)!r:.60} contradicts another unit in the table. State one "
                "unit, as in the header 'x (nm), y (nm)'.",
            )
        if not stated:
            stated, source = {unit}, note
    if not stated:
        return [], None
    shared = stated.pop() if len(stated) == 1 else 1.0
    return [own.get(column, shared) for column in columns], source


def _refuse_numbers_as_headings(
    points: np.ndarray, atoms: list[TableRow], *, is_text: bool
) -> None:
    """Refuse a first row 0, 1, 2, which may be pandas' header, unless it is like the others."""
    first, *others = atoms
    if not others or first.cells != [str(n) for n in range(points.shape[1])]:
        return
    # pandas writes a whole float as 11.0, and a person who does so would write the 0 so too.
    unlike = any(cell.endswith((".0", ",0")) for atom in others for cell in atom.cells)
    nearest = np.linalg.norm(points[1:] - points[0], axis=1).min()
    unlike |= nearest == 0
    if points.shape[1] > 1:
        spacing = shortest_distance(points[1:])
        unlike |= len(others) > 1 and abs(nearest - spacing) > _SAME_SPACING * spacing
    names = ", ".join(headings.AXES[: points.shape[1]])
    problem = (
        f"{', '.join(first.cells)!r} may be an atom, or the column numbers that pandas writes. Put "
        f"the header {names!r} above it if it is an atom, and in its place if not."
    )
    if unlike:
        raise Fault(first, problem)
    # In text, pandas never puts 11 and 5.5 into one column. A workbook keeps no such trace.
    whole = np.array(
        [[c.lstrip("-").isdigit() for c in a.cells[: len(first.cells)]] for a in others]
    )
    if not (is_text and (whole != whole[0]).any()):
        doubt(first, f"{problem} It is read as an atom.")


def _counter(found: Coordinates, in_micrometres: bool) -> int | None:
    """A column that counts the rows, while the others are enough to tell the atoms apart."""
    points = found.points
    n_atoms, n_columns = points.shape
    for column, values in enumerate(_as_written(found).T if n_atoms > 1 and n_columns > 1 else ()):
        if values[0] % 1 == 0 and (np.diff(values) == 1).all():
            spacing = shortest_distance(np.delete(points, column, axis=1))
            # Files hold real atoms, where "number, x, y" is far likelier than steps of 1 µm in 3D.
            usual = in_micrometres and (column, n_columns) == (0, 3) and values[0] in (0, 1)
            if (usual and spacing > 0) or (n_atoms > 2 and spacing >= _LEAST_TWEEZER_SPACING):
                return column
    return None


def _is_index_with_gaps(found: Coordinates, in_micrometres: bool) -> bool:
    """Whether the first column may be the index of a table that was filtered or sorted."""
    n_atoms, n_columns = found.points.shape
    if n_columns == 1 or n_atoms < (2 if in_micrometres else 3):
        return False
    index = np.sort(_as_written(found)[:, 0])
    steps = np.diff(index)
    if index[0] < 0 or (index % 1).any() or not steps.all():
        return False
    # In an unknown unit, one short step is too weak a sign.
    step = steps.min() if in_micrometres else steps.mean()
    return bool(step < _LEAST_TWEEZER_SPACING <= shortest_distance(found.points[:, 1:]))


def _as_written(found: Coordinates) -> np.ndarray:
    """The numbers before a title's unit scaled them, and with them any counter."""
    return found.points if found.unit == 1 else np.round(found.points / found.unit, 9)
