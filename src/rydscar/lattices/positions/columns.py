"""Which columns of a table are coordinates, and in which unit."""

import re

from rydscar.lattices.positions import headings
from rydscar.lattices.positions.layout import usual_pattern
from rydscar.lattices.positions.table import NUMBER, Fault, TableRow, words
from rydscar.lattices.positions.units import MICROMETRES, UNSUPPORTED

_OCCUPANCY = {"filling", "filled", "occupied", "occupancy"}
# A spreadsheet's error, or the start of a row such as "x = 0, 5.5, 11".
_NO_LABEL = re.compile(r"(?i)#[A-Z/0]+[!?]|#N/A|[xyz]\s*[:=]|[(\[{]+\s*[+-]?\.?\d|nan$")


def named_columns(header: TableRow) -> list[int]:
    """The columns whose headings say that they are coordinates, x first. There may be none."""
    if flags := _OCCUPANCY.intersection(map(str.lower, header.cells)):
        raise Fault(
            header,
            f"the column {flags.pop()!r} is not supported. Remove it, and the rows of empty sites.",
        )
    axes = sorted((a, i) for i, cell in enumerate(header.cells) if (a := headings.axis(cell)))
    axes = axes or [("x", column) for column in _lines_of_atoms(header)]
    names, columns = [name for name, _ in axes], [column for _, column in axes]
    if len(set(names)) < len(names):
        listed = ", ".join(header.cells[column] for column in columns)
        raise Fault(
            header, f"the columns {listed:.100} repeat a name. Keep one each of x, y and z."
        )
    for column, heading in enumerate(header.cells if axes else ()):
        possible = headings.possible_axes(heading)
        if column not in columns and (missing := possible.difference(names)):
            raise Fault(
                header,
                f"the column {heading!r:.40} may be a coordinate. If it is, name it "
                f"{min(missing)}; if not, remove it.",
            )
    return columns


def numbered_columns(header: TableRow) -> list[int]:
    """The columns with headings such as 0 and 1. A column with a name is never taken by place."""
    columns = headings.placeholders(header.cells)
    others = [cell for i, cell in enumerate(header.cells) if i not in columns]
    if not columns or any(NUMBER.match(cell) or headings.possible_axes(cell) for cell in others):
        listed = ", ".join(repr(cell) for cell in header.cells if cell)
        title = ", or start a title with # or reword it" if header.kind == "line" else ""
        raise Fault(
            header,
            f"none of the headings {listed:.100} names a coordinate. Name the columns of the "
            f"positions x, y and z{title}.",
        )
    return _at_most_three(columns, header)


def unnamed_columns(atoms: list[TableRow]) -> list[int]:
    """The columns of a table without a header: those in which most rows have numbers."""
    usual = usual_pattern(atoms)
    if [headings.possible_axes(row.cells[0]) for row in atoms[:2]] == [{"x"}, {"y"}]:
        raise Fault(atoms[0], "each row may hold an axis. If so, start them with plain x and y.")
    require_width(atoms, len(usual), "columns")
    for row in atoms:
        for cell, is_number in zip(row.cells, usual, strict=False):
            if not is_number and (NUMBER.match(cell) or _NO_LABEL.match(cell)):
                raise Fault(row, f"{cell!r:.40} is not a plain number, or its column has gaps.")
    return _at_most_three([i for i, is_number in enumerate(usual) if is_number], atoms[0])


def require_width(atoms: list[TableRow], width: int, counted: str) -> None:
    for row in atoms:
        if len(row.cells) > width:
            raise Fault(
                row,
                f"{len(row.cells)} cells stand under {width} {counted}. Name every column, and use "
                "one separator throughout; with decimal commas, semicolons.",
            )


def is_row_of_units(row: TableRow, columns: list[int]) -> bool:
    said = {word for column in columns for word in words(row.cell(column))}
    return bool(said) and said <= {*MICROMETRES, *UNSUPPORTED, "in"}


def cells_of_units(header: TableRow | None, atoms: list[TableRow]) -> list[TableRow]:
    """Each different cell of the columns of units, after the heading that says whose they are."""
    found: dict[str, TableRow] = {}
    for column in range(max(len(atom.cells) for atom in atoms)):
        heading = header.cell(column) if header else ""
        filled = [atom for atom in reversed(atoms) if atom.cell(column)]
        is_named = words(heading) in (["unit"], ["units"])
        if is_named or all(is_row_of_units(atom, [column]) for atom in filled):
            found |= {f"{heading}: {atom.cells[column]}".lstrip(": "): atom for atom in filled}
    return [atom._replace(cells=[text]) for text, atom in found.items()]


def _lines_of_atoms(header: TableRow) -> list[int]:
    """The columns called "position". But "Atom positions, second try" is likelier a title."""
    found = [i for i, cell in enumerate(header.cells) if headings.is_position(cell)]
    others = [cell for i, cell in enumerate(header.cells) if i not in found]
    is_plural = any(word.endswith("s") for i in found for word in words(header.cells[i])[:2])
    known = all(headings.is_label(cell) or headings.is_field(cell) for cell in others)
    return found if known or not is_plural else []


def _at_most_three(columns: list[int], row: TableRow) -> list[int]:
    if len(columns) > len(headings.AXES):
        raise Fault(
            row,
            f"{len(columns)} numbers are too many for one atom. Name the columns x and y in a "
            "header, or the rows if each holds one axis; with decimal commas, separate the cells "
            "by semicolons.",
        )
    return columns
