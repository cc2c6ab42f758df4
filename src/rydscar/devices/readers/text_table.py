"""From text to rows of cells, whatever separates them."""

import csv
import re

from rydscar.lattices.positions import headings
from rydscar.lattices.positions.given import MAX_SITES
from rydscar.lattices.positions.layout import usual_pattern
from rydscar.lattices.positions.table import Fault, Row, Table, doubt, plain, row_of

MAX_LINE = 10_000
MAX_REMARKS = 1_000  # Any further comments are not searched for a unit.

_HEADER_WITHIN = 50  # Lines. Further down, a comment is never the header.
_SAMPLE = 200  # Lines from which the separator is judged.
# A spreadsheet's #N/A or #REF! is a broken cell, not a remark.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*|^\s*(%|//|```|\"?sep=).*")
# Nor is a quoted label or a colour before a number. But #123456 may be a number, commented out.
_LABEL = re.compile(
    r'("[^",;]*"|#(?![1-9]\d*\b)[0-9a-fA-F]{6}([0-9a-fA-F]{2})?)(?=[,;|\s]+"?[+-]?\.?\d)'
)
_QUOTED = r'"(?:[^"]|""){0,1000}+"(?=[,;|\t\n]|\Z)'
_CELLS = rf'(?:{_QUOTED}|[^"\n,;|\t]*+)'
_ROW = re.compile(rf"^{_CELLS}(?:[,;|\t]{_CELLS})*+$", re.MULTILINE)
_TWO_NUMBERS = re.compile(r"\d[,;|\t] *[+-]?\d")


def text_table(text: str) -> Table:
    text = _with_whole_rows(text)
    lines, remarks = _lines(text)
    separator = _separator([line for _, line in lines])
    rows = [_row(number, line, separator) for number, line in lines]
    _doubt_labels_as_remarks(text, rows, remarks, separator)
    return Table(rows, remarks, separator)


def _with_whole_rows(text: str) -> str:
    """Without the line breaks inside quoted cells. Every row keeps the number of its first line."""

    def joined(row: re.Match[str]) -> str:
        if any("\n" in cell and _TWO_NUMBERS.search(cell) for cell in re.findall(_QUOTED, row[0])):
            raise Fault(
                Row(text.count("\n", 0, row.start()) + 1, []),
                "a quoted cell runs on over lines of numbers, which may be atoms. Close the quote "
                "on its own line, or remove it.",
            )
        return row[0].replace("\n", " ") + "\n" * row[0].count("\n")

    return _ROW.sub(joined, text) if '"' in text else text


def _doubt_labels_as_remarks(
    text: str, rows: list[Row], remarks: list[Row], separator: str
) -> None:
    """Where the rows start with labels, "#2,5.5,0" may be an atom whose label is #2."""
    if not remarks or not any(any(row.numeric) for row in rows):
        return
    usual, lines = usual_pattern(rows), text.split("\n")
    for remark in remarks:
        if re.match(r"\s*#\w", line := lines[remark.number - 1]):
            row = _row(remark.number, line, separator)
            if row.numeric == usual:
                doubt(
                    row,
                    f"{line!r:.40} is skipped as a remark, but may be an atom. Put its label in "
                    'quotes (") if it is, and a space after the # if not.',
                )
                return


def _lines(text: str) -> tuple[list[tuple[int, str]], list[Row]]:
    """The lines with their numbers, and apart from them the comments."""
    lines: list[tuple[int, str]] = []
    remarks: list[Row] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line:
            continue
        if len(line) > MAX_LINE:
            problem = f"a line may have {MAX_LINE:,} characters. Give one atom a line."
            raise Fault(Row(number, []), problem)
        line = plain(line)
        if comment := _COMMENT.search(_LABEL.sub(lambda label: "_" * len(label[0]), line)):
            if len(remarks) >= MAX_REMARKS:
                line = line[: comment.start()]
            else:
                said = line[comment.start() :].lstrip("#%/ ")
                remark = _row(number, said, _separator([said]))
                # numpy.savetxt writes its header as a comment, and a column may be called #.
                if not comment.start() and number < _HEADER_WITHIN and _is_header(remark):
                    line = line if re.match(r"#[,;\t|]", line) else said
                else:
                    line = line[: comment.start()]
                    remarks.append(remark)
        if line.strip():
            lines.append((number, line))
        if len(lines) > MAX_SITES + 1:
            raise Fault(Row(number, []), f"a file may hold at most {MAX_SITES:,} atoms. Split it.")
    return lines, remarks


def _is_header(remark: Row) -> bool:
    """Prose such as "x and y in nm" names the axes too, but does not say in which columns."""
    has_x = "x" in map(headings.axis, remark.cells)
    return has_x and not headings.is_prose(remark) and headings.names_axes(remark, width=0)


def _separator(lines: list[str]) -> str:
    """What separates the cells in most rows. A space stands for any run of blanks."""
    sample = [line.strip() for line in lines[-_SAMPLE:]]
    sample = [line for line in sample if not re.search(r"[^\W\d_]{3}", line)] or sample
    for mark in ";|\t":
        if 2 * sum(mark in line for line in sample) > len(sample):
            return " " if mark == "\t" and _only_aligned(sample) else mark
    decimal_commas = sum(bool(re.search(r"\d +[+-]?\d", line)) for line in sample)
    commas = sum("," in line for line in sample)
    if _is_one_named_column(lines):
        return ";"  # Its commas can only be decimal.
    return "," if 2 * commas >= len(sample) > 2 * decimal_commas else " "


def _is_one_named_column(lines: list[str]) -> bool:
    first = next((i for i, line in enumerate(lines) if re.match(r"\s*\"?[+-]?[.,]?\d", line)), 0)
    heading = lines[first - 1] if first else ""
    if "," in heading or any(re.search(r"\d\s+[+-]?\d", line) for line in lines[first:][:_SAMPLE]):
        return False
    return bool(headings.axis(heading))


def _only_aligned(lines: list[str]) -> bool:
    """Whether tabs only line the columns up: doubled here and there, with no cell missing."""
    return len({len(line.split()) for line in lines}) == 1 < len({x.count("\t") for x in lines})


def _row(number: int, line: str, separator: str) -> Row:
    if separator == " ":
        cells = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^\W\d]+[)\]])?', line)
    else:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    return row_of(number, [cell.strip().strip("\"'") for cell in cells])
