"""Which rows of a table are titles, which is the header, and which are atoms."""

import re
from collections import Counter
from itertools import pairwise
from typing import NamedTuple

from rydscar.lattices.positions import headings
from rydscar.lattices.positions.table import NUMBER, Fault, Table, TableRow, doubt, row_of, words
from rydscar.lattices.positions.units import MICROMETRES

_SUMMARIES = {"total", "totals", "sum", "mean", "average"}
_TITLES = {"positions", "coordinates", "locations"}
_SUBJECTS = re.compile(
    r"(?i)\b(atoms|sites|traps|tweezers|qubits|array|chain|ring|ladder|lattice|register|layout)\b"
)
_SYMBOL = re.compile(r"[^\W\d_]_?\d?( ?[(\[].*)?")  # As in u, x0 and a (µm).


class TableParts(NamedTuple):
    titles: list[TableRow]
    header: TableRow | None
    atoms: list[TableRow]


def parts_of(table: Table) -> TableParts:
    rows = _without_margins(table.rows)
    if not any(any(row.numeric) for row in rows[table.headed :]):
        raise Fault(None, "it holds no positions. Give a row such as '0, 5.5' for each atom.")
    parts = _with_axes(rows, table) or _transposed(rows) or _without_axes(rows, table)
    last = parts.atoms[-1]
    if summary := _SUMMARIES.intersection(words(" ".join(last.cells))):
        raise Fault(last, f"this row looks like a {summary.pop()}, not an atom. Remove it.")
    if parts.header and table.separator == " ":
        return parts._replace(header=_aligned(parts.header, parts.atoms))
    return parts


def usual_pattern(rows: list[TableRow]) -> tuple[bool, ...]:
    """Which cells are numbers, in most of the rows that have any."""
    counts = Counter(filter(any, (row.numeric for row in reversed(rows))))
    return max(counts, key=counts.__getitem__, default=())


def has_axes(rows: list[TableRow]) -> bool:
    return _header_at(rows) is not None or any(map(_is_axis_row, rows))


def _without_margins(rows: list[TableRow]) -> list[TableRow]:
    """Drop empty rows, ruled lines, and empty columns on the left."""
    rows = [row for row in rows if not re.fullmatch(r"[-=:+]*", "".join(row.cells))]
    margin = min((next(i for i, cell in enumerate(r.cells) if cell) for r in rows), default=0)
    return [row._replace(cells=row.cells[margin:]) for row in rows]


def _header_at(rows: list[TableRow]) -> int | None:
    """The index of the last row at the top that names axes. A title may speak of x and y too."""
    width, found = max((len(row.cells) for row in rows if any(row.numeric)), default=0), None
    for index, row in enumerate(rows[:-1]):
        if headings.names_axes(row, width=width):
            found = index
        elif found is not None and any(row.numeric):
            break
    return found


def _with_axes(rows: list[TableRow], table: Table) -> TableParts | None:
    if (start := _header_at(rows[:2] if table.headed else rows)) is None:
        return None
    header = rows[start]
    atoms = [row for row in rows[start + 1 :] if row.cells != header.cells]
    if not atoms:
        raise Fault(header, "no positions follow this header. Give a row for each atom.")
    for row in rows[:start]:
        if all(row.numeric) and len(row.cells) == len(header.cells) > 1:
            raise Fault(row, "these numbers stand above the header. Move them, or remove them.")
    return TableParts(rows[:start], header, atoms)


def _is_axis_row(row: TableRow) -> bool:
    if NUMBER.fullmatch(row.cell(0)):
        return False
    if headings.axis(row.cell(0)):
        return any(row.numeric)
    return headings.is_position(row.cell(0)) and all(row.numeric[1:]) and len(row.cells) > 2


