"""The sheet of an .xlsx workbook that holds the positions."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import closing
from typing import Any

from rydscar.lattices.positions.layout import has_axes
from rydscar.lattices.positions.table import Fault, Row, Table, row_of

MAX_UNPACKED = 40_000_000  # Bytes. 100,000 atoms in three columns take a third of it.
MAX_CELLS = 2_000_000  # With the empty ones, which cost no space in the file but do cost time.

_SAVE_AS = "Save the positions alone, as .xlsx or CSV."


def sheet_of(data: bytes, name: str | None) -> Table:
    """The sheet of that name; or else the only one with numbers, or with a header of x and y."""
    try:
        _check_archive(data)
        with warnings.catch_warnings():
            # openpyxl warns of styles and extensions that it would lose on saving.
            warnings.filterwarnings("ignore", module="openpyxl")
            return _chosen(_sheets(data, name))
    except Fault:
        raise
    except Exception as error:  # openpyxl passes on whatever its XML and zip readers raise.
        problem = f"this workbook is damaged ({type(error).__name__}: {error!s:.100}). {_SAVE_AS}"
        raise Fault(None, problem) from None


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


class _Sheet:
    """The rows of a sheet, and what its formulas last gave."""

    def __init__(self, title: str) -> None:
        self.title = title
        self.rows: list[Row] = []
        self.formulas: list[tuple[Row, str, object]] = []

    def add(self, number: int, values: tuple[Any, ...], written: tuple[Any, ...]) -> None:
        row = row_of(number, [cell.value for cell in values], f"sheet {self.title!r}, row")
        if row.cells:
            self.rows.append(row)
        for cell, source in zip(values, written, strict=True):
            # A formula that gave empty text has no value either, but it has the type "str".
            if source.data_type == "f" and cell.data_type != "str":
                self.formulas.append((row, source.coordinate, cell.value))

    @property
    def has_numbers(self) -> bool:
        return bool(self.formulas) or any(any(row.numeric) for row in self.rows)

    def require_values(self) -> None:
        """Programs that write formulas do not compute them: they store nothing, or always 0."""
        all_zero = all(value == 0 for _, _, value in self.formulas)
        for row, cell, value in self.formulas:
            if value is None or all_zero:
                raise Fault(
                    row,
                    f"the formula in {cell} seems never to have been computed. Open the workbook "
                    "in a spreadsheet, paste the cells as values, and save it.",
                )


def _sheets(data: bytes, name: str | None) -> list[_Sheet]:
    from openpyxl import load_workbook  # Slow to import.

    def opened(*, data_only: bool) -> Any:
        return load_workbook(
            io.BytesIO(data), read_only=True, data_only=data_only, keep_links=False
        )

    sheets, cells = [], 0
    with closing(opened(data_only=True)) as values, closing(opened(data_only=False)) as written:
        for title in _titles(values, name):
            sheets.append(sheet := _Sheet(title))
            rows = zip(_rows(values[title]), _rows(written[title]), strict=True)
            for number, (row, source) in enumerate(rows, 1):
                if (cells := cells + max(len(row), 1)) > MAX_CELLS:
                    raise Fault(None, f"it spans more than {MAX_CELLS:,} cells. {_SAVE_AS}")
                if row:
                    sheet.add(number, row, source)
    return sheets


def _titles(workbook: Any, name: str | None) -> list[str]:
    if name is None:
        return [sheet.title for sheet in workbook.worksheets if sheet.sheet_state == "visible"]
    if name not in (titles := [sheet.title for sheet in workbook.worksheets]):
        raise Fault(None, f"there is no sheet {name!r:.40}. Use one of {titles!s:.200}.")
    return [name]


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # Some programs declare too few rows, and the rest would be lost.
    return sheet.iter_rows()


def _chosen(sheets: list[_Sheet]) -> Table:
    tables = [sheet for sheet in sheets if sheet.has_numbers]
    if len(tables) > 1:
        tables = [sheet for sheet in tables if has_axes(sheet.rows)] or tables
    if len(tables) > 1:
        raise Fault(
            None,
            f"the sheets {[sheet.title for sheet in tables]!s:.200} may each hold positions. Keep "
            f"one, or name it: load_positions(path, sheet={tables[0].title!r}).",
        )
    if not tables:
        return Table([])
    (sheet,) = tables
    sheet.require_values()
    notes = [row for other in sheets if not other.has_numbers for row in other.rows]
    return Table(sheet.rows, [Row(-1, [sheet.title], "the sheet's name"), *notes])
