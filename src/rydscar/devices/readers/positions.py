"""Tables of atom positions, as people and spreadsheets save them."""

import csv
import re
import unicodedata
from collections import Counter
from typing import NamedTuple

import numpy as np

from rydscar.errors import FileError
from rydscar.lattices.geometry import pairs_within
from rydscar.lattices.lattice import MAX_SITES
from rydscar.runtime.files import PathLike
from rydscar.runtime.text import read_text

MAX_BYTES = 16_000_000
MAX_LINE = 10_000
SAME_PLACE = 1e-6  # µm

_MICROMETRES = {"m": 1e6, "cm": 1e4, "mm": 1e3, "um": 1.0, "nm": 1e-3, "pm": 1e-6}
_UNIT_NAMES = {"": "m", "centi": "cm", "milli": "mm", "micro": "um", "nano": "nm"}
_UNITS = {unit: unit for unit in _MICROMETRES} | {"μm": "um", "micron": "um", "microns": "um"}
_UNITS |= {
    prefix + ending: unit
    for prefix, unit in _UNIT_NAMES.items()
    for ending in ("metre", "metres", "meter", "meters")
}
_FILLERS = {"pos", "position", "positions", "coord", "coordinate", "atom", "site", "in", "mu"}
_OCCUPANCY = {"filling", "filled", "occupied", "occupancy"}
_SUMMARIES = {"total", "totals", "sum", "mean", "average"}
_NUMBER = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?")
# A spreadsheet's #N/A or #REF! is a broken cell, not a remark.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]).*|^\s*(%|//|\"?sep=).*")
_INVISIBLE = str.maketrans("−–‐", "---", "\u200b\u200e\u200f\ufeff")


class Row(NamedTuple):
    line: int
    cells: list[str]


def load_positions(path: PathLike) -> np.ndarray:
    """Atom positions in µm, as atoms × coordinates, from a text file with one atom in each row.

    Columns are separated by commas, semicolons, tabs, bars or spaces. A header may name them x, y
    and z in any order, with units such as "x (nm)"; other columns are then skipped.
    """
    try:
        return _positions(read_text(path, MAX_BYTES, fallback="cp1252"))
    except _Fault as fault:
        raise FileError(f"{path}, line {fault.args[0]}: {fault.args[1]}") from None


class _Fault(Exception):
    """A line number, and what is wrong there."""


def _positions(text: str) -> np.ndarray:
    lines = _lines(text)
    delimiter = _delimiter([line for _, line in lines])
    rows = [Row(number, _cells(line, delimiter)) for number, line in lines]
    rows = [row for row in rows if any(row.cells)]
    if not any(_pattern(row).count(True) for row in rows):
        raise _Fault(1, "the file holds no positions. Give a row such as '0, 5.5' for each atom.")
    start = next((i for i, row in enumerate(rows[:-1]) if _is_header(row)), None)
    columns, rows = _unnamed(rows) if start is None else _named(rows[start], rows[start + 1 :])
    if summary := _SUMMARIES.intersection(_words(" ".join(rows[-1].cells))):
        raise _Fault(
            rows[-1].line, f"this row looks like a {summary.pop()}, not an atom. Remove it."
        )
    points = _numbers(rows, list(columns), delimiter)
    points *= [_MICROMETRES[unit or "um"] for unit in columns.values()]
    if start is None:
        _refuse_counter(points, rows)
    _check_geometry(points, rows)
    return points


def _lines(text: str) -> list[tuple[int, str]]:
    lines = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line:
            continue
        if len(line) > MAX_LINE:
            raise _Fault(number, f"a line may have {MAX_LINE:,} characters. Give one atom a line.")
        line = unicodedata.normalize("NFKC", line).translate(_INVISIBLE)
        # numpy.savetxt writes its header as a comment, and a column of numbers may be called #.
        remark = (
            Row(number, _cells(line.lstrip("#% "), _delimiter([line]))) if number < 50 else None
        )
        if remark and line[:1] in "#%" and _is_header(remark):
            line = line if re.match(r"#[,;\t|]", line) else line.lstrip("#% ")
        elif not (line := _COMMENT.sub("", line)).strip():
            continue
        lines.append((number, line))
        if len(lines) > MAX_SITES + 1:
            raise _Fault(number, f"a file may hold at most {MAX_SITES:,} atoms. Split it.")
    return lines