def _transposed(rows: list[TableRow]) -> TableParts | None:
    """The parts of a table that has one row for each axis, with its name first."""
    named = [row for row in rows if _is_axis_row(row)]
    # Rows of atoms may each start with a word such as "position", but an axis has one row.
    if not named or len({row.cells[0] for row in named}) == 1 < len(named):
        return None
    width = max(len(row.cells) for row in named)
    start = next(i for i, row in enumerate(rows) if len(row.cells) == width or row is named[0])
    titles, body = rows[:start], rows[start:]
    if stray := next((row for row in body if row.numeric[0] and row is not body[0]), None):
        raise Fault(
            stray,
            f"this row has no name, but {named[0].place} is named {named[0].cells[0]!r:.40}. Name "
            "every row, or give one row for each atom.",
        )
    header, *atoms = (
        row_of(column + 1, [row.cell(column) for row in body], "column") for column in range(width)
    )
    return TableParts(titles, header, atoms)


def _without_axes(rows: list[TableRow], table: Table) -> TableParts:
    if table.headed:
        return TableParts([], rows[0], rows[1:])
    usual, start = usual_pattern(rows), 0
    while start < len(rows) - 1 and _is_title(rows[start], usual):
        start += 1
    first, *others = rows[start:]
    if others and _numbers_columns(first, others, table.separator):
        return TableParts(rows[:start], first, others)
    # A row of units may stand between the header and the atoms.
    above = start - 1 - (start > 1 and _holds_units(rows[start - 1].cells))
    if above >= 0 and _is_header(rows[above], rows[start:], usual, table.separator):
        return TableParts(rows[:above], rows[above], rows[above + 1 :])
    remarks = [remark for remark in table.remarks if 0 <= remark.number < rows[start].number]
    if remarks and _is_commented_header(remarks[-1], rows[start:], usual):
        return TableParts(rows[:start], remarks[-1], rows[start:])
    if names := next(
        (remark for remark in remarks[::-1] if _may_name_columns(remark, usual)), None
    ):
        doubt(
            names,
            f"{' '.join(names.cells)!r:.60} may name the columns, but all columns of numbers are "
            "read as coordinates, in order. Name those that are x, y and z in a header.",
        )
    return TableParts(rows[:start], None, rows[start:])


def _is_title(row: TableRow, usual: tuple[bool, ...]) -> bool:
    """Whether a top row is a title. One with a slip in it is not, or an atom would vanish."""
    if not any(pattern := row.numeric):
        return not all(re.match(r"(?i)[+-]?(\d|nan$|inf$)", cell) for cell in row.cells[:2]) or (
            len(row.cells) == 1 < len(usual) and " " in row.cells[0]
        )
    text = [cell for cell, is_number in zip(row.cells, pattern, strict=True) if not is_number]
    if len(pattern) == len(usual) and re.search(r"[\d#]", "".join(text)):
        return False
    prose = re.search(r"(?i)\b(?!(nan|inf|null|none)\b)[^\W\d_]{3}", " ".join(row.cells))
    return bool(prose) and pattern != usual and (all(usual) or len(pattern) != len(usual))


def _numbers_columns(row: TableRow, atoms: list[TableRow], separator: str | None) -> bool:
    """Whether a row is pandas' header for columns without names, beside an index: ",0,1"."""
    numbered = headings.placeholders(row.cells)
    if not numbered or row.cells[numbered[0]] != "0" or len(numbered) != sum(row.numeric):
        return False
    if len(numbered) == len(row.cells):  # Aligned by spaces, the index leaves no empty cell.
        return separator == " " and _lacks_index(row, atoms)
    others = {i: cell for i, cell in enumerate(row.cells) if i not in numbered}
    return all(
        headings.is_label(cell) and atom.cell(i) not in ("", cell) and "." not in atom.cell(i)
        for i, cell in others.items()
        for atom in atoms
    ) and not any(len(cell) == 1 and not atoms[0].numeric[i] for i, cell in others.items())


