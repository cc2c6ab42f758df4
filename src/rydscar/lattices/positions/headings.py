"""What the heading of a column says."""

import re

from rydscar.lattices.positions.table import TableRow, words
from rydscar.lattices.positions.units import MICROMETRES, UNSUPPORTED, unit_named

AXES = ("x", "y", "z")

_POSITION = {"pos", "position", "positions", "loc", "location", "locations"}
_POSITION |= {"coord", "coords", "coordinate", "coordinates"}
_ATOM = {"atom", "site", "qubit", "trap", "tweezer"}
_FILLERS = _POSITION | _ATOM | {"in", "mu", "axis", "center", "centre", "centroid", "value"}
_LABEL = _ATOM | {"index", "idx", "id", "i", "n", "no", "nr", "number", "name", "label", "level"}
_DIRECTIONS = {"horizontal": "x", "vertical": "y", "height": "yz", "altitude": "z"}
_FIELDS = {"detuning", "delta", "rabi", "omega", "amplitude", "phase", "weight", "energy"}
_PROSE = {"in", "of", "the", "for", "and", "are", "with", "along"}
_SPREAD = {"err", "error", "sigma", "std", "uncertainty", "waist"}
_UNITS = {*MICROMETRES, *UNSUPPORTED}

_AFFIX = "|".join(sorted(_FILLERS - {"in", "mu"} | {"um", "μm", "nm", "mm"}))
_JOINED = re.compile(rf"({_AFFIX})?([xyz])s?({_AFFIX})?(um|μm|nm|mm)?")
_PLACEHOLDER = re.compile(r"(?i)(?:v|f|var|col|column|field)?[ _]?([0-9]{1,6})")


def axis(heading: str) -> str | None:
    """The coordinate that a heading such as "x", "xpos", "pos_x" or "X (µm)" names."""
    rest = [word for word in _name(heading) if word not in _FILLERS and word not in _UNITS]
    return rest[0] if len(rest) == 1 and rest[0] in AXES else None


def possible_axes(heading: str) -> set[str]:
    """The coordinates that a heading such as "y_measured", "y0" or "height" may stand for."""
    name = _name(heading)
    if not name or _SPREAD.intersection(name):
        return set()
    # A z is more often that of a field or a state, as in "field_z" and "Z2".
    planar = {word.rstrip("0123456789") for word in name} & {"x", "y"}
    return planar | ({name[0]} & {"z"}) | set(_DIRECTIONS.get(" ".join(name), ""))


def is_field(heading: str) -> bool:
    """Whether a heading names what the lasers do at each atom."""
    return not _FIELDS.isdisjoint(_name(heading))


def is_position(heading: str) -> bool:
    """Whether a heading names the position but no axis, as for atoms on a line."""
    name = set(_name(heading))
    return bool(name & _POSITION) and name <= _FILLERS | _UNITS


def is_label(heading: str) -> bool:
    """Whether the column numbers or names the atoms. pandas gives its index no heading."""
    return heading.startswith("Unnamed: ") or all(
        word in _LABEL or (word.isdigit() and heading.startswith("level_"))
        for word in words(heading)
    )


def placeholders(headings: list[str]) -> list[int]:
    """The columns that a program numbered for want of names: 0, 1, 2, or V1, V2, V3."""
    found = {i: int(m[1]) for i, cell in enumerate(headings) if (m := _PLACEHOLDER.fullmatch(cell))}
    runs = (list(range(start, start + len(found))) for start in (0, 1))
    return list(found) if list(found.values()) in runs else []


def names_axes(row: TableRow, *, width: int) -> bool:
    """Whether a row is a header with x, y or z, above rows of up to `width` cells."""
    count = sum(bool(axis(cell)) for cell in row.cells) if not any(row.numeric) else 0
    fits = len(row.cells) <= max(width, len(AXES))
    return count > 1 or (count == 1 and fits and not is_prose(row))


def is_prose(row: TableRow) -> bool:
    """Whether the cells are pieces of a sentence, as in "Chain along x" or "Positions (x, y)"."""
    return any(cell.lower() in _PROSE or cell.count("(") != cell.count(")") for cell in row.cells)


def unit_in(heading: str, row: TableRow) -> float | None:
    """The unit of a coordinate in µm, if its heading has one."""
    said = _parted(heading)
    if "mu" in said:
        return 1.0
    rest = [word for word in said if word not in AXES and word not in _FILLERS]
    return unit_named(" ".join(rest), row) if rest else None


def _name(heading: str) -> list[str]:
    return _parted(re.sub(r"[(\[].*", "", heading))


def _parted(heading: str) -> list[str]:
    parts = (m.groups() if (m := _JOINED.fullmatch(word)) else [word] for word in words(heading))
    return [part for word in parts for part in word if part]