def _delimiter(lines: list[str]) -> str:
    """What separates the cells in most rows. A space stands for any run of blanks."""
    sample = [line.strip() for line in lines[-200:]]
    sample = [line for line in sample if not re.search(r"[^\W\d_]{3}", line)] or sample
    for mark in ";|\t":
        if 2 * sum(mark in line for line in sample) > len(sample):
            return " " if mark == "\t" and _only_aligned(sample) else mark
    decimal_commas = sum(bool(re.search(r"\d +[+-]?\d", line)) for line in sample)
    commas = sum("," in line for line in sample)
    if len(lines) > 1 and "," not in lines[0] and _axis(lines[0]):
        return ";"  # One named column, whose commas can only be decimal.
    return "," if 2 * commas >= len(sample) > 2 * decimal_commas else " "


def _only_aligned(lines: list[str]) -> bool:
    """Whether tabs only line the columns up: doubled here and there, with no cell missing."""
    return len({len(line.split()) for line in lines}) == 1 < len({x.count("\t") for x in lines})


def _cells(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        cells = re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^\W\d]+[)\]])?', line)
    else:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _pattern(row: Row) -> tuple[bool, ...]:
    return tuple(bool(_NUMBER.fullmatch(cell)) for cell in row.cells)


def _words(cell: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower())


def _axis(cell: str) -> str | None:
    """The coordinate that a heading such as "x", "pos_x" or "X (µm)" names."""
    words = [w for w in _words(re.sub(r"[(\[].*", "", cell)) if w not in {*_FILLERS, *_UNITS}]
    return words[0] if words in (["x"], ["y"], ["z"]) else None


def _is_header(row: Row) -> bool:
    axes = [axis for cell in row.cells if (axis := _axis(cell))]
    return "x" in axes and not any(_pattern(row)) and (len(axes) > 1 or len(row.cells) <= 3)


def _unit(cell: str, line: int) -> str | None:
    words = [word for word in _words(cell) if word not in ("x", "y", "z", *_FILLERS)]
    if words and (len(words) > 1 or words[0] not in _UNITS):
        raise _Fault(line, f"the unit in {cell!r:.40} is unknown. Use µm, nm, mm or m.")
    return "um" if "mu" in _words(cell) else _UNITS[words[0]] if words else None


def _named(header: Row, rows: list[Row]) -> tuple[dict[int, str | None], list[Row]]:
    """The columns of x, y and z with their units, and the rows of atoms."""
    axes = sorted((axis, i) for i, cell in enumerate(header.cells) if (axis := _axis(cell)))
    if (names := "".join(axis for axis, _ in axes)) not in ("x", "xy", "xyz", "xz"):
        raise _Fault(
            header.line, f"the columns {', '.join(names)} repeat a name. Keep one of each."
        )
    if flags := _OCCUPANCY.intersection(map(str.lower, header.cells)):
        raise _Fault(
            header.line,
            f"the column {flags.pop()!r} is not supported. Remove it, and the rows of empty sites.",
        )
    labels = header
    if len(rows) > 1 and {w for cell in rows[0].cells for w in _words(cell)} <= set(_UNITS):
        labels, *rows = rows
    rows = [row for row in rows if row.cells != header.cells and set("".join(row.cells)) - {*"-=:"}]
    for row in rows:
        if len(row.cells) > len(header.cells):
            raise _Fault(
                row.line,
                f"{len(row.cells)} cells stand under {len(header.cells)} headings. Name every "
                "column; with decimal commas, separate the cells by semicolons.",
            )
    units = {i: _unit("".join(labels.cells[i : i + 1]), labels.line) for _, i in axes}
    stated = set(filter(None, units.values()))
    return dict.fromkeys(units, stated.pop()) if len(stated) == 1 else units, rows


