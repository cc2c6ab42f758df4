"""The sheet of an .xlsx workbook that holds the positions.

openpyxl reads the cells, since pandas takes a formula without a value for an empty cell, and has
no limit on the cells that a small file may span.
"""

import io
import warnings
import zipfile
from typing import Any, NamedTuple

from rydscar.lattices.positions.layout import has_axes
from rydscar.lattices.positions.table import Fault, Table, TableRow, row_of

MAX_UNPACKED = 40_000_000  # Bytes. 100,000 atoms in three columns take a third of it.
MAX_CELLS = 2_000_000  # With the empty ones, which cost no space in the file but do cost time.

_SAVE_AS = "Save the positions alone, as .xlsx or CSV."


class _Sheet(NamedTuple):
    title: str
    rows: list[TableRow]
    formulas: list[tuple[TableRow, str, object]]
    """The row, the cell's name and the saved value of each formula."""

    @property
    def has_numbers(self) -> bool:
        return bool(self.formulas) or any(any(row.numeric) for row in self.rows)


def sheet_of(data: bytes, name: str | None) -> Table:
    """The sheet of that name; or else the only one with numbers, or with a header of x and y."""
    try:
        _check_archive(data)
        # openpyxl warns of styles and extensions that it would lose on saving.
        with warnings.catch_warnings(action="ignore"):
            sheets = _sheets(data, name)
    except Fault:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise.
        problem = f"this workbook is damaged ({type(error).__name__}: {error!s:.100}). {_SAVE_AS}"
        raise Fault(None, problem) from None
    tables = [sheet for sheet in sheets if sheet.has_numbers]
    tables = [sheet for sheet in tables if has_axes(sheet.rows)] or tables
    if len(tables) > 1:
        raise Fault(
            None,
            f"the sheets {[sheet.title for sheet in tables]!s:.200} may each hold positions. Keep "
            f"one, or name it: load_positions(path, sheet={tables[0].title!r}).",
        )
    title, rows, formulas = tables[0] if tables else _Sheet("", [], [])
    # Programs that write formulas do not compute them: they store nothing, or always 0.
    all_zero = all(value == 0 for _, _, value in formulas)
    for row, cell, value in formulas:
        if value is None or all_zero:
            raise Fault(
                row,
                f"the formula in {cell} seems never to have been computed. Open the workbook in a "
                "spreadsheet, paste the cells as values, and save it.",
            )
    notes = [row for other in sheets if not other.has_numbers for row in other.rows]
    return Table(rows, [TableRow(-1, [title], "the sheet's name"), *notes])


def _check_archive(data: bytes) -> None:
    """zipfile unpacks no more than the size that a member declares."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if "[Content_Types].xml" not in archive.namelist():
            raise Fault(
                None, "this zip archive is no .xlsx workbook. Save one table as .xlsx, .npy or CSV."
            )
        if sum(member.file_size for member in members) > MAX_UNPACKED:
            raise Fault(None, f"it unpacks to more than {MAX_UNPACKED / 1e6:g} MB. {_SAVE_AS}")
        if any(b"<!ENTITY" in archive.read(member).replace(b"\0", b"") for member in members):
            raise Fault(None, f"it defines XML entities, which can grow without end. {_SAVE_AS}")


def _sheets(data: bytes, name: str | None) -> list[_Sheet]:
    """The sheet of that name, or else all that are visible."""
    from openpyxl import load_workbook  # Slow to import.

    values, written = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=computed, keep_links=False)
        for computed in (True, False)
    )
    states = {sheet.title: sheet.sheet_state for sheet in values.worksheets}
    if name is not None and name not in states:
        raise Fault(None, f"there is no sheet {name!r:.40}. Use one of {list(states)!s:.200}.")
    titles = [name] if name else [title for title in states if states[title] == "visible"]
    sheets, n_cells = [_Sheet(title, [], []) for title in titles], 0
    for title, rows, formulas in sheets:
        pairs = zip(_cells(values[title]), _cells(written[title]), strict=True)
        for number, (cells, sources) in enumerate(pairs, 1):
            if (n_cells := n_cells + max(len(cells), 1)) > MAX_CELLS:
                raise Fault(None, f"it spans more than {MAX_CELLS:,} cells. {_SAVE_AS}")
            row = row_of(number, [cell.value for cell in cells], f"sheet {title!r}, row")
            if row.cells:
                rows.append(row)
            for cell, source in zip(cells, sources, strict=True):
                # A formula that gave empty text has no value either, but it has the type "str".
                if source.data_type == "f" and cell.data_type != "str":
                    formulas.append((row, source.coordinate, cell.value))
    return sheets


def _cells(sheet: Any) -> Any:
    sheet.reset_dimensions()  # Some programs declare too few rows, and the rest would be lost.
    return sheet.iter_rows()