def _is_header(
    row: TableRow, atoms: list[TableRow], usual: tuple[bool, ...], separator: str | None
) -> bool:
    """Whether the text right above the numbers names their columns, or is only a title."""
    if any(row.numeric):
        numbered = len(headings.placeholders(row.cells))
        return _numbers_columns(row, atoms, separator) or sum(row.numeric) == numbered > 1
    if headings.is_prose(row) or any(_holds_units([cell]) for cell in row.cells):
        return False
    if separator == " ":
        return len(row.cells) == len(usual) and (
            _heads_counter(row, atoms) or not _reads_as_title(row)
        )
    if len(row.cells) != len(usual):
        known = any(headings.is_label(cell) or headings.is_position(cell) for cell in row.cells)
        return known and sum(map(bool, row.cells)) > 1
    # "Atoms, run 7" with an empty line below it.
    dated = {bool(re.search(r"\s\d", cell)) for cell in row.cells} == {True, False}
    return not (dated and atoms[0].number > row.number + 1)


def _is_commented_header(remark: TableRow, atoms: list[TableRow], usual: tuple[bool, ...]) -> bool:
    """Whether a remark is a header, as numpy.savetxt writes it. Most remarks are prose."""
    if len(remark.cells) != len(usual) or any(remark.numeric):
        return False
    known = any(headings.is_position(cell) or headings.is_field(cell) for cell in remark.cells)
    # In "u v intensity", the word names something other than the symbols do.
    known |= 1 < sum(bool(_SYMBOL.fullmatch(cell)) for cell in remark.cells) < sum(usual)
    return (known and not _reads_as_title(remark)) or _heads_counter(remark, atoms)


def _may_name_columns(remark: TableRow, usual: tuple[bool, ...]) -> bool:
    """Whether a remark has a word for each column, and is neither a title nor "x0 y0"."""
    cells = remark.cells[1:] if remark.cell(0).lower() == "columns:" else remark.cells
    if len(cells) != len(usual) or any(remark.numeric) or _reads_as_title(remark):
        return False
    if _SUBJECTS.search(" ".join(cells)) or _holds_units(cells) or cells[0].endswith(":"):
        return False
    names = [cell for cell, is_number in zip(cells, usual, strict=True) if is_number]
    axes = zip(headings.AXES, names, strict=False)
    return not all(name.lower().startswith(axis) for axis, name in axes)


def _reads_as_title(row: TableRow) -> bool:
    signed = re.search(r"\b[A-Z]\. [A-Z][a-z]", " ".join(row.cells))  # As by "M. Lukin".
    return (
        bool(signed) or headings.is_prose(row) or not _TITLES.isdisjoint(map(str.lower, row.cells))
    )


def _heads_counter(row: TableRow, atoms: list[TableRow]) -> bool:
    return headings.is_label(row.cells[0]) and _counted(atoms)


def _aligned(header: TableRow, atoms: list[TableRow]) -> TableRow:
    """The header with a heading for each column. Among spaces, only counting tells which."""
    if _lacks_index(header, atoms):
        return header._replace(cells=["", *header.cells])
    if len(header.cells) > (width := max(len(atom.cells) for atom in atoms)):
        raise Fault(
            header,
            f"{len(header.cells)} headings stand above {width} columns, so a column is "
            "missing or a heading has several words. Separate the cells by commas, or start a "
            "title with #.",
        )
    return header


def _lacks_index(header: TableRow, atoms: list[TableRow]) -> bool:
    return all(len(atom.cells) == len(header.cells) + 1 for atom in atoms) and _counted(atoms)


def _holds_units(cells: list[str]) -> bool:
    said = set(words(" ".join(cells))) - {"in"}
    return bool(said) and said <= set(MICROMETRES)


def _counted(atoms: list[TableRow]) -> bool:
    """Whether the first column numbers the rows."""
    first = [atom.cells[0] for atom in atoms]
    if not all(re.fullmatch(r"[0-9]{1,9}", cell) for cell in first):
        return False
    return all(int(after) == int(before) + 1 for before, after in pairwise(first))
