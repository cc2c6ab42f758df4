"""From text to rows of cells. pandas splits them; the remarks and the separator are found here."""

import io
import re
from itertools import takewhile

from rydscar.lattices.positions import headings
from rydscar.lattices.positions.given import MAX_SITES
from rydscar.lattices.positions.layout import usual_pattern
from rydscar.lattices.positions.table import Fault, Table, TableRow, doubt, plain, row_of

MAX_LINE = 10_000
MAX_CELLS = 20_000_000  # pandas makes every row as long as the longest.
MAX_REMARKS = 1_000  # Any further remarks are not searched for a unit.

_SAMPLE = 200  # Lines from which the separator is judged.
_REMARK = re.compile(
    r"""
      ^[ \t]* (%|//|```|"?sep=|"\#[^"\n]*"[,;|\t]*$) .*
    | (?P<cell>
          (?<![^,;|\s]) "([^"]|""){0,1000}+" (?![^,;|\s])
        | \#(N/A|[A-Z/0]+[!?])                                  # A spreadsheet's error.
        | \#(?![1-9]\d*\b) [0-9a-fA-F]{6}([0-9a-fA-F]{2})? (?=[,;|\t ]+"?[+-]?\.?\d)  # A colour.
      )
    | \#.*
    """,
    re.MULTILINE | re.VERBOSE,
)
_BEFORE_A_UNIT = re.compile(r" (?=[(\[][^\W\d]+[)\]](?!\S))")  # "x (nm)" is one cell.
# Within a quoted cell of several lines: two numbers, or one beside the next or the last cell.
_SWALLOWED = re.compile(r"\d[,;|\t ]+([+-]?\d|\Z)|\A[,;|\t ]+[+-]?\d")

Lines = dict[int, str]
"""Lines by their number."""


def text_table(text: str) -> Table:
    lines, remarks = _lines_and_remarks(text)
    separator = _separator(list(lines.values()))
    rows = _rows(lines, separator) if lines else []
    usual = usual_pattern(rows)
    for number, remark in remarks.items():
        # Where the rows start with labels, "#2,5.5,0" may be an atom whose label is #2.
        row = row_of(number, remark.split(separator.strip(" ") or None))
        if number not in lines and re.match(r"#\w", remark) and row.numeric == usual:
            doubt(
                row,
                f"{remark!r:.40} is skipped as a remark, but may be an atom. Put its label in "
                'quotes (") if it is, and a space after the # if not.',
            )
            break
    return Table(rows, [_remark_row(*remark) for remark in remarks.items()], separator)


def _lines_and_remarks(text: str) -> tuple[Lines, Lines]:
    lines: Lines = {}
    remarks: Lines = {}
    marked = _REMARK.sub(lambda found: found["cell"] or f"\0{found[0]}", plain(text))
    for number, whole in enumerate(marked.split("\n"), 1):
        if len(whole) > MAX_LINE:
            problem = f"a line may have {MAX_LINE:,} characters. Give one atom a line."
            raise Fault(TableRow(number, []), problem)
        line, _, remark = whole.partition("\0")
        if remark and len(remarks) < MAX_REMARKS:
            # numpy.savetxt writes its header as a remark, and a column may be called #.
            if not line and _is_header(_remark_row(number, remark)):
                line = remark if re.match(r"#[,;\t|]", remark) else remark.lstrip("#%/ ")
            else:
                remarks[number] = remark
        if line.strip():
            lines[number] = line
        if len(lines) > MAX_SITES + 1:
            raise Fault(None, f"a file may hold at most {MAX_SITES:,} atoms. Split it.")
    return lines, remarks


def _remark_row(number: int, remark: str) -> TableRow:
    said = _BEFORE_A_UNIT.sub("", remark.replace('"', "").lstrip("#%/ "))
    return row_of(number, said.split(_separator([said]).strip(" ") or None))


def _is_header(remark: TableRow) -> bool:
    """Whether a remark names the axes by column, which prose such as "x and y in nm" does not."""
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
    above = takewhile(lambda line: not re.match(r'\s*"?[+-]?[.,]?\d', line), lines)
    heading = ["", *above][-1]
    if not decimal_commas and "," not in heading and headings.axis(heading):
        return ";"  # Under a lone heading, commas can only be decimal.
    return "," if 2 * commas >= len(sample) > 2 * decimal_commas else " "


def _only_aligned(lines: list[str]) -> bool:
    """Whether tabs only line the columns up: doubled here and there, with no cell missing."""
    return len({len(line.split()) for line in lines}) == 1 < len({x.count("\t") for x in lines})


def _rows(lines: Lines, separator: str) -> list[TableRow]:
    import pandas  # Slow to import.

    if separator == " ":
        lines = {n: _BEFORE_A_UNIT.sub("", " ".join(line.split())) for n, line in lines.items()}
    width = 1 + max(line.count(separator) for line in lines.values())
    if width * len(lines) > MAX_CELLS:
        raise Fault(None, f"it spans more than {MAX_CELLS:,} cells. Remove the other columns.")
    try:
        frame = pandas.read_csv(
            # Without the empty first row, pandas would take cells beyond the width for an index.
            io.StringIO("\n".join(['""', *lines.values()])),
            sep=separator,
            names=range(width),
            dtype=object,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except pandas.errors.ParserError:
        last = max((number for number in lines if lines[number].count('"') % 2), default=1)
        raise Fault(TableRow(last, []), 'a quote (") runs on. Close it on this line.') from None
    rows, numbers = [], iter(lines)
    for cells, number in zip(frame.to_numpy()[1:].tolist(), numbers, strict=False):
        rows.append(row := row_of(number, [" ".join(cell.split()).strip("\"'") for cell in cells]))
        if any("\n" in cell and _SWALLOWED.search(cell) for cell in cells):
            raise Fault(
                row,
                "a quoted cell runs on over lines of numbers, which may be atoms. Close the quote "
                "on its own line, or remove it.",
            )
        for _ in range("".join(cells).count("\n")):
            next(numbers)
    return rows
