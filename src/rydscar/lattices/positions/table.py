"""A table as rows of text, whatever it was read from."""

import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from rydscar.errors import warn

NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
_INVISIBLE = str.maketrans("−–‐", "---", "\u200b\u200e\u200f\ufeff")


class TableRow(NamedTuple):
    """Cells without empty ones at the end, and where they stand."""

    number: int
    cells: list[str]
    kind: str = "line"

    @property
    def place(self) -> str:
        return f"{self.kind} {self.number}" if self.number >= 0 else self.kind

    @property
    def numeric(self) -> tuple[bool, ...]:
        return tuple(bool(NUMBER.fullmatch(cell)) for cell in self.cells)

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Table(NamedTuple):
    """Rows, some of which may be titles and headings.

    Attributes:
        rows: From top to bottom.
        remarks: Text from outside the rows, such as comments, which may state a unit.
        separator: What stood between the cells, if they come from a text file.
        headed: Whether the first row is known to hold the headings.
    """

    rows: list[TableRow]
    remarks: Sequence[TableRow] = ()
    separator: str | None = None
    headed: bool = False


class Fault(Exception):
    """What is wrong, and in which row. Whoever knows the table's name reports it."""

    def __init__(self, row: TableRow | None, problem: str) -> None:
        super().__init__(f", {row.place}: {problem}" if row else f": {problem}")


def doubt(row: TableRow, problem: str) -> None:
    """Warn where the likelier of two readings is taken."""
    warn(f"Positions, {row.place}: {problem}")


def plain(text: str) -> str:
    """The text without the look-alike and invisible characters that word processors put in."""
    return unicodedata.normalize("NFKC", text).translate(_INVISIBLE)


def row_of(number: int, values: Sequence[object], kind: str = "line") -> TableRow:
    """The values as a row of text, in which a float keeps all its digits."""
    cells = ["" if value is None else plain(str(value)).strip() for value in values]
    while cells and not cells[-1]:
        cells.pop()
    return TableRow(number, cells, kind)


def words(text: str) -> list[str]:
    """The words in lower case, parted at marks and capitals: pos_x and posX give "pos" and "x"."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])(?!M\b)", " ", text).lower()
    return re.findall(r"[?\ufffd]+m\b|[^\W_]+", parted)  # A µ that was lost must not leave metres.