def _unnamed(rows: list[Row]) -> tuple[dict[int, str | None], list[Row]]:
    """The same without a header: the columns in which most rows have numbers."""
    usual = Counter(filter(any, map(_pattern, reversed(rows)))).most_common(1)[0][0]
    unit = None
    while _is_title(rows[0], usual):
        title, *rows = rows
        stated = re.findall(r"(?:\bin +|[(\[/_] *)([^\W\d_]+)", " ".join(title.cells).lower())
        unit = next((_UNITS[word] for word in stated if word in _UNITS), unit)
    columns = [i for i, is_number in enumerate(usual) if is_number]
    for row in rows:
        if len(row.cells) > len(usual):
            raise _Fault(
                row.line,
                f"this row has {len(row.cells)} cells and others have {len(usual)}. Use one "
                "separator throughout; with decimal commas, semicolons.",
            )
        for i, cell in enumerate(row.cells):
            if not usual[i] and _NUMBER.match(cell):
                raise _Fault(
                    row.line, f"{cell!r:.40} is not a plain number, or its column has gaps."
                )
    if len(columns) > 3:
        raise _Fault(
            rows[0].line,
            f"{len(columns)} numbers are too many for one atom. Name the columns x and y in a "
            "header; with decimal commas, separate the cells by semicolons.",
        )
    return dict.fromkeys(columns, unit), rows


def _is_title(row: Row, usual: tuple[bool, ...]) -> bool:
    """A first row with a slip in it must not pass for a title, or an atom would vanish."""
    if not any(pattern := _pattern(row)):
        return not all(re.match(r"(?i)[+-]?(\d|nan$|inf$)", cell) for cell in row.cells[:2]) or (
            len(row.cells) == 1 < len(usual) and " " in row.cells[0]
        )
    words = [cell for cell, is_number in zip(row.cells, pattern, strict=True) if not is_number]
    if len(pattern) == len(usual) and re.search(r"[\d#]", "".join(words)):
        return False
    prose = re.search(r"(?i)\b(?!(nan|inf|null|none)\b)[^\W\d_]{3}", " ".join(row.cells))
    return bool(prose) and pattern != usual and (all(usual) or len(pattern) != len(usual))


def _numbers(rows: list[Row], columns: list[int], delimiter: str) -> np.ndarray:
    cells = [(row.line, "".join(row.cells[i : i + 1])) for row in rows for i in columns]
    for line, cell in cells:
        if not _NUMBER.fullmatch(cell) or not abs(float(cell.replace(",", "."))) < 1e100:
            found = f"{cell!r:.40} is not a number" if cell else "a coordinate is missing"
            raise _Fault(line, f"{found}. Write it as in 5.5, or start a remark with #.")
    commas = [(line, cell) for line, cell in cells if "," in cell]
    dotted = next((cell for _, cell in cells if "." in cell), None)
    grouped = all(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell) for _, cell in commas)
    if commas and (dotted or (grouped and delimiter != ";")):
        beside = f"stands beside {dotted!r:.40}, so its comma" if dotted else "has a comma that"
        raise _Fault(
            commas[0][0],
            f"{commas[0][1]!r:.40} {beside} may mark decimals or thousands. Write every number "
            "with a decimal point and no other mark.",
        )
    return np.array([float(cell.replace(",", ".")) for _, cell in cells]).reshape(-1, len(columns))


def _refuse_counter(points: np.ndarray, rows: list[Row]) -> None:
    counts = points[0, 0] in (0, 1) and (np.diff(points[:, 0]) == 1).all()
    if counts and points.shape[1] == 3 and len(np.unique(points[:, 1:], axis=0)) == len(rows) > 1:
        raise _Fault(
            rows[0].line,
            "the first column may number the atoms or be their x. Add a header: 'atom, x, y' or "
            "'x, y, z'.",
        )


def _check_geometry(points: np.ndarray, rows: list[Row]) -> None:
    sizes = np.abs(points).max(axis=1)
    if 0 < sizes.max() < 0.01:
        raise _Fault(
            rows[np.flatnonzero(sizes)[0]].line,
            f"{sizes[sizes > 0][0]:g} looks like metres, but positions are read in µm. Multiply "
            "them by 1e6, or give the unit in a header: 'x (m), y (m)'.",
        )
    if pair := coincident(points):
        raise _Fault(
            rows[pair[1]].line,
            f"this atom is at the same place as the one on line {rows[pair[0]].line}, "
            f"{points[pair[0]].tolist()}. Remove one.",
        )


def coincident(points: np.ndarray) -> tuple[int, int] | None:
    """Two atoms at one place, if there are any."""
    # Exact repeats go first: listing all pairs among thousands of them would take long.
    first_at: dict[tuple[float, ...], int] = {}
    for atom, point in enumerate(np.round(points / SAME_PLACE).tolist()):
        if (first := first_at.setdefault(tuple(point), atom)) != atom:
            return first, atom
    return next(iter(pairs_within(points, SAME_PLACE)), None)
